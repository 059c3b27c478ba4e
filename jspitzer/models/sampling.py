"""Random variables drawn a whole array at a time. `jax.random.gamma` loops over elements, which is slow on a CPU."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jspitzer.fields import Number

_MOST_JUMPS = 1e5  # Each jump is a pass over the array, so more than this gives NaN rather than a wait without end.
_FEW_ARRIVALS, _MOST_ARRIVALS = 12.0, 40  # A Poisson variable of that mean exceeds this with a chance of 5e-11.


def compound_poisson(key: jax.Array, expected: Number, shape: tuple[int, ...], quantile: Callable) -> jax.Array:
    """The sum of a Poisson number of jumps, `expected` on average, whose law has the given `quantile` function."""
    feasible = jnp.all(expected <= _MOST_JUMPS)

    def jump(state: tuple) -> tuple:
        key, clock, total = state
        key, size, wait = jax.random.split(key, 3)
        sizes = quantile(jax.random.uniform(size, shape, minval=jnp.finfo(total.dtype).tiny))
        return key, clock + jax.random.exponential(wait, shape), total + jnp.where(clock < expected, sizes, 0.0)

    key, wait = jax.random.split(key)
    start = (key, jax.random.exponential(wait, shape), jnp.zeros(shape))
    total = jax.lax.while_loop(lambda state: feasible & (state[1] < expected).any(), jump, start)[2]
    return jnp.where(feasible, total, jnp.nan)


def gamma(key: jax.Array, order: Number, shape: tuple[int, ...]) -> jax.Array:
    """Gamma variables with scale 1, as Γ(`order` + 1)·U^(1/`order`), the first by Marsaglia and Tsang's rejection."""
    d = order + 2 / 3

    def attempt(state: tuple) -> tuple:
        key, pending, values = state
        key, normal, test = jax.random.split(key, 3)
        x = jax.random.normal(normal, shape)
        step = x / jnp.sqrt(9 * d)
        log_ratio = x**2 / 2 + d * (3 * jnp.log1p(step) - step * (3 + step * (3 + step)))
        rejected = (step <= -1) | (-jax.random.exponential(test, shape) > log_ratio)  # NaN is accepted, and so ends.
        return key, pending & rejected, jnp.where(pending, d * (1 + step) ** 3, values)

    key, power = jax.random.split(key)
    values = jax.lax.while_loop(lambda state: state[1].any(), attempt, (key, jnp.ones(shape, bool), jnp.zeros(shape)))[
        2
    ]
    return values * jnp.exp(-jax.random.exponential(power, shape) / order)


def poisson(key: jax.Array, mean: jax.Array) -> jax.Array:
    """Poisson variables by inversion, as floats. JAX's own work in single precision, which spoils a large mean.

    Past a mean of 12 the quantile is an expansion about the normal one (Giles, 2016), good to 1e-3 of a count.
    """
    w = jax.random.normal(key, mean.shape)
    root = jnp.sqrt(jnp.maximum(mean, _FEW_ARRIVALS))
    skew = (2 + w**2) / 6 - w * (2 + w**2) / (72 * root) + (3 * w**4 + 7 * w**2 - 16) / (810 * root**2)

    def arrive(n: jax.Array, state: tuple) -> tuple:
        count, left, chance = state
        return count + (left > chance), left - chance, chance * mean / (n + 1)

    start = (jnp.zeros_like(mean), jax.scipy.special.ndtr(w), jnp.exp(-mean))
    few = jax.lax.fori_loop(0, _MOST_ARRIVALS, arrive, start, unroll=4)[0]
    return jnp.where(mean < _FEW_ARRIVALS, few, jnp.maximum(jnp.floor(mean + root * w + skew), 0.0))


def inverse_gaussian(square: jax.Array, choice: jax.Array, mean: Number, sharpness: Number, shape: tuple) -> jax.Array:
    """Inverse Gaussian variables of variance `mean`²/`sharpness`, from two keys (Michael, Schucany and Haas)."""
    half = jax.random.normal(square, shape) ** 2 / (2 * sharpness)
    ratio = 1 + half + jnp.sqrt(half * (half + 2))  # The larger root; the smaller one would cancel.
    smaller = jax.random.uniform(choice, shape) * (1 + ratio) <= ratio
    return mean * jnp.where(smaller, 1 / ratio, ratio)


def skewed_stable(key: jax.Array, index: Number, shape: tuple[int, ...], weight: Number = 1.0) -> jax.Array:
    """Stable variables S that jump only upwards: log E exp(−pS) is ∓`weight`·p^`index`, for an index below or above 1.

    This is the formula of Kanter (1975), and of Chambers, Mallows and Stuck (1976).
    """
    uniform, exponential = jax.random.split(key)
    angle = jnp.pi * jax.random.uniform(uniform, shape, minval=jnp.finfo(float).eps)
    ratio = abs(jnp.sin((1 - index) * angle)) / jax.random.exponential(exponential, shape)
    log = (jnp.log(weight / jnp.sin(angle)) + (1 - index) * jnp.log(ratio)) / index
    return jnp.sign(1 - index) * jnp.sin(index * angle) * jnp.exp(log)


def tempered_stable(key: jax.Array, index: Number, mean: Number, shape: tuple[int, ...]) -> jax.Array:
    """Variables T with log E exp(−pT) = `mean`·(1 − (1 + p)^`index`)/`index`, for an index below 1.

    A stable S is kept with the chance exp(−S). T is a sum of so many of them that at least 1 in e is kept.
    """
    parts = jnp.ceil(mean / index)
    feasible = jnp.all(parts <= _MOST_JUMPS)

    def attempt(state: tuple) -> tuple:
        key, left, total = state
        key, draw, test = jax.random.split(key, 3)
        stable = skewed_stable(draw, index, shape, mean / index / jnp.maximum(parts, 1.0))
        kept = (left > 0) & ~(stable > jax.random.exponential(test, shape))  # NaN is kept, and so ends.
        return key, left - kept, total + jnp.where(kept, stable, 0.0)

    start = (key, jnp.broadcast_to(parts, shape), jnp.zeros(shape))
    total = jax.lax.while_loop(lambda state: feasible & (state[1] > 0).any(), attempt, start)[2]
    return jnp.where(feasible, total, jnp.nan)
