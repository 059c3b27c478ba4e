"""The model of Carr, Geman, Madan and Yor."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln

from jspitzer.fields import Number, number
from jspitzer.models.base import POSITIVE, Interval
from jspitzer.models.levy import LevyModel
from jspitzer.transforms.special import exprel


class CGMY(LevyModel):
    """Pure jumps of density C·exp(−G|x|)/|x|^(1+Y) downwards and C·exp(−Mx)/x^(1+Y) upwards.

    Paths have finite variation for Y < 1. Y = 0 is the variance gamma model.
    """

    C: Number = number()
    G: Number = number()
    M: Number = number()
    Y: Number = number()

    typical: ClassVar[dict[str, float]] = {"C": 0.08, "G": 3.0, "M": 15.0, "Y": 1.2}
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        return {
            "C": POSITIVE,
            "G": POSITIVE,
            "M": Interval(1.0, text="above 1, so that the forward is finite"),
            "Y": Interval(upper=2.0, text="below 2"),
        }

    def exponent(self, u: Number) -> jax.Array:
        """CΓ(−Y)[(M − iu)^Y − M^Y + (G + iu)^Y − G^Y], smooth through the poles of Γ at Y = 0 and Y = 1.

        With j the nearer of the two, v^j can be taken from each power v^Y, since those terms cancel. What is left,
        v^Y − v^j, has the factor Y − j that removes the pole.
        """
        near_one = self.Y > 0.5
        j = jnp.where(near_one, 1.0, 0.0)
        scale = self.C * jnp.exp(gammaln(1 + j - self.Y)) / jnp.where(near_one, self.Y, -1.0)

        def power(v: Number) -> jax.Array:
            log = jnp.log(v)
            return jnp.where(near_one, v, 1.0) * log * exprel((self.Y - j) * log)

        return scale * (power(self.M - 1j * u) - power(self.M) + power(self.G + 1j * u) - power(self.G))

    def known_finite_variation(self) -> Number:
        return self.Y < 1

    def moment_range(self) -> tuple[Number, Number]:
        return -self.G, self.M
