"""What the methods built on the Spitzer identities share. They differ only in the contours that they supply."""

import abc
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import (
    Barrier,
    Contract,
    European,
    FloatingLookback,
    Lookback,
    NoTouch,
    OneTouch,
    Perpetual,
    Quantile,
)
from jspitzer.contracts.barrier import Corridor
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.duality import by_put
from jspitzer.engines.rules.barrier import barrier_value, barriers
from jspitzer.engines.rules.extremum import Law, level_to_beat, lookback_value, nearest_kink, quantile_value
from jspitzer.engines.rules.factors import Factors, Walk
from jspitzer.engines.rules.perpetual import perpetual_put
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import LevyModel, Model
from jspitzer.transforms.contours import LOWER, UPPER, Contours, Integral
from jspitzer.transforms.inversion import Bromwich


def steepness(contract: Contract) -> float:
    """Roughly how many times faster than an option on one share it moves with the log-spot, and so do its errors."""
    return 15.0 if isinstance(contract, OneTouch | NoTouch) else 1.0


class Region(NamedTuple):
    """Where the contours may run for the factors to exist at every rate that is needed.

    There the real part of ψ stays below `ceiling`, or its imaginary part exceeds `bypass`, if there is one.
    The strip of ξ = −ip with 0 < p < `depth` is part of it.
    """

    walk: Walk
    ceiling: Number
    bypass: Number = None
    depth: Number = 1.0
    horizon: Number = None  # The shortest time that a price feels, or None for a perpetual option

    @classmethod
    def for_horizon(cls, walk: Walk, rules: list[Bromwich], discount_rate: Number) -> "Region":
        """The region for rates that are these rules' nodes plus `discount_rate`."""
        lowest = jnp.min(jnp.stack([rule.nodes[0].real for rule in rules]))
        highest = jnp.max(jnp.stack([rule.nodes[-1].imag for rule in rules]))
        shortest = jnp.min(jnp.stack([rule.time for rule in rules]))
        # The ceiling leaves most of the damping in hand, so that the factors' poles stay clear of the contours.
        floor = _growth(walk.market, discount_rate)
        ceiling = discount_rate + floor + 0.36 * (lowest - floor)
        return cls(walk, ceiling, 1.3 * highest if walk.interval is None else None, horizon=shortest)

    @classmethod
    def for_perpetual(cls, walk: Walk) -> "Region":
        """The region for the interest rate itself. By convexity ψ(−ip) ≤ p(r − q), which bounds the depth."""
        rate, dividend = walk.market.rate, walk.market.dividend
        return cls(walk, rate, 0.0, rate / (rate - jnp.minimum(dividend, 0.0)))


def _growth(market: Market, discount_rate: Number) -> jax.Array:
    """The fastest rate at which cash or the asset grows when discounted so. A price grows no faster."""
    rates = jnp.stack([0.0 * market.rate, -discount_rate, market.rate - market.dividend - discount_rate])
    return jax.lax.stop_gradient(jnp.max(rates))


class Batch(NamedTuple):
    """What the elements of a batch have in common, so that they can use the same contours."""

    clearance: Number  # The least log-distance from a spot to a barrier or to a kink of the price
    any_beyond: Any  # Whether any spot is beyond a barrier

    @classmethod
    def of(cls, contract: Any, spot: Number) -> "Batch":
        clearance, any_beyond = jnp.ones(()), jnp.asarray(False)
        if isinstance(contract, Corridor):
            for side, level in barriers(contract).items():
                distance = side * jnp.log(spot / level)
                any_beyond |= jnp.any(distance < 0)
                settled = (contract.dates is None) & (distance <= 0)
                clearance = jnp.minimum(clearance, _least(jnp.where(settled, 1.0, abs(distance))))
        elif isinstance(contract, Lookback | FloatingLookback):
            distance = abs(jnp.log(level_to_beat(contract, spot) / spot))
            clearance = jnp.maximum(_least(jnp.where(distance == 0, 1.0, distance)), nearest_kink())
        elif isinstance(contract, Quantile):
            clearance = jnp.maximum(_least(abs(jnp.log(contract.strike / spot))), nearest_kink())
        elif isinstance(contract, Perpetual):
            clearance = jnp.asarray(3e-3)  # The boundary is not known yet. Nearer spots lose some digits of gamma only.
        return cls(jax.lax.stop_gradient(clearance), any_beyond)


def _least(distances: jax.Array) -> jax.Array:
    """The least distance, up to 1. An invalid element has no say."""
    return jnp.min(jnp.where(distances < 1, distances, 1.0), initial=1.0)


