"""The normal tempered stable model (Barndorff-Nielsen and Levendorskiĭ, 2001)."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, number
from jspitzer.models.base import NON_NEGATIVE, Interval
from jspitzer.models.black_scholes import diffusion_exponent, diffusion_increments
from jspitzer.models.levy import LevyModel
from jspitzer.models.sampling import tempered_stable
from jspitzer.models.variance_gamma import drift_ceiling, subordinated_moments
from jspitzer.transforms.special import exprel, log1prel


class NormalTemperedStable(LevyModel):
    """Brownian motion with volatility `sigma` and drift `theta`, on a tempered stable clock of variance `nu` a year.

    The clock's index `alpha` gives `VarianceGamma` as it nears 0, and `NIG` at 0.5.
    """

    sigma: Number = number()
    nu: Number = number()
    theta: Number = number()
    alpha: Number = number()

    typical: ClassVar[dict[str, float]] = {"sigma": 0.17, "nu": 0.3, "theta": -0.15, "alpha": 0.6}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    @property
    def _scale(self) -> Number:
        """The size beyond which the clock's jumps are tempered."""
        return self.nu / (abs(1 - self.alpha) + (self.alpha == 1))  # The domain is asked before it refuses that.

    def domain(self) -> dict[str, Interval]:
        text = "below (1 - alpha)/nu - sigma²/2, so that the forward is finite"
        return {
            "sigma": NON_NEGATIVE,
            "nu": NON_NEGATIVE,
            "alpha": Interval(0.0, 1.0, text="between 0 and 1"),
            "theta": Interval(upper=drift_ceiling(self.sigma, self._scale), text=text),
        }

    def exponent(self, u: Number) -> jax.Array:
        """(1 − (1 − sw)^α)/(sα), where s = ν/(1 − α) and w is the Brownian exponent. It is smooth at ν or α = 0."""
        brownian = 1j * u * self.theta + diffusion_exponent(self.sigma, u)
        on_gamma = brownian * log1prel(-self._scale * brownian)
        return on_gamma * exprel(-self.alpha * self._scale * on_gamma)

    def known_finite_variation(self) -> Number:
        return (self.sigma == 0) | ((self.alpha < 0.5) & (self.nu > 0))

    def moment_range(self) -> tuple[Number, Number]:
        return subordinated_moments(self.sigma, self._scale, self.theta)

    def increments(self, key: jax.Array, time: Number, shape: tuple[int, ...]) -> jax.Array:
        clock_key, diffusion = jax.random.split(key)
        scale = jnp.where(self.nu > 0, self._scale, 1.0)
        random = scale * tempered_stable(clock_key, self.alpha, time / scale, shape)
        clock = jnp.where(self.nu > 0, random, time)
        return self.theta * clock + diffusion_increments(self.sigma, diffusion, clock, shape)
