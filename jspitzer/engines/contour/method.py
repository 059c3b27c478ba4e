"""The `Contour` method: its sizes, and which calculation serves which contract."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.compiling import on_host, start_now
from jspitzer.contracts import Contract, Exercisable, Expiring, Occupation, OnExtreme, Quantile, Vanilla
from jspitzer.contracts.base import CONTINUOUS, SCHEDULE
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.contour.american import AmericanTask
from jspitzer.engines.contour.bermudan import BermudanTask
from jspitzer.engines.contour.dates import DatesTask
from jspitzer.engines.contour.european import EuropeanTask, european_value, series_terms, series_value
from jspitzer.engines.contour.levels import LevelsTask
from jspitzer.engines.contour.piecewise import PiecewiseTask
from jspitzer.engines.contour.placement import FADING, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.shared.batching import broadcast
from jspitzer.engines.shared.continuous import DATES
from jspitzer.engines.shared.identities.method import IdentityMethod
from jspitzer.engines.shared.identities.task import Strip, Task
from jspitzer.engines.shared.sizes import check_size, date_count, in_step
from jspitzer.engines.shared.states import StateMethod
from jspitzer.fields import Number, is_double
from jspitzer.transforms.contours import Contours
from jspitzer.walk import Walk

# The nodes that `plan` draws on, each with its number of terms in time.
_TERMS = {48: 28, 64: 28, 96: 28, 128: 28, 256: 40, 512: 56, 1024: 96, 2048: 160}
_STEPPING_NODES = (40, 48, 64, 96, 128, 192, 256, 320, 384, 512, 768, 1024)  # Here a size costs more than its code.
_DEFAULT_NODES = 256
_SERIES_NODES = (128, 512)  # A series is tried once a single integral has failed with as many.
_AMERICAN_DATES = (512, 2048, 8192)
# The nodes and steps for a random maturity. A drift that narrows a Bermudan's contours narrows these too.
_RANDOM_SIZES, _NARROW_RANDOM_SIZES = ((256, 512), (256, 2048)), ((512, 512), (768, 2048))
_RANDOM_TOL = 1e-7  # About the best that those reach
_MARGIN = 5.0  # The rival errs more, and its distance is doubled, so a first size must aim this far inside.
_SURVEY_BYTES = 40_000
_MAX_DATES = 100_000
_REFINING_WORK = 2**31  # Some seconds. Refinement gives up here.
_MAX_STORED = 2**24  # Dates times nodes in a recursion, which keeps each date's transform: about a gigabyte.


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

    def __check_init__(self) -> None:
        check_size(self, "nodes", 8, 4096)
        check_size(self, "terms", 8, 512)
        check_size(self, "dates", 8, _MAX_DATES, multiple=4)

    @property
    def count(self) -> int:
        """The nodes on each half of a contour."""
        return self.nodes or _DEFAULT_NODES

    @property
    def is_sharp(self) -> bool:
        return self._randomises

    def time_terms(self) -> int:
        return self.terms or next((terms for nodes, terms in _TERMS.items() if nodes >= self.count), 160)

    def date_count(self, contract: Contract, walk: Walk) -> int:
        """The dates that a recursion steps through, or 0 if the contract needs none."""
        if contract.is_american:
            return self.dates or _american_dates()[0]
        if contract.monitoring == CONTINUOUS:
            return (self.dates or DATES) if walk.has_states else 0
        if isinstance(contract, Exercisable) and contract.count > _MAX_DATES:
            limit = f"at most {_MAX_DATES:,} for early exercise"
            raise ValueError(f"dates must be {limit}, but is {contract.count:,}; use American")
        recurs = isinstance(contract, Exercisable) or _by_steps(contract, walk)
        return date_count(self, contract, _MAX_DATES) if recurs else 0

    def task(self, contract: Contract, walk: Walk) -> Task:
        if isinstance(contract, Exercisable):
            return (AmericanTask if self._randomises else BermudanTask)(self, contract, walk)
        if not contract.is_path_dependent:
            return EuropeanTask(self, contract, walk)  # type: ignore[arg-type]
        if not _by_steps(contract, walk):
            return super().task(contract, walk)
        if isinstance(contract, OnExtreme | Quantile):
            return LevelsTask(self, contract, walk)
        by_pieces = contract.monitoring == CONTINUOUS and not walk.has_states
        return (PiecewiseTask if by_pieces else DatesTask)(self, contract, walk)  # type: ignore[arg-type]

    def rival(self) -> "Contour":
        """With states it needs its own code in any case, and so is finer in every size."""
        return (self if self.states is None else self._finer()).replace(_rival=True)

    def _finer(self) -> "Contour":
        return self.replace(nodes=self.count * 5 // 4, dates=self.dates and 2 * self.dates).with_more_states()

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
        return not (_by_steps(contract, walk) and walk.has_states) or self.has_chosen_states

    def footprint(self, contract: Contract, walk: Walk) -> int:
        if isinstance(self.task(contract, walk), EuropeanTask):
            surveys = any(map(np.ndim, jax.tree.leaves((walk.model, contract.horizon))))
            return (64 * self.count + _SURVEY_BYTES * surveys) * max(self._series, 1)
        states, dates = self.states or 1, self.date_count(contract, walk)
        rows = 4 * dates * states * contract.depth if dates else 16 * self.time_terms()
        return 64 * self.count * (self.count + 8 * states**2 + rows)

    def candidates(self, contract: Contract, walk: Walk, tol: float) -> list[Method]:
        put, by_steps = walk.dual(None) if contract.sign > 0 else walk, _by_steps(contract, walk)
        if isinstance(contract, Exercisable) and np.any(put.has_two_boundaries()):
            raise ValueError(
                "Contour with fixed sizes cannot follow the two boundaries that these rates give; use Hilbert"
            )
        if self.nodes is not None:
            return [self]
        if by_steps and walk.has_states:
            return self._with_states(contract, walk, tol)
        sizes = self._likely_nodes(contract, walk, tol)
        if isinstance(contract, Vanilla) and (terms := series_terms(contract, walk)):
            single = [self.replace(nodes=nodes) for nodes in sizes if nodes <= max(_SERIES_NODES)]
            return [*single, *(self.replace(nodes=nodes, _series=terms) for nodes in _SERIES_NODES)]
        if contract.is_american and self.dates is None:  # More dates need longer contours, so the nodes keep step.
            pairs = in_step(sizes[: len(_american_dates())], _american_dates())
            ladder = [self.replace(nodes=nodes, dates=dates) for nodes, dates in pairs]
            return _with_randomisation(ladder, tol) if is_double() else list(ladder)
        first, *finer = (self.replace(nodes=nodes) for nodes in sizes)
        return [first, *(each for each in finer if not by_steps or _work(each, contract, walk) <= _REFINING_WORK)]

    def _with_states(self, contract: Contract, walk: Walk, tol: float) -> list[Method]:
        """Each candidate is the rival of the one before, and so is compiled already."""
        counts = self.state_counts(walk, tol / self.task(contract, walk).steepness)
        method = self.replace(states=counts[0]).for_walk(contract, walk)
        ladder = [method.replace(nodes=Contour._likely_nodes(method, contract, walk, tol)[0])]
        for _ in counts[1:]:
            ladder.append(Contour._finer(ladder[-1]))
        return [ladder[0], *(each for each in ladder[1:] if _work(each, contract, walk) <= _REFINING_WORK)]

    def _likely_nodes(self, contract: Contract, walk: Walk, tol: float) -> list[int]:
        """The counts of nodes that the survey leads one to expect within `tol`, or else the largest two."""
        task, dates = self.task(contract, walk), self.date_count(contract, walk)
        ladder = _STEPPING_NODES if _by_steps(contract, walk) else tuple(_TERMS)
        errors = on_host(start_now(Contour._expected_errors, self, task.stand_in(), walk, np.array(ladder, float)))
        sizes = [nodes for nodes in ladder if nodes * dates <= _MAX_STORED]
        margin = _MARGIN * task.steepness * task.magnification()
        enough = (margin * error <= _aim(tol, nodes) for nodes, error in zip(sizes, errors, strict=False))
        return list(itertools.compress(sizes, enough)) or sizes[-2:]

    def _expected_errors(self, contract: Contract, walk: Walk, counts: jax.Array) -> jax.Array:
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


def _with_randomisation(by_dates: list[Contour], tol: float) -> list[Method]:
    """An American's sizes. Bermudans are quicker, but are slow to settle beside the boundary or on level contours."""
    first, *finer = by_dates
    sizes = _RANDOM_SIZES if first.count < _DEFAULT_NODES else _NARROW_RANDOM_SIZES
    random = [first.replace(nodes=nodes, dates=steps, _randomises=True) for nodes, steps in sizes]
    if tol < _RANDOM_TOL:
        return [*by_dates, *random]
    return [*random, *by_dates] if first.count > _DEFAULT_NODES else [first, *random, *finer]


def _by_steps(contract: Contract, walk: Walk) -> bool:
    """Whether a contract watches a path for which no Spitzer identity holds as a whole."""
    is_regular = walk.is_stationary and contract.monitoring != SCHEDULE and not isinstance(contract, Occupation)
    return contract.is_path_dependent and not is_regular


def _work(method: Contour, contract: Contract, walk: Walk) -> int:
    """The products in a recursion through the dates. A few states cost no more than one, which waits for memory."""
    states = method.states or 1
    rows = states * contract.depth
    return method.date_count(contract, walk) * method.count * (method.count * max(rows, 4) + 4 * states * rows)


def _aim(tol: float, nodes: int) -> float:
    """The error to size for. Where small grids reach 1e-8, a price is held to that, so that it can be differenced."""
    return min(tol, 1e-8) if tol <= 1e-6 and nodes < 128 else tol


def _american_dates() -> tuple[int, ...]:
    """In single precision, rounding swamps the interest of one step if the steps are many."""
    return _AMERICAN_DATES if is_double() else (64, 256)
