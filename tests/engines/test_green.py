"""Green's residue method, on the Gaussian perpetuals of Phelan (2018), chapter 5."""

import jax
import numpy as np
import pytest

import jspitzer as js
from tests import closed_forms as exact
from tests.support import assert_prices

pytestmark = pytest.mark.usefixtures("unoptimised")

MODEL = js.BlackScholes(0.4)


@pytest.mark.parametrize(
    ("interval", "rate", "expected", "boundary"),
    [
        (1.0, 0.1, 0.2016991893622, 0.68360123723),
        (0.01, 0.1, 0.2130506435251, 0.56851157756),
        (None, 0.1, 0.213170375647, 5 / 9),
        (1.0, 0.05, 0.3318109775283, 0.47916517243),
        (0.01, 0.05, 0.3386101198602, 0.39363415376),
        (None, 0.05, 0.3386790182644, 5 / 13),
        (1.0, 0.02, 0.5315544204609, 0.2511006417),
        (0.01, 0.02, 0.5349586976535, 0.20470516866),
        (None, 0.02, 0.5349922439811, 1 / 5),
    ],
)
def test_with_no_arguments_it_meets_a_millionth(interval, rate, expected, boundary):
    contract, market = js.Perpetual("put", 1, interval), js.Market(1, rate)
    result = assert_prices(contract, MODEL, market, expected, tol=1e-6, method=js.Green())
    np.testing.assert_allclose(result.boundary, boundary, rtol=0, atol=1e-5)


def test_a_call_and_its_delta_under_jit():
    def price(spot):
        return js.price(js.Perpetual("call", 1), MODEL, js.Market(spot, 0.05, 0.08), method=js.Green(points=2**16))

    expected, boundary = exact.perpetual("call", 1, 0.4, js.Market(1, 0.05, 0.08))
    delta = expected * boundary / (boundary - 1)
    np.testing.assert_allclose(jax.jit(jax.value_and_grad(price))(1.0), [expected, delta], rtol=0, atol=1e-5)
