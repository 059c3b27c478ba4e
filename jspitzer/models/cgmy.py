"""The model of Carr, Geman, Madan and Yor."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln

from jspitzer.fields import Number, number
from jspitzer.models.base import ABOVE_ONE, POSITIVE, Interval
from jspitzer.models.levy import LevyModel
from jspitzer.transforms.special import exprel

BELOW_TWO = Interval(upper=2.0, text="below 2")


def tempered_exponent(c: Number, rate: Number, y: Number, u: Number) -> jax.Array:
    """cΓ(−y)[(rate − iu)^y − rate^y], that of upward jumps, up to a drift. It is smooth through Γ's poles at y = 0, 1.

    With j the nearer of the two, v^j can be taken from each power v^y, since that changes only the drift. What is left,
    v^y − v^j, has the factor y − j that removes the pole.
    """
    near_one = y > 0.5
    j = jnp.where(near_one, 1.0, 0.0)
    scale = c * jnp.exp(gammaln(1 + j - y)) / jnp.where(near_one, y, -1.0)

    def power(v: Number) -> jax.Array:
        log = jnp.log(v)
        return jnp.where(near_one, v, 1.0) * log * exprel((y - j) * log)

    return scale * (power(rate - 1j * u) - power(rate))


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
        return {"C": POSITIVE, "G": POSITIVE, "M": ABOVE_ONE, "Y": BELOW_TWO}

    def exponent(self, u: Number) -> jax.Array:
        return tempered_exponent(self.C, self.M, self.Y, u) + tempered_exponent(self.C, self.G, self.Y, -u)

    def known_finite_variation(self) -> Number:
        return self.Y < 1

    def moment_range(self) -> tuple[Number, Number]:
        return -self.G, self.M
