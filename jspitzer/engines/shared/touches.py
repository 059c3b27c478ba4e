"""Lookbacks as integrals of one-touch options over their level, which any method for barriers can then price."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from numpy.polynomial import legendre

from jspitzer.contracts import OneTouch, OnExtreme
from jspitzer.contracts.base import CONTINUOUS, SAME_TIME, SCHEDULE
from jspitzer.engines.base import Valuation
from jspitzer.engines.shared.span import LEAK
from jspitzer.fields import Number, Times
from jspitzer.walk import Walk

# Levels crowd towards the one to beat, down to these shares of their range. The chance of a touch has a cusp there
# under continuous monitoring, and otherwise bends on the scale of one step.
_FINEST, _FINEST_ON_DATES = 1e-6, 1e-3
_FARTHEST = 30.0  # For tails that have no bound


def touch_of(contract: OnExtreme, level: Number) -> OneTouch:
    """The option that pays 1 at maturity if the contract's extreme reaches `level`."""
    dates = contract.dates
    if contract.floats and contract.monitoring == SCHEDULE:  # The payoff is never negative, as if maturity were a date.
        is_maturity = dates[-1] >= contract.maturity * (1 - SAME_TIME)
        dates = Times(jnp.append(dates.values, jnp.where(is_maturity, dates[-1], contract.maturity)))
    barrier = "upper" if contract.side > 0 else "lower"
    touch = OneTouch(1.0, at_hit=False, **{barrier: 1.0})
    return touch.replace(maturity=contract.maturity, dates=dates, **{barrier: level})


def by_touches(
    solve: Callable[[OneTouch, Walk], Valuation], contract: OnExtreme, walk: Walk, count: int, stretch: Number
) -> Valuation:
    """E(M − L)⁺ = ∫ P(M > h) dh from L up, and its mirror image for the minimum, by Gauss's rule on `count` levels.

    Without dividends only the ratio of the spot to the level matters, so one recursion serves all the levels.
    """
    maturity, side, spot = contract.maturity, contract.side, walk.spot
    to_beat, tails = contract.to_beat(spot), walk.tails(maturity, LEAK, 1.0)
    reach = jnp.minimum(tails.rise[1] if side > 0 else tails.fall[0], _FARTHEST)
    reach = jax.lax.stop_gradient(stretch * (reach + jnp.log(spot / walk.origin)))
    finest = _FINEST if contract.monitoring == CONTINUOUS else _FINEST_ON_DATES
    (nodes, weights), length = legendre.leggauss(count), jnp.arcsinh(1 / finest)
    distances = reach * finest * jnp.sinh(length * (nodes + 1) / 2)
    levels = to_beat * jnp.exp(side * distances)
    weights = levels * reach * finest * jnp.cosh(length * (nodes + 1) / 2) * length * weights / 2

    if walk.has_dividends:
        chance = jax.checkpoint(lambda level: solve(touch_of(contract, level), walk))
        chances = jax.lax.map(chance, levels, batch_size=8)
    else:
        chances = jax.vmap(lambda ratio: solve(touch_of(contract, 1.0), walk.starting_at(ratio)))(spot / levels)
    earned = walk.discount(maturity) * contract.settled(to_beat, walk.forward(maturity))
    return Valuation(earned + weights @ chances.price, jnp.minimum(weights, spot / count) @ chances.error)
