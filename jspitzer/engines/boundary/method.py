"""The `IntegralEquation` method: its sizes, what a batch shares, and what it hands over."""

import math
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import American
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.boundary.put import RUNGS, Sizes, american_put
from jspitzer.engines.hilbert import Hilbert
from jspitzer.engines.shared.duality import as_put, by_put
from jspitzer.engines.shared.sizes import check_size
from jspitzer.fields import Number, batch_shape
from jspitzer.walk import Walk

_NODES = (16, 32, 64, 128)  # Listed options need the first. A huge variance, with r just below q, needs the last.
_DEFAULT_NODES = 24
_DATES = 64  # Those on which the boundary is reported
_RIVAL_STRETCH = 1.2


class IntegralEquation(Method[American]):
    """The default for Black–Scholes Americans: Kim's formula, on the boundary that solves its integral equation.

    The boundary is a polynomial through `nodes` times (after Andersen, Lake and Offengenden), and a batch of strikes
    and maturities shares it. With `nodes` left out, options that have two boundaries are handed to `Hilbert`.
    """

    nodes: int | None = eqx.field(default=None, static=True)
    _heir: Hilbert | None = eqx.field(default=None, kw_only=True, repr=False)
    _stretch: Number = eqx.field(default=1.0, kw_only=True, repr=False)
    _longest: Number = eqx.field(default=None, kw_only=True, repr=False)

    def __check_init__(self) -> None:
        check_size(self, "nodes", 4, 128)

    @property
    def is_sharp(self) -> bool:
        return self._heir is None

    def solve(self, contract: American, walk: Walk) -> Valuation:
        heir = self._heir
        sizes = Sizes(self.nodes or _DEFAULT_NODES, (heir and heir.dates) or _DATES, self._longest, self._stretch)

        def own(contract: American, walk: Walk) -> Valuation:
            return by_put(lambda put, walk: american_put(put, walk, sizes), contract, walk)

        if heir is None:
            return own(contract, walk)
        return jax.lax.cond(_has_two_boundaries(contract, walk), heir.solve, own, contract, walk)

    def rival(self) -> Self:
        return self.replace(_stretch=_RIVAL_STRETCH, _heir=self._heir and self._heir.rival())

    def notices_failure(self, contract: American, walk: Walk) -> bool:
        return self._heir is None

    def candidates(self, contract: American, walk: Walk, tol: float) -> list[Method]:
        two = _has_two_boundaries(contract, walk)
        if self._heir is not None or not np.any(two):
            return [self] if self.nodes else [self.replace(nodes=nodes) for nodes in _NODES]
        if self.nodes:
            raise ValueError(
                "IntegralEquation with fixed sizes cannot follow the two boundaries that these rates give; use Hilbert"
            )
        heirs = Hilbert().candidates(contract.replace(maturity=np.where(two, contract.maturity, 0.0)), walk, tol)
        return heirs if np.all(two) else [self.replace(nodes=_NODES[-2], _heir=heir) for heir in heirs]

    def for_batch(self, contract: American, walk: Walk) -> Self:
        law, maturity = walk.starting_at(None), contract.maturity
        if math.prod(batch_shape((law, maturity))) <= len(RUNGS) * math.prod(batch_shape(law)):
            return self
        longest = jnp.max(maturity, where=jnp.isfinite(maturity), initial=1e-6)  # Which is half a minute
        return self.replace(_longest=jax.lax.stop_gradient(longest))

    def footprint(self, contract: American, walk: Walk) -> int:
        """Some arrays of a number for each node, or of one for each pair if the boundary is the element's own."""
        nodes, law = self.nodes or _DEFAULT_NODES, walk.starting_at(None)
        own = 512 * nodes * (nodes if batch_shape(law) else 1)
        return own + (self._heir.footprint(contract, walk) if self._heir else 0)


def _has_two_boundaries(contract: American, walk: Walk) -> Number:
    return as_put(contract, walk)[1].has_two_boundaries()
