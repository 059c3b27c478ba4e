"""One NIG model, a piecewise one, and one for each expiry: python term_structure.py [FILE].

Without a file the quotes are synthetic, from a market that is turbulent for a quarter and calm after it.
"""

import sys

import numpy as np

import jspitzer as js

if len(sys.argv) > 1:
    quotes = js.read_quotes(sys.argv[1])
else:
    truth = js.Piecewise([0.25], [js.NIG(6.0, -3.5, 0.4), js.NIG(12.0, -5.0, 0.2)])
    strikes, maturities, market = np.linspace(80, 120, 12), np.array([[0.25], [1.0]]), js.Market(100.0, 0.04, 0.01)
    prices = js.price(js.European("call", strikes, maturities), truth, market)
    quotes = js.Quotes.from_arrays("call", strikes, maturities, market, price=prices)

fits = {
    "one model": js.calibrate(js.NIG, quotes),
    "piecewise": js.calibrate(js.NIG, quotes, piecewise=True),  # One process: use this for path-dependent contracts.
    "by expiry": js.calibrate(js.NIG, quotes, by_expiry=True),  # The closest smiles, but no process joins them.
}
print("vol RMSE", *(f"{name:>10}" for name in fits))
for rows in zip(*(fit.errors_by_expiry for fit in fits.values()), strict=True):
    print(f"{rows[0].maturity:8.3f}", *(f"{row.vol_rmse:10.2%}" for row in rows))
print(f"{'all':>8}", *(f"{fit.vol_rmse:10.2%}" for fit in fits.values()))
