"""The bilateral gamma, tempered stable, normal tempered stable and log-stable models."""

import jax
import numpy as np
import pytest
from scipy.special import gamma

import jspitzer as js
from tests import closed_forms as exact
from tests.support import UNIT_MARKET, assert_prices, name_of

pytestmark = pytest.mark.usefixtures("unoptimised")

BILATERAL = js.BilateralGamma(5, 30, 3, 12)
TEMPERED = js.TemperedStable(0.05, 15, 0.6, 0.08, 5, 1.4)
NORMAL = js.NormalTemperedStable(0.2, 0.3, -0.15, 0.7)
STABLE = js.FMLS(0.15, 1.6)
METHOD = js.Contour(nodes=128)

TEXTBOOK = {
    BILATERAL: lambda u: -5 * np.log(1 - 1j * u / 30) - 3 * np.log(1 + 1j * u / 12),
    TEMPERED: lambda u: (
        0.05 * gamma(-0.6) * ((15 - 1j * u) ** 0.6 - 15**0.6) + 0.08 * gamma(-1.4) * ((5 + 1j * u) ** 1.4 - 5**1.4)
    ),
    NORMAL: lambda u: (1 - (1 + 0.02 * u**2 + 0.15j * u) ** 0.7) / 0.7,
    STABLE: lambda u: -((0.15j * u) ** 1.6) / np.cos(0.8 * np.pi),
}


@pytest.mark.parametrize("model", TEXTBOOK, ids=name_of)
def test_the_exponent_is_the_textbooks(model):
    u, textbook = np.array([0, -1j, 1e-3, -2.5, 7 - 0.5j, -40 + 1j, 60 + 200j]), TEXTBOOK[model]
    expected = textbook(u) - 1j * u * textbook(-1j)
    np.testing.assert_allclose(jax.jit(model.martingale_exponent)(u), expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    ("model", "call"),
    [(BILATERAL, 0.03161169509), (TEMPERED, 0.052469229107), (NORMAL, 0.051080257492), (STABLE, 0.063530003318)],
    ids=name_of,
)
def test_calls_match_an_independent_integral(model, call):
    assert_prices(js.European("call", 1.1, 1), model, UNIT_MARKET, call, method=METHOD)


def test_a_barrier_needs_no_moment_below_zero():
    barrier = js.Barrier("call", 1.05, 1, lower=0.85, dates=52)
    assert_prices(barrier, STABLE, UNIT_MARKET, 0.083770272511, method=METHOD)


@pytest.mark.parametrize("model", [BILATERAL, NORMAL, STABLE], ids=name_of)
def test_draws_have_the_law_of_the_exponent(model):
    times, u, count = np.array([0.1, 1.5, 1.5]), np.array([-1j, 2, 6, 20, 50]), 20_000
    paths = np.asarray(jax.jit(type(model).paths, static_argnums=3)(model, jax.random.key(0), times, count))
    np.testing.assert_array_equal(paths[1], paths[2])
    for time, returns in zip(times[:2], paths, strict=False):
        waves, psi = np.exp(1j * u * returns[:, None]), TEXTBOOK[model](u) - 1j * u * TEXTBOOK[model](-1j)
        assert np.all(abs(waves.mean(0) - np.exp(time * psi)) < 4 * waves.std(0) / count**0.5)


def test_a_stable_model_has_every_greek_but_vega():
    greeks = js.greeks(js.European("call", 1.1, 1), js.FMLS(0.15, 2), UNIT_MARKET, method=METHOD)
    down, at, up = (exact.european("call", 1.1, 1, 2**0.5 * (0.15 + step), UNIT_MARKET) for step in (-1e-5, 0, 1e-5))
    assert np.isnan(greeks.vega) and np.isfinite(greeks.gamma + greeks.theta + greeks.model.alpha)
    assert (greeks.price, greeks.model.sigma) == pytest.approx((at, (up - down) / 2e-5))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.BilateralGamma(5, 1, 3, 12), "rate_up must be above 1"),
        (lambda: js.TemperedStable(0.05, 15, 0.6, 0.08, 5, 2), "y_down must be below 2"),
        (lambda: js.NormalTemperedStable(0.2, 0.3, 1, 0.7), "theta must be below"),
        (lambda: js.NormalTemperedStable(0.2, 0.3, -0.1, 1), "alpha must be between 0 and 1"),
        (lambda: js.FMLS(0.15, 1), "alpha must be above 1 and at most 2"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
