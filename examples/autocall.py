"""An autocall's price and delta under a fitted model: python autocall.py [PICTURE [FIT]].

FIT is a file saved by `jspitzer calibrate`. Without one, Heston's model is fitted to the bundled synthetic chain.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jspitzer as js

CHAIN = Path(__file__).parents[1] / "calibration" / "synthetic_chain.csv"

path = sys.argv[1] if len(sys.argv) > 1 else "autocall.png"
fit = js.Fit.load(sys.argv[2]) if len(sys.argv) > 2 else js.calibrate(js.Heston, js.read_quotes(CHAIN))
market = fit.market()
today = market.spot
levels = {"trigger": today, "coupon_barrier": 0.8 * today, "protection": 0.7 * today}
note = js.Autocall(strike=today, maturity=3, dates=12, coupon=0.02, **levels)
spots = today * np.linspace(0.5, 1.3, 41)

method = js.plan(note, fit.model, market)
price_and_delta = jax.value_and_grad(lambda spot: js.price(note, fit.model, market.replace(spot=spot), method=method))
prices, deltas = jax.jit(lambda spots: jax.lax.map(price_and_delta, spots))(spots)
print(f"Today the note is worth {np.interp(today, spots, prices):.4f} of its notional.")

figure = Figure(figsize=(7, 5), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.plot(spots, prices)
top.set(title=f"A three-year autocall with 2% a quarter, under {type(fit.model).__name__}", ylabel="price")
bottom.plot(spots, deltas * spots)
bottom.set(xlabel="spot", ylabel="delta × spot")
for axes in (top, bottom):
    axes.spines[["top", "right"]].set_visible(False)
    for level in (note.protection, note.coupon_barrier, note.trigger):
        axes.axvline(level, color="0.7", linewidth=0.8, linestyle=":")
for name, level in (("protection", note.protection), ("coupon", note.coupon_barrier), ("trigger", note.trigger)):
    top.annotate(f" {name}", (level, 0.03), xycoords=("data", "axes fraction"), color="0.4")
figure.savefig(path, dpi=110)
