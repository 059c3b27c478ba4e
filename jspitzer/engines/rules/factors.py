"""The Wiener–Hopf factors of a Lévy process up to a random time, for continuous and discrete monitoring alike."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import LevyModel
from jspitzer.transforms import elementary
from jspitzer.transforms.compiling import stored
from jspitzer.transforms.contours import Contours, row, whole, with_conjugate

_NOTHING = -700.0  # A logarithm whose exponential is zero for every purpose, and that still multiplies safely.


class Walk(NamedTuple):
    """The log-price under the pricing measure, seen every `interval` years, or continuously if that is None."""

    model: LevyModel
    market: Market
    interval: Number = None

    def exponent(self, u: Number) -> jax.Array:
        """ψ(u), with the risk-neutral drift."""
        return self.model.martingale_exponent(u) + 1j * u * (self.market.rate - self.market.dividend)

    def log_step(self, contours: Contours) -> jax.Array:
        """Δψ on the right half of each contour, filtered."""
        log_filter = with_conjugate(contours.log_filter)
        alive = log_filter.real > _NOTHING
        exponent = self.exponent(jnp.where(alive, contours.right_nodes(), 1.0))
        return jnp.where(alive, self.interval * exponent + jnp.where(alive, log_filter, 0.0), _NOTHING)

    def normaliser(self, rate: Number) -> jax.Array:
        """N(s): the rate s itself, or (1 − z)/Δ with z = exp(−sΔ). Its reciprocal is the transform of 1 in time."""
        return rate if self.interval is None else -jnp.expm1(-rate * self.interval) / self.interval


class Factors(NamedTuple):
    """R = φ₊φ₋, the characteristic functions of the maximum and the minimum up to a random time of rate s.

    R = s / (s − ψ) under continuous monitoring, and (1 − z) / (1 − z·exp(Δψ)) under discrete (Spitzer, 1956).
    Arrays run over contour, rate and node.
    """

    contours: Contours
    walk: Walk
    rates: jax.Array
    log_ratio: jax.Array  # log R
    log_own: jax.Array  # log φ₊ on the upper contour and log φ₋ on the lower, where each is analytic
    log_own_at_share: jax.Array  # The logarithm at −i of the factor that is analytic there
    ratio: jax.Array  # R
    # z and exp(Δψ), or 1 and 1: R times both is R without its atom at time 0.
    decay: jax.Array
    step: jax.Array

    @classmethod
    def of(cls, contours: Contours, walk: Walk, rates: jax.Array) -> "Factors":
        # 1/R = 1 − z(exp(Δψ) − 1)/(1 − z) keeps its digits however close the dates are, and tends to 1 − ψ/s.
        if walk.interval is None:
            z, unit, change = jnp.ones(1), 1.0, walk.exponent(contours.right_nodes())
        else:
            z, unit = elementary.exp_of_few(-rates * walk.interval), walk.interval
            change = jnp.expm1(walk.log_step(contours))
        change = stored(whole(change))[:, None]
        reciprocal = 1 - change * stored(z / (unit * walk.normaliser(rates)))[:, None]
        step = jnp.ones((2, 1, 1)) if walk.interval is None else 1 + change
        log_ratio = -elementary.log(reciprocal)
        return cls(
            contours,
            walk,
            rates,
            log_ratio,
            *contours.log_factors(log_ratio),
            elementary.reciprocal(reciprocal),
            z,
            step,
        )

    def continued(self) -> jax.Array:
        """φ₋ on the upper contour and φ₊ on the lower, each as R over the other."""
        return elementary.exp(self.log_ratio - self.log_own)

    def on_both(self, side: int) -> jax.Array:
        """φ₊ (for the upper side) or φ₋ on both contours."""
        own = (jnp.arange(2) == row(side))[:, None, None]
        return elementary.exp(jnp.where(own, self.log_own, self.log_ratio - self.log_own))

    def ratio_at(self, power: int) -> jax.Array:
        """R(−i·power), for a power of 0 or 1."""
        carry = self.walk.market.rate - self.walk.market.dividend
        return self.walk.normaliser(self.rates) / self.walk.normaliser(self.rates - power * carry)

    def first_step_at(self, power: int) -> Number:
        """z·exp(Δψ), or 1, at −i·power."""
        carry = self.walk.market.rate - self.walk.market.dividend
        return 1.0 if self.walk.interval is None else jnp.exp((power * carry - self.rates) * self.walk.interval)

    def factor_at(self, side: int, power: int) -> Number:
        """φ₊ (for the upper side) or φ₋ at −i·power."""
        if not power:
            return 1.0
        own = jnp.exp(self.log_own_at_share)
        return jnp.where(self.contours.side_of(1) == side, own, self.ratio_at(1) / own)
