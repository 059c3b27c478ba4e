"""Fit one model to one chain and look at the result: python one_chain.py [FILE]. The default chain is synthetic."""

import sys
from pathlib import Path

import jspitzer as js

source = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("synthetic_chain.csv")
quotes = js.read_quotes(source)  # Add date=, spot= or rate= if the file lacks them, and maturity=(0.1, 2) to select.
print(f"{source}: {len(quotes)} quotes kept; dropped {quotes.dropped}")

fit = js.calibrate(js.NIG, quotes)
for name, value in fit.parameters.items():
    print(f"{name:>6} = {value:8.4f} ± {fit.standard_errors[name]:.4f}")
print(f"converged: {fit.converged}; at an edge: {', '.join(fit.at_edge) or 'nothing'}")

print("maturity  quotes  vol RMSE  inside spread")
for row in fit.errors_by_expiry:
    print(f"{row.maturity:8.3f}  {row.quotes:6}  {row.vol_rmse:8.2%}  {row.inside_spread:13.0%}")
