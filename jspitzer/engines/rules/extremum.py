"""Lookback and quantile options, from the laws of the maximum and the minimum (Phelan, 2018, chapter 5)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.contracts import FloatingLookback, Lookback, Quantile
from jspitzer.contracts.extremum import extreme_so_far
from jspitzer.engines.rules.factors import Factors
from jspitzer.engines.rules.payoffs import capped_transform, missed_poles, vanilla_from_capped
from jspitzer.fields import Number, is_double
from jspitzer.transforms.contours import LOWER, UPPER, Contours, Integral, real_part
from jspitzer.transforms.inversion import Bromwich


def nearest_kink() -> float:
    """The least log-distance between spot and strike that is resolved. Its square is below the rounding."""
    return 1e-7 if is_double() else 1e-4


class Law(NamedTuple):
    """The law of a log-return Y: E exp(iξY) on the right half of each contour, and E exp(Y). Rows are a rule's."""

    transform: jax.Array
    mean: jax.Array

    @classmethod
    def of_extremum(cls, side: int, factors: Factors, rule: Bromwich) -> "Law":
        """The running maximum (upper side) or minimum, by inverting φ/N in time. The factors' rates are the rule's."""
        weights = rule.weights / factors.walk.normaliser(factors.rates)
        transform = jnp.matmul(weights, factors.on_both(side), precision="highest")
        return cls(real_part(transform), jnp.sum(weights * factors.factor_at(side, 1), axis=-1).real)

    def unless(self, instant: jax.Array) -> "Law":
        """This law, or that of no move at all where the horizon is an `instant`."""
        return jax.tree.map(lambda values: jnp.where(instant, 1.0, values), self)

    def capped(self, contours: Contours, spot: Number, strike: Number) -> Integral:
        """E min(S·exp(Y), K)."""
        values = self.transform * capped_transform(contours.right_nodes())[:, None]
        integral = contours.invert_either(values, jnp.log(spot / strike), nearest_kink())
        cash, shares = missed_poles(contours)
        return Integral(strike * (integral.value + cash) + shares * spot * self.mean, strike * integral.error)


def uses_maximum(contract: Lookback | FloatingLookback) -> bool:
    """Whether the payoff depends on the maximum, not the minimum."""
    return (contract.kind == "call") == isinstance(contract, Lookback)


def level_to_beat(contract: Lookback | FloatingLookback, spot: Number) -> jax.Array:
    """The level beyond which a new extreme adds to the payoff: the extreme so far, or a strike that is further out."""
    maximum = uses_maximum(contract)
    seen = extreme_so_far(contract.extreme, spot, maximum=maximum)
    return extreme_so_far(contract.strike, seen, maximum=maximum) if isinstance(contract, Lookback) else seen


def lookback_value(contract: Lookback | FloatingLookback, factors: Factors, rule: Bromwich) -> Integral:
    """A lookback is its payoff on the level to beat, plus a call on the maximum or a put on the minimum there."""
    market, side = factors.walk.market, UPPER if uses_maximum(contract) else LOWER
    law, level = Law.of_extremum(side, factors, rule), level_to_beat(contract, market.spot)
    mean = market.spot * law.mean
    if isinstance(contract, FloatingLookback) and contract.extreme is None:
        extreme = Integral(mean, jnp.zeros(()))
    else:
        capped, fresh = law.capped(factors.contours, market.spot, level), level == market.spot
        extreme = capped._replace(value=mean + level - capped.value) if side == UPPER else capped
        extreme = Integral(jnp.where(fresh, mean, extreme.value), jnp.where(fresh, 0.0, extreme.error))
    discount = jnp.exp(-market.rate * contract.maturity)
    if isinstance(contract, Lookback):
        given_up = discount * contract.strike
    else:
        given_up = market.spot * jnp.exp(-market.dividend * contract.maturity)
    return Integral(side * (discount * extreme.value - given_up), discount * extreme.error)


def quantile_value(contract: Quantile, factors: Factors, maximum: Law, minimum: Law) -> Integral:
    """By Dassios, Port and Wendel, the α-quantile is the maximum over αT plus an independent minimum over the rest."""
    market, law = factors.walk.market, jax.tree.map(jnp.multiply, maximum, minimum)
    capped, discount = (
        law.capped(factors.contours, market.spot, contract.strike),
        jnp.exp(-market.rate * contract.maturity),
    )
    value = vanilla_from_capped(contract.kind, market.spot * law.mean, contract.strike, capped.value)
    return Integral(discount * value, discount * capped.error)
