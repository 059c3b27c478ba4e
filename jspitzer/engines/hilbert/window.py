"""Where on the line of log-spots to work, and with what damping, from bounds on the tails of the path.

Let κ(p) bound log E exp(pX) at all times up to maturity, and let exp(−λ) be a chance too small to matter. By Doob's
inequality the path stays below (λ + κ(p))/p, for any p > 0. Each distance here is the best of many such bounds.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Number

POWERS = np.array([0.0, 1.0])  # Payoffs are made of cash, exp(0·x), and of the asset, exp(1·x).
_HIGHEST_POWER = 1e3  # Even a path that stands still then gets a window of a few per cent.
# Trial powers, as shares of the moment range: dense enough that the best bound is missed by a few per cent at most.
_SHARES = np.r_[np.geomspace(3e-4, 0.4, 36), np.linspace(0.47, 0.99, 9)]
_CLEARANCE = 0.25  # Transforms of payoffs have poles at the dampings 0 and 1, near which their terms cancel.


class Window(NamedTuple):
    """Log-spots from `lower` to `upper`, on a circle of length `period`, with values damped by exp(−`damping`·x)."""

    lower: jax.Array
    upper: jax.Array
    period: jax.Array
    damping: jax.Array


class Tails(NamedTuple):
    """The bounds λ + κ(p) at trial `powers` p, with the `surprise` λ. Every distance is multiplied by `stretch`.

    `fall[n]` and `rise[n]` are how far down and up the path matters to a payoff of size exp(n·x). `round_trip` is how
    far it may go and still come back.
    """

    powers: jax.Array
    bounds: jax.Array
    surprise: jax.Array
    stretch: Number
    fall: jax.Array
    rise: jax.Array
    round_trip: jax.Array

    @classmethod
    def of(cls, bound: Callable, moments: tuple[Number, Number], leak: Number, stretch: Number) -> "Tails":
        """The tails of a path, from its `bound` κ, the range of p where that is finite, and the chance to neglect."""
        below, above = (jnp.minimum(room, _HIGHEST_POWER) * _SHARES for room in (-moments[0], moments[1] - 1))
        powers = jnp.concatenate([-below, np.linspace(0.0, 1.0, 5), 1 + above])
        surprise = -jnp.log(jnp.maximum(leak, jnp.finfo(powers.dtype).eps))
        bounds = surprise + bound(powers)
        fall, rise = _least(bounds, np.array([-1.0, 1.0])[:, None, None] * (powers - POWERS[:, None]))
        round_trip = _least(jnp.maximum(bounds, bounds[:, None]).ravel(), (powers - powers[:, None]).ravel())
        return jax.lax.stop_gradient(cls(powers, bounds, surprise, stretch, fall, rise, round_trip))

    def within_reach(self, levels: jax.Array, lowest: Number = 0.0, highest: Number = 0.0) -> jax.Array:
        """`levels`, with ±∞ for those that no path from between `lowest` and `highest` reaches."""
        bottom, top = lowest - self.stretch * self.fall[0], highest + self.stretch * self.rise[1]
        return jnp.where(levels < bottom, -jnp.inf, jnp.where(levels > top, jnp.inf, levels))

    def window(self, levels: jax.Array) -> Window:
        """The window of least period around today's spot, at 0, and the finite `levels` at which the terms change.

        Beyond the levels a value tends to a + b·exp(x). The grid keeps each term apart on the side where damping would
        let it grow, so on that side it need only hold paths that come back. A path that wraps round the circle does
        harm in proportion to the damped value where it lands, which sets the period.
        """
        levels = jax.lax.stop_gradient(jnp.where(jnp.isfinite(levels), levels, 0.0))
        lowest, highest = levels.min(initial=0.0), levels.max(initial=0.0)
        damping = self.powers
        negative, large = damping < 0, damping > 1

        def by_strip(*values: Number) -> jax.Array:
            """For each trial damping, one of three values: below 0, between 0 and 1, or above 1."""
            return jnp.where(negative, values[0], jnp.where(large, values[2], values[1]))

        below, above = by_strip(*self.fall, self.round_trip), by_strip(self.round_trip, *self.rise)
        growth = abs(damping - 0.5) * (highest - lowest)  # The logarithm of the damping's range over the levels.

        # Wrapping upwards lands in the margin below, where a pole limits the decay of the value; and the other way.
        sides = np.array([1.0, -1.0])[:, None, None]
        poles = jnp.stack([by_strip(0.0, 1.0, np.inf), by_strip(-np.inf, 0.0, 1.0)])[..., None]
        slower = jnp.maximum(sides * (self.powers - poles), 0.0) * jnp.stack([below, above])[..., None]
        upwards, downwards = _least(self.bounds + growth[:, None] + slower, sides * (self.powers - damping[:, None]))
        period = jnp.maximum(below + above, jnp.maximum(upwards, downwards))

        # Damping magnifies rounding errors. It may use all but two of the digits that lie beyond those of the leak.
        affordable = jnp.maximum(-jnp.log(100 * jnp.finfo(period.dtype).eps), self.surprise + 1)
        clear = jnp.minimum(abs(damping), abs(damping - 1)) >= _CLEARANCE
        usable = (clear & (growth + self.bounds <= affordable)) | (damping == 0.5)
        choices = jnp.stack([-below, above, period]) * self.stretch
        best = jnp.argmin(jnp.where(usable, period, jnp.inf))
        spans = jnp.array([lowest, highest, self.stretch * (highest - lowest)])
        lower, upper, period = spans + choices[:, best]
        return Window(lower, upper, period, damping[best])


def _least(cost: jax.Array, rate: jax.Array) -> jax.Array:
    """The least distance over which a positive `rate` of decay makes up for `cost`, along the last axis."""
    return jnp.where((rate > 0) & (cost < jnp.inf), cost / rate, jnp.inf).min(axis=-1)
