"""Write synthetic_chain.csv: invented quotes from an NIG model, laid out as a broker's download might be."""

import datetime
from pathlib import Path

import numpy as np

import jspitzer as js

MODEL = js.NIG(alpha=9.0, beta=-5.0, delta=0.22)
MARKET = js.Market(spot=100.0, rate=0.04, dividend=0.015)
TODAY = datetime.date(2025, 1, 17)
DAYS = np.array([35, 91, 182, 364, 700])
STRIKES = np.arange(70.0, 132.5, 2.5)
TICK = 0.01


def bids_and_asks(kind, random):
    """Model prices, moved a little at random, inside a spread that grows with the price and ends on ticks."""
    prices = np.asarray(js.price(js.European(kind, STRIKES, DAYS[:, None] / 365), MODEL, MARKET))
    half_spread = TICK + 0.005 * prices
    mids = prices + half_spread * random.uniform(-0.5, 0.5, prices.shape)
    return np.floor(np.maximum(mids - half_spread, 0) / TICK) * TICK, np.ceil((mids + half_spread) / TICK) * TICK


def main():
    random = np.random.default_rng(0)
    quotes = np.stack([*bids_and_asks("call", random), *bids_and_asks("put", random)], axis=-1)
    lines = [
        f"SYNTHETIC quotes: no market data. Model NIG({MODEL.alpha:g} {MODEL.beta:g} {MODEL.delta:g}).",
        f"Date: {TODAY},Spot: {MARKET.spot:.2f}",
        "expiry,strike,call_bid,call_ask,put_bid,put_ask",
    ]
    for days, smile in zip(DAYS.tolist(), quotes, strict=True):
        for strike, row in zip(STRIKES, smile, strict=True):
            lines.append(f"{TODAY + datetime.timedelta(days)},{strike:g}," + ",".join(f"{each:.2f}" for each in row))
    Path(__file__).with_name("synthetic_chain.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
