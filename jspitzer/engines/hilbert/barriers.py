"""European, digital, barrier and touch options (Feng and Linetsky, 2008)."""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import Barrier, Digital, NoTouch, OneTouch
from jspitzer.engines.base import Valuation
from jspitzer.engines.hilbert.grid import Grid, Pieces, Spectrum, between, vanilla_amounts
from jspitzer.engines.hilbert.problem import Problem
from jspitzer.engines.hilbert.walk import march
from jspitzer.engines.hilbert.window import Window
from jspitzer.engines.put_frame import Steps
from jspitzer.fields import Number

_CASH = np.array([1.0, 0.0])
_CORRIDOR = np.array([0.0, 1.0, 0.0])  # Of the three pieces that two barriers make, the option lives on the middle one.


class Vanilla(Problem):
    """A payoff with one break, at the strike, and one step."""

    @cached_property
    def levels(self) -> jax.Array:
        """The lower barrier, the strike and the upper barrier, each ±∞ if out of reach."""
        strike = self.level(getattr(self.contract, "strike", self.origin))
        lower, upper = self.barriers()
        return self.tails.within_reach(jnp.array([lower, strike, upper]))

    def window(self) -> Window:
        return self.tails.window(self.levels)

    def payoff(self) -> jax.Array:
        """The amounts below and above the strike."""
        if isinstance(self.contract, Digital):
            return jnp.array([[1 - self.sign, 0], [1 + self.sign, 0]]) / 2
        return vanilla_amounts(self.sign, self.contract.strike, self.origin)

    def european(self, grid: Grid) -> Spectrum:
        """Today's value of the payoff, as a function of x."""
        final = grid.transform(Pieces(self.levels[1:2], self.payoff()))
        return final.after(self.walk.move(grid, 0.0, self.contract.maturity))

    def solve(self, grid: Grid) -> Valuation:
        return Valuation(*grid.estimate(self.european(grid), self.level(self.market.spot)))


class Knock(Vanilla):
    """Barrier and touch options. Each is a knock-out, or something simple less a knock-out."""

    def solve(self, grid: Grid) -> Valuation:
        contract, cash = self.contract, jnp.tile(_CASH, (2, 1))
        match contract:
            case Barrier(knock="out"):
                value = self.knock_out(grid, self.payoff(), contract.rebate)
            case Barrier():
                out = self.knock_out(grid, self.payoff() - contract.rebate * cash, 0.0)
                value = jax.tree.map(jnp.subtract, self.european(grid), out)
            case OneTouch(at_hit=True):
                value = self.knock_out(grid, 0 * cash, 1.0)
            case OneTouch():
                value = self.knock_out(grid, -cash, 0.0)
                value = value._replace(affine=value.affine + jnp.exp(-self.market.rate * contract.maturity) * _CASH)
            case NoTouch():
                value = self.knock_out(grid, cash, 0.0)
        price, error = grid.estimate(value, self.level(self.market.spot))
        return Valuation(price, error + self._unseen(grid))

    def knock_out(self, grid: Grid, payoff: jax.Array, rebate: Number) -> Spectrum:
        """Today's value of `payoff` at maturity if no barrier is hit, and of `rebate` at the hit otherwise."""
        steps, barriers = Steps.of(self.contract), self.levels[::2]
        rebates = Pieces(barriers, rebate * np.outer(1 - _CORRIDOR, _CASH))
        corridor = grid.indicator(barriers, _CORRIDOR)

        def on_date(value: Spectrum, interval: Number, note: None) -> tuple[Spectrum, None]:
            return grid.splice(value, rebates, _CORRIDOR, corridor), note

        final = grid.transform(at_maturity(self.levels, payoff, rebate, steps))
        return march(final, steps, self.walk.transition(grid, self.contract), on_date)[0]

    def _unseen(self, grid: Grid) -> jax.Array:
        """A bound on the value of paths that stay in a corridor too narrow for the grid, which any rival misses too."""
        lower, upper = grid.clip(self.levels[::2])
        narrow = (upper > lower) & ((upper - lower) * grid.modes < 8 * grid.window.period)  # Eight shortest waves.
        stays = jnp.exp(self.walk.log_moment(grid.powers[grid.modes // 2], 0.0, self.contract.maturity).real)
        return jnp.where(narrow, stays * (1.0 if self.contract.pays_cash else self.origin), 0.0)


def at_maturity(levels: jax.Array, payoff: jax.Array, rebate: Number, steps: Steps) -> Pieces:
    """The `payoff` on each side of the strike, with `rebate` beyond the barriers if the maturity is a date."""
    lower, upper = jnp.where(steps.is_maturity[-1], levels[::2], np.array([-np.inf, np.inf]))
    strike = between(levels[1], lower, upper)
    return Pieces(jnp.array([lower, strike, upper]), jnp.vstack([rebate * _CASH, payoff, rebate * _CASH]))
