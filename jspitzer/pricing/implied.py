"""`implied_vol`, for Europeans and Americans."""

import jax

from jspitzer.contracts import American, European
from jspitzer.entry import entry_point
from jspitzer.fields import Number, as_number
from jspitzer.market import Market
from jspitzer.pricing.american_vol import american_vol
from jspitzer.pricing.black import black_vol


@entry_point
def implied_vol(price: Number, contract: European | American, market: Market) -> jax.Array:
    """The Black–Scholes volatility at which a European or an American is worth `price`. Differentiable in every number.

    It is 0 at the option's value with no volatility, and NaN below that, at or above the upper bound, and at expiry.
    """
    if not isinstance(contract, European | American):
        raise ValueError(f"implied_vol: contract must be a European or an American, but is {contract!r}")
    invert = american_vol if contract.is_american else black_vol
    return invert(float(contract.sign), contract.strike, contract.maturity, as_number(price), market)