class IdentityMethod(Method):
    """A method that applies the Spitzer identities on contours of its own."""

    # The first two are leaves, so that a rival and a new batch reuse the compiled code.
    _rival: Any = eqx.field(default=False, kw_only=True, repr=False)
    _batch: Any = eqx.field(default=None, kw_only=True, repr=False)
    _none_beyond: bool = eqx.field(default=False, static=True, kw_only=True, repr=False)

    @abc.abstractmethod
    def contours(self, region: Region) -> tuple[Contours, Number]:
        """Contours within the region, and the relative error that is to be expected of them."""

    @abc.abstractmethod
    def time_terms(self) -> int:
        """How many rates the inversion in time uses."""

    @abc.abstractmethod
    def european(self, contract: European, model: LevyModel, market: Market) -> Valuation:
        """A European value, for knock-in options."""

    def rival(self) -> Self:
        return self.replace(_rival=True)

    def for_batch(self, contract: Contract, market: Market) -> Self:
        return self.replace(_batch=Batch.of(contract, market.spot))

    def for_numbers(self, contract: Contract, market: Market) -> Self:
        if not isinstance(contract, Corridor) or contract.dates is None:
            return self
        beyond = (np.any(side * (market.spot - level) < 0) for side, level in barriers(contract).items())
        return self.replace(_none_beyond=not any(beyond))

    def traces_count(self, contract: Contract, model: Model) -> bool:
        return isinstance(contract, Corridor | Lookback | FloatingLookback | Quantile)

    def perpetual_put(self, strike: Number, factors: Factors) -> tuple[Integral, jax.Array]:
        """The value and the boundary of a perpetual put."""
        return perpetual_put(strike, factors)

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        if isinstance(contract, Perpetual):
            return by_put(
                lambda *put: self._perpetual(contract.interval, *put), contract.kind, contract.strike, model, market
            )
        walk = walk_of(contract, model, market)
        region, rules, lengths = self.clock(contract, walk)
        contours, expected = self.contours(region)
        if isinstance(contract, Barrier | OneTouch | NoTouch):
            factors = Factors.of(contours, walk, rules[0].nodes + market.rate)
            result = barrier_value(contract, factors, rules[0], None if self._none_beyond else self._batch.any_beyond)
            if isinstance(contract, Barrier) and contract.knock == "in":
                plain = self.european(European(contract.kind, contract.strike, contract.maturity), model, market)
                result = Integral(result.value + plain.price, result.error + plain.error)
        elif isinstance(contract, Quantile):
            # One call serves both horizons, which halves the code to compile.
            factors = Factors.of(contours, walk, jnp.concatenate([rule.nodes for rule in rules]))
            laws = [
                Law.of_extremum(side, factors, _padded(rule, side)).unless(length == 0)
                for side, rule, length in zip((UPPER, LOWER), rules, lengths, strict=True)
            ]
            result = quantile_value(contract, factors, *laws)
        else:
            result = lookback_value(contract, Factors.of(contours, walk, rules[0].nodes), rules[0])
        scale = steepness(contract) * (1.0 if contract.pays_cash else market.spot)
        return Valuation(result.value[0], result.error + rules[0].error(result.value) + expected * scale)

    def clock(self, contract: Any, walk: Walk) -> tuple[Region, list[Bromwich], list[Number]]:
        """The region, and for each horizon the inversion in time and the length, in years or in dates."""
        discrete = contract.dates is not None
        whole = contract.dates * 1.0 if discrete else contract.maturity
        lengths = [whole]
        if isinstance(contract, Quantile):
            first = contract.rank if discrete else contract.level * whole
            lengths = [first, whole - first]
        discount_rate = walk.market.rate if isinstance(contract, Corridor) else 0.0 * walk.market.rate
        growth, rules = _growth(walk.market, discount_rate), []
        for length in lengths:
            length = jnp.where(length > 0, length, whole)
            time, count = (length * walk.interval, length) if discrete else (length, None)
            rules.append(Bromwich.at(time, self.time_terms(), count, growth, slack=1.0 * self._rival))
        region = Region.for_horizon(walk, rules, discount_rate)
        if discrete and isinstance(contract, Lookback | FloatingLookback):  # Its mean feels each date's overshoot.
            region = region._replace(horizon=walk.interval)
        return region, rules, lengths

    def _perpetual(self, interval: Number, strike: Number, model: LevyModel, market: Market) -> Valuation:
        walk = Walk(model, market, interval)
        contours, expected = self.contours(Region.for_perpetual(walk))
        result, boundary = self.perpetual_put(strike, Factors.of(contours, walk, market.rate[None] + 0j))
        return Valuation(result.value[0], result.error + expected * market.spot, boundary)


def walk_of(contract: Any, model: LevyModel, market: Market) -> Walk:
    """The log-price as a contract with equally spaced dates, or none, sees it."""
    return Walk(model, market, None if contract.dates is None else contract.maturity / (contract.dates * 1.0))


def _padded(rule: Bromwich, side: int) -> Bromwich:
    """The rule with no weight on the other horizon's rates, which follow its own for the upper side."""
    padding = (0, len(rule.nodes))[::side]
    return rule._replace(weights=jnp.pad(rule.weights, ((0, 0), padding)))
