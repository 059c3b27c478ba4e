"""Fit NIG to American puts, early exercise and all. The quotes are synthetic."""

import numpy as np

import jspitzer as js

market = js.Market(100.0, 0.05)
puts = js.American("put", np.array([85.0, 95.0, 100.0, 105.0]), 0.5)
quoted = np.round(js.price(puts, js.NIG(9.0, -5.0, 0.22), market), 3)

# Treating the quotes as European is quick but biased. It makes a good start for the true fit.
rough = js.calibrate(js.NIG, js.Quotes.from_arrays("put", puts.strike, puts.maturity, market, price=quoted))
fit = js.calibrate(rough.model, (puts, market, quoted), loss="price")

print("as European:", rough)
print("as American:", fit)
