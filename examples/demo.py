"""From a quote file to exotic options with their Greeks: python demo.py [FILE]."""

import sys
from pathlib import Path

import jspitzer as js

# The models that `jspitzer calibrate --model best` ranks. A tuple is a sum.
BEST = {"nig": js.NIG, "heston": js.Heston, "bates": js.Bates, "heston+nig": (js.Heston, js.NIG)}

synthetic = Path(__file__).parents[1] / "calibration" / "synthetic_index.csv"
source = sys.argv[1] if len(sys.argv) > 1 else synthetic
try:
    quotes = js.read_quotes(source)
except (OSError, ValueError) as error:
    sys.exit(f"error: {error}\n`jspitzer calibrate --help` lists the flags for what a file leaves out.")

origin = "the bundled SYNTHETIC chain, which is not market data" if source is synthetic else source
print(f"Fitting the models of --model best to {len(quotes)} quotes from {origin}.")
print("Each step is compiled on first use, which takes far longer than running it.\n", flush=True)
fits = {}
for name, model in BEST.items():
    try:
        fit = fits[name] = js.calibrate(model, quotes)
        print(f"{name:12} volatility RMSE {fit.vol_rmse:.2%}, price RMSE {fit.price_rmse:.4g}", flush=True)
    except ValueError as error:
        print(f"{name:12} {error}")
if not fits:
    sys.exit("error: no model could be fitted")
best, fit = min(fits.items(), key=lambda item: item[1].vol_rmse)
print(f"\nThe best is {best}:", ", ".join(f"{name} = {value:.4f}" for name, value in fit.parameters.items()), "\n")

spot, market = float(quotes.spot), fit.market(maturity=1.0)
contracts = {
    "European call": js.European("call", spot, 1.0),
    "down-and-out call at 85%, daily": js.Barrier("call", spot, 1.0, lower=0.85 * spot, dates=252),
    "down-and-out call at 90%, daily": js.Barrier("call", spot, 1.0, lower=0.9 * spot, dates=252),
}
names = "price", "delta", "gamma", "vega", "theta", "rho"
print(f"{f'one year, spot and strike {spot:.6g}':34}", *(f"{name:>10}" for name in (*names, "error")))
for title, contract in contracts.items():
    greeks = js.greeks(contract, fit.model, market)
    print(f"{title:34}", *(f"{getattr(greeks, name):10.5g}" for name in names), f"{greeks.error:10.0e}", flush=True)
