"""Lévy models: their exponents against the textbook forms, and models made by users or from other models."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import gamma

import jspitzer as js
from tests import closed_forms as exact
from tests.support import CONTRACTS, FIXED, GAUSSIAN, KOU, MARKET, MODELS, NIG, assert_prices, name_of

pytestmark = pytest.mark.usefixtures("unoptimised")

TEXTBOOK = {
    js.BlackScholes: lambda u, sigma: -(sigma**2) * u**2 / 2,
    js.Merton: lambda u, sigma, intensity, jump_mean, jump_std: (
        -(sigma**2) * u**2 / 2 + intensity * (np.exp(1j * u * jump_mean - jump_std**2 * u**2 / 2) - 1)
    ),
    js.Kou: lambda u, sigma, intensity, p_up, eta_up, eta_down: (
        -(sigma**2) * u**2 / 2
        + intensity * (p_up * eta_up / (eta_up - 1j * u) + (1 - p_up) * eta_down / (eta_down + 1j * u) - 1)
    ),
    js.NIG: lambda u, alpha, beta, delta: (
        delta * (np.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + 1j * u) ** 2))
    ),
    js.VarianceGamma: lambda u, sigma, nu, theta: -np.log(1 - 1j * u * theta * nu + sigma**2 * nu * u**2 / 2) / nu,
    js.CGMY: lambda u, C, G, M, Y: C * gamma(-Y) * ((M - 1j * u) ** Y - M**Y + (G + 1j * u) ** Y - G**Y),
    js.Meixner: lambda u, alpha, beta, delta: (
        2 * delta * np.log(np.cos(beta / 2) / np.cosh((alpha * u - 1j * beta) / 2))
    ),
}


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_the_exponent_is_the_textbooks_with_a_martingale_drift(model):
    def textbook(u):
        return TEXTBOOK[type(model)](u, **vars(model))

    u = np.array([0, -1j, 1e-3, -2.5, 7 - 0.5j, -40 + 1j, 300])
    expected = 2 * (textbook(u) - 1j * u * textbook(-1j))
    np.testing.assert_allclose(jax.jit(model.log_characteristic)(u, 1.0, 3.0), expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    "model", [*MODELS, KOU.replace(sigma=0.0), js.CGMY(1, 5, 10, 0.5), js.CGMY(0.1, 5, 10, 1.5)], ids=name_of
)
def test_the_variation_that_a_model_declares_is_that_of_its_exponent(model):
    assert model.known_finite_variation() == jax.jit(model.has_finite_variation)(1.0)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (GAUSSIAN, (-np.inf, np.inf)),
        (KOU, (-12, 40)),
        (NIG, (-10, 20)),
        (js.VarianceGamma(27**-0.5, 0.25, -1 / 9), (-12, 18)),
        (js.CGMY(1, 6, 12, 0.5), (-6, 12)),
        (js.Meixner(0.5, -np.pi / 2, 1), (-np.pi, 3 * np.pi)),
        (KOU + js.NIG(25, 5, 1), (-12, 20)),
    ],
    ids=name_of,
)
def test_moment_ranges(model, expected):
    np.testing.assert_allclose(model.moment_range(), expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: js.BlackScholes(-0.2), "BlackScholes: sigma must be non-negative and finite, but is -0.2"),
        (lambda: js.Merton(0.1, -1, 0, 0.1), "intensity must be non-negative"),
        (lambda: js.Kou(0.1, 3, 1.5, 40, 12), "p_up must be between 0 and 1"),
        (lambda: js.Kou(0.1, 3, 0.3, 1, 12), "eta_up must be above 1"),
        (lambda: js.NIG(5, 4.5, 0.5), "beta must be between -alpha and alpha - 1, but is 4.5"),
        (lambda: js.VarianceGamma(0.2, 1, 1), "theta must be below"),
        (lambda: js.CGMY(1, 5, 5, 2), "Y must be below 2"),
        (lambda: js.Meixner(0.4, 3, 0.3), "beta must be between"),
        (lambda: js.Piecewise([1, 0.5], [KOU, NIG, KOU]), "times must be positive and strictly increasing"),
        (lambda: js.Piecewise([1], [KOU, NIG, KOU]), "3 models need as many times, or one fewer"),
        (lambda: js.Piecewise([1], [js.NIG]), "models must be one or more Lévy models"),
    ],
)
def test_parameters_outside_the_domain_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


class PlainNIG(js.LevyModel):
    """As a user would write it: no converters, no domain, no care for branches, and a drift of its own."""

    alpha: float
    beta: float
    delta: float

    def exponent(self, u):
        root = jnp.sqrt(self.alpha**2 - (self.beta + 1j * u) ** 2)
        return 0.3j * u + self.delta * (jnp.sqrt(self.alpha**2 - self.beta**2) - root)

    def moment_range(self):
        return -self.alpha - self.beta, self.alpha - self.beta


def test_a_users_own_model_prices_an_exotic():
    assert_prices(CONTRACTS["barrier"], PlainNIG(15, -5, 0.5), MARKET, 4.730340092242, method=None)


def test_a_users_own_model_has_sensitivities():
    option = CONTRACTS["european"]
    slope = jax.grad(lambda model: js.price(option, model, MARKET, method=FIXED))(PlainNIG(15.0, -5.0, 0.5)).delta
    up, down = (js.price(option, js.NIG(15, -5, 0.5 + step), MARKET, method=FIXED) for step in (1e-4, -1e-4))
    np.testing.assert_allclose(slope, (up - down) / 2e-4, rtol=1e-6)


def test_a_users_own_model_needs_a_finite_forward():
    with pytest.raises(ValueError, match="PlainNIG: the top of moment_range must be above 1"):
        PlainNIG(5.0, 4.5, 0.5)


def test_a_sum_of_a_diffusion_and_jumps_is_the_jump_diffusion():
    model = js.BlackScholes(0.06) + js.Kou(0, 1, 0.3, 40, 12) + js.Kou(0.08, 2, 0.3, 40, 12)
    assert_prices(CONTRACTS["barrier"], model, MARKET, 4.307341013884)


def test_piecewise_volatility_prices_at_its_root_mean_square():
    model = js.Piecewise([0.5, 1], [js.BlackScholes(sigma) for sigma in (0.1, 0.3, 0.2)])
    maturity, variance = np.array([0.25, 0.5, 0.75, 1, 3]), np.array([0.0025, 0.005, 0.0275, 0.05, 0.13])
    expected = exact.european("put", 105, maturity, np.sqrt(variance / maturity), MARKET)
    assert_prices(js.European("put", 105, maturity), model, MARKET, expected, method=None)


def test_a_piecewise_model_of_equal_pieces_is_that_model():
    assert_prices(CONTRACTS["barrier"], js.Piecewise([0.3], [KOU, KOU]), MARKET, 4.307341013884, method=None)


def test_pieces_that_have_no_parameters():
    class Fixed(js.LevyModel):
        def exponent(self, u):
            return -0.02 * u**2

        def moment_range(self):
            return -np.inf, np.inf

    exponent = js.Piecewise([0.5], [Fixed(), Fixed()]).log_characteristic(2.0, 0.0, 1.0)
    np.testing.assert_allclose(exponent, -0.08 - 0.04j)
