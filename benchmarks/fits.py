"""How well each model fits real index chains, from its class alone: python benchmarks/fits.py FOLDER"""

import sys
from pathlib import Path

from timing import header, row

import jspitzer as js

DAX_RATES = [0.0357, 0.0349, 0.0341, 0.0355, 0.0359, 0.0368, 0.0386, 0.0401]
CHAINS = {
    "S&P 500 from CBOE, 2026-03-13": ("cboe_new_spx_quotedata_2026-03-14.csv", {}),
    "The same, with `weekend=0.1`": ("cboe_new_spx_quotedata_2026-03-14.csv", {"weekend": 0.1}),
    "S&P 500 from CBOE, 2011-01-24": ("cboe_old_spx_2011-01-24.csv", {}),
    "S&P 500 from OptionMetrics, 2020-12-01": ("optionmetrics_spx_2020-12-01.csv", {}),
    "S&P 500 from Gatheral, 2023-02-15": ("gatheral_spx_ivols_2023-02-15.csv", {}),
    "DAX, 2002-07-05": ("dax_ivgrid_2002-07-05.csv", {"spot": 4468.17, "rate": DAX_RATES, "dividend": 0}),
    "S&P 500 calls from Schoutens, 2002-04-18": (
        "spx_calls_2002-04-18_long.csv",
        {"spot": 1124.47, "rate": 0.019, "dividend": 0.012},
    ),
}
MODELS = {
    "`NIG`": js.NIG,
    "`Heston`": js.Heston,
    "`Bates`": js.Bates,
    "`(Heston, NIG)`": (js.Heston, js.NIG),
    "`TimeChanged`": js.TimeChanged,
}

if __name__ == "__main__":
    header("Chain", "Quotes, expiries", *MODELS)
    for title, (name, options) in CHAINS.items():
        quotes = js.read_quotes(Path(sys.argv[1]) / name, **options)
        fits = (js.calibrate(model, quotes) for model in MODELS.values())
        cells = (f"{100 * fit.vol_rmse:.2f}{'' if fit.converged else ', not converged'}" for fit in fits)
        row(title, f"{len(quotes):,}, {len(quotes.maturities)}", *cells)
