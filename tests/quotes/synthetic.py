"""A synthetic chain with known answers, priced by SciPy, for the readers' tests to write in many layouts."""

import datetime

import numpy as np
import pandas as pd
from scipy.stats import norm

SPOT, RATE, DIVIDEND = 4000.0, 0.04, 0.015
TODAY = datetime.date(2026, 3, 13)
EXPIRIES = (datetime.date(2026, 4, 17), datetime.date(2026, 6, 18), datetime.date(2026, 12, 18))
STRIKES = np.arange(3600.0, 4401.0, 100.0)
MATURITIES = np.array([(expiry - TODAY).days / 365 for expiry in EXPIRIES])
MARKET = {"spot": SPOT, "rate": RATE, "dividend": DIVIDEND}


def forward(maturity):
    return SPOT * np.exp((RATE - DIVIDEND) * maturity)


def smile(strike, maturity):
    moneyness = np.log(strike / forward(maturity))
    return 0.2 - 0.2 * moneyness + 0.3 * moneyness**2


def black(sign, strike, maturity, vol):
    deviation = vol * np.sqrt(maturity)
    d = np.log(forward(maturity) / strike) / deviation + deviation / 2
    undiscounted = forward(maturity) * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation))
    return sign * np.exp(-RATE * maturity) * undiscounted


def chain():
    """One quote a row, with prices to the cent."""
    index = pd.MultiIndex.from_product([EXPIRIES, STRIKES, ["call", "put"]], names=["expiry", "strike", "kind"])
    frame = index.to_frame(index=False)
    maturity = np.array([(expiry - TODAY).days / 365 for expiry in frame.expiry])
    vol = smile(frame.strike, maturity)
    mid = black(np.where(frame.kind == "call", 1, -1), frame.strike, maturity, vol).round(2)
    return frame.assign(
        date=TODAY, maturity=maturity, vol=vol, mid=mid, bid=(mid - 0.25).round(2), ask=(mid + 0.25).round(2)
    )


CHAIN = chain()
PLAIN = CHAIN[["date", "expiry", "kind", "strike", "bid", "ask"]]


def rows(template, frame=CHAIN):
    """A line for each quote. The template also has `C`, the kind's initial, and `days`."""
    quotes = frame.to_dict("records")
    return "".join(template.format(**q, C=q["kind"][0].upper(), days=(q["expiry"] - TODAY).days) + "\n" for q in quotes)


def pairs(template, frame=CHAIN):
    """A line for each strike and expiry, with the call as `c` and the put as `p`."""
    calls, puts = (frame[frame.kind == kind].itertuples() for kind in ("call", "put"))
    both = zip(calls, puts, strict=True)
    return "".join(template.format(c=c, p=p, K=c.strike, E=c.expiry, k=round(1000 * c.strike)) + "\n" for c, p in both)


def assert_is_chain(quotes, maturities=MATURITIES):
    """One quote at each strike and maturity, with the right forward and volatility."""
    np.testing.assert_allclose(quotes.maturity, np.repeat(maturities, len(STRIKES)), rtol=1e-9)
    np.testing.assert_allclose(quotes.strike, np.tile(STRIKES, len(maturities)), rtol=1e-12)
    np.testing.assert_allclose(quotes.forward(maturities), forward(maturities), atol=0.05)
    np.testing.assert_allclose(quotes.vol, smile(quotes.strike, quotes.maturity), atol=1e-4)
