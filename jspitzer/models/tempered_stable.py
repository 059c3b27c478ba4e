"""The tempered stable model (Koponen, 1995; Boyarchenko and Levendorskiĭ, 2000)."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, number
from jspitzer.models.base import ABOVE_ONE, POSITIVE, Interval
from jspitzer.models.cgmy import BELOW_TWO, tempered_exponent
from jspitzer.models.levy import LevyModel


class TemperedStable(LevyModel):
    """`CGMY` with each side its own: pure jumps of density c·exp(−rate·|x|)/|x|^(1+y)."""

    c_up: Number = number()
    rate_up: Number = number()
    y_up: Number = number()
    c_down: Number = number()
    rate_down: Number = number()
    y_down: Number = number()

    typical: ClassVar[dict[str, float]] = dict(c_up=0.08, rate_up=15, y_up=1.1, c_down=0.08, rate_down=3, y_down=1.2)
    analytic_angle: ClassVar[float] = jnp.pi / 2

    def domain(self) -> dict[str, Interval]:
        up = {"c_up": POSITIVE, "rate_up": ABOVE_ONE, "y_up": BELOW_TWO}
        return up | {"c_down": POSITIVE, "rate_down": POSITIVE, "y_down": BELOW_TWO}

    def exponent(self, u: Number) -> jax.Array:
        up = tempered_exponent(self.c_up, self.rate_up, self.y_up, u)
        return up + tempered_exponent(self.c_down, self.rate_down, self.y_down, -u)

    def known_finite_variation(self) -> Number:
        return (self.y_up < 1) & (self.y_down < 1)

    def moment_range(self) -> tuple[Number, Number]:
        return -self.rate_down, self.rate_up
