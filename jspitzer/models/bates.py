"""Bates's stochastic volatility with jumps."""

from typing import ClassVar

from jspitzer.fields import Number, number
from jspitzer.models.base import NON_NEGATIVE, REAL, Interval
from jspitzer.models.heston import HESTON_DOMAIN, Heston
from jspitzer.models.merton import Merton
from jspitzer.models.modulated import Overlaid


class Bates(Overlaid):
    """`Heston` plus `intensity` jumps a year, whose sizes in the log-price are normal."""

    v0: Number = number()
    kappa: Number = number()
    theta: Number = number()
    xi: Number = number()
    rho: Number = number()
    intensity: Number = number()
    jump_mean: Number = number()
    jump_std: Number = number()

    typical: ClassVar[dict[str, float]] = {**Heston.typical, "intensity": 0.2, "jump_mean": -0.12, "jump_std": 0.15}

    def domain(self) -> dict[str, Interval]:
        return {**HESTON_DOMAIN, "intensity": NON_NEGATIVE, "jump_mean": REAL, "jump_std": NON_NEGATIVE}

    def floors(self) -> dict[str, Number]:
        """Jumps more alike than this leave the wings of a contour less than half their usual angle."""
        return {"jump_std": 0.3 * abs(self.jump_mean)}

    def parts(self) -> tuple[Heston, Merton]:
        heston = Heston.unchecked(v0=self.v0, kappa=self.kappa, theta=self.theta, xi=self.xi, rho=self.rho)
        jumps = Merton.unchecked(sigma=0.0, intensity=self.intensity, jump_mean=self.jump_mean, jump_std=self.jump_std)
        return heston, jumps
