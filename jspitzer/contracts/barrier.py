"""Contracts that depend on whether the spot reaches a barrier."""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from jspitzer.contracts.base import Monitored, choice, dates_field, vanilla_payoff
from jspitzer.fields import Number, number


class Corridor(Monitored):
    """A contract with a lower barrier, an upper one, or both."""

    lower: eqx.AbstractVar[Number]
    upper: eqx.AbstractVar[Number]

    def __check_init__(self) -> None:
        if self.lower is None and self.upper is None:
            raise ValueError(f"{type(self).__name__}: lower or upper must be given, but both are None")

    def touches(self, spot: Number) -> jax.Array:
        """Whether `spot` is at or past a barrier."""
        return outside(spot, self.lower, self.upper)


def outside(spot: Number, lower: Number, upper: Number) -> jax.Array:
    """Whether `spot` is at or past either barrier, of which each may be None."""
    return jnp.logical_or(lower is not None and spot <= lower, upper is not None and spot >= upper)


class Barrier(Corridor):
    """A European option that dies (`knock="out"`) or comes alive (`"in"`) when the spot reaches `lower` or `upper`.

    A knock-out pays `rebate` at the hit; a knock-in pays it at maturity if there was no hit. `dates` is None for
    continuous monitoring, a count N for T/N, …, T, or a sequence of times. A spot at or past a continuous barrier has
    touched it, whereas today is not a date of a discrete one.
    """

    kind: str = choice("call", "put")
    strike: Number = number()
    maturity: Number = number()
    lower: Number = number(default=None)
    upper: Number = number(default=None)
    knock: str = choice("out", "in", default="out")
    rebate: Number = number(default=0.0)
    dates: Any = dates_field(default=None)

    def intrinsic(self, spot: Number) -> jax.Array:
        alive = self.touches(spot) == (self.knock == "in")
        return jnp.where(alive, vanilla_payoff(self.kind, spot, self.strike), self.rebate)


class OneTouch(Corridor):
    """Pays 1 if the spot reaches `lower` or `upper`: at the hit, or at maturity if `at_hit` is false."""

    maturity: Number = number()
    lower: Number = number(default=None)
    upper: Number = number(default=None)
    at_hit: bool = choice(True, False, default=True)
    dates: Any = dates_field(default=None)

    pays_cash: ClassVar[bool] = True

    def intrinsic(self, spot: Number) -> jax.Array:
        return jnp.where(self.touches(spot), 1.0, 0.0)


class NoTouch(Corridor):
    """Pays 1 at maturity if the spot has reached neither `lower` nor `upper`."""

    maturity: Number = number()
    lower: Number = number(default=None)
    upper: Number = number(default=None)
    dates: Any = dates_field(default=None)

    pays_cash: ClassVar[bool] = True

    def intrinsic(self, spot: Number) -> jax.Array:
        return jnp.where(self.touches(spot), 0.0, 1.0)
