"""Calls and puts as one problem with a bounded payoff, and the stretch of the line on which to solve it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.contracts import Digital
from jspitzer.contracts.base import SAME_TIME
from jspitzer.fields import Number, Times, is_double
from jspitzer.market import Market
from jspitzer.models import AdditiveModel, LevyModel

_TILTS = 48  # Trial exponents in a tail bound. Any of them gives a bound, so the best need not be found.
_NARROWEST = 1e-3  # The reach of a path that does not move at all.
_DEEPEST_BOUNDARY = -3.0  # A boundary beyond e³ = 20 strikes is not worth the resolution that it would take.


class PutFrame(NamedTuple):
    """An option worth `unit`·W(`start`), where W is a put of strike 1 as a function of the log of its spot, y.

    For a put, y = log(S/K) and the unit is K. For a call, y = log(K/S) and the unit is S: with the asset as numeraire,
    rate and dividend change places, and the exponent ψ(u) becomes ψ(−u − i).
    """

    model: Any
    is_dual: bool
    strike: Number
    unit: Number
    start: Number
    rate: Number
    dividend: Number

    @classmethod
    def of(cls, contract: Any, model: Any, market: Market) -> "PutFrame":
        """The frame of a vanilla option. A digital is bounded as it is, and is taken as a put."""
        strike, moneyness = contract.strike, jnp.log(market.spot / contract.strike)
        if contract.kind == "call" and not isinstance(contract, Digital):
            return cls(model, True, strike, market.spot, -moneyness, market.dividend, market.rate)
        return cls(model, False, strike, strike, moneyness, market.rate, market.dividend)

    def argument(self, u: Number) -> Number:
        """Where the model's exponent is that of y at `u`."""
        return -u - 1j if self.is_dual else u + 0j

    def carry(self, u: Number) -> Number:
        """What the drift and discounting add to the exponent each year."""
        return 1j * u * (self.rate - self.dividend) - self.rate

    def spot(self, y: Number) -> jax.Array:
        """The spot at `y`."""
        return self.strike * jnp.exp(-y if self.is_dual else y)

    def exponent(self, u: Number, start: Number, end: Number) -> jax.Array:
        """The logarithm of the discounted characteristic function of y's move between two times."""
        return self.model.log_characteristic(self.argument(u), start, end) + self.carry(u) * (end - start)

    def may_exercise(self) -> jax.Array:
        """Whether the payoff beats the forward contract anywhere in the money. If not, waiting always pays.

        A put that default would void has no such floor.
        """
        at_risk = getattr(self.model, "void_on_default", False) and not self.is_dual
        return (self.rate > 0) | (self.dividend < self.rate) | at_risk

    def reach(self, generating: Callable[[jax.Array], jax.Array], law: AdditiveModel | None) -> jax.Array:
        """How far y may fall and rise, but for a negligible chance ε. `generating(p)` is log E exp(p·move).

        By Doob's inequality the running maximum passes (generating(p)⁺ − log ε)/p with a chance of ε at most, for any
        p within the moment range of `law`.
        """
        lowest, highest = (-jnp.inf, jnp.inf) if law is None else law.moment_range()
        ends = jnp.array([highest - 1, 1 - lowest] if self.is_dual else [-lowest, highest])
        ends = jnp.clip(ends, 1e-2, 1e5)[:, None]
        tilts = 1 / (1 / jnp.geomspace(0.05, 1e5, _TILTS) + 1 / ends)
        surprise = 23.0 if is_double() else 12.0  # −log ε, a hundredth of the default tolerance or less.
        bounds = (jnp.maximum(generating(tilts * jnp.array([[-1], [1]])), 0) + surprise) / tilts
        return jnp.clip(jnp.nan_to_num(bounds, nan=jnp.inf).min(axis=1), _NARROWEST, 1e3)

    def span(self, maturity: Number, stretch: Number, *, early: bool) -> "Span":
        """The span under a model with independent increments."""

        def generating(p: jax.Array) -> jax.Array:
            """Each part is monotone in time, whereas their sum need not be if the model changes."""
            spread = self.model.log_characteristic(self.argument(-1j * p), 0.0, maturity).real
            return jnp.maximum(spread, 0.0) + jnp.maximum(p * (self.rate - self.dividend) * maturity, 0.0)

        return self.span_for(stretch * self.reach(generating, self.model), stretch, early=early)

    def span_for(self, reach: jax.Array, stretch: Number, *, early: bool) -> "Span":
        """The span within `reach` of today's y and, with `early` exercise, of where the boundary ends."""
        low = high = self.start
        if early:
            low, high = jnp.minimum(low, balance(self.rate, self.dividend)), jnp.maximum(high, 0.0)
        slack = (stretch - 1) * (high - low) / 2
        low, high = low - slack - reach[0], high + slack + reach[1]
        return jax.lax.stop_gradient(Span(low, high, low + reach[0] / 3))

    def boundary(self, levels: jax.Array, span: "Span", steps: "Steps") -> jax.Array:
        """The exercise levels in spot units, from those in y. One that lies beyond the span's reach is NaN."""
        unseen = jnp.where(self.rate > 0, jnp.nan, -jnp.inf)
        found = self.may_exercise() & (levels > span.trusted)
        missing = jnp.exp(-unseen if self.is_dual else unseen)
        spots = jnp.where(found, self.spot(jnp.where(found, levels, 0.0)), missing)
        return jnp.where(steps.is_maturity, self.strike, spots)


class Span(NamedTuple):
    """An interval of y. Below `trusted`, its end is near enough to distort the exercise boundary."""

    low: jax.Array
    high: jax.Array
    trusted: jax.Array

    @property
    def width(self) -> jax.Array:
        return self.high - self.low


class Steps(NamedTuple):
    """A contract's `dates`, the time `following` each, and whether each is the maturity, as only the last can be."""

    dates: jax.Array
    following: jax.Array
    is_maturity: jax.Array

    @classmethod
    def of(cls, contract: Any) -> "Steps":
        """The steps of a contract that has dates."""
        dates = contract.times
        is_maturity = (jnp.arange(len(dates)) == len(dates) - 1) & (dates >= contract.maturity * (1 - SAME_TIME))
        dates = jnp.where(is_maturity, contract.maturity, dates)
        return cls(dates, jnp.append(dates[1:], contract.maturity), is_maturity)


def balance(rate: Number, dividend: Number) -> jax.Array:
    """The y in the money at which a put's interest and dividend balance, else 0. A boundary ends there at maturity."""
    deep = (rate * dividend > 0) & (abs(rate) < abs(dividend))
    return jnp.maximum(jnp.log(jnp.where(deep, jnp.divide(rate, dividend), 1.0)), _DEEPEST_BOUNDARY)


def once_if_alike(transition: Callable[[Number, Number], Any], contract: Any, model: Any) -> Callable:
    """`transition(start, end)`, worked out only once if all the contract's steps have the same law."""
    if isinstance(contract.dates, Times) or not isinstance(model, LevyModel):
        return transition
    shared = transition(0.0, contract.maturity / int(contract.dates))
    return lambda start, end: shared
