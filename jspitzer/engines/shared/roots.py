"""Newton's iteration, and roots that autodiff sees through."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jspitzer.fields import Number


def newton(
    correct: Callable[[jax.Array], tuple[jax.Array, jax.Array]],
    guess: jax.Array,
    is_settled: Callable[[jax.Array, jax.Array, jax.Array], jax.Array],
    most: int,
    bracket: tuple[Number, Number] | None = None,
) -> jax.Array:
    """Roots, element by element, in at most `most` steps. `correct(x)` gives the residual and a better x.

    It stops once `is_settled(residual, x, better)` everywhere. A `bracket` is a point where the residual is not
    positive and one where it is. It shrinks with every step, and one that would leave it gives way to bisection.
    """

    def improve(state: tuple) -> tuple:
        count, x, ends, _ = state
        residual, better = correct(x)
        settled = is_settled(residual, x, better)
        if ends is not None:  # Rounding may put a settled step just outside.
            ends = jnp.where(residual > 0, ends[0], x), jnp.where(residual > 0, x, ends[1])
            better = jnp.where(settled | ((better - ends[0]) * (better - ends[1]) <= 0), better, sum(ends) / 2)
            settled |= abs(better - x) <= jnp.finfo(x.dtype).eps * abs(x)
        return count + 1, better, ends, jnp.all(settled)

    ends = bracket and tuple(jnp.broadcast_to(end, guess.shape).astype(guess.dtype) for end in bracket)
    return jax.lax.while_loop(lambda state: ~state[3] & (state[0] < most), improve, (0, guess, ends, False))[1]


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


def bracketed_root(
    residual: Callable[[jax.Array], jax.Array], guess: jax.Array, bracket: tuple[Number, Number], settled: Number
) -> jax.Array:
    """`implicit_root` by `newton` within a bracket, until a step is shorter than `settled`."""

    def search(residual: Callable, guess: jax.Array) -> jax.Array:
        def correct(x: jax.Array) -> tuple[jax.Array, jax.Array]:
            value, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
            return value, x - value / slope

        # Two or three steps usually do, and bisection alone gains five digits in this many.
        return newton(correct, guess, lambda _, x, better: abs(better - x) <= settled, 16, bracket)

    return implicit_root(residual, search, guess)
