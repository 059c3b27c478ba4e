"""Inputs that many tests share. Scalar inputs on one fixed method share their compiled code too."""

import dataclasses

import numpy as np

import jspitzer as js

GAUSSIAN = js.BlackScholes(0.2)
MERTON = js.Merton(0.1, 3.0, -0.05, 0.086)
KOU = js.Kou(0.1, 3.0, 0.3, 40.0, 12.0)
NIG = js.NIG(15.0, -5.0, 0.5)
VG = js.VarianceGamma(27**-0.5, 0.25, -1 / 9)
CGMY = js.CGMY(0.1, 6.0, 12.0, 1.2)
MEIXNER = js.Meixner(0.3977, -1.494, 0.3462)
MODELS = [GAUSSIAN, MERTON, KOU, NIG, VG, CGMY, MEIXNER]

MARKET = js.Market(100.0, 0.05, 0.02)
UNIT_MARKET = js.Market(1.0, 0.05, 0.02)
CURVES = js.Market(1.0, js.ZeroCurve([0.25, 0.5, 2], [0.01, 0.03, 0.06]), js.ZeroCurve([0.3, 1], [0.04, 0.015]))
DIVIDENDS = dataclasses.replace(CURVES, dividends=js.Dividends([0.3, 0.65], cash=[0.01, 0], fraction=[0, 0.03]))
FIXED = js.Contour(nodes=256)

# One of each contract, for a spot of 100.
CONTRACTS = {
    "european": js.European("call", 110.0, 1.0),
    "digital": js.Digital("call", 105.0, 1.0),
    "barrier": js.Barrier("call", 110.0, 1.0, lower=85.0, dates=252),
    "one_touch": js.OneTouch(1.0, lower=85.0),
    "no_touch": js.NoTouch(1.0, lower=80.0, upper=125.0),
    "lookback": js.Lookback("call", 105.0, 1.0),
    "floating_lookback": js.FloatingLookback("put", 1.0, extreme=110.0, dates=252),
    "quantile": js.Quantile("call", 105.0, 1.0, 0.75, dates=252),
    "perpetual": js.Perpetual("put", 100.0),
    "bermudan": js.Bermudan("put", 100.0, 1.0, 10),
    "bermudan_lookback": js.BermudanLookback("put", 1.0, 12, extreme=110.0),
    "american": js.American("put", 100.0, 1.0),
}


def fixed_method(contract):
    return js.Hilbert(points=2048) if isinstance(contract, js.BermudanLookback) else FIXED


def changed(record, **fields):
    """A copy with other fields, built and checked as a user's would be."""
    return dataclasses.replace(record, **fields)


def name_of(item):
    """A test id."""
    return type(item).__name__ if dataclasses.is_dataclass(item) else None


def assert_prices(contract, model, market, expected, *, tol=1e-8, method=FIXED):
    """The price meets `tol` with no warning, and its error estimate does not hide the miss."""
    result = js.value(contract, model, market, method=method, tol=tol)
    allowed = tol * (1.0 if contract.pays_cash else market.spot)
    miss = abs(np.asarray(result.price) - expected)
    assert np.all(miss <= allowed), (contract, result.price, expected)
    assert np.all(miss <= np.maximum(10 * np.asarray(result.error), allowed / 2)), (contract, miss, result.error)
    assert np.all(result.price >= 0)
    return result


def assert_simulated(result, contract, model, market, paths=200_000):
    """A price is within four standard errors of a simulation's."""
    simulated = js.value(contract, model, market, method=js.MonteCarlo(0, paths))
    assert abs(result - simulated.price) < 4 * simulated.error, (contract, result, simulated)


def slope(function, step):
    """The derivative of a function at 0, by differences of fourth order."""
    return float(8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (12 * step)
