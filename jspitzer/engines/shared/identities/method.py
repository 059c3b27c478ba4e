"""What the methods built on the Spitzer identities share. They differ only in the contours that they supply."""

import abc
from typing import Any, Self

import equinox as eqx
import jax

from jspitzer.contracts import Contract, Corridor, OnExtreme, Perpetual, Quantile, Vanilla
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.shared.identities.barrier import BarrierIdentity
from jspitzer.engines.shared.identities.extremum import LookbackIdentity, QuantileIdentity
from jspitzer.engines.shared.identities.factors import Factors
from jspitzer.engines.shared.identities.perpetual import PerpetualIdentity, perpetual_put
from jspitzer.engines.shared.identities.task import Batch, Strip, Task
from jspitzer.fields import Number
from jspitzer.transforms.contours import Contours, Integral
from jspitzer.walk import Walk

_IDENTITIES: dict[type, type[Task]] = {
    Corridor: BarrierIdentity,
    OnExtreme: LookbackIdentity,
    Quantile: QuantileIdentity,
    Perpetual: PerpetualIdentity,
}


class IdentityMethod(Method[Contract]):
    """A method that applies the Spitzer identities on contours of its own."""

    # The first two are leaves, so that a rival and a new batch reuse the compiled code.
    _rival: Any = eqx.field(default=False, kw_only=True, repr=False)
    _batch: Any = eqx.field(default=None, kw_only=True, repr=False)
    _none_beyond: bool = eqx.field(default=False, static=True, kw_only=True, repr=False)

    @property
    def is_rival(self) -> Number:
        """Whether this is the second discretisation."""
        return self._rival

    @property
    def batch(self) -> Batch:
        """What is known of the whole batch."""
        return self._batch._replace(any_beyond=None) if self._none_beyond else self._batch

    @abc.abstractmethod
    def contours(self, strip: Strip) -> tuple[Contours, Number]:
        """Contours within the strip, and the relative error that is to be expected of them."""

    @abc.abstractmethod
    def time_terms(self) -> int:
        """How many rates the inversion in time uses."""

    @abc.abstractmethod
    def european(self, contract: Vanilla, walk: Walk) -> Valuation:
        """A European value, for knock-in options."""

    def perpetual_put(self, strike: Number, factors: Factors) -> tuple[Integral, jax.Array]:
        """The value and the boundary of a perpetual put."""
        return perpetual_put(strike, factors)

    def task(self, contract: Contract, walk: Walk) -> Task:
        """The calculation for a contract."""
        return next(task for kind, task in _IDENTITIES.items() if isinstance(contract, kind))(self, contract, walk)

    def solve(self, contract: Contract, walk: Walk) -> Valuation:
        return self.task(contract, walk).solve()

    def rival(self) -> Self:
        return self.replace(_rival=True)

    def for_batch(self, contract: Contract, walk: Walk) -> Self:
        return self.replace(_batch=jax.lax.stop_gradient(self.task(contract, walk).batch()))

    def for_numbers(self, contract: Contract, walk: Walk) -> Self:
        return self.replace(_none_beyond=not self.task(contract, walk).may_be_beyond())

    def traces_count(self, contract: Contract, walk: Walk) -> bool:
        return self.task(contract, walk).traces_count
