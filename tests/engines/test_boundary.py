"""Black–Scholes Americans by the integral equation, against QuantLib, closed forms and the date-by-date methods."""

import jax
import numpy as np
import pytest

import jspitzer as js
from tests import closed_forms as exact
from tests.support import GAUSSIAN, NIG

pytestmark = pytest.mark.usefixtures("unoptimised")

# Puts from QuantLib 1.44's QdFpAmericanEngine with QdFpLegendreTanhSinhScheme(101, 40, 48, 1e-12).
QUANTLIB = [  # Spot, strike, days, volatility, rate, yield and price
    (100, 100, 365, 0.2, 0.05, 0.02, 6.66068624),
    (89.1, 110, 365, 0.2, 0.05, 0.0, 20.90032827),
    (106, 110, 14, 0.1, 0.02, 0.0, 4.00048360),
    (100, 37, 21900, 2.0, 0.4, 0.4, 19.19349623),
    (100, 100.1, 1, 0.05, 0.4, 0.0, 0.12237872),
    (100, 100, 730, 0.3, 0.0, -0.04, 14.16150692),
    (100, 120, 365, 0.25, 0.02, 0.06, 26.12943351),
]


def put_greeks(spot, strike, maturity, sigma, rate, dividend=0.0):
    put, market = js.American("put", strike, maturity), js.Market(spot, rate, dividend)
    return jax.tree.map(float, js.greeks(put, js.BlackScholes(sigma), market))


@pytest.mark.parametrize("row", QUANTLIB)
def test_puts_against_quantlib(row):
    spot, strike, days, *rest, expected = row
    result = put_greeks(spot, strike, days / 365, *rest)
    assert abs(result.price - expected) <= min(1e-6 * spot, result.error + 1e-6)


@pytest.mark.parametrize(("sigma", "rate", "dividend"), [(0.003, 0.4, 0), (0.003, 0.1, 0.4), (2, 0.4, 0.1)])
@pytest.mark.parametrize("strike", [37.0, 100.0, 270.0])
def test_sixty_years_are_for_ever(sigma, rate, dividend, strike):
    power = min(np.roots([sigma**2 / 2, rate - dividend - sigma**2 / 2, -rate]))
    level = min(strike * power / (power - 1), 100.0)
    expected = (strike - level) * (100 / level) ** power
    assert abs(put_greeks(100.0, strike, 60.0, sigma, rate, dividend).price - expected) <= 1e-4


@pytest.mark.parametrize("rate", [1e-16, 1e-13, 1e-10])
def test_rho_at_a_rate_of_almost_nothing(rate):
    """Only paths that fall very far are exercised, so rho is within 3% of the European's."""
    result, market = put_greeks(100.0, 100.0, 1.0, 0.2, rate), js.Market(100.0, rate)
    assert result.price == pytest.approx(exact.european("put", 100, 1, 0.2, market), abs=1e-8)
    assert 0.97 < result.rho / (-100 * exact.digital("put", 100, 1, 0.2, market)) < 1


@pytest.mark.parametrize(
    ("spot", "maturity", "sigma", "rate", "gamma"),  # Gamma is by second differences of QuantLib's prices.
    [(106.0, 14 / 365, 0.1, 0.02, 0.04361), (89.1, 1.0, 0.2, 0.05, 0.03465)],
)
def test_greeks_beside_the_boundary(spot, maturity, sigma, rate, gamma):
    result = put_greeks(spot, 110.0, maturity, sigma, rate)
    assert result.gamma == pytest.approx(gamma, abs=1e-5)
    earned = result.theta + rate * spot * result.delta + (sigma * spot) ** 2 * result.gamma / 2
    assert earned == pytest.approx(rate * result.price, abs=1e-4)


def test_greeks_against_differences():
    point = np.array([100.0, 105.0, 0.7, 0.3, 0.04, 0.05])
    result = put_greeks(*point)
    slopes = {0: result.delta, 2: -result.theta, 3: result.vega, 4: result.rho, 5: result.dividend_rho}
    for index, slope in slopes.items():
        step = 1e-4 * point * (np.arange(6) == index)
        expected = (put_greeks(*point + step).price - put_greeks(*point - step).price) / (2 * step[index])
        assert slope == pytest.approx(expected, rel=1e-4)


def test_a_compiled_batch_of_calls_shares_its_boundary_and_has_gradients():
    """A call is the put with spot and strike, and rate and yield, exchanged."""
    strikes, maturities = np.array([90.0, 100.0, 120.0, 70.0, 101.0]), np.array([0.5, 1 / 365, 30.0, 1.0, 0.1])

    def calls(sigma):
        return js.price(js.American("call", strikes, maturities), js.BlackScholes(sigma), js.Market(100.0, 0.03, 0.07))

    prices, vegas = jax.jit(lambda sigma: jax.jvp(calls, (sigma,), (1.0,)))(0.2)
    puts = [put_greeks(k, 100.0, t, 0.2, 0.07, 0.03) for k, t in zip(strikes, maturities, strict=True)]
    np.testing.assert_allclose(prices, [put.price for put in puts], atol=1e-5)
    np.testing.assert_allclose(vegas, [put.vega for put in puts], atol=1e-3)


def test_two_boundaries_are_handed_over_element_by_element():
    put, market = js.American("put", 100.0, 1.0), js.Market(100.0, np.array([0.05, -0.01]), np.array([0.02, -0.03]))
    # The second is by COS(8192, dates=1024).
    np.testing.assert_allclose(js.price(put, GAUSSIAN, market), [6.66068624, 7.257109], atol=1e-4)
    with pytest.raises(ValueError, match="two boundaries"):
        js.price(put, GAUSSIAN, market, method=js.IntegralEquation(16))


def test_a_model_with_jumps_is_refused():
    with pytest.raises(ValueError, match="IntegralEquation cannot price American under NIG; use Contour"):
        js.price(js.American("put", 100, 1), NIG, js.Market(100, 0.05), method=js.IntegralEquation())


def test_implied_vols_and_their_derivatives():
    edges = [(100, 110, 365, sigma, 0.05, 0.0, price) for sigma, price in ((np.nan, 9), (0, 10), (np.nan, 110))]
    spot, strike, days, sigma, rate, dividend, price = np.transpose(QUANTLIB + edges)

    def vols(price, spot):
        return js.implied_vol(price, js.American("put", strike, days / 365), js.Market(spot, rate, dividend))

    found, slopes = jax.jit(jax.jvp, static_argnums=0)(vols, (price, spot), (1 + 0 * price, 2 + 0 * spot))
    np.testing.assert_allclose(found, sigma, atol=2e-6)
    first = put_greeks(100.0, 100.0, 1.0, 0.2, 0.05, 0.02)
    np.testing.assert_allclose(slopes[0], (1 - 2 * first.delta) / first.vega, rtol=1e-5)


def test_a_dividend_is_refused_by_the_method_but_not_by_implied_vol():
    """The call is exercised just before the dividend or never, so its price is a quadrature of Black's formula."""
    call, market = js.American("call", 100.0, 1.0), js.Market(100.0, 0.05, dividends=js.Dividends([0.5], 7.0))
    with pytest.raises(ValueError, match=r"IntegralEquation cannot price .* in a market with dividends; use Hilbert"):
        js.price(call, GAUSSIAN, market, method=js.IntegralEquation())
    assert abs(js.implied_vol(9.113547025478, call, market) - 0.25) < 1e-6
