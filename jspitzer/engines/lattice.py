"""Functions known at the nodes 0, 1, 2, …, and regions whose ends fall between nodes.

A sum over nodes is an accurate integral only while the integrand is smooth. So a payoff that is cut off at a strike, a
barrier or an exercise boundary is kept smooth, and the cut goes into the weights of the sum.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import polynomial

from jspitzer.engines.roots import implicit_root
from jspitzer.fields import Number

_NEWTON_STEPS = 4  # From the secant's root, which is already right to second order.


def matmul(left: Number, right: Number) -> jax.Array:
    """The matrix product, at full precision on every device."""
    return jnp.matmul(left, right, precision=jax.lax.Precision.HIGHEST)


@functools.cache
def cardinals(points: int) -> np.ndarray:
    """The coefficients, by column, of the Lagrange polynomials on `points` nodes around the cell from 0 to 1."""
    return np.linalg.inv(polynomial.polyvander(np.arange(points) + 1 - points // 2, points - 1))


def _horner(coefficients: Number, x: Number) -> jax.Array:
    return functools.reduce(lambda total, coefficient: total * x + coefficient, list(coefficients)[::-1])


def _around(cell: Number, points: int, size: int) -> jax.Array:
    return jnp.clip(cell[..., None] + jnp.arange(points) + 1 - points // 2, 0, size - 1)


def interpolate(values: jax.Array, position: Number, points: int) -> jax.Array:
    """The value at each position, of the polynomial through the `points` nearest nodes."""
    cell = jnp.floor(position)
    weights = _horner(cardinals(points), (position - cell)[..., None])
    return (weights * values[_around(cell.astype(int), points, len(values))]).sum(-1)


class Region(NamedTuple):
    """A part of the line, as the piece from `start` to `end` of each cell, both between 0 and 1."""

    start: jax.Array
    end: jax.Array

    @classmethod
    def between(cls, lower: Number, upper: Number, size: int) -> "Region":
        """The interval between two positions on a lattice of `size` nodes."""
        cells = jnp.arange(size - 1)
        return cls(jnp.clip(lower - cells, 0, 1), jnp.clip(upper - cells, 0, 1))

    @classmethod
    def positive(cls, values: jax.Array, points: int) -> "Region":
        """Where the interpolant is positive, taking it to change sign in a cell only if its nodes do."""
        left, right = values[:-1] > 0, values[1:] > 0
        crosses = left != right
        # Each cell's polynomial is scaled to rise by 1. A cell without a root solves x = 0 instead.
        rise = jax.lax.stop_gradient(jnp.where(crosses, jnp.diff(values), 1.0))
        near = values[_around(jnp.arange(len(values) - 1), points, len(values))]
        coefficients = jnp.where(crosses, matmul(cardinals(points), near.T) / rise, np.eye(points)[:, 1:2])
        secant = jax.lax.stop_gradient(-coefficients[0])
        root = implicit_root(lambda x: _horner(coefficients, x), _newton, secant)
        return cls(jnp.where(left, 0.0, root), jnp.where(right, 1.0, root))

    def __and__(self, other: "Region") -> "Region":
        start = jnp.where(self.start > other.start, self.start, other.start)
        return Region(start, jnp.where(self.end < other.end, self.end, other.end))

    def weights(self, points: int) -> jax.Array:
        """The weights w for which Σ w·f is the integral of f's interpolant over the region: 1 inside, 0 outside."""
        primitives, half = polynomial.polyint(cardinals(points)), points // 2
        start, end = (jnp.pad(side, half, mode="edge")[:, None] for side in self)
        shares = jnp.where(end >= start, _horner(primitives, end) - _horner(primitives, start), 0.0)
        size = len(self.start) + 1
        return functools.reduce(jnp.add, (shares[points - 1 - n :, n][:size] for n in range(points)))


def _newton(residual: Callable, guess: jax.Array) -> jax.Array:
    def step(_: int, x: jax.Array) -> jax.Array:
        value, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
        return jnp.clip(x - value / jnp.maximum(slope, 0.1), 0, 1)

    return jax.lax.fori_loop(0, _NEWTON_STEPS, step, guess)
