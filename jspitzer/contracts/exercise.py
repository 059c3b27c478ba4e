"""Contracts with early exercise."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp

from jspitzer.contracts.barrier import outside
from jspitzer.contracts.base import Contract, Expiring, Monitored, choice, dates_field, vanilla_payoff
from jspitzer.contracts.extremum import extreme_so_far
from jspitzer.fields import Number, Rule, number


class Perpetual(Contract):
    """An option that never expires, exercisable at any time, or today and then every `interval` years.

    A put needs a positive rate and a call a positive dividend. Otherwise waiting always pays, and no boundary exists.
    """

    kind: str = choice("call", "put")
    strike: Number = number()
    interval: Number = number(default=None)

    def market_rules(self, rate: Number, dividend: Number) -> Iterator[Rule]:
        name, value = ("rate", rate) if self.kind == "put" else ("dividend", dividend)
        yield Rule(name, value, value > 0, f"positive for a perpetual {self.kind} to have an exercise boundary")

    def intrinsic(self, spot: Number) -> jax.Array:
        return vanilla_payoff(self.kind, spot, self.strike)


class Exercisable(Monitored):
    """A contract that can be exercised on its dates and at maturity, but not today."""

    def __check_init__(self) -> None:
        if self.dates is None:
            raise ValueError(f"{type(self).__name__}: dates must be a count or a sequence of times, but is None")


class Bermudan(Exercisable):
    """An option exercisable on `dates` and at maturity, but not today.

    It dies worthless on the first of `dates` on which the spot is at or past `lower` or `upper`.
    """

    kind: str = choice("call", "put")
    strike: Number = number()
    maturity: Number = number()
    dates: Any = dates_field()
    lower: Number = number(default=None)
    upper: Number = number(default=None)

    def intrinsic(self, spot: Number) -> jax.Array:
        return jnp.where(outside(spot, self.lower, self.upper), 0.0, vanilla_payoff(self.kind, spot, self.strike))


class BermudanLookback(Exercisable):
    """A floating-strike lookback, monitored and exercisable on `dates`. `extreme` is the extremum so far."""

    kind: str = choice("call", "put")
    maturity: Number = number()
    dates: Any = dates_field()
    extreme: Number = number(default=None)

    def intrinsic(self, spot: Number) -> jax.Array:
        return vanilla_payoff(self.kind, spot, extreme_so_far(self.extreme, spot, maximum=self.kind == "put"))


class American(Expiring):
    """An option exercisable at any time up to maturity, today included."""

    kind: str = choice("call", "put")
    strike: Number = number()
    maturity: Number = number()

    def intrinsic(self, spot: Number) -> jax.Array:
        return vanilla_payoff(self.kind, spot, self.strike)
