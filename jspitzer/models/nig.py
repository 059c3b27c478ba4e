"""The normal inverse Gaussian model."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, number
from jspitzer.models.base import POSITIVE, Interval
from jspitzer.models.black_scholes import diffusion_increments
from jspitzer.models.levy import LevyModel
from jspitzer.models.sampling import inverse_gaussian
from jspitzer.transforms import elementary


class NIG(LevyModel):
    """Normal inverse Gaussian: `alpha` thins the tails, `beta` skews them, and `delta` sets the scale."""

    alpha: Number = number()
    beta: Number = number()
    delta: Number = number()

    typical: ClassVar[dict[str, float]] = {"alpha": 10.0, "beta": -4.0, "delta": 0.3}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        return {
            "alpha": Interval(0.5, text="above 0.5, so that the forward is finite"),
            "beta": Interval(-self.alpha, self.alpha - 1, text="between -alpha and alpha - 1"),
            "delta": POSITIVE,
        }

    def _gamma(self) -> jax.Array:
        return jnp.sqrt((self.alpha - self.beta) * (self.alpha + self.beta))

    def exponent(self, u: Number) -> jax.Array:
        """δ(√(α² − β²) − √(α² − (β + iu)²)), rearranged so that a large α cancels nothing."""
        root = elementary.sqrt(jnp.asarray((self.alpha - self.beta - 1j * u) * (self.alpha + self.beta + 1j * u)))
        return self.delta * u * (2j * self.beta - u) / (self._gamma() + root)

    def known_finite_variation(self) -> Number:
        return False

    def moment_range(self) -> tuple[Number, Number]:
        return -self.alpha - self.beta, self.alpha - self.beta

    def increments(self, key: jax.Array, time: Number, shape: tuple[int, ...]) -> jax.Array:
        """Brownian motion with drift β on an inverse Gaussian clock."""
        square, choice, diffusion = jax.random.split(key, 3)
        gamma, scale = self._gamma(), self.delta * jnp.where(time > 0, time, 1.0)
        clock = jnp.where(time > 0, inverse_gaussian(square, choice, scale / gamma, scale * gamma, shape), 0.0)
        return self.beta * clock + diffusion_increments(1.0, diffusion, clock, shape)
