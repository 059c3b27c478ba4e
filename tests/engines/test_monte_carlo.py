import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import jspitzer as js

MARKET, GAUSSIAN = js.Market(1.0, 0.05, 0.02), js.BlackScholes(0.2)
KOU = js.Kou(0.1, 3.0, 0.3, 40.0, 12.0)
METHOD = js.MonteCarlo(1, paths=50_000)


def assert_agrees(result, expected):
    assert np.all(abs(result.price - expected) < 4 * result.error)
    assert np.all(result.error < 3e-3)


@pytest.mark.parametrize(
    "model",
    [
        js.Merton(0.1, 3.0, -0.1, 0.15),
        KOU,
        js.VarianceGamma(0.12, 0.2, -0.14),
        js.Piecewise([0.5], [GAUSSIAN, (js.NIG(15.0, -5.0, 0.5) + GAUSSIAN).scaled(1.5)]),
    ],
    ids=["Merton", "Kou", "VarianceGamma", "NIG and BlackScholes combined"],
)
@pytest.mark.slow
def test_draws_have_the_characteristic_function(model):
    draw = jax.jit(lambda end: model.draw(jax.random.key(0), 0.0, end, (100_000,)))
    assert not np.any(draw(0.0))
    for end in (0.01, 1.0, 4.0):
        moves = np.asarray(draw(end))
        u = np.array([0.3, 1.0, 3.0]) / moves.std()
        waves = np.exp(1j * np.outer(u, moves))
        expected = np.exp(model.log_characteristic(u, 0.0, end))
        assert np.all(abs(waves.mean(1) - expected) < 3.5 * waves.std(1) / np.sqrt(len(moves)))


def test_standard_error_is_the_scatter_between_keys():
    def run(key):
        return js.value(js.Digital("call", 1.0, 1.0), GAUSSIAN, MARKET, method=js.MonteCarlo(key, paths=2000))

    result = jax.jit(jax.vmap(run))(jax.random.split(jax.random.PRNGKey(0), 400))
    assert result.price.std() == pytest.approx(float(result.error.mean()), rel=0.1)
    assert abs(result.price.mean() - np.exp(-0.05) * norm.cdf(0.05)) < 4 * result.error.mean() / 20


@pytest.mark.parametrize(
    "contract",
    [
        js.Barrier("call", 1.0, 1.0, lower=0.85, upper=1.3, rebate=0.1, dates=6),
        js.Barrier("put", 1.0, 1.0, lower=0.9, knock="in", rebate=0.1, dates=[0.1, 0.3, 0.7]),
        js.OneTouch(1.0, upper=1.1, dates=6),
        js.Lookback("put", 1.0, 1.0, extreme=0.95, dates=6),
        js.FloatingLookback("put", 1.0, dates=6),
    ],
    ids=lambda contract: type(contract).__name__,
)
@pytest.mark.slow
def test_path_dependent_contracts_agree_with_the_hilbert_recursion(contract):
    expected = js.price(contract, GAUSSIAN, MARKET, method=js.Hilbert(), tol=1e-5)
    assert_agrees(js.value(contract, GAUSSIAN, MARKET, method=METHOD), expected)


@pytest.mark.parametrize("estimator", ["sort", "dassios"])
def test_quantile_estimators_agree_with_a_walk_drawn_by_numpy(estimator):
    steps = np.random.default_rng(0).normal(0.01 / 8, 0.2 / np.sqrt(8), (500_000, 8))
    ordered = np.sort(np.pad(steps.cumsum(1), ((0, 0), (1, 0))))[:, [0, 2, 6, 8]]
    expected = np.exp(-0.05) * np.maximum(np.exp(ordered) - 0.9, 0).mean(0)
    contract = js.Quantile("call", 0.9, 1.0, [0.0, 0.25, 0.75, 1.0], dates=8)
    assert_agrees(js.value(contract, GAUSSIAN, MARKET, method=js.MonteCarlo(2, 50_000, estimator)), expected)


def test_derivatives_are_right_or_nan():
    greeks = js.greeks(js.European("call", 1.0, 1.0), GAUSSIAN, MARKET, method=METHOD)
    assert greeks.delta == pytest.approx(np.exp(-0.02) * norm.cdf(0.25), abs=0.01)
    assert greeks.rho == pytest.approx(np.exp(-0.05) * norm.cdf(0.05), abs=0.01)
    assert np.isnan([greeks.gamma, greeks.vega, greeks.theta, greeks.model.sigma]).all()

    def digital(spot):
        return js.price(js.Digital("call", 1.0, 1.0), GAUSSIAN, js.Market(spot, 0.05), method=METHOD)

    assert np.isnan(jax.jit(jax.jacfwd(digital))(1.0))


def test_error_owns_up_to_rare_events_and_infinite_variance():
    model = js.NIG(jnp.array([30.0, 1.8]), 0.0, 0.1)
    error = js.value(js.European("call", 5.0, 1.0), model, MARKET, method=METHOD).error
    assert 0 < error[0] < 1e-4
    assert error[1] == np.inf


def test_every_form_of_key_gives_the_same_paths():
    keys = [js.MonteCarlo(key).key for key in (7, np.int32(7), jax.random.key(7), jax.random.PRNGKey(7))]
    assert all(key == keys[0] for key in keys)


def test_refusals():
    with pytest.raises(ValueError, match="key must be one JAX random key"):
        js.MonteCarlo(0.5)
    with pytest.raises(ValueError, match="at most 100,000"):
        js.price(js.NoTouch(1.0, lower=0.9, dates=10**9), KOU, MARKET, method=METHOD)
    with pytest.raises(ValueError, match="equally spaced dates"):
        js.price(js.Quantile("put", 1.0, 1.0, 0.5, [0.2, 1.0]), KOU, MARKET, method=js.MonteCarlo(0, 10, "dassios"))
    with pytest.raises(ValueError, match="cannot simulate"):
        js.price(js.European("put", 1.0, 1.0), js.CGMY(0.1, 6.0, 12.0, 1.2), MARKET, method=METHOD)
