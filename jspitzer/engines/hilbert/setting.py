"""The part of the line that a contract needs, and the walk's moves on a circle."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.contracts import Expiring
from jspitzer.engines.hilbert.circle import Circle
from jspitzer.engines.hilbert.window import Window, window_of
from jspitzer.engines.shared.steps import Steps
from jspitzer.fields import Number
from jspitzer.walk import POWERS, Tails, Walk

_DEEPEST = 10.0  # No boundary is sought beyond e¹⁰ = 22,000 strikes.


class Setting(NamedTuple):
    """A contract, its walk and that walk's tails. Paths from anywhere among the `landmarks` matter."""

    contract: Expiring
    walk: Walk
    tails: Tails
    landmarks: jax.Array

    @classmethod
    def of(cls, contract: Expiring, walk: Walk, leak: Number, stretch: Number) -> "Setting":
        """The landmarks are today's spot and, with early exercise, the strike and a level near the boundary.

        The boundary ends at the strike, or where interest and dividend balance if that is deeper in the money. Earlier
        it lies deeper still, where the chance of coming back is as small as the yield that exercise earns.
        """
        maturity, tails = contract.maturity, walk.tails(contract.maturity, leak, stretch)
        if not contract.is_exercisable:
            return cls(contract, walk, tails, jnp.zeros(1))
        put, way_back = (walk.dual(None), tails.fall[1]) if contract.sign > 0 else (walk, tails.rise[0])
        earned, forgone = put.rates(0.0, maturity)
        best_yield = jnp.maximum(earned, earned - forgone)
        rarity = -jnp.log(jnp.where(best_yield > 0, best_yield, 1.0)) / tails.surprise
        depth = jnp.maximum(jnp.maximum(-put.balance(maturity), rarity * way_back), 0.0) + tails.round_trip / 4
        strike = walk.level(contract.levels["strike"], maturity)
        landmarks = jnp.array([0.0, strike, strike + contract.sign * jnp.minimum(depth, _DEEPEST)])
        return cls(contract, walk, tails, jax.lax.stop_gradient(landmarks))

    def level(self, spot: Number, time: Number) -> jax.Array:
        """The x of a spot, or ±∞ if no path gets there."""
        return self.tails.within_range(self.walk.level(spot, time), self.landmarks.min(), self.landmarks.max())

    def ends(self, lower: Number, upper: Number, time: Number) -> jax.Array:
        """The `level` of a lower and of an upper spot, with ∓∞ for one that is None."""
        sides = (lower, -jnp.inf), (upper, jnp.inf)
        return jnp.array([absent if spot is None else self.level(spot, time) for spot, absent in sides])

    def window(self, spots: list[Number]) -> Window:
        """The window for terms that change at these spots."""
        return window_of(self.tails, jnp.append(self.landmarks, self.level(jnp.hstack(spots), self.contract.maturity)))

    def mover(self, circle: Circle, steps: Steps) -> Callable[[Number, Number], jax.Array]:
        """The discounted law of the move from the start of a step to its end.

        It is filtered, and so has no frequency beyond the grid's. The recursion is then exact for a slightly blurred
        walk, which keeps the error local when the characteristic function decays slowly (Phelan, 2018, chapter 3).
        """

        def move(start: Number, end: Number) -> jax.Array:
            series = jnp.exp(self.walk.log_characteristic(-1j * circle.powers, start, end)) * circle.taper()
            return jnp.append(jnp.exp(self.walk.growth(POWERS, start, end)), series)

        return steps.once_if_alike(self.walk, move)
