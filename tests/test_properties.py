"""What must hold of any prices, on seeded random inputs from across each model's domain."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, reject, settings
from hypothesis import strategies as st

import jspitzer as js
from tests.support import FIXED, changed

pytestmark = pytest.mark.usefixtures("unoptimised")

TOL = 1e-6
SLACK = 4 * TOL  # No property weighs more prices than this.
quick = settings(
    max_examples=20,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)


def between(low, high):
    return st.floats(low, high, allow_subnormal=False)


def spread(low, high):
    """Even in the logarithm."""
    return between(np.log(low), np.log(high)).map(np.exp)


def nig(left, right, delta):
    return js.NIG((left + right) / 2, (left - right) / 2, delta)


def variance_gamma(left, right, nu):
    return js.VarianceGamma(np.sqrt(2 / (nu * left * right)), nu, (1 / right - 1 / left) / nu)


def meixner(left, right, delta):
    alpha = 2 * np.pi / (left + right)
    return js.Meixner(alpha, np.pi - alpha * right, delta)


left_tails, right_tails = spread(0.5, 100), spread(2, 100)
MODELS = {
    "BlackScholes": st.builds(js.BlackScholes, spread(0.01, 2)),
    "Merton": st.builds(js.Merton, spread(0.03, 1), between(0, 10), between(-0.5, 0.3), between(0, 0.5)),
    "Kou": st.builds(js.Kou, spread(0.05, 0.6), between(0, 10), between(0, 1), right_tails, left_tails),
    "NIG": st.builds(nig, left_tails, right_tails, spread(0.05, 2)),
    "VarianceGamma": st.builds(variance_gamma, left_tails, right_tails, spread(0.02, 2)),
    "CGMY": st.builds(js.CGMY, spread(0.01, 2), left_tails, right_tails, between(-0.5, 1.9)),
    "Meixner": st.builds(meixner, left_tails, right_tails, spread(0.05, 2)),
}
kou = MODELS["Kou"]  # Each model compiles each contract anew, so the exotics take one.
markets = st.builds(js.Market, st.just(1.0), between(-0.02, 0.12), between(0, 0.08))
strikes, maturities, lowers = spread(0.6, 1.6), spread(0.02, 5), between(0.5, 0.99)
counts = st.integers(1, 500)


def price(contract, model, market, method=FIXED):
    """A price that claims to be within `TOL`. Hypothesis fails a test in which too many make no such claim."""
    with warnings.catch_warnings(action="error", category=js.AccuracyWarning):
        try:
            return float(js.price(contract, model, market, method=method, tol=TOL))
        except js.AccuracyWarning:
            reject()


def assert_increasing(*prices):
    assert np.all(np.diff(prices) >= -SLACK), prices


@pytest.mark.parametrize("name", MODELS)
@quick
@given(st.data(), markets, strikes, maturities)
def test_parity_bounds_and_convexity_of_europeans(name, data, market, strike, maturity):
    model = data.draw(MODELS[name])
    asset, cash = np.exp(-market.dividend * maturity), np.exp(-market.rate * maturity)
    low, call, high = (price(js.European("call", strike + step, maturity), model, market) for step in (-0.1, 0, 0.1))
    put = price(js.European("put", strike, maturity), model, market)
    assert call - put == pytest.approx(asset - strike * cash, abs=SLACK)
    assert_increasing(max(asset - strike * cash, 0), call, asset)
    assert_increasing(0, call - high, low - call, 0.1 * cash)


@quick
@given(kou, markets, strikes, maturities)
def test_a_digital_lies_between_call_spreads(model, market, strike, maturity):
    low, call, high = (price(js.European("call", strike + step, maturity), model, market) for step in (-0.02, 0, 0.02))
    assert_increasing(call - high, 0.02 * price(js.Digital("call", strike, maturity), model, market), low - call)


@quick
@given(kou, markets, strikes, maturities, lowers, counts)
def test_in_plus_out_is_the_vanilla(model, market, strike, maturity, lower, dates):
    out, within = (
        price(js.Barrier("call", strike, maturity, lower, None, k, 0, dates), model, market) for k in ("out", "in")
    )
    assert out + within == pytest.approx(price(js.European("call", strike, maturity), model, market), abs=SLACK)


@pytest.mark.parametrize("name", ["Kou", "NIG", "Merton"])
@quick
@given(st.data(), markets, strikes, maturities, lowers, counts)
def test_a_knock_out_falls_with_its_barrier_and_is_convex_in_its_strike(
    name, data, market, strike, maturity, lower, dates
):
    model, contract = data.draw(MODELS[name]), js.Barrier("call", strike, maturity, lower, dates=dates)
    low, middle, high = (price(changed(contract, strike=strike + step), model, market) for step in (-0.1, 0, 0.1))
    assert_increasing(0, middle - high, low - middle)
    further = price(changed(contract, lower=0.9 * lower), model, market)
    assert_increasing(middle, further, price(js.European("call", strike, maturity), model, market))


@quick
@given(kou, markets, strikes, maturities, lowers, counts, spread(1e-4, 1e6))
def test_prices_scale_with_the_spot_and_the_levels(model, market, strike, maturity, lower, dates, scale):
    def prices(unit):
        contracts = [
            js.Barrier("call", unit * strike, maturity, unit * lower, rebate=unit * 0.1, dates=dates),
            js.Lookback("call", unit * strike, maturity),
            js.Bermudan("put", unit * strike, maturity, 10),
        ]
        return [price(contract, model, changed(market, spot=unit)) / unit for contract in contracts]

    assert prices(scale) == pytest.approx(prices(1), abs=SLACK)


@quick
@given(kou, markets, strikes, maturities, between(0.5, 0.95))
def test_discrete_monitoring_tends_to_continuous_like_the_root_of_the_interval(model, market, strike, maturity, lower):
    contract = js.Barrier("call", strike, maturity, lower)
    limit, *discrete = (price(changed(contract, dates=dates), model, market) for dates in (None, 10**8, 10**6, 100, 10))
    assert_increasing(limit, *discrete)
    assert (10 * discrete[0] - discrete[1]) / 9 == pytest.approx(limit, abs=SLACK)


@quick
@given(kou, markets, strikes, maturities, between(0, 1), between(0, 1), counts)
def test_a_quantile_rises_with_its_level_towards_the_lookback(model, market, strike, maturity, one, other, dates):
    levels = sorted([one, other, 1])
    quantiles = [price(js.Quantile("call", strike, maturity, level, dates), model, market) for level in levels]
    assert_increasing(*quantiles, price(js.Lookback("call", strike, maturity), model, market))
    assert_increasing(price(js.European("call", strike, maturity), model, market), quantiles[-1])


@settings(quick, max_examples=8)
@given(kou, between(0.005, 0.1), between(0, 0.08), strikes, spread(0.1, 2))
def test_more_chances_to_exercise_are_worth_more(model, rate, dividend, strike, maturity):
    contracts = [
        js.European("put", strike, maturity),
        js.Bermudan("put", strike, maturity, 10),
        js.American("put", strike, maturity),
        js.Perpetual("put", strike),
    ]
    prices = [price(contract, model, js.Market(1, rate, dividend)) for contract in contracts]
    assert_increasing(*prices, strike)
    assert_increasing(strike - 1, prices[2])


@quick
@given(kou, markets, strikes, maturities, lowers)
def test_the_contours_agree_with_the_recursion(model, market, strike, maturity, lower):
    for contract in (
        js.Barrier("call", strike, maturity, lower, rebate=0.02, dates=2),
        js.Quantile("call", strike, maturity, lower - 0.2, dates=12),
        js.Bermudan("put", strike, maturity, 10),
    ):
        expected = price(contract, model, market, js.Hilbert(points=4096))
        assert price(contract, model, market) == pytest.approx(expected, abs=2 * TOL)
