"""Barrier and touch options by the Spitzer identities (Phelan, 2018, chapters 3 and 4).

A source at the spot spreads, is absorbed at the barriers, and only then meets the payoff, so strikes share the work.
The lower barrier lives on the upper contour, since the spot lies above it, and the upper barrier on the lower one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.contracts import Barrier, NoTouch, OneTouch
from jspitzer.engines.rules.factors import Factors
from jspitzer.engines.rules.fixed_point import fixed_point
from jspitzer.engines.rules.payoffs import capped_transform, missed_poles
from jspitzer.fields import Number
from jspitzer.transforms import elementary
from jspitzer.transforms.contours import LOWER, SIDES, UPPER, Integral, real_part, row
from jspitzer.transforms.inversion import Bromwich


class Payoff(NamedTuple):
    """cash + shares·S − capped·min(S, strike) at maturity if no barrier is hit, and `at_hit` at the hit."""

    cash: Number = 0.0
    shares: Number = 0.0
    capped: Number = None
    strike: Number = None
    at_hit: Number = 0.0


def barriers(contract: Any) -> dict[int, Number]:
    """The barriers that a contract has, by the contour on which each lives."""
    return {
        side: level for side, level in zip(SIDES, (contract.lower, contract.upper), strict=True) if level is not None
    }


def _vanilla_payoff(contract: Barrier) -> Payoff:
    """A call or a put as seen from inside the corridor. A strike outside it leaves a forward, or nothing."""
    strike, lower, upper = contract.strike, contract.lower, contract.upper
    below, above = lower is not None and strike <= lower, upper is not None and strike >= upper
    inside = ~jnp.logical_or(below, above)
    inner = jnp.where(below, lower, strike) if lower is not None else strike
    inner = jnp.where(above, upper, inner) if upper is not None else inner
    if contract.kind == "call":
        return Payoff(-strike * below, 1.0 * (inside | below), 1.0 * inside, inner)
    return Payoff(strike * (inside | above), -1.0 * above, 1.0 * inside, inner)


def _payoff(contract: Barrier | OneTouch | NoTouch) -> Payoff:
    """The contract as a knock-out. A knock-in leaves out its European, and a late one-touch its sure payment."""
    if isinstance(contract, NoTouch):
        return Payoff(cash=1.0)
    if isinstance(contract, OneTouch):
        return Payoff(at_hit=1.0) if contract.at_hit else Payoff(cash=-1.0)
    vanilla = _vanilla_payoff(contract)
    if contract.knock == "out":
        return vanilla._replace(at_hit=contract.rebate)
    return Payoff(contract.rebate - vanilla.cash, -vanilla.shares, -vanilla.capped, vanilla.strike)


def barrier_value(
    contract: Barrier | OneTouch | NoTouch, factors: Factors, rule: Bromwich, any_beyond: Any
) -> Integral:
    """The value of a barrier or touch option for each row of the rule's weights, less the European for a knock-in.

    The factors' rates are the rule's nodes plus the interest rate. `any_beyond` says whether any spot of the batch is
    beyond a barrier.
    """
    market, payoff, levels = factors.walk.market, _payoff(contract), barriers(contract)
    touched = contract.touches(market.spot) & (contract.dates is None)
    # A touched contract is settled below. Meanwhile any spot inside the corridor keeps the arithmetic finite.
    inside = [level * 2.0**side for side, level in levels.items()]
    spot = jnp.where(touched, jnp.sqrt(inside[0] * inside[-1]), market.spot)
    alive = _knock_out(payoff, spot, levels, factors, rule, any_beyond)
    value = jnp.where(touched, payoff.at_hit, alive.value)
    if isinstance(contract, OneTouch) and not contract.at_hit:
        value += jnp.exp(-market.rate * contract.maturity)
    return Integral(value, jnp.where(touched, 0.0, alive.error))


def _knock_out(
    payoff: Payoff, spot: Number, levels: dict[int, Number], factors: Factors, rule: Bromwich, any_beyond: Any
) -> Integral:
    """The payoff on the free process, less its part on what each barrier absorbs."""
    contours, walk = factors.contours, factors.walk
    per_time = 1 / walk.normaliser(factors.rates)
    continued = factors.continued()
    absorbed, at_poles, residual = _absorption(spot, levels, factors, continued, any_beyond)

    # Payment at the hit is that amount now, less the same with the interest on it if the option survives.
    cash = payoff.cash - payoff.at_hit / (per_time * walk.normaliser(rule.nodes))
    shares = payoff.shares
    value = payoff.at_hit * (1.0 if walk.interval is None else jnp.exp(-walk.market.rate * walk.interval))
    error = residual * (abs(payoff.cash) + abs(payoff.at_hit) + abs(shares) * spot)

    if payoff.capped is not None:
        weights, capped = rule.weights * per_time, capped_transform(contours.right_nodes())[:, None]

        def in_time(values: jax.Array) -> jax.Array:
            return real_part(jnp.matmul(weights, values, precision="highest"))

        free = jnp.stack([in_time(values) for values in factors.ratio * factors.first_step]) * capped
        parts = [contours.invert_either(free, jnp.log(spot / payoff.strike))]
        for side, level in levels.items():
            values = -in_time(absorbed[side] * continued[row(-side)]) * capped[row(-side)]
            parts.append(contours.invert(values, -side, jnp.log(level / payoff.strike)))
        amount = payoff.capped * payoff.strike
        value -= amount * sum(part.value for part in parts)
        error += abs(amount) * sum(part.error for part in parts)
        missed_cash, missed_shares = missed_poles(contours)
        cash, shares = cash - amount * missed_cash, shares - payoff.capped * missed_shares

    exponentials = 0.0
    for power, amount in enumerate((cash, shares)):
        # An exponential belongs to the barrier on its pole's side. With none there, it also acts on the free process.
        home = contours.side_of(power)
        is_free = sum(1.0 * (home == side) for side in SIDES if side not in levels)
        transform = is_free * spot**power * factors.ratio_at(power) * factors.first_step_at(power)
        for side, level in levels.items():
            share = jnp.maximum(1.0 * (home == side), is_free)
            transform -= share * level**power * factors.factor_at(side, power) * at_poles[side][:, power]
        exponentials += amount * transform
    return Integral(value + rule.sum(exponentials * per_time).real, error)


def _absorption(
    spot: Number, levels: dict[int, Number], factors: Factors, continued: jax.Array, any_beyond: Any
) -> tuple[dict[int, jax.Array], dict[int, jax.Array], Number]:
    """What each barrier absorbs, on the contour opposite its own and at the two poles, and the fixed point's residual.

    It is the part beyond the barrier l of the source exp(iξ(x − l))·φ₋(ξ), or of its mirror image.
    """
    contours = factors.contours
    nodes, sources, direct, direct_at_poles = contours.nodes(), {}, {}, {}

    for side, level in levels.items():
        x = jnp.log(spot / level)
        beyond = side * x < 0
        wave = elementary.exp(1j * nodes[row(side)] * jnp.where(beyond, 0.0, x)) * ~beyond
        sources[side] = wave * factors.first_step[row(side)] * continued[row(side)]
        direct[side], direct_at_poles[side] = 0.0, 0.0
        if factors.walk.interval is not None:
            # A spot beyond a discrete barrier may yet come back. Its source decays on the opposite contour.

            def from_beyond(side: int = side, x: jax.Array = x, beyond: jax.Array = beyond) -> tuple:
                wave = elementary.exp(1j * nodes[row(-side)] * jnp.where(beyond, x, 0.0)) * beyond
                source = wave * factors.first_step[row(-side)] * elementary.exp(factors.log_own[row(-side)])
                return contours.along(source, -side), -contours.at_poles(source, -side)

            nothing = jnp.zeros_like(sources[side]), jnp.zeros((len(factors.rates), 2), complex)
            direct[side], direct_at_poles[side] = jax.lax.cond(any_beyond, from_beyond, lambda zeros=nothing: zeros)

    residual: Number = 0.0
    if len(levels) == 2:
        width = jnp.log(levels[LOWER] / levels[UPPER]) * jnp.array(SIDES)[:, None]
        crossing = elementary.exp(factors.log_ratio - 2 * factors.log_own + (1j * nodes * width)[:, None])
        start = jnp.stack([sources[side] - crossing[row(side)] * direct[-side] for side in SIDES])
        solution, residual = fixed_point(contours, crossing, start)
        sources = dict(zip(SIDES, solution, strict=True))
    absorbed = {side: contours.across(sources[side], side) + direct[side] for side in levels}
    return absorbed, {side: contours.at_poles(sources[side], side) + direct_at_poles[side] for side in levels}, residual
