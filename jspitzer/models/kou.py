"""Kou's double-exponential jump-diffusion."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, number
from jspitzer.models.base import NON_NEGATIVE, POSITIVE, Interval
from jspitzer.models.black_scholes import diffusion_exponent, diffusion_increments
from jspitzer.models.levy import LevyModel


class Kou(LevyModel):
    """Brownian motion plus `intensity` exponential jumps a year.

    A jump goes up with probability `p_up`, by 1/`eta_up` on average, and otherwise down, by 1/`eta_down` on average.
    """

    sigma: Number = number()
    intensity: Number = number()
    p_up: Number = number()
    eta_up: Number = number()
    eta_down: Number = number()

    typical: ClassVar[dict[str, float]] = {"sigma": 0.1, "intensity": 2, "p_up": 0.3, "eta_up": 25, "eta_down": 10}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        return {
            "sigma": NON_NEGATIVE,
            "intensity": NON_NEGATIVE,
            "p_up": Interval(0.0, 1.0, closed=True, text="between 0 and 1"),
            "eta_up": Interval(1.0, text="above 1, so that the forward is finite"),
            "eta_down": POSITIVE,
        }

    def exponent(self, u: Number) -> jax.Array:
        jump = self.p_up / (self.eta_up - 1j * u) - (1 - self.p_up) / (self.eta_down + 1j * u)
        return diffusion_exponent(self.sigma, u) + self.intensity * 1j * u * jump

    def moment_range(self) -> tuple[Number, Number]:
        return -self.eta_down, self.eta_up

    def increments(self, key: jax.Array, time: Number, shape: tuple[int, ...]) -> jax.Array:
        def jumps(key: jax.Array, share: Number) -> jax.Array:
            """The sum of a Poisson number of unit exponentials."""
            count_key, size_key = jax.random.split(key)
            count = jax.random.poisson(count_key, self.intensity * share * time, shape)
            return jnp.where(count > 0, jax.random.gamma(size_key, jnp.maximum(count, 1).astype(float)), 0.0)

        diffusion, up, down = jax.random.split(key, 3)
        total = jumps(up, self.p_up) / self.eta_up - jumps(down, 1 - self.p_up) / self.eta_down
        return diffusion_increments(self.sigma, diffusion, time, shape) + total
