"""The Hilbert method: its settings, its limits, and the sizes that it tries."""

import math

import equinox as eqx
import numpy as np

from jspitzer.contracts import BermudanLookback, Corridor, Dated, Expiring, OnExtreme, Quantile
from jspitzer.contracts.base import CONTINUOUS, SCHEDULE
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.hilbert.circle import Circle
from jspitzer.engines.hilbert.extrema import by_renewal, lookback_value, quantile_value
from jspitzer.engines.hilbert.grid import CircleGrid
from jspitzer.engines.hilbert.setting import Setting
from jspitzer.engines.hilbert.sizing import SIZES, decay_order, likely_points
from jspitzer.engines.shared.american import over_dates
from jspitzer.engines.shared.continuous import DATES, continuously
from jspitzer.engines.shared.induction import roll_back
from jspitzer.engines.shared.levels import by_levels
from jspitzer.engines.shared.sizes import check_size, date_count, in_step
from jspitzer.engines.shared.states import StateMethod
from jspitzer.engines.shared.steps import KEPT, Steps
from jspitzer.fields import is_double
from jspitzer.walk import Walk

_MOST_DATES = 100_000
_MOST_POINTS = int(SIZES[-1])
# Work is dates × points, and a unit of it takes some 50 ns.
_MOST_WORK = 2**30  # More is refused.
_REFINING_WORK = 2**27  # Refinement gives up here.
_GUESSING_WORK = 2**24  # Estimates are wary of paths of finite variation, so a first try stops here or at…
_GUESSED_POINTS = 2**16  # …this many points, whichever is more.
_AMERICAN_DATES = 256  # Enough for 1e-6 over a year at ordinary rates.
_LEAK_PER_TOL = 1e-2
_RIVAL_STRETCH = 1.6  # Twice the distance to the rival then covers even an error of first order.


