"""The Hilbert method: its settings, its limits, and the sizes that it tries."""

import math
from typing import Any

import equinox as eqx
import numpy as np

from jspitzer.contracts import (
    American,
    Barrier,
    Bermudan,
    BermudanLookback,
    Digital,
    European,
    FloatingLookback,
    Lookback,
    NoTouch,
    OneTouch,
    Quantile,
)
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.hilbert.barriers import Knock, Vanilla
from jspitzer.engines.hilbert.exercise import Exercise, Limit, RunningExtreme
from jspitzer.engines.hilbert.extrema import Extremum, Rank
from jspitzer.engines.hilbert.grid import Grid
from jspitzer.engines.hilbert.problem import Problem
from jspitzer.engines.hilbert.sizing import SIZES, decay_order, likely_points
from jspitzer.engines.hilbert.walk import KEPT_MODES
from jspitzer.engines.sizes import check_size, date_count
from jspitzer.market import Market

_PROBLEMS: dict[Any, type[Problem]] = {
    European | Digital: Vanilla,
    Barrier | OneTouch | NoTouch: Knock,
    Lookback | FloatingLookback: Extremum,
    Quantile: Rank,
    Bermudan: Exercise,
    BermudanLookback: RunningExtreme,
    American: Limit,
}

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


class Hilbert(Method):
    """The date-by-date recursion of Feng, Linetsky and Lin on a uniform Fourier grid, with a spectral filter.

    It prices every contract with discrete dates, on any schedule and under `Piecewise` models too, and Americans by
    extrapolation. Its error falls exponentially in `points` if paths have infinite variation, and like a power of
    them otherwise. Its cost is dates × points, which may be at most 2³⁰, with at most 100,000 dates.

    `points`, the number of frequencies, is a power of two. `dates` is the most that an American is given.
    """

    points: int | None = eqx.field(static=True)
    dates: int | None = eqx.field(static=True)
    leak: float  # The chance that the window may neglect.
    stretch: float  # The window's size, over what that chance calls for.

    def __init__(self, points: int | None = None, dates: int | None = None) -> None:
        self.points, self.dates, self.leak, self.stretch = points, dates, 1e-8 * _LEAK_PER_TOL, 1.0
        check_size(self, "points", 64, _MOST_POINTS)
        check_size(self, "dates", 4, _MOST_DATES, multiple=4)
        if points is not None and points & (points - 1):
            raise ValueError(f"Hilbert: points must be a power of two, but is {points!r}")

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        rule = next(problem for contracts, problem in _PROBLEMS.items() if isinstance(contract, contracts))
        contract = self._on_dates(contract)
        points = self._points(contract)
        _refuse_beyond_limit(date_count(self, contract, _MOST_DATES), points)
        problem = rule(contract, model, market, self.leak, self.stretch)
        return problem.solve(Grid(problem.window(), points // 2))

    def rival(self) -> "Hilbert":
        """The same points on a longer period: less wraps round the circle, but the frequencies end sooner."""
        return self.replace(stretch=_RIVAL_STRETCH * self.stretch)

    def candidates(self, contract: Any, model: Any, market: Market, tol: float) -> list[Any]:
        if isinstance(contract, American) and self.dates is None:
            # Extrapolation magnifies the grid's error, so the grid gets a tenth of the tolerance, and then less.
            first, *finer = (
                self.replace(dates=count).candidates(contract, model, market, tol / 10 / 2**n)[0]
                for n, count in enumerate(_american_counts(contract, market, tol))
            )
            return [first, *(method for method in finer if 2 * method.dates * method.points <= _REFINING_WORK)]
        if self.points is not None:
            return [self]
        contract, leak = self._on_dates(contract), tol * _LEAK_PER_TOL
        count = date_count(self, contract, _MOST_DATES)
        likely = likely_points(contract, model, market, count, tol, leak)
        first = min(likely, max(_GUESSED_POINTS, _power_of_two_below(_GUESSING_WORK / count)))
        _refuse_beyond_limit(count, first)
        last = max(min(_power_of_two_below(_REFINING_WORK / count), _MOST_POINTS), first)
        ladder = sorted({first, *(min(2 * first * 4**n, last) for n in range(len(SIZES)))})
        return [self.replace(points=points, leak=leak / 10**n) for n, points in enumerate(ladder)]

    def footprint(self, contract: Any, model: Any) -> int:
        """Some thirty arrays of the grid's size, and the spectra that a gradient keeps."""
        contract = self._on_dates(contract)
        modes = self._points(contract) // 2
        return 16 * (30 * modes + min(date_count(self, contract, _MOST_DATES) * modes, KEPT_MODES) // 4)

    def _on_dates(self, contract: Any) -> Any:
        """The contract, or for an American the Bermudan with the most dates."""
        if not isinstance(contract, American):
            return contract
        return Bermudan(contract.kind, contract.strike, contract.maturity, self.dates or _AMERICAN_DATES)

    def _points(self, contract: Any) -> int:
        """The points set, or else enough for an index under NIG or variance gamma, monitored daily."""
        return int(self.points or (2**13 if decay_order(contract) > 2 else 2**15))


def _american_counts(contract: American, market: Market, tol: float) -> list[int]:
    """Counts of dates to try. What extrapolation leaves grows with the interest at stake, and falls like N^(−3/2)."""
    interest = np.max(np.maximum(abs(market.rate), abs(market.dividend)) * contract.maturity, initial=0.0)
    shortfall = max(interest / 0.1, 1.0) * 1e-6 / tol
    first = min(max(_power_of_two_below(1.5 * _AMERICAN_DATES * shortfall ** (2 / 3)), 32), 2**12)
    return [first * 4**n for n in range(4) if first * 4**n * _GUESSED_POINTS <= _MOST_WORK]


def _power_of_two_below(number: float) -> int:
    return 2 ** max(math.floor(math.log2(number)), 0)


def _refuse_beyond_limit(count: int, points: int) -> None:
    if count * points > _MOST_WORK:
        raise ValueError(
            f"Hilbert goes date by date, so dates × points must be at most {_MOST_WORK:,}, "
            f"but {count:,} dates need {points:,} points"
        )
