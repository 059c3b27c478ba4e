"""Contracts that depend on the final spot alone."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from jspitzer.contracts.base import Expiring, choice, vanilla_payoff
from jspitzer.fields import Number, number


class European(Expiring):
    """Pays (S − K)⁺ for a call, or (K − S)⁺ for a put, at maturity."""

    kind: str = choice("call", "put")
    strike: Number = number()
    maturity: Number = number()

    def intrinsic(self, spot: Number) -> jax.Array:
        return vanilla_payoff(self.kind, spot, self.strike)


class Digital(Expiring):
    """Pays 1 at maturity if the spot is then above the strike (call) or below it (put), and ½ if equal to it."""

    kind: str = choice("call", "put")
    strike: Number = number()
    maturity: Number = number()

    pays_cash: ClassVar[bool] = True

    def intrinsic(self, spot: Number) -> jax.Array:
        return (1 + jnp.sign(spot - self.strike if self.kind == "call" else self.strike - spot)) / 2
