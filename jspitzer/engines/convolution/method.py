"""The convolution method: its settings, its limits, and the sizes that it tries."""

import math

import equinox as eqx
import jax

from jspitzer.contracts import Expiring
from jspitzer.contracts.base import CONTINUOUS
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.convolution.chain import Resolution
from jspitzer.engines.convolution.recipes import POINTS, recipe_of
from jspitzer.engines.convolution.variance import require_variance
from jspitzer.engines.shared.batching import broadcast
from jspitzer.engines.shared.sizes import check_size, date_count, in_step
from jspitzer.engines.shared.states import StateMethod
from jspitzer.walk import Walk

_POINTS, _DATES = 1024, 64  # With no plan. They give an index 1e-8, or 1e-6 under variance gamma.
# Points beside the counts of states. They climb slowly, since either may be what is short.
_WITH_STATES, _LATTICE_WITH_STATES = (256, 1024, 1024, 1024, 4096), (256, 256, 512, 512, 2048)
_MOST_DATES = 100_000
_REFINING_WORK = 2**26  # Refinement gives up here. A unit is one frequency on one date, and takes some 100 ns.
_MOST_NUMBERS = 2**26  # A run that would hold more in one array, a gigabyte, is refused.
_MANY = 64  # A model that offers fewer states when asked for so many has just those, as regimes do.
_LEAK_PER_TOL = 1e-2
_RIVAL_STRETCH = 1.5  # Twice the distance to the rival then covers even an error of first order.


class Convolution(StateMethod[Expiring]):
    """Averages and sums, by multiplying the transforms of their terms date by date.

    It prices Asians, forward starts, cliquets and variance contracts. Its error falls exponentially in `points`, a
    power of two, if paths have infinite variation, and like a power of them otherwise. The points needed depend on
    the whole sum, and hardly on the number of dates. A continuous mean is extrapolated from at most `dates` dates.
    `states` stand for a stochastic variance.
    """

    points: int | None = eqx.field(static=True)
    dates: int | None = eqx.field(static=True)
    leak: float  # The chance that a window may neglect.
    stretch: float  # A window's size, over what that chance calls for.

    def __init__(self, points: int | None = None, dates: int | None = None, *, states: int | None = None) -> None:
        self.points, self.dates, self.states, self.leak, self.stretch = points, dates, states, 1e-8 * _LEAK_PER_TOL, 1.0
        check_size(self, "points", 64, POINTS[-1])
        check_size(self, "dates", 4, _MOST_DATES, multiple=4)
        if points is not None and points & (points - 1):
            raise ValueError(f"Convolution: points must be a power of two, but is {points!r}")

    def solve(self, contract: Expiring, walk: Walk) -> Valuation:
        recipe, points = recipe_of(contract), self._points
        if recipe.has_lattice and points > recipe.points[-1]:
            raise ValueError(f"Convolution: points must be at most {recipe.points[-1]:,} for a cliquet, not {points:,}")
        if self._frequencies(contract) * (self.states or 1) ** 2 > _MOST_NUMBERS:
            raise ValueError(
                f"Convolution would need more than a gigabyte for {self._count(contract):,} dates and {points:,} "
                "points; give it fewer of either"
            )
        resolution = Resolution(points, self.dates or _DATES, self.states, self.leak, self.stretch)
        return recipe.solve(contract, walk, resolution)

    def rival(self) -> "Convolution":
        """The same points over a longer range, so that less is aliased but the frequencies end sooner."""
        return self.replace(stretch=_RIVAL_STRETCH * self.stretch).with_more_states()

    def candidates(self, contract: Expiring, walk: Walk, tol: float) -> list[Method]:
        require_variance(contract, walk)
        recipe, states = recipe_of(contract), self.state_counts(walk, tol)
        sizes = recipe.points
        if walk.has_states and (own := _rows.eval_shape(walk).shape[-1]) < _MANY:
            states = [self.states or max(own, 4)]
        elif walk.has_states and recipe.has_lattice:
            sizes, states = _LATTICE_WITH_STATES, self.state_counts(walk, tol / 10)
        elif walk.has_states and len(sizes) > 1:
            sizes = _WITH_STATES
        grids = [(points, tol * _LEAK_PER_TOL / 10**n) for n, points in enumerate(sizes)]
        grids, counts = [(self.points, self.leak)] if self.points else grids, [self.dates]
        if self.dates is None and contract.monitoring == CONTINUOUS and recipe.takes_limit:
            # Romberg's estimate is below 0.1/dates⁴ at ordinary volatilities.
            counts = [2 ** (max(math.ceil(math.log2(0.1 / tol) / 4), 4) + n) for n in range(5)]
        first, *finer = (
            self.replace(points=points, leak=leak, dates=dates, states=count)
            for (points, leak), dates, count in in_step(grids, counts, states)
        )
        return [first, *(each for each in finer if each.work(contract) <= _REFINING_WORK)]

    def footprint(self, contract: Expiring, walk: Walk) -> int:
        """Some twenty arrays of matrices, one of frequencies by strikes, and the columns that a gradient keeps."""
        states, frequencies = self.states or 1, self._frequencies(contract)
        kernel = self._points * min(self._points, 2**11)
        return 16 * (frequencies * states * (20 * states + self._count(contract)) + kernel)

    def work(self, contract: Expiring) -> float:
        """Roughly the cost of a run. A unit buys 16 terms of a matrix times a column, and 4 cubes of an exponential."""
        count, states = self._count(contract), self.states or 0
        exponentials = self._points // 2 * (1 if recipe_of(contract).shares_steps else count)
        return count * self._frequencies(contract) * (1 + states**2 / 16) + exponentials * states**3 / 4

    @property
    def _points(self) -> int:
        return self.points or _POINTS

    def _count(self, contract: Expiring) -> int:
        """The contract's dates, or the most that a continuous mean is given."""
        return self.dates or _DATES if contract.monitoring == CONTINUOUS else date_count(self, contract, _MOST_DATES)

    def _frequencies(self, contract: Expiring) -> int:
        return self._points // 2 * (self._count(contract) if recipe_of(contract).has_lattice else 1)


@jax.jit
def _rows(walk: Walk) -> jax.Array:
    return broadcast(lambda walk: walk.states(_MANY, 1.0).start, walk)
