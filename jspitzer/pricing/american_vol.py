"""The volatility at which a Black–Scholes American has a given price."""

import functools

import jax
import jax.numpy as jnp

from jspitzer.contracts import American
from jspitzer.engines.boundary import IntegralEquation
from jspitzer.engines.shared.batching import broadcast
from jspitzer.entry import custom_jvp
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import BlackScholes
from jspitzer.pricing.black import black_vol
from jspitzer.sharding import auto_sharded
from jspitzer.walk import Walk

_MAX_STEPS = 60  # Newton needs three or four, and a dozen beside the intrinsic value.
_STRIDE = 1.0  # The longest step in log σ.
_FOOTPRINT = 2**22  # More than is needed, so that the chunks are short and a slow element holds up few others.
_GROSS = 1e-4  # A price that may be off by this share of the strike gives no volatility.

Terms = tuple[jax.Array, ...]  # The spot, maturity, rate and yield of a put of strike 1.


def _value(nodes: int, vol: jax.Array, terms: Terms) -> tuple[jax.Array, jax.Array]:
    """The price and its error."""
    spot, maturity, rate, dividend = terms
    walk = Walk(BlackScholes(vol), Market(spot, rate, dividend))
    return IntegralEquation(nodes).solve(American(kind="put", strike=1.0, maturity=maturity), walk)[:2]


def _least(spot: jax.Array, maturity: jax.Array, rate: jax.Array, dividend: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The price with no volatility, and its rounding: the most of e^{−rt} − Se^{−qt}, at an end or where r = qS(t)."""
    turn = jnp.nan_to_num(jnp.log(rate / (dividend * spot)) / (rate - dividend))
    times = jnp.stack([0 * maturity, jnp.clip(turn, 0, maturity), maturity])
    least = jnp.max(jnp.exp(-rate * times) - spot * jnp.exp(-dividend * times), initial=0.0)
    return least, jnp.where(least > 0, 4 * jnp.finfo(least.dtype).eps, 0.0)


@functools.partial(custom_jvp, nondiff_argnums=(0,))
def _root(nodes: int, price: jax.Array, terms: Terms) -> jax.Array:
    """σ by Newton's method in its logarithm, kept inside a bracket, from the European volatility of the same price."""
    spot, maturity, rate, dividend = terms
    least, rounding = _least(*terms)
    small = jnp.finfo(price.dtype).eps ** 0.4  # What is left after such a step is of the order of its square.

    def step(state: tuple) -> tuple:
        count, x, low, high, _, _ = state
        vol = jnp.exp(x)
        value, slope, error = jax.jvp(lambda vol: _value(nodes, vol, terms), (vol,), (vol,), has_aux=True)
        low, high = jnp.where(value < price, x, low), jnp.where(value < price, high, x)
        # Newton works on the logarithm of the gain, or its root if it starts like a square, once holding first pays.
        ratio = (price - least) / (value - least)
        share = jnp.where(least <= 1 - spot + rounding, 2 * (jnp.sqrt(ratio) - 1), jnp.log(ratio))
        newton = jnp.where(abs(value - price) <= rounding, x, x + share * (value - least) / slope)
        settled = abs(newton - x) <= small
        better = jnp.where(settled | (newton >= low) & (newton <= high), newton, (low + high) / 2)
        done = settled | (high - low <= small**2) | ~jnp.isfinite(error)
        return count + 1, jnp.clip(better, x - _STRIDE, x + _STRIDE), low, high, error, done

    european = black_vol(-1.0, 1.0, maturity, price, Market(spot, rate, dividend))
    far = jnp.full_like(price, jnp.inf)
    start = (0, jnp.log(jnp.where(european > 0, european, 1.0)), -far, far, far, False)
    _, x, _, _, error, done = jax.lax.while_loop(lambda state: ~state[-1] & (state[0] < _MAX_STEPS), step, start)
    return jnp.where(done & (error <= _GROSS), jnp.exp(x), jnp.nan)


@_root.defjvp
def _root_jvp(nodes: int, primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    (price, terms), (price_dot, terms_dot) = primals, tangents
    vol = _root(nodes, price, terms)
    _, linear = jax.linearize(lambda vol, terms: _value(nodes, vol, terms)[0], vol, terms)
    vega = linear(jnp.ones_like(vol), jax.tree.map(jnp.zeros_like, terms))
    return vol, (price_dot - linear(jnp.zeros_like(vol), terms_dot)) / vega


def _put_vol(nodes: int, price: jax.Array, terms: Terms) -> jax.Array:
    spot, maturity, rate, _ = terms
    (least, rounding), valid = _least(*terms), (maturity > 0) & (spot > 0)
    inside = valid & (price > least + rounding) & (price < jnp.maximum(1.0, jnp.exp(-rate * maturity)))
    # An element with no root seeks that of a harmless put, so that it spoils neither its batch's time nor a gradient.
    harmless = jax.tree.map(functools.partial(jnp.where, inside), (price, terms), (0.1, (1.0, 1.0, 0.0, 0.0)))
    return jnp.where(inside, _root(nodes, *harmless), jnp.where(valid & (abs(price - least) <= rounding), 0.0, jnp.nan))


@functools.partial(jax.jit, static_argnames="nodes")
@auto_sharded
def american_vol(
    sign: Number, strike: Number, maturity: Number, price: Number, market: Market, nodes: int = 24
) -> jax.Array:
    """The volatility of an American call (`sign` 1) or put (`sign` −1): 0 at its least value, NaN outside its range.

    A call is the put with spot and strike, and rate and yield, exchanged. With two boundaries the result is NaN.
    """

    def exchanged(first: Number, second: Number) -> tuple[jax.Array, jax.Array]:
        return jnp.where(sign > 0, second, first), jnp.where(sign > 0, first, second)

    (spot, strike), rates = exchanged(market.spot, strike), exchanged(market.rate, market.dividend)
    numbers = [jnp.asarray(number, float) for number in (price / strike, spot / strike, maturity, *rates)]
    return broadcast(lambda numbers: _put_vol(nodes, numbers[0], tuple(numbers[1:])), numbers, _FOOTPRINT)
