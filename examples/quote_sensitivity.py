"""A barrier's sensitivity to each market quote, through the calibration. The quotes are synthetic.

The sensitivities are the numbers of each option that hedge the barrier against a change in the fitted model.
"""

import jax
import numpy as np

import jspitzer as js

market = js.Market(100.0, 0.04, 0.01)
strikes, maturities = np.linspace(80, 120, 9), np.array([[0.25], [1.0]])
quoted = js.price(js.European("call", strikes, maturities), js.NIG(9.0, -5.0, 0.22), market)
quoted = quoted * np.random.default_rng(0).normal(1, 0.005, quoted.shape)  # No model fits real quotes exactly.
barrier = js.Barrier("call", strike=100.0, maturity=1.0, lower=85.0, dates=252)


def barrier_price(prices):
    quotes = js.Quotes.from_arrays("call", strikes, maturities, market, price=prices)
    return js.price(barrier, js.calibrate(js.NIG, quotes, loss="price").model, market)


price, sensitivity = jax.value_and_grad(barrier_price)(quoted)

print(f"The barrier is worth {price:.4f}. Its derivative in the price of each call:")
print("strike", *(f"T = {maturity:4.2f}" for maturity in maturities.ravel()), sep="  ")
for strike, row in zip(strikes, sensitivity.T, strict=True):
    print(f"{strike:6.0f}", *(f"{each:8.4f}" for each in row), sep="  ")
