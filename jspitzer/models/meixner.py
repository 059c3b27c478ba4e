"""The Meixner model."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, number
from jspitzer.models.base import POSITIVE, Interval
from jspitzer.models.levy import LevyModel


class Meixner(LevyModel):
    """Pure jumps of infinite variation: `alpha` sets their scale, `beta` their skew and `delta` their activity."""

    alpha: Number = number()
    beta: Number = number()
    delta: Number = number()

    typical: ClassVar[dict[str, float]] = {"alpha": 0.3, "beta": -1.2, "delta": 0.6}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        return {
            "alpha": Interval(0.0, 2 * jnp.pi, text="between 0 and 2π"),
            "beta": Interval(-jnp.pi, jnp.pi - self.alpha, text="between -π and π - alpha"),
            "delta": POSITIVE,
        }

    def exponent(self, u: Number) -> jax.Array:
        """2δ log(cos(β/2) / cosh((αu − iβ)/2)), with the logarithm kept on one branch and free of overflow."""
        z = self.alpha * u - 1j * self.beta
        z = jnp.where(jnp.real(z) < 0, -z, z)
        return 2 * self.delta * (jnp.log(2 * jnp.cos(self.beta / 2)) - z / 2 - jnp.log(1 + jnp.exp(-z)))

    def known_finite_variation(self) -> Number:
        return False

    def moment_range(self) -> tuple[Number, Number]:
        return (-jnp.pi - self.beta) / self.alpha, (jnp.pi - self.beta) / self.alpha
