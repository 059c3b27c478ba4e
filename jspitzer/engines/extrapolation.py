"""American options as the limit of Bermudan ones."""

import jax
import jax.numpy as jnp

from jspitzer.contracts import American
from jspitzer.engines.base import Valuation
from jspitzer.market import Market

# Near the boundary a Bermudan's error is not yet proportional to its step, and two extrapolations can agree although
# both are wrong. Under Black–Scholes they miss by at most this share of the last doubling's gain, in a zone that goes
# this far to each side. The unit is how far the boundary moves between the coarsest and finest runs.
_SHARE, _INSIDE, _OUTSIDE = 0.35, 3.0, 6.0


def extrapolate(runs: list[Valuation], contract: American, market: Market) -> Valuation:
    """The limit of three Bermudan values whose counts of dates double.

    Their error is of order 1/N, so 2P(2N) − P(N) removes it (Feng and Lin), and the change in that from one pair to
    the next bounds what is left. The boundary is given on the dates of the finest run.
    """
    coarse, middle, fine = runs
    assert coarse.boundary is not None and middle.boundary is not None and fine.boundary is not None
    price, intrinsic = 2 * fine.price - middle.price, contract.intrinsic(market.spot)
    price = jnp.where(price > intrinsic, price, intrinsic)
    earlier = jnp.maximum(2 * middle.price - coarse.price, intrinsic)

    sign, rate = (1, market.rate) if contract.kind == "put" else (-1, market.dividend)
    distance = sign * (market.spot - fine.boundary[0]) / abs(coarse.boundary[0] - fine.boundary[0])
    near = (distance > -_INSIDE) | (rate < 0)  # Under a negative rate a second boundary lies somewhere inside.
    weight = jnp.nan_to_num(jnp.where(near, _SHARE, 0.0) / (1 + (jnp.maximum(distance, 0) / _OUTSIDE) ** 4))
    error = abs(price - earlier) + weight * abs(fine.price - middle.price) + 2 * fine.error + middle.error
    boundary = _limit_of_boundary(coarse.boundary, middle.boundary, fine.boundary)
    return Valuation(price, jax.lax.stop_gradient(error), boundary)


def _limit_of_boundary(coarse: jax.Array, middle: jax.Array, fine: jax.Array) -> jax.Array:
    """Aitken's limit of the boundaries. Their error is of an order between 1/√N, with a diffusion, and 1/N."""
    known = jnp.isfinite(fine[1::2]) & jnp.isfinite(middle) & (fine[1::2] > 0) & (middle > 0)
    moves = jnp.where(known, fine[1::2], 0.0) - jnp.where(known, middle, 0.0)
    ratio = jax.lax.stop_gradient(jnp.clip(jnp.nan_to_num(moves[1] / (middle[1] - coarse[0])), 0.5, 0.5**0.5))
    return fine + jnp.repeat(moves, 2) * ratio / (1 - ratio)
