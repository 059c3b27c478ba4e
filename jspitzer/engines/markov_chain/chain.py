"""The chain's generator, and its exponential.

    ∂V/∂τ = (σ²/2 + λJ)S²V″ + (r − q + γ)SV′ + γ(V(0) − V) − rV

Here J is the kernel of the jumps, λ their scale and γ the hazard. Derivatives in S are quotients of differences along
the grid, so they are exact for a linear function: the asset is a martingale, and put-call parity holds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import polynomial

from jspitzer.engines.lattice import matmul
from jspitzer.engines.markov_chain.grid import POINTS, Grid
from jspitzer.engines.markov_chain.inverse import inverse
from jspitzer.engines.markov_chain.jumps import jump_weights
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import LocalModel

# exp(z) ≈ Σ cₖ/(1 − _POLE·z)ᵏ for k = 1 to 6: of order 6, L-stable, and with one matrix to invert (Nørsett).
_POLE = 0.3341423671
_REPEATS, _SQUARINGS = 4, 6  # Such steps within an interval: in turn on a vector, or 2⁶ of them on a matrix.
_FASTEST = (
    1e3  # A state that is left this many times over in a contract's life is left at once. Faster is only stiffer.
)


def _resolvent_series(terms: int = 6) -> np.ndarray:
    """The cₖ that match exp's Taylor series to order `terms` − 1; the choice of pole gains one more."""
    taylor = [[math.comb(n + k, n) * _POLE**n for k in range(terms)] for n in range(terms)]
    return np.linalg.solve(taylor, [1 / math.factorial(n) for n in range(terms)])


def _advance(resolvent: jax.Array, values: jax.Array) -> jax.Array:
    def horner(total: jax.Array, coefficient: jax.Array) -> tuple[jax.Array, None]:
        return matmul(resolvent, total + coefficient * values), None

    return jax.lax.scan(horner, jnp.zeros_like(values), jnp.asarray(_resolvent_series()[::-1]))[0]


def _difference(order: int, values: jax.Array) -> jax.Array:
    """A central difference down the rows, at every node that has the neighbours for it."""
    offsets = np.arange(POINTS + 1) - POINTS // 2
    stencil = math.factorial(order) * np.linalg.inv(polynomial.polyvander(offsets, POINTS))[order]
    return sum((weight * values[n : len(values) - POINTS + n] for n, weight in enumerate(stencil)), jnp.zeros(()))


class Chain(NamedTuple):
    """The parts of the generator that do not depend on time. Values are vectors with the defaulted state first."""

    model: LocalModel
    market: Market
    maturity: Number
    grid: Grid
    spots: jax.Array
    slope: jax.Array
    curvature: jax.Array
    jumps: jax.Array | None

    @classmethod
    def of(cls, model: LocalModel, market: Market, maturity: Number, grid: Grid) -> "Chain":
        """The chain on a grid. The outer nodes are not left, and at the top a value grows as the spot does."""
        y = grid.log_spots(jnp.arange(grid.size, dtype=float))
        identity, half = jnp.eye(grid.size), POINTS // 2
        ratio = jnp.expm1(y[:, None] - y[half:-half])  # Each node's spot over each inner node's, less 1.
        speed, bend = (jnp.diagonal(_difference(order, ratio))[:, None] for order in (1, 2))
        slope = _difference(1, identity) / speed
        curvature = jnp.pad((_difference(2, identity) - bend * slope) / speed**2, ((half, half), (0, 0)))
        slope = jnp.concatenate([0 * identity[:half], slope, identity[-half:]])
        jumps = None
        if model.jumps is not None:
            jumps = matmul(jump_weights(model.jumps, y)[half:-half], curvature)
            jumps = jnp.pad(jumps, ((half, half), (0, 0)))
        return cls(
            model, market, maturity, grid, grid.origin * jnp.exp(jnp.append(-jnp.inf, y)), slope, curvature, jumps
        )

    def generator(self, start: Number, end: Number) -> jax.Array:
        """The generator, without discounting, on average between two times. It is NaN if an intensity is negative."""
        coefficients = jax.vmap(self.model.mean_coefficients, (None, None, 0))(start, end, self.spots[1:])
        limit = jax.lax.stop_gradient(_FASTEST / self.maturity)
        variance, scale, hazard = (jnp.where(each < 0, jnp.nan, jnp.minimum(each, limit)) for each in coefficients)
        drift = self.market.rate - self.market.dividend + hazard
        rates = variance[:, None] / 2 * self.curvature + drift[:, None] * self.slope - jnp.diag(hazard)
        if self.jumps is not None:
            rates += scale[:, None] * self.jumps
        default = 0 * hazard if self.model.void_on_default else hazard
        return jnp.pad(jnp.column_stack([default, rates]), ((1, 0), (0, 0)))

    def _resolvent(self, start: Number, end: Number, steps: int) -> jax.Array:
        """(1 − _POLE·ΔA)⁻¹, acting on values in units of `_units`."""
        generator = self.generator(start, end) * self._units / self._units[:, None]
        return inverse(jnp.eye(len(generator)) - _POLE * (end - start) / steps * generator)

    @property
    def _units(self) -> jax.Array:
        """The size of a value at each state. In these units a call's large values do not drown the rest in rounding."""
        return 1 + self.spots / self.grid.origin

    def stationary(self, interval: Number) -> Callable:
        """The discounted expectation over any step of length `interval`, for coefficients that ignore time."""
        step = _advance(self._resolvent(0.0, interval, 2**_SQUARINGS), jnp.eye(len(self.spots)))
        step = jax.lax.scan(lambda matrix, _: (matmul(matrix, matrix), None), step, length=_SQUARINGS)[0]
        step *= jnp.exp(-self.market.rate * interval) * self._units[:, None] / self._units
        return lambda values, start, end: matmul(step, values)

    def evolving(self, pieces: int, merged: Number) -> Callable:
        """The discounted expectation over a step, with the generator constant on each of an even number of pieces.

        That is of second order in time. If `merged`, every other piece is empty and the rest are twice as long.
        """
        count = jnp.arange(pieces + 1)
        shares = (count - jnp.where(merged, count % 2, 0)) / pieces

        def piece(values: jax.Array, times: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
            resolvent = self._resolvent(*times, _REPEATS)
            return jax.lax.fori_loop(0, _REPEATS, lambda _, values: _advance(resolvent, values), values), None

        def expectation(values: jax.Array, start: Number, end: Number) -> jax.Array:
            edges = start + (end - start) * shares
            values = jax.lax.scan(jax.checkpoint(piece), values / self._units, (edges[:-1], edges[1:]), reverse=True)[0]
            return jnp.exp(-self.market.rate * (end - start)) * self._units * values

        return expectation
