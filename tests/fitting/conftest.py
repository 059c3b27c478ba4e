"""Every chain here fits the smallest standard shape, so that the tests share compilations."""

import numpy as np
import pytest

import jspitzer as js


@pytest.fixture(scope="session")
def make_quotes():
    """Out-of-the-money quotes from a model, in no order and with a rate for each expiry. `noise` is in volatility."""

    def make(model, noise=0.0, spread=None):
        maturity, strike = np.linspace(0.2, 1.6, 8)[:, None], np.linspace(75, 130, 12) + np.zeros((8, 1))
        market = js.Market(100.0, 0.03 + 0.01 * maturity, 0.01 + 0 * maturity)
        calls = np.asarray(js.price(js.European("call", strike, maturity), model, market))
        puts = calls - 100 * np.exp(-market.dividend * maturity) + strike * np.exp(-market.rate * maturity)
        random = np.random.default_rng(1)
        order = random.permutation(96)[:90]
        columns = (
            np.where(strike < 100, "put", "call"),
            strike,
            maturity,
            market.rate,
            np.where(strike < 100, puts, calls),
        )
        kind, strike, maturity, rate, price = (np.broadcast_to(each, (8, 12)).ravel()[order] for each in columns)
        terms = kind, strike, maturity, js.Market(100.0, rate, 0.01)
        quotes = js.Quotes.from_arrays(*terms, price=price)
        if noise:
            quotes = js.Quotes.from_arrays(*terms, vol=quotes.vol + noise * random.standard_normal(90))
        if spread:
            half = spread * quotes.price * random.uniform(0.2, 1, 90)
            quotes = js.Quotes.from_arrays(*terms, bid=quotes.price - half, ask=quotes.price + half)
        return quotes

    return make


@pytest.fixture(scope="session")
def truth():
    return js.NIG(15.0, -5.0, 0.5)


@pytest.fixture(scope="session")
def exact(make_quotes, truth):
    return make_quotes(truth)


@pytest.fixture(scope="session")
def noisy(make_quotes, truth):
    return make_quotes(truth, noise=0.004, spread=0.05)
