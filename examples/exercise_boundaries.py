"""Where a put is exercised, under models of equal variance: python exercise_boundaries.py [PICTURE]."""

import sys

from matplotlib.figure import Figure

import jspitzer as js

path = sys.argv[1] if len(sys.argv) > 1 else "boundaries.png"
put, market = js.Bermudan("put", strike=100, maturity=1, dates=252), js.Market(100, rate=0.05, dividend=0.02)
models = {  # Each has a standard deviation of 20% a year.
    "Black–Scholes": js.BlackScholes(0.2),
    "NIG": js.NIG(15, -5, 0.503),
    "Kou, with large falls": js.Kou(0.1, 1, 0.3, 40, 6.875),
    "Merton, with rare crashes": js.Merton(0.15, 0.14, -0.35, 0.05),
}

figure = Figure(figsize=(7, 3.6), layout="constrained")
axes = figure.subplots()
results = {name: js.value(put, model, market) for name, model in models.items()}
for name, result in results.items():
    axes.plot(put.times, result.boundary, label=f"{name}: {result.price:.2f}")
axes.set(title="A put struck at 100, exercisable daily, at 20% volatility", xlim=(0, 1))
axes.set(xlabel="years from today", ylabel="exercise at or below this spot")
axes.spines[["top", "right"]].set_visible(False)
axes.legend(title="model: price", frameon=False, alignment="left")
figure.savefig(path, dpi=110)
