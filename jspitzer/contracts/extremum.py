"""Contracts on the maximum, the minimum or a quantile of the path. Each includes today's spot."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp

from jspitzer.contracts.base import Monitored, choice, dates_field, vanilla_payoff
from jspitzer.fields import Number, Rule, Times, number


def extreme_so_far(extreme: Number, spot: Number, *, maximum: bool) -> jax.Array:
    """The maximum or minimum up to and including today. At a tie it moves with the spot."""
    if extreme is None:
        return jnp.asarray(spot)
    return jnp.where(extreme > spot if maximum else extreme < spot, extreme, spot)


class Lookback(Monitored):
    """Pays (max S − K)⁺ for a call, or (K − min S)⁺ for a put. `extreme` is that maximum or minimum so far."""

    kind: str = choice("call", "put")
    strike: Number = number()
    maturity: Number = number()
    extreme: Number = number(default=None)
    dates: Any = dates_field(default=None)

    def intrinsic(self, spot: Number) -> jax.Array:
        return vanilla_payoff(self.kind, extreme_so_far(self.extreme, spot, maximum=self.kind == "call"), self.strike)


class FloatingLookback(Monitored):
    """Pays S − min S for a call, or max S − S for a put. `extreme` is that minimum or maximum so far."""

    kind: str = choice("call", "put")
    maturity: Number = number()
    extreme: Number = number(default=None)
    dates: Any = dates_field(default=None)

    def intrinsic(self, spot: Number) -> jax.Array:
        return vanilla_payoff(self.kind, spot, extreme_so_far(self.extreme, spot, maximum=self.kind == "put"))


class Quantile(Monitored):
    """A call or put on the price below which the path spends the share `level` of its time.

    With N dates that is the price of rank round(level·N), counted from 0, among the N + 1 prices that include today's.
    """

    kind: str = choice("call", "put")
    strike: Number = number()
    maturity: Number = number()
    level: Number = number()
    dates: Any = dates_field(default=None)

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield Rule("level", self.level, (self.level >= 0) & (self.level <= 1), "between 0 and 1")

    @property
    def rank(self) -> jax.Array:
        """The rank of a discrete quantile, as a float. Halves round to even, as Python's `round` does."""
        count = len(self.dates) if isinstance(self.dates, Times) else self.dates
        return jnp.round(self.level * (count * 1.0))

    def intrinsic(self, spot: Number) -> jax.Array:
        return vanilla_payoff(self.kind, spot, self.strike)
