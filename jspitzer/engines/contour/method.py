"""The `Contour` method: its sizes, and which calculation serves which contract."""

import itertools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import American, Barrier, Bermudan, Contract, Digital, European, Perpetual
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.batching import broadcast
from jspitzer.engines.contour.bermudan import bermudan_put, has_two_boundaries, recursion_site
from jspitzer.engines.contour.european import european_site, european_value
from jspitzer.engines.contour.placement import Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.duality import by_put, put_terms
from jspitzer.engines.extrapolation import extrapolate
from jspitzer.engines.rules.factors import Walk
from jspitzer.engines.rules.method import IdentityMethod, Region, steepness, walk_of
from jspitzer.engines.sizes import check_size
from jspitzer.fields import Number, is_double
from jspitzer.market import Market
from jspitzer.models import Model
from jspitzer.transforms.compiling import on_host, start_now
from jspitzer.transforms.contours import Contours

# The nodes that `plan` draws on, each with its number of terms in time.
_TERMS = {48: 28, 64: 28, 96: 28, 128: 28, 256: 40, 512: 56, 1024: 96, 2048: 160}
_DEFAULT_NODES = 256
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

    def __check_init__(self) -> None:
        check_size(self, "nodes", 8, 4096)
        check_size(self, "terms", 8, 512)
        check_size(self, "dates", 8, _MAX_DATES, multiple=4)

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

    def _site(self, region: Region) -> Site:
        region = jax.lax.stop_gradient(region)
        return Site(
            Survey.of(region.walk.exponent, -region.depth / 2),
            region.ceiling,
            _FADING / self._batch.clearance,
            self._rival,
            interval=region.walk.interval,
            bypass=region.bypass,
            half_width=region.depth / 2,
            horizon=region.horizon,
            limit=region.walk.model.analytic_angle,
            tail=True,
        )

    def contours(self, region: Region) -> tuple[Contours, Number]:
        return self._site(region).lay(self._count)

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
                return bermudan_put(strike, walk, dates, capacity, self._count, self._rival)

            return by_put(put, contract.kind, contract.strike, model, market)

        if isinstance(contract, Bermudan):
            return bermudan(capacity)
        counts = [capacity // 4, capacity // 2, capacity]
        runs = jax.lax.map(bermudan, jnp.array(counts, float))  # One compiled body serves all three.
        separate = [
            Valuation(runs.price[n], runs.error[n], runs.boundary[n, -count:]) for n, count in enumerate(counts)
        ]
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
            return 64 * self._count + _SURVEY_BYTES * any(
                np.ndim(leaf) for leaf in jax.tree.leaves((model, contract.maturity))
            )
        return 64 * self._count * (self._count + (4 * self._dates(contract) or 16 * self.time_terms()))

    def candidates(self, contract: Any, model: Any, market: Market, tol: float) -> list[Method]:
        dates = self._checked_dates(contract)
        if dates and np.any(has_two_boundaries(put_terms(contract.kind, contract.strike, model, market)[2])):
            raise ValueError(
                "Contour with fixed sizes cannot follow the two boundaries that these rates give; use Hilbert"
            )
        if self.nodes is not None:
            return [self]
        errors = on_host(start_now(Contour._expected_errors, self, _essentials(contract, dates), model, market))
        sizes = [nodes for nodes in _TERMS if nodes * dates <= _MAX_STORED]
        margin = _MARGIN * steepness(contract)
        enough = (margin * error <= _aim(tol, nodes) for nodes, error in zip(sizes, errors, strict=False))
        sizes = list(itertools.compress(sizes, enough)) or sizes[-2:]
        if not isinstance(contract, American) or self.dates is not None:
            return [self.replace(nodes=nodes) for nodes in sizes]
        # More dates need longer contours, so the nodes keep step.
        pairs = zip([*sizes, *sizes[-1:] * 2], _american_dates(), strict=False)
        return [self.replace(nodes=nodes, dates=dates) for nodes, dates in pairs]

    def _expected_errors(self, contract: Any, model: Any, market: Market) -> jax.Array:
        """For each size, the error that the survey alone leads one to expect of the batch's worst element."""
        method, counts = self.for_batch(contract, market), jnp.array(list(_TERMS), float)
        levels = ("strike", "lower", "upper", "rebate", "extreme")
        contract = contract.replace(**{name: None for name in levels if hasattr(contract, name)})
        inputs = (contract, model, None if isinstance(contract, European | Digital) else market.replace(spot=None))
        errors = broadcast(
            lambda inputs: Contour._site_for(method, *inputs).expected_errors(counts), inputs, _SURVEY_BYTES
        )
        return jnp.max(errors.reshape(-1, len(counts)), axis=0, initial=0.0)

    def _site_for(self, contract: Any, model: Any, market: Market) -> Site:
        if isinstance(contract, Bermudan | Perpetual):
            _, model, market = put_terms(contract.kind, None, model, market)
        if isinstance(contract, Perpetual):
            return self._site(Region.for_perpetual(Walk(model, market, contract.interval)))
        contract = contract.replace(maturity=jnp.where(contract.maturity > 0, contract.maturity, 1.0))
        if isinstance(contract, European | Digital):
            return european_site(contract, model, False)[0]
        walk = walk_of(contract, model, market)
        if isinstance(contract, Bermudan):
            return recursion_site(walk, contract.dates, False)
        return self._site(self.clock(contract, walk)[0])


def _aim(tol: float, nodes: int) -> float:
    """The error to size for. Where small grids reach 1e-8, a price is held to that, so that it can be differenced."""
    return min(tol, 1e-8) if tol <= 1e-6 and nodes < 128 else tol


def _american_dates() -> tuple[int, ...]:
    """In single precision, rounding swamps the interest of one step if the steps are many."""
    return _AMERICAN_DATES if is_double() else (64, 256)


def _essentials(contract: Any, dates: int) -> Any:
    """The contract without the static terms that have no bearing on sizes, so that one compiled survey serves many."""
    if isinstance(contract, American):
        contract = Bermudan(contract.kind, 1.0, contract.maturity, dates)
    elif isinstance(contract, European | Digital):
        return contract.replace(kind="call", strike=None)
    elif isinstance(contract, Barrier):
        contract = contract.replace(kind="call", knock="out", strike=None, rebate=None)
    return (
        contract
        if getattr(contract, "dates", None) is None
        else contract.replace(dates=np.asarray(contract.dates, float))
    )
