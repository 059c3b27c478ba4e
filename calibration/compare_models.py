"""Rank the Lévy models on one chain: python compare_models.py [FILE]. The default chain is synthetic."""

import sys
from pathlib import Path

import jspitzer as js

source = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("synthetic_chain.csv")
quotes = js.read_quotes(source)

models = js.BlackScholes, js.Merton, js.Kou, js.NIG, js.VarianceGamma, js.CGMY, js.Meixner
fits = sorted((js.calibrate(model, quotes) for model in models), key=lambda fit: fit.vol_rmse)

print(f"{'model':14} vol RMSE  price RMSE  parameters")
for fit in fits:
    parameters = ", ".join(f"{name} {value:.4g}" for name, value in fit.parameters.items())
    edge = f" (at an edge: {', '.join(fit.at_edge)})" if fit.at_edge else ""
    print(f"{type(fit.model).__name__:14} {fit.vol_rmse:8.2%}  {fit.price_rmse:10.4f}  {parameters}{edge}")
