"""The convolution method: its settings, its rule for each contract, and the sizes that it tries."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import numpy as np

from jspitzer.contracts import Asian, Cliquet, Expiring, FloatingAsian, ForwardStart, VarianceOption, VarianceSwap
from jspitzer.contracts.base import CONTINUOUS
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.convolution.arithmetic import fixed_strike, floating_strike
from jspitzer.engines.convolution.chain import Resolution
from jspitzer.engines.convolution.cliquet import cliquet
from jspitzer.engines.convolution.geometric import forward_start, geometric_mean
from jspitzer.engines.convolution.variance import require_variance, variance_option, variance_swap
from jspitzer.engines.shared.sizes import check_size, date_count, in_step
from jspitzer.engines.shared.states import StateMethod
from jspitzer.walk import Walk

_FIRST_POINTS, _MOST_POINTS = 256, 2**18
_POINTS = 1024  # With no plan. They give an index 1e-8, or 1e-6 under variance gamma.
_DATES, _MOST_DATES = 64, 100_000
_REFINING_WORK = 2**26  # Refinement gives up at so many complex products, which take some seconds.
_MOST_NUMBERS = 2**26  # A run that would hold more at once, a gigabyte, is refused.
_LEAK_PER_TOL = 1e-2
_RIVAL_STRETCH = 1.5  # Twice the distance to the rival then covers even an error of first order.


class Recipe(NamedTuple):
    """A contract's rule, and how many numbers it holds for each pair of states, given the points and the dates."""

    solve: Callable[..., Valuation]
    numbers: Callable[[int, int], int] = lambda points, dates: points
    most_points: int = _MOST_POINTS


def _asian(contract: Asian, walk: Walk, resolution: Resolution) -> Valuation:
    return (geometric_mean if contract.is_geometric else fixed_strike)(contract, walk, resolution)


RECIPES: dict[type[Expiring], Recipe] = {
    Asian: Recipe(_asian),
    FloatingAsian: Recipe(floating_strike),
    ForwardStart: Recipe(forward_start),
    # The next two hold a matrix of frequencies by strikes, or by the terms of an inversion.
    Cliquet: Recipe(cliquet, lambda points, dates: points * dates // 2, 2**13),
    VarianceOption: Recipe(variance_option, most_points=2**14),
    VarianceSwap: Recipe(variance_swap, lambda points, dates: 4, _FIRST_POINTS),
}


def _recipe(contract: Expiring) -> Recipe:
    return next(recipe for kind, recipe in RECIPES.items() if isinstance(contract, kind))


class Convolution(StateMethod[Expiring]):
    """Averages and sums, by multiplying the transforms of their terms date by date.

    It prices Asians, forward starts, cliquets and variance contracts. Its error falls exponentially in `points`, a
    power of two, if paths have infinite variation, and like a power of them otherwise. The points needed depend on
    the whole sum, and hardly on the number of dates. A continuous mean is extrapolated from at most `dates` dates,
    with an error of the sixth order. `states` stand for a stochastic variance.
    """

    points: int | None = eqx.field(static=True)
    dates: int | None = eqx.field(static=True)
    leak: float  # The chance that a window may neglect.
    stretch: float  # A window's size, over what that chance calls for.

    def __init__(self, points: int | None = None, dates: int | None = None, *, states: int | None = None) -> None:
        self.points, self.dates, self.states, self.leak, self.stretch = points, dates, states, 1e-8 * _LEAK_PER_TOL, 1.0
        check_size(self, "points", 64, _MOST_POINTS)
        check_size(self, "dates", 4, _MOST_DATES, multiple=4)
        if points is not None and points & (points - 1):
            raise ValueError(f"Convolution: points must be a power of two, but is {points!r}")

    def solve(self, contract: Expiring, walk: Walk) -> Valuation:
        if self._numbers(contract) > _MOST_NUMBERS:
            raise ValueError(
                f"Convolution would need more than a gigabyte for {self._count(contract):,} dates and "
                f"{self.points or _POINTS:,} points; give it fewer of either"
            )
        resolution = Resolution(self.points or _POINTS, self.dates or _DATES, self.states, self.leak, self.stretch)
        return _recipe(contract).solve(contract, walk, resolution)

    def rival(self) -> "Convolution":
        """The same points over a longer range: less is aliased, but the frequencies end sooner."""
        return self.replace(stretch=_RIVAL_STRETCH * self.stretch).with_more_states()

    def candidates(self, contract: Expiring, walk: Walk, tol: float) -> list[Method]:
        require_variance(contract, walk)
        grids = [(self.points, self.leak)]
        if self.points is None:
            sizes = sorted({min(_FIRST_POINTS * 4**n, _recipe(contract).most_points) for n in range(6)})
            grids = [(points, tol * _LEAK_PER_TOL / 10**n) for n, points in enumerate(sizes)]
        counts = [self.dates]
        if self.dates is None and contract.monitoring == CONTINUOUS and not isinstance(contract, VarianceSwap):
            # What Romberg's first step leaves is about 0.01/dates⁴ at ordinary volatilities.
            counts = [2 ** (max(int(np.ceil(np.log2(0.1 / tol) / 4)), 4) + n) for n in range(5)]
        first, *finer = (
            self.replace(points=points, leak=leak, dates=dates, states=states)
            for ((points, leak), dates), states in in_step(in_step(grids, counts), self.state_counts(walk, tol))
        )
        return [first, *(each for each in finer if each.work(contract) <= _REFINING_WORK)]

    def footprint(self, contract: Expiring, walk: Walk) -> int:
        """Some twenty arrays of the recipe's size, a matrix of frequencies by strikes, and what a gradient keeps."""
        points, kept = self.points or _POINTS, self._count(contract) // (self.states or 1)
        return 16 * ((20 + kept) * self._numbers(contract) + points * min(points, 2**11))

    def work(self, contract: Expiring) -> int:
        """Roughly the complex products in one run."""
        return self._count(contract) * self._numbers(contract)

    def _count(self, contract: Expiring) -> int:
        """The contract's dates, or the most that a continuous mean is given."""
        return self.dates or _DATES if contract.monitoring == CONTINUOUS else date_count(self, contract, _MOST_DATES)

    def _numbers(self, contract: Expiring) -> int:
        return _recipe(contract).numbers(self.points or _POINTS, self._count(contract)) * (self.states or 1) ** 2 // 2
