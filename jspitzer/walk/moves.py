"""What a step of the walk does to the transform of a value: it multiplies it, by a number or by a matrix."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jspitzer.fields import Number
from jspitzer.transforms import elementary
from jspitzer.walk.walk import Walk

_NOTHING = -700.0  # A logarithm whose exponential is zero for every purpose, and that still multiplies safely.
_SAFE = -0.5j  # A frequency at which every model has an exponent


class Moves:
    """Discounted steps at the frequencies `u`, each step with the filter exp(`log_filter`).

    `u` may hold the poles 0 and −i, which stand for cash and for the asset. Steps of one `length` share their work.
    """

    def __init__(self, walk: Walk, u: jax.Array, log_filter: jax.Array, length: Number = None) -> None:
        self.walk, self.alive = walk, log_filter.real > _NOTHING
        self.u, self.log_filter = jnp.where(self.alive, u, _SAFE), jnp.where(self.alive, log_filter, 0.0)
        self.is_pole = (self.u == 0) | (self.u == -1j)
        self.argument = walk.argument(jnp.where(self.is_pole, _SAFE, self.u))
        self.move = self._prepare(length)

    def _prepare(self, length: Number) -> Callable[[jax.Array, Number, Number], jax.Array]:
        martingale = self.walk.model.between(self.argument)

        def factor(start: Number, end: Number) -> jax.Array:
            return self._with_market(jnp.where(self.is_pole, 0.0, martingale(start, end)), start, end)

        if length is None or not self.walk.is_stationary:
            return lambda value, start, end: value * factor(start, end)
        shared = factor(0.0, length)
        return lambda value, start, end: value * shared

    def _with_market(self, exponent: Number, start: Number, end: Number) -> jax.Array:
        """exp(`exponent`) with carry, discounting and the filter."""
        return self.alive * elementary.exp(exponent + self.walk.growth(1j * self.u, start, end) + self.log_filter)

    def back(self, value: jax.Array, start: Number, end: Number) -> jax.Array:
        """The transform of the discounted expectation at `start` of a value at `end`. Frequencies come last."""
        return self.move(value, start, end)

    def today(self, value: jax.Array, end: Number) -> jax.Array:
        """`back` to today."""
        return self.move(value, 0.0, end)
