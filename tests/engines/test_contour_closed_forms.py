"""The contour engine against Black–Scholes formulas, and against the date-by-date recursion."""

import numpy as np
import pytest

import jspitzer as js
from tests import closed_forms as exact
from tests.support import CONTRACTS, FIXED, GAUSSIAN, KOU, MARKET, assert_prices, changed

pytestmark = pytest.mark.usefixtures("unoptimised")

HAUG_MODEL, HAUG_MARKET = js.BlackScholes(0.25), js.Market(100, 0.08, 0.04)


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        (js.Barrier("call", 90, 0.5, lower=95, rebate=3), 9.024567694967),
        (js.Barrier("call", 100, 0.5, upper=125, knock="in", rebate=3), 7.627131028918),
        (js.Barrier("put", 110, 0.5, upper=105, rebate=3), 7.518722082113),
        (js.NoTouch(0.5, lower=80, upper=125), 0.5634944001251),
        (js.OneTouch(0.5, lower=90), 0.5351478086883),
        (js.Digital("call", 105, 0.5), 0.3850943727344),
        (js.FloatingLookback("call", 0.5, extreme=100), 13.94751076781),
        (js.Lookback("call", 95, 0.5, extreme=108), 21.56655698368),
    ],
)
def test_quantlibs_analytic_values(contract, expected):
    assert_prices(contract, HAUG_MODEL, HAUG_MARKET, expected)


@pytest.mark.parametrize("strike", [70, 85, 100, 120, 140])
@pytest.mark.parametrize(("kind", "lower", "upper"), [("call", 85, None), ("put", None, 120), ("put", 85, 120)])
def test_knock_outs_with_the_strike_on_either_side_of_a_barrier(kind, lower, upper, strike):
    expected = exact.knock_out(kind, strike, 0.75, lower, upper, 0.2, MARKET)
    assert_prices(js.Barrier(kind, strike, 0.75, lower, upper), GAUSSIAN, MARKET, expected)


@pytest.mark.parametrize(("strike", "extreme"), [(90, 100), (100, 100), (120, 100), (105, 115), (130, 115)])
def test_lookbacks_new_and_seasoned(strike, extreme):
    expected = exact.lookback("call", strike, 2, extreme, 0.2, MARKET)
    assert_prices(js.Lookback("call", strike, 2, extreme), GAUSSIAN, MARKET, expected)


@pytest.mark.parametrize("spot", [20, 80, 100, 300, 600])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_perpetuals_on_both_sides_of_the_boundary(kind, spot):
    market = changed(MARKET, spot=spot)
    expected, boundary = exact.perpetual(kind, 100, 0.2, market)
    result = assert_prices(js.Perpetual(kind, 100), GAUSSIAN, market, expected)
    np.testing.assert_allclose(result.boundary, boundary, rtol=1e-8)


@pytest.mark.parametrize("spot", [70, 85, 100])
@pytest.mark.parametrize("strike", [80, 110])
def test_a_barrier_with_one_date_is_a_call_and_a_digital(strike, spot):
    market, level = changed(MARKET, spot=spot), max(strike, 85)
    call, digital = (formula("call", level, 1, 0.2, market) for formula in (exact.european, exact.digital))
    rebate = 2 * exact.digital("put", 85, 1, 0.2, market)
    contract = js.Barrier("call", strike, 1, lower=85, rebate=2, dates=1)
    assert_prices(contract, changed(KOU, sigma=0.2, intensity=0), market, call + (level - strike) * digital + rebate)


@pytest.mark.parametrize("dates", [3, 252, 5000, 20_000])
@pytest.mark.parametrize("sigma", [0.08, 0.2, 0.5])
def test_a_lookback_on_many_dates_against_spitzers_recursion(dates, sigma):
    """n·E exp(Mₙ) = Σ E exp(Xₖ⁺)·E exp(Mₙ₋ₖ), where E exp(Xₖ⁺) is 1 plus a call at the money."""
    times, means = np.arange(1, dates + 1) / dates, np.ones(dates + 1)
    steps = 1 + exact.european("call", 100, times, sigma, MARKET) * np.exp(MARKET.rate * times) / 100
    for n in range(1, dates + 1):
        means[n] = steps[:n] @ means[n - 1 :: -1] / n
    expected = 100 * (np.exp(-MARKET.rate) * means[-1] - np.exp(-MARKET.dividend))
    result = js.value(js.FloatingLookback("put", 1, dates=dates), js.BlackScholes(sigma), MARKET)
    assert abs(result.price - expected) <= result.error <= 1e-6


def test_a_lookback_and_a_quantile_with_one_date_are_europeans():
    call = js.price(js.European("call", 105, 1), KOU, MARKET, method=FIXED)
    put = js.price(js.European("put", 110, 1), KOU, MARKET, method=FIXED)
    assert_prices(changed(CONTRACTS["floating_lookback"], dates=1), KOU, MARKET, put)
    assert_prices(js.Quantile("call", 105, 1, 1.0, dates=1), KOU, MARKET, call)
    assert_prices(js.Quantile("call", 105, 1, 0.0, dates=1), KOU, MARKET, 0.0)


@pytest.mark.parametrize("spot", [78, 85, 100, 126])
@pytest.mark.parametrize(
    "contract",
    [
        js.Barrier("call", 90, 1, lower=85, rebate=2, dates=2),
        js.Barrier("put", 105, 1, lower=85, upper=120, knock="in", rebate=2, dates=12),
        js.OneTouch(1, upper=120, at_hit=False, dates=52),
    ],
    ids=["rebate", "double-knock-in", "touch-paid-late"],
)
def test_discrete_barriers_agree_with_the_recursion_for_a_spot_on_either_side(contract, spot):
    market = changed(MARKET, spot=spot)
    expected = js.price(contract, KOU, market, method=js.Hilbert(points=4096))
    assert_prices(contract, KOU, market, expected, tol=2e-8)


def test_a_bermudan_call_agrees_with_the_recursion_in_price_and_boundary():
    contract, market = js.Bermudan("call", 100, 1, 10), js.Market(105, 0.02, 0.07)
    expected = js.value(contract, KOU, market, method=js.Hilbert(points=4096))
    result = assert_prices(contract, KOU, market, expected.price, tol=2e-8)
    np.testing.assert_allclose(result.boundary, expected.boundary, rtol=1e-6)
