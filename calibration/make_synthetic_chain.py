"""Write the synthetic chains: invented quotes from a model, laid out as a broker's download might be."""

import datetime
from pathlib import Path

import numpy as np

import jspitzer as js

MARKET = js.Market(spot=100.0, rate=0.04, dividend=0.015)
TODAY = datetime.date(2025, 1, 17)
TICK = 0.01


def bids_and_asks(options, model, random):
    """Model prices, moved a little at random, inside a spread that grows with the price and ends on ticks."""
    prices = np.asarray(js.price(options, model, MARKET))
    half_spread = TICK + 0.005 * prices
    mids = prices + half_spread * random.uniform(-0.5, 0.5, prices.shape)
    return np.floor(np.maximum(mids - half_spread, 0) / TICK) * TICK, np.ceil((mids + half_spread) / TICK) * TICK


def write(name, models, days, strikes):
    """One chain, from the sum of `models`."""
    random, model, years = np.random.default_rng(0), sum(models[1:], models[0]), np.array(days)[:, None] / 365
    sides = [bids_and_asks(js.European(kind, strikes, years), model, random) for kind in ("call", "put")]
    terms = (f"{type(each).__name__}({' '.join(f'{value:g}' for value in vars(each).values())})" for each in models)
    lines = [
        f"SYNTHETIC quotes: no market data. Model {' + '.join(terms)}.",
        f"Date: {TODAY},Spot: {MARKET.spot:.2f}",
        "expiry,strike,call_bid,call_ask,put_bid,put_ask",
    ]
    for count, smile in zip(days, np.stack([*sides[0], *sides[1]], axis=-1), strict=True):
        for strike, row in zip(strikes, smile, strict=True):
            lines.append(f"{TODAY + datetime.timedelta(count)},{strike:g}," + ",".join(f"{each:.2f}" for each in row))
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write("synthetic_chain.csv", [js.NIG(9.0, -5.0, 0.22)], [35, 91, 182, 364, 700], np.arange(70.0, 132.5, 2.5))
    # As on an equity index, the skew outlasts what any one Lévy model can give.
    index = [js.Heston(0.02, 2.5, 0.04, 0.6, -0.7), js.NIG(9.0, -6.0, 0.05)]
    write("synthetic_index.csv", index, [28, 63, 91, 182, 273, 364, 546, 728], np.arange(70.0, 130.0, 5.0))
