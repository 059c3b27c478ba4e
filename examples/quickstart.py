"""A barrier option's price, Greeks and parameter sensitivities, and a strip of strikes."""

import numpy as np

import jspitzer as js

model = js.NIG(alpha=15, beta=-5, delta=0.5)
market = js.Market(spot=100, rate=0.05, dividend=0.02)
option = js.Barrier("call", strike=110, maturity=1, lower=85, dates=252)

greeks = js.greeks(option, model, market)
print(f"price {greeks.price:.6f} ± {greeks.error:.0e}")
print(f"delta {greeks.delta:.6f}, gamma {greeks.gamma:.6f}, vega {greeks.vega:.6f}, theta {greeks.theta:.6f}")
print(f"by alpha {greeks.model.alpha:.6f}, by beta {greeks.model.beta:.6f}, by delta {greeks.model.delta:.6f}")

strip = js.Barrier("call", strike=np.linspace(90, 130, 5), maturity=1, lower=85, dates=252)
print("strikes", strip.strike, "cost", js.price(strip, model, market))
