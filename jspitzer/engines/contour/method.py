"""The `Contour` method: its sizes, and which calculation serves which contract."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.compiling import on_host, start_now
from jspitzer.contracts import Contract, Exercisable, Expiring, Vanilla
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.contour.bermudan import BermudanTask
from jspitzer.engines.contour.european import EuropeanTask, european_value, series_terms, series_value
from jspitzer.engines.contour.placement import Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.shared.batching import broadcast
from jspitzer.engines.shared.identities.method import IdentityMethod
from jspitzer.engines.shared.identities.task import Strip, Task
from jspitzer.engines.shared.sizes import check_size
from jspitzer.fields import Number, is_double
from jspitzer.transforms.contours import Contours
from jspitzer.walk import Walk

# The nodes that `plan` draws on, each with its number of terms in time.
_TERMS = {48: 28, 64: 28, 96: 28, 128: 28, 256: 40, 512: 56, 1024: 96, 2048: 160}
_DEFAULT_NODES = 256
_SERIES_NODES = (128, 512)  # A series is tried once a single integral has failed with as many.
_AMERICAN_DATES = (512, 2048, 8192)
_FADING = 3.0  # A wave exp(iξx) starts to fade on a contour's wing by this many times 1/x.
_MARGIN = 5.0  # The rival errs more, and its distance is doubled, so a first size must aim this far inside.
_SURVEY_BYTES = 40_000
_MAX_DATES = 100_000
_MAX_STORED = 2**24  # Dates times nodes in a recursion, which keeps each date's transform: about a gigabyte.


class Contour(IdentityMethod):
    """The default: Spitzer identities and Fourier integrals on sinh contours, which converge exponentially.

    `nodes` is the count on each half of a contour, `terms` that of the inversion in time, and `dates` that of the
    finest Bermudan from which an American is extrapolated. Leave them out to have them chosen, or use `plan`.
    The cost of a barrier, lookback or quantile does not depend on its number of dates.
    """

    nodes: int | None = eqx.field(default=None, static=True)
    terms: int | None = eqx.field(default=None, static=True)
    dates: int | None = eqx.field(default=None, static=True)
    _series: int = eqx.field(default=0, static=True, kw_only=True, repr=False)  # The terms of a European's series.

    def __check_init__(self) -> None:
        check_size(self, "nodes", 8, 4096)
        check_size(self, "terms", 8, 512)
        check_size(self, "dates", 8, _MAX_DATES, multiple=4)

    @property
    def count(self) -> int:
        """The nodes on each half of a contour."""
        return self.nodes or _DEFAULT_NODES

    def time_terms(self) -> int:
        return self.terms or next((terms for nodes, terms in _TERMS.items() if nodes >= self.count), 160)

    def date_count(self, contract: Contract) -> int:
        """The dates that a recursion steps through, or 0 if the contract needs none."""
        if contract.is_american:
            return self.dates or _american_dates()[0]
        dates = contract.count if isinstance(contract, Exercisable) else 0
        if dates > _MAX_DATES:
            raise ValueError(f"dates must be at most {_MAX_DATES:,} for early exercise, but is {dates:,}; use American")
        return dates

    def task(self, contract: Contract, walk: Walk) -> Task:
        if isinstance(contract, Exercisable):
            return BermudanTask(self, contract, walk)
        return EuropeanTask(self, contract, walk) if isinstance(contract, Vanilla) else super().task(contract, walk)

    def _site(self, strip: Strip | Site) -> Site:
        if isinstance(strip, Site):
            return strip
        strip = jax.lax.stop_gradient(strip)
        return Site(
            Survey.of(strip.clock.walk.exponent, -strip.depth / 2),
            strip.ceiling,
            _FADING / self.batch.clearance,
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
        return True

    def footprint(self, contract: Contract, walk: Walk) -> int:
        if isinstance(self.task(contract, walk), EuropeanTask):
            surveys = any(map(np.ndim, jax.tree.leaves((walk.model, contract.horizon))))
            return (64 * self.count + _SURVEY_BYTES * surveys) * max(self._series, 1)
        return 64 * self.count * (self.count + (4 * self.date_count(contract) or 16 * self.time_terms()))

    def candidates(self, contract: Contract, walk: Walk, tol: float) -> list[Method]:
        task, dates = self.task(contract, walk), self.date_count(contract)
        if dates and np.any((walk.dual(None) if contract.sign > 0 else walk).has_two_boundaries()):
            raise ValueError(
                "Contour with fixed sizes cannot follow the two boundaries that these rates give; use Hilbert"
            )
        if self.nodes is not None:
            return [self]
        errors = on_host(start_now(Contour._expected_errors, self, task.stand_in(), walk))
        sizes = [nodes for nodes in _TERMS if nodes * dates <= _MAX_STORED]
        margin = _MARGIN * task.steepness
        enough = (margin * error <= _aim(tol, nodes) for nodes, error in zip(sizes, errors, strict=False))
        sizes = list(itertools.compress(sizes, enough)) or sizes[-2:]
        if isinstance(contract, Vanilla) and (terms := series_terms(contract, walk)):
            single = [self.replace(nodes=nodes) for nodes in sizes if nodes <= max(_SERIES_NODES)]
            return [*single, *(self.replace(nodes=nodes, _series=terms) for nodes in _SERIES_NODES)]
        if not contract.is_american or self.dates is not None:
            return [self.replace(nodes=nodes) for nodes in sizes]
        # More dates need longer contours, so the nodes keep step.
        pairs = zip([*sizes, *sizes[-1:] * 2], _american_dates(), strict=False)
        return [self.replace(nodes=nodes, dates=dates) for nodes, dates in pairs]

    def _expected_errors(self, contract: Contract, walk: Walk) -> jax.Array:
        """For each size, the error that the survey alone leads one to expect of the batch's worst element."""
        method, counts = self.for_batch(contract, walk), jnp.array(list(_TERMS), float)
        if isinstance(contract, Expiring):
            contract = contract.replace(maturity=jnp.where(contract.maturity > 0, contract.maturity, 1.0))

        def element(inputs: tuple[Contract, Walk]) -> jax.Array:
            return Contour._site(method, method.task(*inputs).needs()).expected_errors(counts)

        errors = broadcast(
            element, (contract.replace(**dict.fromkeys(contract.levels)), walk.starting_at(None)), _SURVEY_BYTES
        )
        return jnp.max(errors.reshape(-1, len(counts)), axis=0, initial=0.0)


def _aim(tol: float, nodes: int) -> float:
    """The error to size for. Where small grids reach 1e-8, a price is held to that, so that it can be differenced."""
    return min(tol, 1e-8) if tol <= 1e-6 and nodes < 128 else tol


def _american_dates() -> tuple[int, ...]:
    """In single precision, rounding swamps the interest of one step if the steps are many."""
    return _AMERICAN_DATES if is_double() else (64, 256)
