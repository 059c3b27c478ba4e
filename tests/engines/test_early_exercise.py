"""The Greeks of early exercise under models with jumps, where Bermudans are at their weakest."""

import jax
import numpy as np
import pytest

import jspitzer as js
from tests.support import GAUSSIAN, KOU, changed

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.mark.parametrize(
    ("spot", "maturity", "sigma", "rate", "price", "gamma"),  # By QuantLib, as in test_boundary.py
    [(106.0, 14 / 365, 0.1, 0.02, 4.0004836, 0.04361), (89.1, 1.0, 0.2, 0.05, 20.900328, 0.03465)],
)
def test_beside_the_boundary_with_jumps_that_never_come(spot, maturity, sigma, rate, price, gamma):
    model = changed(KOU, sigma=sigma, intensity=0.0)
    result = js.greeks(js.American("put", 110.0, maturity), model, js.Market(spot, rate))
    np.testing.assert_allclose([result.price, result.gamma], [price, gamma], rtol=0, atol=1e-5)


@pytest.mark.parametrize(("rate", "dividend"), [(1e-16, 0.0), (1e-10, 0.0), (-1e-16, -2e-16)])
def test_rounding_in_the_rates_leaves_the_europeans_rho(rate, dividend):
    """Exercise needs a fall that Kou's tail makes less than once in ten thousand."""
    result = js.greeks(js.American("put", 100.0, 1.0), KOU, js.Market(100.0, rate, dividend))
    expected = -100 * js.price(js.Digital("put", 100.0, 1.0), KOU, js.Market(100.0, 0.0))
    np.testing.assert_allclose(result.rho, expected, rtol=1e-4)


def test_a_gamma_from_too_few_dates_warns_or_is_nan():
    inputs, method = (js.American("put", 110.0, 14 / 365), changed(GAUSSIAN, sigma=0.1)), js.COS(256, dates=32)
    with pytest.warns(js.AccuracyWarning, match="a Greek"):
        js.greeks(*inputs, js.Market(106.0, 0.02), method=method, tol=1e-5)
    result = jax.jit(js.greeks)(*inputs, js.Market(np.array([106.0, 110.0]), 0.02), method=method)
    assert np.isfinite(result.delta).all() and np.isnan(result.gamma).tolist() == [True, False]
