"""The published Spitzer method, on the thesis's own cases."""

import numpy as np
import pytest

import jspitzer as js
from tests import closed_forms as exact
from tests.support import CONTRACTS, KOU, MARKET, UNIT_MARKET, assert_prices

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_with_no_arguments_it_meets_the_default_tolerance_on_the_double_barrier_of_table_3_1():
    contract = js.Barrier("call", 1.1, 1, 0.8, 1.2, dates=52)
    assert_prices(contract, KOU, UNIT_MARKET, 0.005184036348996, method=js.Spitzer())


@pytest.mark.parametrize(
    ("contract", "taper", "expected"),
    [
        (CONTRACTS["barrier"], "planck", 4.307341013884),
        (js.Lookback("put", 95, 1, dates=252), "exponential", 6.957871330886),
        (CONTRACTS["quantile"], "exponential", 5.113514549132),
    ],
    ids=["barrier", "lookback", "quantile"],
)
@pytest.mark.slow
def test_daily_monitoring(contract, taper, expected):
    assert_prices(contract, KOU, MARKET, expected, tol=1e-6, method=js.Spitzer(points=2**14, filter=taper))


def test_the_perpetual_boundary_by_first_passage():
    market = js.Market(1, 0.05)
    expected, boundary = exact.perpetual("put", 1, 0.4, market)
    result = assert_prices(
        js.Perpetual("put", 1), js.BlackScholes(0.4), market, expected, tol=1e-6, method=js.Spitzer()
    )
    np.testing.assert_allclose(result.boundary, boundary, rtol=0, atol=1e-5)
