"""Where on the line of log-spots to work, and with what damping."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Number
from jspitzer.walk.tails import Tails, least_distance

_CLEARANCE = 0.25  # Transforms of payoffs have poles at the dampings 0 and 1, near which their terms cancel.


class Window(NamedTuple):
    """Log-spots from `lower` to `upper`, on a circle of length `period`, with values damped by exp(−`damping`·x)."""

    lower: jax.Array
    upper: jax.Array
    period: jax.Array
    damping: jax.Array


def window_of(tails: Tails, levels: jax.Array, allowed: Number = True) -> Window:
    """The window of least period around today's spot, at 0, and the finite `levels` at which the terms change.

    Beyond the levels a value tends to a + b·exp(x). The grid keeps each term apart on the side where damping would
    let it grow, so on that side it need only hold paths that come back. A path that wraps round the circle does
    harm in proportion to the damped value where it lands, which sets the period. The damping is one of the tails'
    powers that are `allowed`.
    """
    levels = jax.lax.stop_gradient(jnp.where(jnp.isfinite(levels), levels, 0.0))
    lowest, highest = levels.min(initial=0.0), levels.max(initial=0.0)
    damping = tails.powers
    negative, large = damping < 0, damping > 1

    def by_strip(*values: Number) -> jax.Array:
        """For each trial damping, one of three values: below 0, between 0 and 1, or above 1."""
        return jnp.where(negative, values[0], jnp.where(large, values[2], values[1]))

    below, above = by_strip(*tails.fall, tails.round_trip), by_strip(tails.round_trip, *tails.rise)
    growth = abs(damping - 0.5) * (highest - lowest)  # The logarithm of the damping's range over the levels.

    # Wrapping upwards lands in the margin below, where a pole limits the decay of the value; and the other way.
    sides = np.array([1.0, -1.0])[:, None, None]
    poles = jnp.stack([by_strip(0.0, 1.0, np.inf), by_strip(-np.inf, 0.0, 1.0)])[..., None]
    slower = jnp.maximum(sides * (tails.powers - poles), 0.0) * jnp.stack([below, above])[..., None]
    upwards, downwards = least_distance(
        tails.bounds + growth[:, None] + slower, sides * (tails.powers - damping[:, None])
    )
    period = jnp.maximum(below + above, jnp.maximum(upwards, downwards))

    # Damping magnifies rounding errors. It may use all but two of the digits that lie beyond those of the leak.
    affordable = jnp.maximum(-jnp.log(100 * jnp.finfo(period.dtype).eps), tails.surprise + 1)
    clear = jnp.minimum(abs(damping), abs(damping - 1)) >= _CLEARANCE
    usable = (clear & allowed & (growth + tails.bounds <= affordable)) | (damping == 0.5)
    choices = jnp.stack([-below, above, period]) * tails.stretch
    best = jnp.argmin(jnp.where(usable, period, jnp.inf))
    spans = jnp.array([lowest, highest, tails.stretch * (highest - lowest)])
    lower, upper, period = spans + choices[:, best]
    return Window(lower, upper, period, damping[best])
