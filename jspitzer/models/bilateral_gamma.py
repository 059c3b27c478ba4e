"""The bilateral gamma model (Küchler and Tappe, 2008)."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, number
from jspitzer.models.base import ABOVE_ONE, POSITIVE, Interval
from jspitzer.models.levy import LevyModel
from jspitzer.models.sampling import gamma
from jspitzer.transforms.special import log1prel


class BilateralGamma(LevyModel):
    """One gamma process less another: jumps of density `shape`·exp(−`rate`·|x|)/|x|, with each side its own."""

    shape_up: Number = number()
    rate_up: Number = number()
    shape_down: Number = number()
    rate_down: Number = number()

    typical: ClassVar[dict[str, float]] = {"shape_up": 6.0, "rate_up": 35.0, "shape_down": 2.0, "rate_down": 9.0}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        return {"shape_up": POSITIVE, "rate_up": ABOVE_ONE, "shape_down": POSITIVE, "rate_down": POSITIVE}

    def exponent(self, u: Number) -> jax.Array:
        """−shape·log(1 ∓ iu/rate) for each side, in a form that keeps its digits when both are large."""
        up, down = jnp.asarray(-1j * u / self.rate_up), jnp.asarray(1j * u / self.rate_down)
        return -self.shape_up * up * log1prel(up) - self.shape_down * down * log1prel(down)

    def known_finite_variation(self) -> Number:
        return True

    def moment_range(self) -> tuple[Number, Number]:
        return -self.rate_down, self.rate_up

    def increments(self, key: jax.Array, time: Number, shape: tuple[int, ...]) -> jax.Array:
        keys = jax.random.split(key)
        up, down = gamma(keys[0], self.shape_up * time, shape), gamma(keys[1], self.shape_down * time, shape)
        return up / self.rate_up - down / self.rate_down
