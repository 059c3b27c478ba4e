"""American options as the limit of Bermudan ones."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jspitzer.contracts import American, Bermudan
from jspitzer.engines.base import Valuation
from jspitzer.market import Market


def american(bermudan: Callable[[Bermudan], Valuation], contract: American, market: Market, dates: int) -> Valuation:
    """The American value from a method's Bermudan values with `dates`/4, `dates`/2 and `dates` dates."""
    runs = [bermudan(Bermudan(contract.kind, contract.strike, contract.maturity, dates // k)) for k in (4, 2, 1)]
    return extrapolate(runs, contract, market)


def extrapolate(runs: list[Valuation], contract: American, market: Market) -> Valuation:
    """The limit of three Bermudan values whose counts of dates double.

    Their error is of order 1/N, so 2P(2N) − P(N) removes it (Feng and Lin), and the change in that from one pair to
    the next bounds what is left. The boundary is that of the finest run.
    """
    coarse, middle, fine = runs
    price = 2 * fine.price - middle.price
    intrinsic = contract.intrinsic(market.spot)
    price = jnp.where(price > intrinsic, price, intrinsic)
    earlier = jnp.maximum(2 * middle.price - coarse.price, intrinsic)
    error = abs(price - earlier) + 2 * fine.error + middle.error
    return Valuation(price, jax.lax.stop_gradient(error), fine.boundary)
