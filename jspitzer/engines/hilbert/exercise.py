"""Bermudan options, plain, with barriers or on a running extreme, and their American limit (Feng and Lin, 2013)."""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts.extremum import extreme_so_far
from jspitzer.engines.base import Valuation
from jspitzer.engines.extrapolation import extrapolate
from jspitzer.engines.hilbert.barriers import at_maturity
from jspitzer.engines.hilbert.grid import Grid, Pieces, Spectrum, between, vanilla_amounts
from jspitzer.engines.hilbert.problem import Problem
from jspitzer.engines.hilbert.regions import positive_regions
from jspitzer.engines.hilbert.walk import Transition, march, only_first
from jspitzer.engines.hilbert.window import POWERS, Window
from jspitzer.engines.put_frame import Steps
from jspitzer.fields import Number

_DEEPEST = 10.0  # No boundary is sought beyond e¹⁰ = 22,000 strikes.


class Exercise(Problem):
    """A Bermudan option, in units of its strike.

    Without barriers the value of waiting is convex in the spot, so exercise pays on one interval at most; under
    negative rates both its ends may be finite. A barrier in the money can add an interval next to itself.
    """

    @property
    def strike(self) -> Number:
        return self.contract.strike

    @property
    def has_barriers(self) -> bool:
        return any(getattr(self.contract, side, None) is not None for side in ("lower", "upper"))

    @cached_property
    def landmarks(self) -> jax.Array:
        """The strike, and a level that the exercise boundary is not far beyond.

        The boundary ends at the strike, or where interest and dividend balance if that is deeper in the money. Earlier
        it lies deeper still, where the chance of coming back is as small as the yield that exercise earns.
        """
        tails, rates = self.tails, (self.market.rate, self.market.dividend)
        (earned, forgone), way_back = (rates[::-1], tails.fall[1]) if self.sign > 0 else (rates, tails.rise[0])
        balance = jnp.log(jnp.where(earned * forgone > 0, jnp.divide(forgone, earned), 1.0))
        best_yield = jnp.maximum(earned, earned - forgone)
        rarity = -jnp.log(jnp.where(best_yield > 0, best_yield, 1.0)) / tails.surprise
        depth = jnp.maximum(jnp.maximum(balance, rarity * way_back), 0.0) + tails.round_trip / 4
        depths = jnp.array([0.0, jnp.minimum(depth, _DEEPEST)])
        return jax.lax.stop_gradient(self.level(self.strike) + self.sign * depths)

    @cached_property
    def levels(self) -> jax.Array:
        """The lower barrier, the strike and the upper barrier. A barrier is ±∞ if out of reach."""
        around = self.landmarks.min(initial=0.0), self.landmarks.max(initial=0.0)
        lower, upper = self.tails.within_reach(self.barriers(), *around)
        return jnp.array([lower, self.level(self.strike), upper])

    def window(self) -> Window:
        return self.tails.window(jnp.append(self.levels, self.landmarks))

    def solve(self, grid: Grid) -> Valuation:
        return self.bermudan(grid, Steps.of(self.contract), self.walk.transition(grid, self.contract))

    def bermudan(self, grid: Grid, steps: Steps, transition: Transition) -> Valuation:
        """The value with exercise on the dates of `steps`."""
        payoff = vanilla_amounts(self.sign, 1.0, self.origin / self.strike)
        exercised = payoff.sum(axis=0)
        barriers = grid.clip(self.levels[::2])
        final = at_maturity(self.levels, payoff, 0.0, steps)
        strike = between(self.levels[1], *barriers)
        in_the_money = jnp.array([strike, barriers[1]] if self.sign > 0 else [barriers[0], strike])
        # Waiting is worth at least a forward contract, unless a barrier can take away a positive payoff.
        at_risk = jnp.any(jnp.isfinite(self.levels[::2]) & (self.sign * (self.levels[::2] - self.levels[1]) > 0))
        count = 3 if self.has_barriers else 1  # The usual interval, and one next to each barrier.
        keep, exercise = np.array([0, 1, *[0, 1] * count, 0.0]), np.array([0, 0, *[1, 0] * count, 0.0])

        def on_date(waiting: Spectrum, interval: Number, note: tuple) -> tuple[Spectrum, tuple]:
            gain = Spectrum(-waiting.series, exercised - waiting.affine)
            ceiling = -exercised * jnp.expm1((POWERS * self.walk.carry - self.walk.rate) * interval)
            ends, missed = positive_regions(grid, gain, jnp.where(at_risk, jnp.inf, ceiling), in_the_money, count)
            breaks = jnp.concatenate([barriers[:1], ends.ravel(), barriers[1:]])
            pieces = Pieces(breaks, exercise[:, None] * exercised + self.beyond_barriers(grid, waiting, len(keep)))
            depths = jnp.where(ends[:, 1] > ends[:, 0], self.sign * ends[:, 0 if self.sign > 0 else 1], jnp.inf)
            return grid.splice(waiting, pieces, keep, grid.indicator(breaks, keep)), (depths.min(), missed)

        nothing = self.sign * self.levels[1], jnp.zeros(())
        value, (depths, missed) = march(grid.transform(final), steps, transition, on_date, nothing)
        price, error = grid.estimate(value, self.start())
        found = jnp.isfinite(depths)
        spots = self.origin * jnp.exp(self.sign * jnp.where(found, depths, 0.0))
        boundary = jnp.where(steps.is_maturity, self.strike, jnp.where(found, spots, np.inf if self.sign > 0 else 0.0))
        return Valuation(self.strike * price, self.strike * (error + self.has_barriers * missed.sum()), boundary)

    def start(self) -> jax.Array:
        """Today's x."""
        return self.level(self.market.spot)

    def beyond_barriers(self, grid: Grid, waiting: Spectrum, pieces: int) -> Number:
        """The amounts on the outermost pieces."""
        return 0.0


