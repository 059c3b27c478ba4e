"""Inputs on which pricers commonly fail: removable singularities, the very short and far, and negative rates."""

import jax
import numpy as np
import pytest

import jspitzer as js
from tests import closed_forms as exact
from tests.support import CONTRACTS, FIXED, GAUSSIAN, KOU, MARKET, NIG, UNIT_MARKET, assert_prices, changed

pytestmark = pytest.mark.usefixtures("unoptimised")

HOUR = 1 / 8760
AT_THE_MONEY = js.European("call", 1, 1)


@pytest.mark.parametrize(("pole", "expected"), [(0, 0.1126407740976), (1, 0.2537928196941)])
def test_cgmy_is_smooth_through_the_poles_of_its_gamma_function(pole, expected):
    result = js.greeks(AT_THE_MONEY, js.CGMY(1, 5, 5, pole + np.array([-1e-12, 0, 1e-12, -1e-4, 1e-4])), UNIT_MARKET)
    np.testing.assert_allclose(result.price[:3], expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.model.Y[:3], (result.price[4] - result.price[3]) / 2e-4, rtol=1e-5)
    assert np.isfinite(jax.tree.leaves(result)).all()


def test_variance_gamma_tends_to_black_scholes():
    result = js.greeks(AT_THE_MONEY, js.VarianceGamma(0.2, [0, 1e-300, 1e-14, 1e-9, 1e-5], -0.1), UNIT_MARKET)
    np.testing.assert_allclose(result.price[:4], exact.european("call", 1, 1, 0.2, UNIT_MARKET), rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.model.nu[:4], (result.price[4] - result.price[0]) / 1e-5, rtol=1e-3)
    assert np.isfinite(jax.tree.leaves(result)).all()


@pytest.mark.parametrize("model", [js.Merton(0.2, 0, -0.1, 0.2), js.Merton(0.2, 5, 0, 0)], ids=["none", "of-no-size"])
def test_jumps_that_vanish(model):
    expected = exact.knock_out("call", 110, 1, 80, 120, 0.2, MARKET)
    assert_prices(js.Barrier("call", 110, 1, 80, 120), model, MARKET, expected)


@pytest.mark.parametrize("sigma", [0, 1e-12, 1e-6, 1e-3])
def test_europeans_with_little_or_no_volatility(sigma):
    for strike in (50, 103, 100 * np.exp(0.03), 104):
        expected = exact.european("call", strike, 1, max(sigma, 1e-100), MARKET)
        assert_prices(js.European("call", strike, 1), js.BlackScholes(sigma), MARKET, expected, method=None)


@pytest.mark.parametrize("sigma", [0, 1e-6, 0.01])
def test_exotics_with_little_or_no_volatility(sigma):
    """The spot falls steadily by 5%, and so meets neither the barrier nor the old minimum."""
    model, market = js.BlackScholes(sigma), js.Market(100, 0.02, 0.07)
    asset, cash = 100 * np.exp(-0.07), np.exp(-0.02)
    assert_prices(js.FloatingLookback("call", 1, extreme=40), model, market, asset - 40 * cash, method=None)
    assert_prices(js.Barrier("call", 50, 1, lower=70), model, market, asset - 50 * cash, method=None)


@pytest.mark.parametrize(("rate", "dividend"), [(0.03, 0.03), (0, 0), (0, 0.04), (-0.02, 0), (-0.01, -0.03), (0.02, 0)])
def test_rates_at_which_closed_forms_divide_by_zero(rate, dividend):
    market = js.Market(100, rate, dividend)
    assert_prices(js.Lookback("call", 95, 1, 108), GAUSSIAN, market, exact.lookback("call", 95, 1, 108, 0.2, market))
    expected = exact.knock_out("call", 100, 1, 90, None, 0.2, market)
    assert_prices(js.Barrier("call", 100, 1, lower=90), GAUSSIAN, market, expected)


@pytest.mark.parametrize("maturity", [1e-12, HOUR, 1 / 365, 50])
def test_europeans_short_long_and_far_from_the_money(maturity):
    for strike in (1e-6, 1, 99.9, 100, 130, 1e4, 1e8):
        expected = exact.european("call", strike, maturity, 0.2, MARKET)
        assert_prices(js.European("call", strike, maturity), GAUSSIAN, MARKET, expected, method=None)


def test_pure_jumps_over_days():
    assert_prices(js.European("call", 1.3, 1 / 365), NIG, UNIT_MARKET, 2.029337374184e-07)
    model = js.VarianceGamma(0.12, 0.2, -0.14)
    assert_prices(js.European("call", 98, 9 / 365), model, js.Market(100, 0.05), 2.355229391192)


