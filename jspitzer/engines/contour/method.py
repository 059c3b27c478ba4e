"""The `Contour` method: its settings, and which calculation serves which contract."""

from collections.abc import Iterable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import Contract, Exercisable, Expiring, OnExtreme, Quantile, Vanilla
from jspitzer.contracts.base import CONTINUOUS
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.contour.american import AmericanTask
from jspitzer.engines.contour.bermudan import BermudanTask
from jspitzer.engines.contour.dates import DatesTask
from jspitzer.engines.contour.drifting import DriftingTask
from jspitzer.engines.contour.european import EuropeanTask, european_value, series_value
from jspitzer.engines.contour.ladder import DEFAULT_NODES, TERMS, Ladder, american_dates, by_steps, may_drift
from jspitzer.engines.contour.levels import LevelsTask
from jspitzer.engines.contour.piecewise import PiecewiseTask
from jspitzer.engines.contour.placement import FADING, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.shared.batching import broadcast
from jspitzer.engines.shared.continuous import DATES
from jspitzer.engines.shared.identities.method import IdentityMethod
from jspitzer.engines.shared.identities.task import Strip, Task
from jspitzer.engines.shared.sizes import check_size, date_count
from jspitzer.engines.shared.states import StateMethod
from jspitzer.fields import Number
from jspitzer.transforms.contours import Contours
from jspitzer.walk import Walk

_SURVEY_BYTES = 40_000
_MAX_DATES = 100_000


