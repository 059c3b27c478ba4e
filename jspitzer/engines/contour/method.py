"""The `Contour` method: its sizes, and which calculation serves which contract."""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import American, Bermudan, Contract, Digital, European, Perpetual
from jspitzer.engines.base import Method, Valuation, check_size
from jspitzer.engines.batching import broadcast
from jspitzer.engines.contour.bermudan import bermudan_put, has_two_boundaries, recursion_shape
from jspitzer.engines.contour.european import european_shape, european_value
from jspitzer.engines.contour.placement import Survey, bend_or_level, expected_error
from jspitzer.engines.duality import by_put, put_terms
from jspitzer.engines.extrapolation import extrapolate
from jspitzer.engines.rules.factors import Walk
from jspitzer.engines.rules.method import IdentityMethod, Region, walk_of
from jspitzer.fields import Number, is_double
from jspitzer.market import Market
from jspitzer.models import Model
from jspitzer.transforms.contours import Contours
from jspitzer.transforms.sinh import Shape, SinhContours

# The nodes that `plan` draws on, each with its number of terms in time.
_TERMS = {48: 28, 64: 28, 96: 28, 128: 28, 256: 40, 512: 56, 1024: 96, 2048: 160}
_DEFAULT_NODES = 256
_AMERICAN_DATES = (512, 2048, 8192)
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

    def __check_init__(self) -> None:
        check_size("Contour", "nodes", self.nodes, 8, 4096)
        check_size("Contour", "terms", self.terms, 8, 512)
        check_size("Contour", "dates", self.dates, 8, _MAX_DATES, multiple=4)

    @property
    def _count(self) -> int:
        return self.nodes or _DEFAULT_NODES

    def time_terms(self) -> int:
        return self.terms or next((terms for nodes, terms in _TERMS.items() if nodes >= self._count), 160)

    def _dates(self, contract: Any) -> int:
        """The dates of the recursion, or 0 if the contract needs none."""
        if isinstance(contract, American):
            return self.dates or _american_dates()[0]
        return int(contract.dates) if isinstance(contract, Bermudan) else 0

    def _shape(self, region: Region, count: Number) -> Shape:
        region = jax.lax.stop_gradient(region)
        walk, discrete = region.walk, region.walk.interval is not None
        survey = Survey.of(walk.exponent, -region.depth / 2)
        cutoff = survey.cutoff(walk.interval) if discrete else jnp.inf
        faults = survey.faults(region.ceiling, cutoff, region.bypass)
        # A wave exp(iξx) fades after some 1/x, and the wings lean little enough to need ten times that.
        options = {"reach": 10 / self._batch.clearance, "cutoff": cutoff, "half_width": region.depth / 2}
        return bend_or_level(faults, walk.model.analytic_angle, count, tail=True, rival=self._rival, discrete=discrete, **options)

    def contours(self, region: Region) -> tuple[Contours, Number]:
        shape = self._shape(region, self._count)
        return SinhContours.of(shape, self._count, -region.depth / 2), expected_error(shape)

    def european(self, contract: Any, model: Any, market: Market) -> Valuation:
        return european_value(contract, model, market, self._count, self._rival)

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        if isinstance(contract, European | Digital):
            return self.european(contract, model, market)
        if not isinstance(contract, Bermudan | American):
            return super().solve(contract, model, market)
        capacity = self._checked_dates(contract)

        def bermudan(dates: Number) -> Valuation:
            def put(strike: Number, model: Any, market: Market) -> Valuation:
                walk = Walk(model, market, contract.maturity / dates)
                return bermudan_put(strike, walk, contract.maturity, dates, capacity, self._count, self._rival)

            return by_put(put, contract.kind, contract.strike, model, market)

        if isinstance(contract, Bermudan):
            return bermudan(capacity)
        counts = [capacity // 4, capacity // 2, capacity]
        runs = jax.lax.map(bermudan, jnp.array(counts, float))  # One compiled body serves all three.
        separate = [Valuation(runs.price[n], runs.error[n], runs.boundary[n, -count:]) for n, count in enumerate(counts)]
        return extrapolate(separate, contract, market)

    def _checked_dates(self, contract: Contract) -> int:
        dates = self._dates(contract)
        if dates > _MAX_DATES:
            raise ValueError(f"dates must be at most {_MAX_DATES:,} for early exercise, but is {dates:,}; use American")
        return dates

    def notices_failure(self, contract: Contract, model: Model) -> bool:
        return True

    def footprint(self, contract: Contract, model: Model) -> int:
        if isinstance(contract, European | Digital):
            return 64 * self._count + 40_000 * any(np.ndim(leaf) for leaf in jax.tree.leaves((model, contract.maturity)))
        return 64 * self._count * (self._count + (4 * self._dates(contract) or 16 * self.time_terms()))

    def candidates(self, contract: Any, model: Any, market: Market, tol: float) -> list[Method]:
        dates = self._checked_dates(contract)
        if dates and np.any(has_two_boundaries(put_terms(contract.kind, contract.strike, model, market)[2])):
            raise ValueError("Contour with fixed sizes cannot follow the two boundaries that these rates give; use Hilbert")
        if self.nodes is not None:
            return [self]
        errors = np.asarray(_expected_errors(*_essentials(contract), model, market))
        sizes = [nodes for nodes in _TERMS if nodes * dates <= _MAX_STORED]
        enough = [nodes for nodes, error in zip(sizes, errors, strict=False) if error <= tol / _MARGIN]
        sizes = enough or sizes[-2:]
        if not isinstance(contract, American) or self.dates is not None:
            return [self.replace(nodes=nodes) for nodes in sizes]
        # More dates need longer contours, so the nodes keep step.
        pairs = zip([*sizes, *sizes[-1:] * 2], _american_dates(), strict=False)
        return [self.replace(nodes=nodes, dates=dates) for nodes, dates in pairs]


_MARGIN = 1.0


def _american_dates() -> tuple[int, ...]:
    """In single precision, rounding swamps the interest of one step if the steps are many."""
    return _AMERICAN_DATES if is_double() else (64, 256)


def _essentials(contract: Any) -> tuple[Any, Number]:
    """The contract without what has no bearing on sizes, and its count of dates as a number."""
    dates = getattr(contract, "dates", None)
    if isinstance(contract, American):
        return contract, np.asarray(float(_american_dates()[0]))
    if isinstance(contract, European | Digital):
        return contract.replace(kind="call", strike=None), None
    return (contract, None) if dates is None else (contract.replace(dates=np.asarray(float(dates))),) * 1 + (np.asarray(float(dates)),)


@jax.jit
def _expected_errors(contract: Any, dates: Number, model: Any, market: Market) -> jax.Array:
    """For each size, the error that the survey alone leads one to expect of the batch's worst element."""
    method, counts = Contour().for_batch(contract, market), jnp.array(list(_TERMS), float)
    unused = {name: None for name in ("strike", "lower", "upper", "rebate", "extreme") if hasattr(contract, name)}
    market = None if isinstance(contract, European | Digital) else market.replace(spot=None)

    def error(inputs: tuple, count: jax.Array) -> jax.Array:
        contract, model, market = inputs
        if isinstance(contract, European | Digital):
            return expected_error(european_shape(model, _positive(contract.maturity), isinstance(contract, Digital), count, False)[0])
        if isinstance(contract, Bermudan | American | Perpetual):
            _, model, market = put_terms(contract.kind, None, model, market)
        if isinstance(contract, Perpetual):
            return expected_error(method._shape(Region.for_perpetual(Walk(model, market, contract.interval)), count))
        contract = contract.replace(maturity=_positive(contract.maturity))
        if isinstance(contract, Bermudan | American):
            walk = Walk(model, market, contract.maturity / dates)
            return expected_error(recursion_shape(walk, contract.maturity, count, False)) * jnp.sqrt(dates)
        return expected_error(method._shape(method.clock(contract, walk_of(contract, model, market))[0], count))

    errors = broadcast(lambda inputs: jax.vmap(functools.partial(error, inputs))(counts), (contract.replace(**unused), model, market), 50_000)
    return jnp.max(errors.reshape(-1, len(counts)), axis=0, initial=0.0)


def _positive(maturity: Number) -> jax.Array:
    return jnp.where(maturity > 0, maturity, 1.0)
