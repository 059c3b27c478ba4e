"""Extrapolation to an American option, with an error that also holds for a spot near the exercise boundary.

There a Bermudan's error is not yet proportional to its step, and two extrapolations can agree, as when both are cut off
at the intrinsic value, although both are wrong.
"""

import jax
import jax.numpy as jnp

from jspitzer.contracts import American
from jspitzer.engines.base import Valuation
from jspitzer.engines.extrapolation import extrapolate
from jspitzer.market import Market

# Under Black–Scholes the extrapolation misses by at most this share of the last doubling's gain, in a zone that reaches
# this far to each side of the boundary. The unit is how far the boundary moves between the coarsest and finest runs.
_SHARE, _INSIDE, _OUTSIDE = 0.35, 3.0, 6.0


def american_limit(runs: list[Valuation], contract: American, market: Market) -> Valuation:
    """The limit of three Bermudan values whose counts of dates double."""
    coarse, middle, fine = runs
    assert coarse.boundary is not None and fine.boundary is not None
    sign, rate = (1, market.rate) if contract.kind == "put" else (-1, market.dividend)
    distance = sign * (market.spot - fine.boundary[0]) / abs(coarse.boundary[0] - fine.boundary[0])
    near = (distance > -_INSIDE) | (rate < 0)  # Under a negative rate a second boundary lies somewhere inside.
    weight = jnp.nan_to_num(jnp.where(near, _SHARE, 0.0) / (1 + (jnp.maximum(distance, 0) / _OUTSIDE) ** 4))
    result = extrapolate(runs, contract, market)
    return result._replace(error=result.error + jax.lax.stop_gradient(weight * abs(fine.price - middle.price)))