class Contour(IdentityMethod, StateMethod[Contract]):
    """The default: Spitzer identities and Fourier integrals on sinh contours, which converge exponentially.

    `nodes` is the count on each half of a contour, `terms` that of the inversion in time, and `dates` that of the
    finest run from which an American, or a continuous barrier under stochastic volatility, is extrapolated. `states`
    stand for a stochastic variance. Leave them out to have them chosen, or use `plan`.

    Under one Lévy model on flat rates, the cost of a barrier, lookback or quantile does not depend on its count of
    dates. Otherwise it goes date by date, or from knot to knot.
    """

    nodes: int | None = eqx.field(default=None, static=True)
    terms: int | None = eqx.field(default=None, static=True)
    dates: int | None = eqx.field(default=None, static=True)
    _series: int = eqx.field(default=0, static=True, kw_only=True, repr=False)  # The terms of a European's series.
    _randomises: bool = eqx.field(default=False, static=True, kw_only=True, repr=False)  # An American's maturity
    _drifts: bool = eqx.field(default=False, static=True, kw_only=True, repr=False)  # The line, with the walk
    _plans: bool = eqx.field(default=False, static=True, kw_only=True, repr=False)

    def __check_init__(self) -> None:
        check_size(self, "nodes", 8, 4096)
        check_size(self, "terms", 8, 512)
        check_size(self, "dates", 8, _MAX_DATES, multiple=4)

    @property
    def count(self) -> int:
        """The nodes on each half of a contour."""
        return self.nodes or DEFAULT_NODES

    @property
    def is_sharp(self) -> bool:
        return self._randomises

    def time_terms(self) -> int:
        return self.terms or next((terms for nodes, terms in TERMS.items() if nodes >= self.count), 160)

    def date_count(self, contract: Contract, walk: Walk) -> int:
        """The dates that a recursion steps through, or 0 if the contract needs none."""
        if contract.is_american:
            return self.dates or american_dates()[0]
        if contract.monitoring == CONTINUOUS:
            return (self.dates or DATES) if walk.has_states else 0
        if isinstance(contract, Exercisable) and contract.count > _MAX_DATES:
            limit = f"at most {_MAX_DATES:,} for early exercise"
            raise ValueError(f"dates must be {limit}, but is {contract.count:,}; use American")
        recurs = isinstance(contract, Exercisable) or self.steps(contract, walk)
        return date_count(self, contract, _MAX_DATES) if recurs else 0

    def steps(self, contract: Contract, walk: Walk) -> bool:
        """Whether it goes date by date, or from knot to knot."""
        return by_steps(contract, walk) or (self._drifts and may_drift(contract, walk))

    def task(self, contract: Contract, walk: Walk) -> Task:
        if isinstance(contract, Exercisable):
            return (AmericanTask if self._randomises else BermudanTask)(self, contract, walk)
        if not contract.is_path_dependent:
            return EuropeanTask(self, contract, walk)  # type: ignore[arg-type]
        if self._drifts and may_drift(contract, walk):
            return DriftingTask(self, contract, walk)  # type: ignore[arg-type]
        if not by_steps(contract, walk):
            return super().task(contract, walk)
        if isinstance(contract, OnExtreme | Quantile):
            return LevelsTask(self, contract, walk)
        by_pieces = contract.monitoring == CONTINUOUS and not walk.has_states
        return (PiecewiseTask if by_pieces else DatesTask)(self, contract, walk)  # type: ignore[arg-type]

    def rival(self) -> "Contour":
        """With states it needs its own code in any case, and so is finer in every size."""
        return (self if self.states is None else self.finer()).replace(_rival=True)

    def finer(self) -> "Contour":
        """With more nodes, dates and states."""
        return self.replace(nodes=self.count * 5 // 4, dates=self.dates and 2 * self.dates).with_more_states()

    def for_plan(self) -> "Contour":
        return self.replace(_plans=self.nodes is None)

    def for_walk(self, contract: Contract, walk: Walk) -> "Contour":
        """A European needs no states, as it has a closed form."""
        if not (walk.has_states and contract.is_path_dependent):
            return self.replace(states=None)
        dates = self.date_count(contract, walk) if contract.monitoring == CONTINUOUS else None
        return super().for_walk(contract, walk).replace(dates=dates)

    def _site(self, strip: Strip | Site) -> Site:
        if isinstance(strip, Site):
            return strip
        strip = jax.lax.stop_gradient(strip)
        return Site(
            Survey.of(strip.clock.walk.exponent, -strip.depth / 2),
            strip.ceiling,
            FADING / self.batch.clearance,
            self.is_rival,
            interval=strip.clock.interval,
            bypass=strip.bypass,
            half_width=strip.depth / 2,
            horizon=strip.horizon,
            limit=strip.clock.walk.analytic_angle,
            tail=True,
        )

    def contours(self, strip: Strip) -> tuple[Contours, Number]:
        return self._site(strip).lay(self.count)

    def european(self, contract: Vanilla, walk: Walk) -> Valuation:
        if self._series and walk.model.mixture(contract.maturity):
            return series_value(contract, walk, self.count, self.is_rival, self._series)
        return european_value(contract, walk, self.count, self.is_rival)

    def notices_failure(self, contract: Contract, walk: Walk) -> bool:
        return not (by_steps(contract, walk) and walk.has_states) or self.has_chosen_states

    def footprint(self, contract: Contract, walk: Walk) -> int:
        if isinstance(self.task(contract, walk), EuropeanTask):
            surveys = any(map(np.ndim, jax.tree.leaves((walk.model, contract.horizon))))
            return (64 * self.count + _SURVEY_BYTES * surveys) * max(self._series, 1)
        states, dates = self.states or 1, self.date_count(contract, walk)
        rows = 4 * dates * states * contract.depth if dates else 16 * self.time_terms()
        return 64 * self.count * (self.count + 8 * states**2 + rows)

    def candidates(self, contract: Contract, walk: Walk, tol: float) -> Iterable[Method]:
        put = walk.dual(None) if contract.sign > 0 else walk
        if isinstance(contract, Exercisable) and np.any(put.has_two_boundaries()):
            raise ValueError(
                "Contour with fixed sizes cannot follow the two boundaries that these rates give; use Hilbert"
            )
        if self.nodes is not None:
            return [self]
        return Ladder(self.replace(_plans=False), contract, walk, tol, self._plans).rungs()

    def expected_errors(self, contract: Contract, walk: Walk, counts: jax.Array) -> jax.Array:
        """For each count of nodes, the error that the survey leads one to expect of the batch's worst element."""
        method = self.for_batch(contract, walk)
        if isinstance(contract, Expiring):
            contract = contract.replace(maturity=jnp.where(contract.maturity > 0, contract.maturity, 1.0))

        def element(inputs: tuple[Contract, Walk]) -> jax.Array:
            return Contour._site(method, method.task(*inputs).needs()).expected_errors(counts)

        errors = broadcast(
            element, (contract.replace(**dict.fromkeys(contract.levels)), walk.starting_at(None)), _SURVEY_BYTES
        )
        return jnp.max(errors.reshape(-1, len(counts)), axis=0, initial=0.0)