@pytest.mark.parametrize(("maturity", "lower"), [(HOUR, 99.7), (HOUR, 50), (1 / 365, 99), (50, 60), (1, 1e-3)])
def test_exotics_short_long_and_far_from_the_barrier(maturity, lower):
    expected = exact.knock_out("call", 100, maturity, lower, None, 0.2, MARKET)
    assert_prices(js.Barrier("call", 100, maturity, lower=lower), GAUSSIAN, MARKET, expected)
    assert_prices(js.OneTouch(maturity, lower), GAUSSIAN, MARKET, exact.one_touch(lower, maturity, 0.2, MARKET))
    expected = exact.lookback("call", 100, maturity, 100, 0.2, MARKET)
    assert_prices(js.Lookback("call", 100, maturity, 100), GAUSSIAN, MARKET, expected)


def test_expiry_among_other_maturities():
    expected = [5, exact.european("put", 105, 1, 0.2, MARKET)]
    assert assert_prices(js.European("put", 105, [0, 1]), GAUSSIAN, MARKET, expected).price[0] == 5


@pytest.mark.parametrize("spot", [105, 100, 1])
def test_a_continuous_barrier_already_touched(spot):
    market = changed(MARKET, spot=spot)
    assert_prices(js.Barrier("call", 110, 1, lower=105, rebate=3), GAUSSIAN, market, 3)
    assert_prices(js.OneTouch(1, lower=105), GAUSSIAN, market, 1)
    assert_prices(js.NoTouch(1, lower=105, upper=120), GAUSSIAN, market, 0)
    vanilla = exact.european("call", 110, 1, 0.2, market)
    assert_prices(js.Barrier("call", 110, 1, upper=spot, knock="in", rebate=3), GAUSSIAN, market, vanilla)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-12])
def test_a_barrier_a_hair_from_the_spot(gap):
    lower = 100 * (1 - gap)
    expected = exact.knock_out("call", 100, 1, lower, None, 0.2, MARKET)
    assert_prices(js.Barrier("call", 100, 1, lower=lower), GAUSSIAN, MARKET, expected, method=None)
    assert_prices(js.OneTouch(1, lower), GAUSSIAN, MARKET, exact.one_touch(lower, 1, 0.2, MARKET), method=None)


@pytest.mark.parametrize(("maturity", "half_width"), [(1, 8), (1, 1), (1 / 365, 1), (HOUR, 0.2)])
def test_a_narrow_corridor(maturity, half_width):
    lower, upper = 100 - half_width, 100 + half_width
    expected = exact.survivor(lambda spot: 1, maturity, lower, upper, 0.2, MARKET)
    assert_prices(js.NoTouch(maturity, lower, upper), GAUSSIAN, MARKET, expected, method=None)


def test_a_corridor_that_no_path_survives():
    assert_prices(js.NoTouch(1, 99.99, 100.01), GAUSSIAN, MARKET, 0)


def test_at_a_negative_rate_a_put_is_never_exercised_early():
    market = js.Market(36, -0.012)
    assert_prices(js.American("put", 40, 1), GAUSSIAN, market, 5.79507569604, tol=1e-6)
    european = js.price(js.European("put", 40, 1), KOU, market, method=FIXED)
    assert_prices(changed(CONTRACTS["bermudan"], strike=40), KOU, market, european)


def test_at_a_negative_rate_a_call_may_be_exercised_at_once():
    market = js.Market(100, -0.05)
    assert_prices(js.American("call", 80, 3), js.BlackScholes(0.03), market, 20, tol=1e-6, method=None)


def bermudan_put_by_quadrature(strike, maturity, dates, sigma, market):
    """Backward induction on a fine grid, which assumes nothing about the shape of the exercise region."""
    x, step = np.arange(-20_000, 20_001) * 1e-4, maturity / dates
    payoff = np.maximum(strike - market.spot * np.exp(x), 0)
    mean = (market.rate - market.dividend - sigma**2 / 2) * step
    kernel = np.exp(-((x[17_000:-17_000] + mean) ** 2) / (2 * sigma**2 * step))
    held = payoff
    for _ in range(dates):
        held = np.exp(-market.rate * step) * np.convolve(np.maximum(held, payoff), kernel / kernel.sum(), "same")
    return held[20_000]


def test_a_put_with_two_boundaries_is_priced_rightly_or_not_at_all():
    contract, model = CONTRACTS["bermudan"], js.BlackScholes(0.1)
    for spot in (20, 70, 100):
        market = js.Market(spot, -0.01, -0.04)
        expected = bermudan_put_by_quadrature(100, 1, 10, 0.1, market)
        assert_prices(contract, model, market, expected, tol=1e-6, method=None)
    with pytest.raises(ValueError, match="two boundaries"):
        js.price(contract, model, market, method=FIXED)
    assert not abs(jax.jit(js.price)(contract, model, market) - expected) > 1e-4
