"""The variance gamma model."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, number
from jspitzer.models.base import NON_NEGATIVE, Interval
from jspitzer.models.black_scholes import diffusion_exponent, diffusion_increments
from jspitzer.models.levy import LevyModel
from jspitzer.models.sampling import gamma
from jspitzer.transforms.special import log1prel

_TINY = 1e-30  # Keeps a quotient finite at zero, even in single precision, and changes no other number.


def subordinated_moments(sigma: Number, scale: Number, theta: Number) -> tuple[Number, Number]:
    """The roots of θp + σ²p²/2 = 1/`scale`, where moments end if the clock's jumps thin out like exp(−x/`scale`)."""
    drift = scale * theta
    root = jnp.sqrt(drift**2 + 2 * scale * sigma**2 + _TINY)
    return -2 / (root - drift + _TINY), 2 / (root + drift + _TINY)


def drift_ceiling(sigma: Number, scale: Number) -> Number:
    """The θ at which they end at p = 1."""
    return 1 / (abs(scale) + _TINY) - sigma**2 / 2


class VarianceGamma(LevyModel):
    """Brownian motion with volatility `sigma` and drift `theta`, on a gamma clock whose variance is `nu` a year."""

    sigma: Number = number()
    nu: Number = number()
    theta: Number = number()

    typical: ClassVar[dict[str, float]] = {"sigma": 0.17, "nu": 0.3, "theta": -0.15}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        ceiling = drift_ceiling(self.sigma, self.nu)
        return {
            "sigma": NON_NEGATIVE,
            "nu": NON_NEGATIVE,
            "theta": Interval(upper=ceiling, text="below 1/nu - sigma²/2, so that the forward is finite"),
        }

    def exponent(self, u: Number) -> jax.Array:
        """−log(1 − νw)/ν, where w is the exponent of the Brownian motion. At ν = 0 it is w."""
        brownian = 1j * u * self.theta + diffusion_exponent(self.sigma, u)
        return brownian * log1prel(-self.nu * brownian)

    def known_finite_variation(self) -> Number:
        return True

    def moment_range(self) -> tuple[Number, Number]:
        return subordinated_moments(self.sigma, self.nu, self.theta)

    def increments(self, key: jax.Array, time: Number, shape: tuple[int, ...]) -> jax.Array:
        clock_key, diffusion = jax.random.split(key)
        random = time * self.nu > 0
        nu = jnp.where(random, self.nu, 1.0)
        clock = jnp.where(random, nu * gamma(clock_key, jnp.where(random, time, 1.0) / nu, shape), time)
        return self.theta * clock + diffusion_increments(self.sigma, diffusion, clock, shape)
