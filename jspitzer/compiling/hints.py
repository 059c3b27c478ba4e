"""Hints to XLA's CPU compiler. They change how long things take, and nothing else."""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.entry import custom_jvp

T = TypeVar("T")


def stored_with_slopes(values: T) -> T:
    """`values` and their derivatives, computed once and kept in memory.

    On the CPU, XLA copies a chain of cheap operations into every loop that reads its result, however long the chain,
    and it ignores `optimization_barrier` in doing so. It cannot copy across a branch whose condition it cannot see.
    """
    if jax.default_backend() != "cpu":
        return values
    return jax.lax.cond(jax.lax.optimization_barrier(True), lambda same: same, jax.lax.optimization_barrier, values)


@custom_jvp
def stored(values: T) -> T:
    """The same for the values alone, which is quicker to compile."""
    return stored_with_slopes(values)


stored.defjvp(lambda primals, tangents: (stored(*primals), *tangents))


def pair(first: jax.Array, second: jax.Array, axis: int = -2) -> jax.Array:
    """`jnp.stack` of two arrays on a negative axis. Unlike a concatenation, it fuses with its neighbours."""
    first, second = jnp.expand_dims(first, axis), jnp.expand_dims(second, axis)
    return jnp.where(np.array([True, False]).reshape(-1, *[1] * (-axis - 1)), first, second)
