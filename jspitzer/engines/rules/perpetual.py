"""Perpetual options, from the law of the minimum."""

import jax
import jax.numpy as jnp

from jspitzer.engines.rules.factors import Factors
from jspitzer.engines.rules.payoffs import capped_transform
from jspitzer.fields import Number
from jspitzer.transforms.contours import UPPER, Integral, real_part, row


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
