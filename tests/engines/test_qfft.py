import jax
import numpy as np
import pytest

import jspitzer as js

# O'Sullivan's table 5, with converged prices of its 10-date puts.
NIG, MARKET = js.NIG(28.42141, -15.08623, 0.31694), js.Market(100.0, 0.1)
PUTS = js.Bermudan("put", [90.0, 110.0, 120.0], 1.0, 10)
PRICES = np.array([0.7448158110326, 9.033938177412, 18.80693200299])


def test_default_tolerance_is_out_of_reach_and_it_says_so():
    with pytest.warns(js.AccuracyWarning):
        result = js.value(PUTS, NIG, MARKET, method=js.QFFT(1024))
    assert np.all(abs(result.price - PRICES) < result.error)
    assert np.all(result.error < 0.02)
    np.testing.assert_allclose(result.boundary[0, [0, 8, 9]], [85.473, 88.342, 90.0], atol=5e-3)


def test_direct_density_and_its_greeks_under_jit():
    call = js.European("call", 100.0, 1.0)
    greeks = jax.jit(lambda *inputs: js.greeks(*inputs, method=js.QFFT(512, "direct"), tol=1e-3))
    ours = greeks(call, js.BlackScholes(0.2), js.Market(100.0, 0.05))
    black_scholes = (10.450584, 0.636831, 0.018762, 37.52403, -6.414028, 53.23248)
    np.testing.assert_allclose(ours[:6], black_scholes, rtol=2e-4)


@pytest.mark.parametrize(
    ("extrapolation", "printed"),
    [("R4", [4.7829, 11.0832, 20.0088]), ("R20", [4.7801, 11.0911, 20.0049])],
)
def test_american_calls_of_table_1(extrapolation, printed):
    """The paper's own lattice is off by up to 0.01. The true prices are its binomial tree's."""
    method, market = js.QFFT(1024, extrapolation=extrapolation), js.Market([100.0, 110.0, 120.0], 0.03, 0.07)
    result = js.value(js.American("call", 100.0, 0.5), js.BlackScholes(0.2), market, method=method, tol=1e-3)
    np.testing.assert_allclose(result.price, printed, atol=0.01)
    assert np.all(abs(result.price - np.array([4.7825, 11.0978, 20.0004])) < result.error)


def test_refusals():
    with pytest.raises(ValueError, match="density must be 'fft' or 'direct'"):
        js.QFFT(density="slow")
    with pytest.raises(ValueError, match="with barriers under NIG; use Hilbert"):
        js.price(js.Bermudan("put", 100.0, 1.0, 10, lower=80.0), NIG, MARKET, method=js.QFFT())
    with pytest.raises(ValueError, match="at most 100,000"):
        js.price(js.Bermudan("put", 100.0, 1.0, 10**9), NIG, MARKET, method=js.QFFT())
