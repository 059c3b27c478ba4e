"""A dated contract is a final payoff and a rule for a date. This is the language in which both are written."""

import abc
from collections.abc import Callable
from typing import TypeAlias

import jax

from jspitzer.contracts.base import Expiring
from jspitzer.fields import Number

# A function of the spot, in whatever form a grid holds it. Values may be added, subtracted and scaled. A contract that
# remembers something stacks one for each thing remembered along a new first axis, with today's first.
Value: TypeAlias = jax.Array


class Date:
    """One of a contract's dates, and all that can be done to a value on it. Its `number` counts from 1.

    A grid leaves out what it cannot do, and is then not offered the contracts that need it.
    """

    time: Number
    number: Number
    elapsed: Number  # The time since the date before, or since today

    def holding(self, cash: Number = 0.0, shares: Number = 0.0) -> Value:
        """cash + shares·S."""
        raise NotImplementedError

    def at(self, value: Value, spot: Number) -> jax.Array:
        """What `value` is at one spot."""
        raise NotImplementedError

    def within(self, value: Value, lower: Number = None, upper: Number = None) -> Value:
        """`value` where lower < S < upper, and nothing elsewhere."""
        raise NotImplementedError

    def exercise(self, held: Value, sign: int, strike: Number, lower: Number = None, upper: Number = None) -> Value:
        """The larger of `held` and sign·(S − strike) where lower < S < upper, and nothing elsewhere."""
        raise NotImplementedError

    def each(self, rule: Callable[[Value], Value], stack: Value) -> Value:
        """`rule` applied to each value of a stack."""
        return jax.vmap(rule)(stack)

    def in_the_money(self, value: Value, sign: int, strike: Number) -> Value:
        """`value` above the strike for a call (`sign` +1), or below it for a put (−1)."""
        return self.within(value, strike, None) if sign > 0 else self.within(value, None, strike)

    def option(self, sign: int, strike: Number) -> Value:
        """The payoff of a call (`sign` +1) or a put (−1)."""
        return self.in_the_money(self.holding(-sign * strike, sign), sign, strike)


class Dated(Expiring):
    """A contract that can be priced by going back through its dates, on any grid and under any model."""

    @abc.abstractmethod
    def payoff(self, date: Date) -> Value:
        """The value at maturity, before `on_date` if the maturity is a date. It may break only at the `levels`."""

    def on_date(self, date: Date, held: Value) -> Value:
        """The value just before a date, from that just after it."""
        return held
