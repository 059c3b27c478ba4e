"""A real fit's eight NIG pieces: plain calls of `price` on contours, beside the uniform grid and beside one model."""

import numpy as np
from timing import duration, header, medians, row

import jspitzer as js

# Fitted to the S&P 500 chain of 2026-03-13, with the rate and the yield of its one-year forward.
PIECES = js.Piecewise(
    np.array([11, 20, 32, 48, 126, 217, 371]) / 365,
    [
        js.NIG(22.20034, -10.85878, 1.2799),
        js.NIG(269.9141, -265.601, 0.13913),
        js.NIG(183.8951, -180.6033, 0.094785),
        js.NIG(93.33497, -90.0651, 0.12989),
        js.NIG(53.62389, -49.50566, 0.15802),
        js.NIG(24.64123, -24.23423, 0.040459),
        js.NIG(14.10298, -13.10999, 0.066083),
        js.NIG(125.5967, -124.7421, 0.017746),
    ],
)
MARKET = js.Market(1.0, 0.03972, 0.01037)

if __name__ == "__main__":
    daily, continuous = (js.Barrier("call", 1.025, 1.0, lower=0.845, dates=dates) for dates in (252, None))
    calls = {
        "252 dates": lambda: js.value(daily, PIECES, MARKET),
        "252 dates, `method=Hilbert()`": lambda: js.value(daily, PIECES, MARKET, method=js.Hilbert()),
        "252 dates, one model": lambda: js.value(daily, PIECES.models[4], MARKET),
        "Continuous": lambda: js.value(continuous, PIECES, MARKET),
    }
    header("Down-and-out call", "Median time", "Over the first", "Price", "Estimated error")
    results = medians(*calls.values())
    for title, (seconds, (price, error, _)) in zip(calls, results, strict=True):
        row(title, duration(seconds), f"{seconds / results[0][0]:.3g}×", f"{price:.11f}", f"{error:.0e}")