class RunningExtreme(Exercise):
    """A Bermudan lookback, which scales with its extreme: per unit of it, it is an option of strike 1 on their ratio.

    A spot beyond that strike becomes the new extreme, so the value there is the spot times the value at the strike.
    """

    @cached_property
    def extreme(self) -> jax.Array:
        return extreme_so_far(self.contract.extreme, self.market.spot, maximum=self.sign < 0)

    @property
    def strike(self) -> Number:
        return jax.lax.stop_gradient(self.extreme)

    def barriers(self) -> jax.Array:
        strike = self.level(self.strike)
        return jnp.array([strike, jnp.inf] if self.sign > 0 else [-jnp.inf, strike])

    def start(self) -> jax.Array:
        return self.level(self.market.spot * self.strike / self.extreme)

    def beyond_barriers(self, grid: Grid, waiting: Spectrum, pieces: int) -> jax.Array:
        renewed = np.outer(np.eye(pieces)[0 if self.sign > 0 else -1], POWERS)
        return renewed * (grid.at(waiting, self.level(self.strike)) * self.origin / self.strike)

    def solve(self, grid: Grid) -> Valuation:
        price, error, boundary = super().solve(grid)
        return Valuation(price * self.extreme / self.strike, error, boundary / self.strike)


class Limit(Exercise):
    """An American option, from Bermudan ones with a quarter, a half and all of the contract's dates."""

    def solve(self, grid: Grid) -> Valuation:
        most = int(self.contract.dates)

        def bermudan(count: jax.Array) -> Valuation:
            """The dates run on past the maturity at the same spacing, and those beyond it are passed over."""
            longer = self.contract.replace(maturity=self.contract.maturity * most / count)
            return self.bermudan(grid, only_first(Steps.of(longer), count), self.walk.transition(grid, longer))

        runs = jax.lax.map(bermudan, jnp.array([most / 4, most / 2, most]))
        separate = [Valuation(runs.price[n], runs.error[n], runs.boundary[n, : most >> 2 - n]) for n in range(3)]
        limit = extrapolate(separate, self.contract, self.market)
        # Within a step's move of the boundary, the limit was measured to err by up to 1.8 times its last change.
        return limit._replace(error=2 * limit.error)
