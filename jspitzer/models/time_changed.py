"""A Lévy model on a random clock (Carr, Geman, Madan and Yor, 2003)."""

from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, Rule, number
from jspitzer.models.base import Interval
from jspitzer.models.clock import SquareRootClock
from jspitzer.models.levy import LevyModel
from jspitzer.models.nig import NIG
from jspitzer.models.square_root import CLOCK_DOMAIN, SquareRootModel


class TimeChanged(SquareRootModel):
    """The Lévy `model`, with its martingale drift, on a clock whose rate v starts at 1.

    The rate follows dv = `kappa`(`theta` − v)dt + `xi`√v dW, where W is independent of `model`.
    """

    model: LevyModel
    kappa: Number = number()
    theta: Number = number()
    xi: Number = number()

    typical: ClassVar[dict[str, Any]] = {"model": NIG(**NIG.typical), "kappa": 2.0, "theta": 1.0, "xi": 1.5}

    @property
    def analytic_angle(self) -> float:  # type: ignore[override]
        return min(self.model.analytic_angle, SquareRootModel.analytic_angle)

    def domain(self) -> dict[str, Interval]:
        return CLOCK_DOMAIN

    def rules(self) -> Iterator[Rule]:
        if not isinstance(self.model, LevyModel):
            raise ValueError(f"TimeChanged: model must be a Lévy model such as NIG(15, -5, 0.5), but is {self.model!r}")
        yield from self.model.rules()
        yield from super().rules()

    def clock(self) -> SquareRootClock:
        return SquareRootClock(1.0, self.kappa, self.theta, self.xi)

    def clocked_exponent(self, u: jax.Array) -> jax.Array:
        return self.model.martingale_exponent(u)

    def clocked_draw(self, key: jax.Array, times: jax.Array) -> jax.Array:
        return self.model.draw(key, 0.0, times, times.shape)

    def clocked_moments(self) -> tuple[Number, Number]:
        return self.model.moment_range()

    def exponent_to(self, u: Number, time: Number) -> jax.Array:
        """NaN where ψ(u) comes near the real values at which E exp(ψI) has exploded.

        The formula has poles there, but stays small between them. Off the real axis the exponent of normal jumps can
        spiral through them, and a contour that followed would give a wrong price with nothing to show for it.
        """
        psi = self.clocked_exponent(u)
        clock, real, time_ = jax.lax.stop_gradient((self.clock(), psi.real, time))
        clear = (real < abs(psi.imag)) | clock.is_finite(0.0, real, time_)
        return jnp.where(clear, self.clock().log_transform(1j * jnp.asarray(u), psi, time), jnp.nan)

    def scaled(self, factor: Number) -> "TimeChanged":
        return self.replace(model=self.model.scaled(factor))

    def annual_variance(self, spot: Number, horizon: Number) -> jax.Array:
        return self.clock().mean_rate(horizon) * self.model.annual_variance(spot, horizon)
