"""How a fit moves with its quotes, and how far the quotes pin it down."""

import jax
import jax.numpy as jnp

from jspitzer.fields import Number
from jspitzer.fitting.loop import matmul
from jspitzer.fitting.problem import Point, Problem
from jspitzer.fitting.space import Space


def _restricted(matrix: jax.Array, free: Number) -> jax.Array:
    """`matrix` among the free coordinates, and the identity among the others."""
    return jnp.where(jnp.outer(free, free), matrix, jnp.eye(len(matrix)))


@jax.jit
def stationary_point(problem: Problem, x: Number, free: Number) -> jax.Array:
    """The minimum `x`, made a differentiable function of every number θ in `problem`.

    The gradient g of the loss stays zero there, so by the implicit function theorem dx/dθ = −H⁻¹ ∂g/∂θ. H is the true
    Hessian: Gauss–Newton's would be wrong by a term in the residuals. Coordinates that are not `free` stay as they are.
    """

    def condition(y: jax.Array) -> jax.Array:
        return jnp.where(free, jax.jacfwd(problem.loss)(jnp.where(free, y, x)), y - x)

    return jax.lax.custom_root(
        condition, x, lambda _, x: x, lambda linear, side: jnp.linalg.solve(jax.jacfwd(linear)(x), side)
    )


def standard_errors(space: Space, point: Point, free: Number, quotes: Number) -> jax.Array:
    """The square roots of the diagonal of s²(JᵀJ)⁻¹, carried from the coordinates to the parameters.

    s² is the loss per degree of freedom. The formula takes the quotes' errors to be independent, and says nothing of
    parameters that are not `free`, which get NaN.
    """
    freedom = quotes - jnp.sum(free)
    variance = jnp.where(freedom > 0, point.loss / freedom, jnp.nan)
    slopes = jax.jacfwd(lambda x: space.values(space.model(x)))(point.x) * free
    spread = matmul(slopes, jnp.linalg.solve(_restricted(point.curvature / 2, free), slopes.T))
    return jnp.where(free, jnp.sqrt(variance * jnp.diagonal(spread)), jnp.nan)
