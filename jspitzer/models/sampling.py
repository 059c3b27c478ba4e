"""Random variables drawn a whole array at a time. `jax.random.gamma` loops over elements, which is slow on a CPU."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jspitzer.fields import Number

_MOST_JUMPS = 1e5  # Each jump is a pass over the array, so more than this gives NaN rather than a wait without end.


def compound_poisson(key: jax.Array, expected: Number, shape: tuple[int, ...], quantile: Callable) -> jax.Array:
    """The sum of a Poisson number of jumps, `expected` on average, whose law has the given `quantile` function."""
    feasible = expected <= _MOST_JUMPS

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