class Hilbert(StateMethod[Expiring]):
    """The date-by-date recursion of Feng, Linetsky and Lin on a uniform Fourier grid, with a spectral filter.

    It prices every contract with discrete dates, on any schedule and under `Piecewise` models too, and Americans by
    extrapolation. Its error falls exponentially in `points` if paths have infinite variation, and like a power of
    them otherwise. Its cost is dates × points, which may be at most 2³⁰, with at most 100,000 dates.

    `points`, the number of frequencies, is a power of two. `dates` is the most that an American, or a continuous
    barrier under stochastic volatility, is given. `states` stand for a stochastic variance.
    """

    points: int | None = eqx.field(static=True)
    dates: int | None = eqx.field(static=True)
    leak: float  # The chance that the window may neglect.
    stretch: float  # The window's size, over what that chance calls for.

    def __init__(self, points: int | None = None, dates: int | None = None, *, states: int | None = None) -> None:
        self.states = states
        self.points, self.dates, self.leak, self.stretch = points, dates, 1e-8 * _LEAK_PER_TOL, 1.0
        check_size(self, "points", 64, _MOST_POINTS)
        check_size(self, "dates", 4, _MOST_DATES, multiple=4)
        if points is not None and points & (points - 1):
            raise ValueError(f"Hilbert: points must be a power of two, but is {points!r}")

    def solve(self, contract: Expiring, walk: Walk) -> Valuation:
        modes = self._points(contract) // 2
        _refuse_beyond_limit(self._count(contract), 2 * modes, _values(contract, walk, 2 * modes))
        if isinstance(contract, BermudanLookback):
            return by_renewal(self.replace(points=2 * modes).solve, contract, walk)
        if _needs_levels(contract, walk):
            return by_levels(self.replace(points=2 * modes).solve, contract, walk, _levels(2 * modes), self.stretch)  # type: ignore[arg-type]
        setting = Setting.of(contract, walk, self.leak, self.stretch, self.states)
        if isinstance(contract, OnExtreme):
            return lookback_value(contract, setting, modes)
        if isinstance(contract, Quantile):
            return quantile_value(contract, setting, modes)
        assert isinstance(contract, Dated)
        circle = Circle(setting.window(list(contract.levels.values())), modes)

        def solve(steps: Steps) -> Valuation:
            return roll_back(contract, steps, CircleGrid(setting, circle, steps))

        if contract.monitoring == CONTINUOUS:
            assert isinstance(contract, Corridor)
            return continuously(solve, contract, walk, self._count(contract), self.replace(points=2 * modes).solve)
        result = over_dates(solve, contract, walk, self._count(contract))
        # Within a step's move of the boundary, an American was measured to err by up to 1.8 times its last change.
        # With states the rival has twice the dates, and shows that itself.
        return result._replace(error=(2 if contract.is_american and not walk.has_states else 1) * result.error)

    def rival(self) -> "Hilbert":
        """The same points on a longer period: less wraps round the circle, but the frequencies end sooner.

        With states it needs its own code in any case, and so has more of them, and more dates for a limit.
        """
        rival = self.replace(stretch=_RIVAL_STRETCH * self.stretch)
        return rival if self.states is None else rival.replace(dates=self.dates and 2 * self.dates).with_more_states()

    def for_walk(self, contract: Expiring, walk: Walk) -> "Hilbert":
        method = super().for_walk(contract, walk)
        return method.replace(dates=self._count(contract)) if contract.monitoring == CONTINUOUS else method

    def notices_failure(self, contract: Expiring, walk: Walk) -> bool:
        """A rival with more states would cost more than the price does."""
        return walk.has_states and self.has_chosen_states and self.points is not None

    def candidates(self, contract: Expiring, walk: Walk, tol: float) -> list[Method]:
        limits = _counts_of_dates(contract, walk, tol) if self.dates is None else []
        grids: list[tuple]
        if limits:  # Extrapolation magnifies the grid's error, so the grid gets a tenth of `tol`, and then less.
            grids = [(count, *self._grids(contract, walk, count, tol / 10 / 2**n)[0]) for n, count in enumerate(limits)]
        else:
            grids = [(self.dates, *grid) for grid in self._grids(contract, walk, self._count(contract), tol)]
        rungs: list[Method] = []
        counts = self.state_counts(walk, tol / 2)  # A boundary or a digital needs more states than a call does.
        for (dates, points, leak), states in in_step(grids, counts):
            steps = (2 * dates if limits else self._count(contract)) * _values(contract, walk, points)
            if not rungs or _work(steps, points, states or 0) <= _REFINING_WORK:
                stretch = self.stretch * (1.25 ** len(rungs) if states else 1.0)  # More states reach higher variances.
                rungs.append(self.replace(dates=dates, points=points, leak=leak, states=states, stretch=stretch))
        return rungs

    def _grids(self, contract: Expiring, walk: Walk, count: int, tol: float) -> list[tuple[int, float]]:
        """The points and the leak to try in turn on `count` dates."""
        if self.points is not None:
            return [(self.points, self.leak)]
        leak = tol * _LEAK_PER_TOL
        likely = likely_points(contract, walk, count, tol, leak)
        first = min(likely, max(_GUESSED_POINTS, _power_of_two_below(_GUESSING_WORK / count)))
        _refuse_beyond_limit(count, first)
        last = max(min(_power_of_two_below(_REFINING_WORK / count), _MOST_POINTS), first)
        pace = 2 if walk.has_states else 4
        ladder = sorted({first, *(min(2 * first * pace**n, last) for n in range(len(SIZES)))})
        return [(points, leak / 10**n) for n, points in enumerate(ladder)]

    def footprint(self, contract: Expiring, walk: Walk) -> int:
        """Some thirty arrays of the grid's size, and the spectra that a gradient keeps."""
        states, size = self.states or 1, self._points(contract) // 2 * (self.states or 1)
        return 16 * ((30 + 8 * (states - 1)) * size + min(self._count(contract) * size, KEPT) // 4)

    def _count(self, contract: Expiring) -> int:
        """The contract's dates, or the most that an American or a continuous barrier is given."""
        if contract.monitoring == CONTINUOUS:
            return self.dates or DATES
        return self.dates or _AMERICAN_DATES if contract.is_american else date_count(self, contract, _MOST_DATES)

    def _points(self, contract: Expiring) -> int:
        """The points set, or else enough for an index under NIG or variance gamma, monitored daily.

        Stochastic volatility has a looser tolerance, and a cost that grows with its states.
        """
        return int(self.points or (2**13 if decay_order(contract) > 2 else 2**15) // (4 if self.states else 1))


def _needs_levels(contract: Expiring, walk: Walk) -> bool:
    """Whether the laws of the extremes, which `extrema` finds, do not give the price."""
    if isinstance(contract, Quantile):
        return contract.monitoring == SCHEDULE or not walk.is_stationary
    return isinstance(contract, OnExtreme) and not contract.is_exercisable and walk.has_dividends


def _levels(points: int) -> int:
    """They grow with the grid, so that refinement improves both."""
    return max(8 * points.bit_length() - 40, 32)


def _values(contract: Expiring, walk: Walk, points: int) -> int:
    """How many values go through the dates, for each state."""
    is_one = isinstance(contract, Quantile | OnExtreme)
    return contract.depth * _levels(points) if _needs_levels(contract, walk) else 1 if is_one else contract.depth


def _work(steps: int, points: int, states: int) -> float:
    """That of the steps, and with states that of a matrix exponential at each frequency."""
    return points * (steps * max(states, 1) + states**3 / 2)


def _counts_of_dates(contract: Expiring, walk: Walk, tol: float) -> list[int]:
    """The counts of dates to try for a limit, or none if the contract has its own.

    What an American's extrapolation leaves grows with the interest at stake, and falls like N^(−3/2).
    """
    if not contract.is_american:
        return [DATES, 4 * DATES] if contract.monitoring == CONTINUOUS else []
    if walk.has_states and not is_double():
        return [24, 48]  # With more, the matrices' rounding outgrows what is gained.
    interest = np.max(np.maximum(*(abs(walk.growth(power, 0.0, contract.maturity)) for power in (0, 1))), initial=0.0)
    shortfall = max(interest / 0.1, 1.0) * 1e-6 / tol
    first = min(max(_power_of_two_below(1.5 * _AMERICAN_DATES * shortfall ** (2 / 3)), 32), 2**12)
    return [first * 4**n for n in range(4) if first * 4**n * _GUESSED_POINTS <= _MOST_WORK]


def _power_of_two_below(number: float) -> int:
    return 2 ** max(math.floor(math.log2(number)), 0)


def _refuse_beyond_limit(count: int, points: int, values: int = 1) -> None:
    if count * points * values > _MOST_WORK:
        raise ValueError(
            f"Hilbert goes date by date, so dates × points must be at most {_MOST_WORK:,}, "
            f"but {count:,} dates need {points:,} points{f' for each of {values:,} values' * (values > 1)}"
        )
