"""The term structure of forwards and discount factors."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Number, Record, as_number, non_negative, number
from jspitzer.market import Market


def backend(*values: Any) -> Any:
    """NumPy if it can hold all of `values`, which saves a compilation for each operation; otherwise `jax.numpy`."""
    return np if all(isinstance(value, float | np.ndarray) for value in values) else jnp


def zero_rate(maturity: Number, maturities: Number, rates: Number) -> Number:
    """The rate r(T) with r(T)·T linear between the increasing `maturities`, and r(T) flat outside them."""
    xp = backend(maturity, maturities, rates)
    inside = xp.clip(maturity, maturities[0], maturities[-1])
    return xp.interp(inside, maturities, rates * maturities) / inside


class Curve(Record):
    """A spot, and a zero rate and a dividend yield to each of some increasing, positive maturities.

    The logarithms of the forward and of the discount factor are linear in time between the maturities. Before the first
    and after the last, the rate and the yield stay as they are there.
    """

    spot: Number = number()
    maturities: Number = number()
    rates: Number = number()
    dividends: Number = number()

    def market(self, maturity: Number) -> Market:
        """The flat market with this curve's forward and discount factor at `maturity`, which may be an array."""
        maturity = as_number(maturity)
        non_negative("maturity", maturity).enforce("market")
        rate, dividend = (zero_rate(maturity, self.maturities, rates) for rates in (self.rates, self.dividends))
        return Market(self.spot, rate, dividend)

    def forward(self, maturity: Number) -> Number:
        """The forward price for delivery at `maturity`."""
        market = self.market(maturity)
        growth = (market.rate - market.dividend) * as_number(maturity)
        return self.spot * backend(growth).exp(growth)
