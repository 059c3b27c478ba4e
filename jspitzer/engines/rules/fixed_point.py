"""The fixed point that couples two barriers."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jspitzer.transforms.contours import Contours


def fixed_point(contours: Contours, crossing: jax.Array, start: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Solve T = start − crossing·across(T): each barrier's source loses what the other has absorbed first.

    A round adds the paths that cross the corridor and come back once more. In a narrow corridor nearly all do, so
    each rate's correction is stretched to leave the least residual, given the last one (Vinsome's Orthomin).
    Derivatives solve the same linear system, and do not unroll the rounds. Also returns the relative error left,
    which the inversion in time magnifies by about eps^(−1/3).
    """
    limits, (rounds, settles) = jnp.finfo(start.dtype), contours.iteration_limit()

    def size(values: jax.Array) -> jax.Array:
        return jnp.max(abs(values.real) + abs(values.imag))

    def projection(values: jax.Array, onto: jax.Array) -> jax.Array:
        """The multiple of `onto` that is nearest to `values`, for each rate."""
        square = jnp.sum(onto.real**2 + onto.imag**2, axis=(0, 2), keepdims=True)
        return jnp.sum(onto.conj() * values, axis=(0, 2), keepdims=True) * (1 / (square + limits.tiny))

    def iterate(operator: Callable, right: jax.Array) -> tuple[jax.Array, jax.Array]:
        def one_round(state: tuple) -> tuple:
            count, total, residual, last, last_image = state
            correction = 2 * residual - operator(residual)
            image = operator(correction)
            overlap = projection(image, last_image)
            correction, image = correction - overlap * last, image - overlap * last_image
            stretch = projection(residual, image)
            return count + 1, total + stretch * correction, residual - stretch * image, correction, image

        floor, zero = limits.eps**0.85 * size(right), jnp.zeros_like(right)
        count, total, residual, *_ = jax.lax.while_loop(
            lambda state: (size(state[2]) > floor) & (state[0] < rounds), one_round, (0, zero, right, zero, zero)
        )
        return total, jnp.where(settles & (count == rounds), size(residual) / size(right) * limits.eps ** (-1 / 3), 0.0)

    def operator(values: jax.Array) -> jax.Array:
        return values + crossing * contours.across_both(values)

    return jax.lax.custom_linear_solve(operator, start, iterate, iterate, has_aux=True)
