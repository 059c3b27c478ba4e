"""Greeks against formulas and differences, and derivatives taken by JAX's own transformations."""

import jax
import numpy as np
import pytest
from scipy.stats import norm

import jspitzer as js
from tests import closed_forms as exact
from tests.support import CONTRACTS, FIXED, GAUSSIAN, KOU, MARKET, changed, fixed_method

pytestmark = pytest.mark.usefixtures("unoptimised")


def greeks(contract, model=KOU, market=MARKET):
    if isinstance(contract, js.American):  # Differences check a short recursion as well as they would a long one.
        return js.greeks(contract, model, market, method=js.Contour(nodes=96, dates=64), tol=1e-4)
    return js.greeks(contract, model, market, method=fixed_method(contract), tol=1e-6)


def difference(function, step):
    """The derivative at 0, to fourth order."""
    return (8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (12 * step)


def test_black_scholes_greeks_for_a_batch():
    strike = np.array([70, 100, 100 * np.exp(0.06), 140])
    d1 = (np.log(100 / strike) + 0.1) / (0.2 * np.sqrt(2))
    asset, cash = 100 * np.exp(-0.04) * norm.cdf(d1), strike * exact.digital("call", strike, 2, 0.2, MARKET)
    vega = 100 * np.exp(-0.04) * norm.pdf(d1) * np.sqrt(2)
    expected = {
        "price": asset - cash,
        "delta": asset / 100,
        "gamma": vega / (100**2 * 0.2 * 2),
        "vega": vega,
        "theta": 0.02 * asset - 0.05 * cash - vega * 0.2 / 4,
        "rho": 2 * cash,
        "dividend_rho": -2 * asset,
    }
    result = js.greeks(js.European("call", strike, 2), GAUSSIAN, MARKET)
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(result, name), values, rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(result.model.sigma, vega, rtol=1e-6)


@pytest.mark.parametrize("name", CONTRACTS)
def test_delta_and_gamma_against_differences(name):
    def at(step):
        result = greeks(CONTRACTS[name], market=changed(MARKET, spot=100 + step))
        return np.array([result.price, result.delta, result.gamma])

    np.testing.assert_allclose(at(0)[1:], difference(at, 0.1)[:2], rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("name", CONTRACTS)
def test_the_other_greeks_against_differences(name):
    contract, result = CONTRACTS[name], greeks(CONTRACTS[name])
    deviation = np.sqrt(0.1**2 + 2 * 3 * (0.3 / 40**2 + 0.7 / 12**2))

    def wider(step):
        factor = 1 + step / deviation
        return greeks(contract, js.Kou(0.1 * factor, 3, 0.3, 40 / factor, 12 / factor))

    for label, ours, moved in (
        ("vega", result.vega, wider),
        ("theta", result.theta, lambda step: greeks(contract.aged(step))),
        ("rho", result.rho, lambda step: greeks(contract, market=changed(MARKET, rate=0.05 + step))),
        ("p_up", result.model.p_up, lambda step: greeks(contract, changed(KOU, p_up=0.3 + step))),
    ):
        expected = difference(lambda step, moved=moved: moved(step).price, 1e-3)
        np.testing.assert_allclose(ours, expected, rtol=1e-5, atol=1e-6, err_msg=label)


def test_grad_jacfwd_and_hessian_agree_with_greeks():
    contract = CONTRACTS["barrier"]
    expected = greeks(contract)

    def price(contract, model, spot):
        return js.price(contract, model, js.Market(spot, 0.05, 0.02), method=FIXED)

    by_contract, by_model, delta = jax.grad(price, (0, 1, 2))(contract, KOU, 100.0)
    assert isinstance(by_model, js.Kou)
    np.testing.assert_allclose(jax.tree.leaves(by_model), jax.tree.leaves(expected.model), rtol=1e-7)
    np.testing.assert_allclose([delta, -by_contract.maturity], [expected.delta, expected.theta], rtol=1e-7)
    # A price is homogeneous of degree one in the spot and the contract's levels.
    np.testing.assert_allclose(100 * delta + 110 * by_contract.strike + 85 * by_contract.lower, expected.price, 1e-7)
    np.testing.assert_allclose(jax.jit(jax.jacfwd(price, 2))(contract, KOU, 100.0), expected.delta, rtol=1e-7)
    np.testing.assert_allclose(jax.jit(jax.hessian(price, 2))(contract, KOU, 100.0), expected.gamma, rtol=1e-7)


def test_the_hessian_in_the_model_against_differences_of_the_gradient():
    contract = CONTRACTS["european"]
    hessian = jax.jit(jax.hessian(js.price, 1))(contract, KOU, MARKET)

    def gradient(step):
        return np.array(jax.tree.leaves(greeks(contract, changed(KOU, sigma=0.1 + step)).model))

    np.testing.assert_allclose(jax.tree.leaves(hessian.sigma), difference(gradient, 1e-3), rtol=1e-5)


def test_under_jit_every_greek_of_an_invalid_input_is_nan():
    compiled, contract = jax.jit(js.greeks), CONTRACTS["european"]
    np.testing.assert_allclose(compiled(contract, KOU, MARKET).gamma, greeks(contract).gamma, rtol=1e-8)
    assert np.isnan(jax.tree.leaves(compiled(contract, KOU.replace(sigma=-0.1), MARKET))).all()


@pytest.mark.parametrize("name", CONTRACTS)
@pytest.mark.parametrize(
    ("model", "market"),
    [
        (changed(KOU, intensity=0, sigma=0.2), MARKET),
        (changed(KOU, p_up=0), js.Market(100, 0.03, 0.03)),
        (KOU, js.Market(100, 0, 0)),
        (KOU, js.Market(60, 0.05, 0.02)),
    ],
    ids=["no-jumps", "no-carry", "no-rates", "touched-or-exercised"],
)
def test_greeks_are_finite_in_the_corners(name, model, market):
    if name == "perpetual":
        market = changed(market, rate=max(market.rate, 1e-3))  # At no interest it has no boundary.
    assert np.isfinite(jax.tree.leaves(greeks(CONTRACTS[name], model, market))).all()


@pytest.mark.parametrize("name", [name for name in CONTRACTS if name != "perpetual"])
def test_at_expiry_the_greeks_are_those_of_the_payoff(name):
    contract = changed(CONTRACTS[name], maturity=0)
    for spot in (70.0, 115.0):
        result = greeks(contract, market=changed(MARKET, spot=spot))
        assert np.isfinite(jax.tree.leaves(result)).all()
        assert (result.price, result.gamma, result.vega) == (contract.intrinsic(spot), 0, 0)
        assert result.delta == contract.intrinsic(spot + 1) - contract.intrinsic(spot)
