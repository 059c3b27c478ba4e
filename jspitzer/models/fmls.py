"""The finite-moment log-stable model (Carr and Wu, 2003)."""

import math
from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, Rule, number
from jspitzer.models.base import POSITIVE, Interval
from jspitzer.models.levy import LevyModel
from jspitzer.models.sampling import skewed_stable
from jspitzer.transforms.special import without_curvature

_INDEX = "above 1 and at most 2"


class FMLS(LevyModel):
    """A stable process of scale `sigma` and index `alpha` that jumps only downwards.

    The log-return has no variance, so vega is NaN. At `alpha` = 2 it is Brownian motion with volatility `sigma`·√2.
    """

    sigma: Number = number()
    alpha: Number = number()

    typical: ClassVar[dict[str, float]] = {"sigma": 0.13, "alpha": 1.65}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        return {"sigma": POSITIVE, "alpha": Interval(1.0, 2.0, closed=True, text=_INDEX)}

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield Rule("alpha", self.alpha, self.alpha > 1, _INDEX)

    def exponent(self, u: Number) -> jax.Array:
        """−(iuσ)^α / cos(πα/2). At u = 0 it has a slope of 0, and no curvature."""
        zero = u == 0
        power = jnp.where(zero, without_curvature(1j * u), jnp.exp(self.alpha * jnp.log(jnp.where(zero, 1.0, 1j * u))))
        return -(self.sigma**self.alpha) / jnp.cos(jnp.pi / 2 * self.alpha) * power

    def known_finite_variation(self) -> Number:
        return False

    def moment_range(self) -> tuple[Number, Number]:
        return 0.0, math.inf

    def increments(self, key: jax.Array, time: Number, shape: tuple[int, ...]) -> jax.Array:
        scale = self.sigma * (-time / jnp.cos(jnp.pi / 2 * self.alpha)) ** (1 / self.alpha)
        return -scale * skewed_stable(key, self.alpha, shape)
