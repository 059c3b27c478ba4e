"""Implied volatility: round trips, the no-arbitrage bounds and derivatives."""

import jax
import numpy as np
import pytest
from scipy.stats import norm

import jspitzer as js
from tests import closed_forms as exact
from tests.support import MARKET

ASSET, CASH = 100 * np.exp(-0.02), np.exp(-0.05)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_round_trip_from_an_hour_to_fifty_years_and_far_out_of_the_money(kind, sign):
    vol, maturity, deviations = np.meshgrid([0.002, 0.2, 1.0], [1 / 8760, 1, 50], [-2, 0, 1e-9, 3, 12])
    strike = 100 * np.exp(0.03 * maturity + sign * deviations * vol * np.sqrt(maturity))
    price = exact.european(kind, strike, maturity, vol, MARKET)
    np.testing.assert_allclose(js.implied_vol(price, js.European(kind, strike, maturity), MARKET), vol, rtol=1e-8)


@pytest.mark.parametrize(
    ("kind", "strike", "lowest", "highest"),
    [
        ("call", 80, ASSET - 80 * CASH, ASSET),
        ("call", 130, 0, ASSET),
        ("put", 80, 0, 80 * CASH),
        ("put", 130, 130 * CASH - ASSET, 130 * CASH),
    ],
)
def test_at_and_beyond_the_bounds(kind, strike, lowest, highest):
    prices = [lowest, lowest + 1e-9, highest - 1e-9, lowest - 1e-9, highest, highest + 1, np.nan, np.inf]
    vols = np.asarray(js.implied_vol(prices, js.European(kind, strike, 1), MARKET))
    assert vols[0] == 0
    np.testing.assert_allclose(exact.european(kind, strike, 1, vols[1:3], MARKET), prices[1:3], rtol=0, atol=1e-12)
    assert np.isnan(vols[3:]).all()


def test_there_is_no_volatility_at_expiry():
    assert np.isnan(js.implied_vol(5, js.European("put", 105, 0), MARKET))


@pytest.mark.parametrize("strike", [80, ASSET / CASH, 130])
def test_derivatives_are_those_of_the_inverse_function(strike):
    d1 = np.log(ASSET / (strike * CASH)) / 0.2 + 0.1
    vega, delta = ASSET * norm.pdf(d1), np.exp(-0.02) * norm.cdf(d1)
    inputs = (exact.european("call", strike, 1, 0.2, MARKET), js.European("call", strike, 1), MARKET)
    by_price, by_market = jax.jit(jax.grad(js.implied_vol, (0, 2)))(*inputs)
    np.testing.assert_allclose([by_price, by_market.spot], [1 / vega, -delta / vega], rtol=1e-9)
    curvature = -d1 * (d1 - 0.2) / 0.2 / vega**2
    np.testing.assert_allclose(jax.jit(jax.hessian(js.implied_vol))(*inputs), curvature, rtol=1e-8)


def test_only_europeans_and_americans_have_one():
    with pytest.raises(ValueError, match="contract must be a European"):
        js.implied_vol(5, js.Bermudan("put", 100, 1, 4), MARKET)
