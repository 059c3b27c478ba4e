"""Roots that autodiff sees through."""

from collections.abc import Callable

import jax
import jax.numpy as jnp


def implicit_root(
    residual: Callable[[jax.Array], jax.Array], search: Callable[[Callable, jax.Array], jax.Array], guess: jax.Array
) -> jax.Array:
    """The scalar root that `search(residual, guess)` finds, differentiated by the implicit function theorem.

    The search itself is never differentiated, so it may loop. Where the residual is flat the root is held still.
    """

    def divide(linearised: Callable[[jax.Array], jax.Array], tangent: jax.Array) -> jax.Array:
        slope = linearised(jnp.ones_like(tangent))
        steep = abs(slope) > 1e3 * jnp.finfo(slope.dtype).eps
        return tangent * jnp.where(steep, 1 / jnp.where(steep, slope, 1.0), 0.0)

    return jax.lax.custom_root(residual, guess, search, divide)
