"""Geometric Brownian motion as a put of strike 1 sees it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import erfc

from jspitzer.fields import Number
from jspitzer.walk import Walk


def normal_cdf(x: jax.Array) -> jax.Array:
    """Φ, in a third of the time of `ndtr`, which calls the C library's erf one element at a time."""
    return erfc(-x * math.sqrt(0.5)) / 2


def normal_density(x: jax.Array) -> jax.Array:
    """φ."""
    return jnp.exp(-x * x / 2) / math.sqrt(2 * math.pi)


class Diffusion(NamedTuple):
    """A volatility σ, a rate r and a yield q. Times are given by their square roots, in which everything is smooth."""

    vol: jax.Array
    rate: jax.Array
    dividend: jax.Array

    @classmethod
    def of(cls, walk: Walk) -> "Diffusion":
        """The numbers of a Gaussian walk, whose exponent has the real part −σ²u²/2. σ is kept above 0."""
        variance = -2 * walk.exponent(1.0).real
        vol = jnp.sqrt(jnp.maximum(variance, jnp.finfo(variance.dtype).eps ** 1.5))
        return cls(vol, *(jnp.asarray(rate, vol.dtype) for rate in walk.rates()))

    def with_boundary(self, exercises: Number) -> "Diffusion":
        """The same with no negative rate if a put `exercises` below one boundary, and otherwise a harmless stand-in."""
        rate = self.rate - jax.lax.stop_gradient(jnp.minimum(self.rate, 0.0))
        return Diffusion(self.vol, jnp.where(exercises, rate, 0.05), jnp.where(exercises, self.dividend, 0.0))

    @property
    def drift(self) -> jax.Array:
        """μ, that of the log-price."""
        return self.rate - self.dividend - self.vol**2 / 2

    @property
    def speed(self) -> jax.Array:
        """ν = √(μ² + 2rσ²), the pace of the discounted paths that reach a distant level. It is kept above 0."""
        return jnp.sqrt(self.drift**2 + (2 * self.rate + 1e-12) * self.vol**2)

    @property
    def top(self) -> jax.Array:
        """The logarithm of the boundary just before maturity, which is min(1, r/q)."""
        lower = self.dividend > self.rate
        return jnp.log(jnp.where(lower, self.rate, 1.0)) - jnp.log(jnp.where(lower, self.dividend, 1.0))

    @property
    def greatest_depth(self) -> jax.Array:
        """How far below `top` the perpetual's boundary lies. As r/q = B∞·B∞ of the dual, nothing need cancel."""
        lower, variance = self.dividend > self.rate, self.vol**2
        drift, rate = jnp.where(lower, -self.drift - variance, self.drift), jnp.maximum(self.rate, self.dividend)
        ratio = jnp.where(drift > 0, variance / (self.speed + drift), (self.speed - drift) / (2 * rate))
        return jnp.log1p(jnp.minimum(ratio, 1e30))

    def d_plus(self, distance: jax.Array, root: jax.Array) -> jax.Array:
        """Black's d₊ for a spot that is `distance` above a level, in logarithms. d₋ is less by σ·`root`."""
        return (distance + (self.drift + self.vol**2) * root**2) / (self.vol * root)

    def european(self, x: jax.Array, root: jax.Array) -> jax.Array:
        """The European put at the spot eˣ."""
        cash, share = self.legs(x, x, root)
        return cash - share

    def legs(self, x: jax.Array, distance: jax.Array, root: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The values of 1 and of the asset, now at eˣ, if they are paid only below a level `distance` under x."""
        d, time = self.d_plus(distance, root), root**2
        cash = jnp.exp(-self.rate * time) * normal_cdf(self.vol * root - d)
        return cash, jnp.exp(x - self.dividend * time) * normal_cdf(-d)

    def earnings(self, x: jax.Array, distance: jax.Array, root: jax.Array) -> jax.Array:
        """The value of a year's interest less dividends, r − qS, which an exercised put earns below the level."""
        cash, share = self.legs(x, distance, root)
        return self.rate * cash - self.dividend * share

    def last_arrival(self, distance: jax.Array, deviations: Number) -> jax.Array:
        """The root of the time at which νt is `distance` plus so many `deviations`.

        Since e^{−rt}φ(d₋) ∝ φ((distance − νt)/σ√t), hardly any discounted path is near the level after that.
        """
        spread = deviations * self.vol
        return (spread + jnp.sqrt(spread**2 + 4 * distance * self.speed)) / (2 * self.speed)

    def first_arrival(self, distance: jax.Array, deviations: Number, approach: jax.Array) -> jax.Array:
        """The same for the time before which hardly any is, if the level comes nearer at the pace `approach`."""
        spread = deviations * self.vol
        return 2 * distance / (spread + jnp.sqrt(spread**2 + 4 * distance * (self.speed + approach)))
