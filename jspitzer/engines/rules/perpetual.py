"""Perpetual options, from the law of the minimum."""

import jax
import jax.numpy as jnp

from jspitzer.engines.rules.factors import Factors
from jspitzer.engines.rules.payoffs import capped_transform
from jspitzer.fields import Number
from jspitzer.transforms.contours import LOWER, UPPER, Integral, real_part, row


def perpetual_put(strike: Number, factors: Factors) -> tuple[Integral, jax.Array]:
    """The value K·E(1 − S·exp(m)/D)⁺ and the boundary D = K·φ₋(−i) (Mordecki, 2002; Boyarchenko and Levendorskiĭ).

    m is the minimum up to a random time whose rate, the factors' only one, is the interest rate.
    """
    contours, spot = factors.contours, factors.walk.market.spot
    boundary = strike * jnp.exp(factors.log_own_at_share[0].real)
    holds = spot > boundary
    values = real_part(factors.continued()[row(UPPER)]) * capped_transform(contours.right_nodes()[row(UPPER)])
    capped = contours.invert(values, UPPER, jnp.where(holds, jnp.log(spot / boundary), 1.0))
    value = jnp.where(holds, strike * (1 - capped.value), strike - spot)
    return Integral(value, jnp.where(holds, strike * capped.error, 0.0)), boundary


def perpetual_put_by_first_passage(strike: Number, factors: Factors, resolution: Number) -> tuple[Integral, jax.Array]:
    """The same from the discounted law of the first passage below a level (Phelan, 2018, section 5.3.2).

    With the level just under the spot, the value of waiting for it is a line in the spot, which meets the payoff at
    the boundary. The level is held `resolution` away, then two and three times that, and extrapolated to no gap.
    """
    contours, spot = factors.contours, factors.walk.market.spot
    lower_factor, nodes = factors.continued()[row(UPPER), 0], contours.nodes()[row(UPPER)]
    payoff = capped_transform(contours.right_nodes()[row(LOWER)])

    def waiting(gap: jax.Array, levels: jax.Array) -> Integral:
        """The value, for a unit strike, of exercise on passing each of `levels` from `gap` above it in the log."""
        source = lower_factor * jnp.exp(1j * nodes * gap)
        passage = real_part(contours.across(source, UPPER) * jnp.exp(-factors.log_own[row(LOWER), 0]))
        capped = jax.vmap(lambda level: contours.invert((passage * payoff)[None], LOWER, jnp.log(level)))(levels)
        return Integral(1 + contours.at_poles(source, UPPER)[0].real - capped.value[:, 0], capped.error)

    def crossing(gap: jax.Array) -> jax.Array:
        spots = jnp.array([0.25, 0.5])  # Any two well below the strike.
        first, second = waiting(gap, spots * jnp.exp(-gap)).value
        slope = (second - first) / (spots[1] - spots[0])
        return (1 - first + slope * spots[0]) / (1 + slope)

    near, middle, far = jax.vmap(crossing)(resolution * jnp.arange(1, 4))
    share = 3 * (near - middle) + far
    holds = spot > strike * share
    held = waiting(jnp.where(holds, jnp.log(spot / (strike * share)), 1.0), share[None])
    value = jnp.where(holds, strike * held.value, strike - spot)
    return Integral(value, jnp.where(holds, strike * held.error[0], 0.0)), strike * share
