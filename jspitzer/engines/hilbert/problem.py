"""What every contract's rule starts from."""

import abc
from typing import Any

import jax
import jax.numpy as jnp

from jspitzer.engines.base import Valuation
from jspitzer.engines.hilbert.grid import Grid
from jspitzer.engines.hilbert.walk import Walk
from jspitzer.engines.hilbert.window import Tails, Window
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import AdditiveModel


class Problem(abc.ABC):
    """A contract on the line x = log(S/`origin`).

    The origin is today's spot, held still, so that delta and gamma need differentiate only the last step.
    """

    def __init__(self, contract: Any, model: AdditiveModel, market: Market, leak: Number, stretch: Number) -> None:
        self.contract, self.market = contract, market
        self.origin = jax.lax.stop_gradient(market.spot)
        self.sign = -1 if getattr(contract, "kind", None) == "put" else 1
        self.walk = self._walk(model)
        self.tails: Tails = self.walk.tails(contract.maturity, leak, stretch)

    def _walk(self, model: AdditiveModel) -> Walk:
        return Walk(model, self.market.rate - self.market.dividend, self.market.rate)

    def level(self, spot: Number) -> jax.Array:
        """The x of a spot."""
        return jnp.log(spot / self.origin)

    def barriers(self) -> jax.Array:
        """The x of the lower and of the upper barrier, with ∓∞ for one that the contract lacks."""
        sides = (getattr(self.contract, "lower", None), -jnp.inf), (getattr(self.contract, "upper", None), jnp.inf)
        return jnp.array([absent if barrier is None else self.level(barrier) for barrier, absent in sides])

    @abc.abstractmethod
    def window(self) -> Window:
        """The part of the line that matters."""

    @abc.abstractmethod
    def solve(self, grid: Grid) -> Valuation:
        """The value, from a grid on that window."""
