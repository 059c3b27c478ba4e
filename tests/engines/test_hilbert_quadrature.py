"""The Hilbert method against brute force: Gauss-Legendre quadrature of the transition density, date by date."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import poisson

import jspitzer as js

EDGE = 4.0  # No path of these models gets so far in log-spot.
SCHEDULE = [0.1, 0.35, 0.5, 0.8, 1.0]
EARLY = [0.1, 0.3, 0.45, 0.6, 0.85]
BREAK = 0.4
MODEL = js.Piecewise([BREAK], [js.BlackScholes(0.25), js.Merton(0.15, 0.8, -0.1, 0.1)])
METHOD = js.Hilbert(1024)


def density(move, start, end, market):
    """Under MODEL a move is a Poisson mixture of normals."""
    first, second = (max(time, 0.0) for time in (min(end, BREAK) - start, end - max(start, BREAK)))
    variance = 0.25**2 * first + 0.15**2 * second
    mean = (market.rate - market.dividend) * (end - start) - variance / 2 - 0.8 * second * np.expm1(-0.1 + 0.1**2 / 2)
    total = 0.0
    for jumps in range(11 if second else 1):
        spread = variance + jumps * 0.1**2
        weight = poisson.pmf(jumps, 0.8 * second) / np.sqrt(2 * np.pi * spread)
        total = total + weight * np.exp(-((move - mean + 0.1 * jumps) ** 2) / (2 * spread))
    return total


def nodes(breaks, low=-EDGE, high=EDGE, width=0.25, order=12):
    """Nodes and weights on panels that meet at `breaks`."""
    edges = np.union1d(np.linspace(low, high, int(np.ceil((high - low) / width)) + 1), breaks)
    x, w = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def expectation(function, breaks, start, end, market):
    """x ↦ the discounted mean of function(x + move)."""
    y, w = nodes(breaks)
    values = np.exp(-market.rate * (end - start)) * w * function(y)
    return lambda x: density(y - np.asarray(x)[..., None], start, end, market) @ values


def induct(payoff, breaks, on_date, dates, market):
    """Today's value at x = 0. `on_date(waiting)` gives the value on a date, and its breaks."""
    value, later = payoff, 1.0
    for date in reversed(dates):
        value, new = on_date(value if date == 1.0 else expectation(value, breaks, date, later, market), date)
        breaks, later = [*new, *(breaks if date == 1.0 else [])], date
    return expectation(value, breaks, 0.0, later, market)(0.0)


def vanilla(kind, strike):
    return lambda x: np.maximum((np.exp(x) - strike) * (1 if kind == "call" else -1), 0.0)


def knock_out(payoff, strike, lower, upper, rebate, dates, market):
    low, high = np.log(lower), np.log(upper)

    def on_date(waiting, date):
        return lambda x: np.where((x > low) & (x < high), waiting(x), rebate), [low, high]

    return induct(payoff, [np.log(strike)], on_date, dates, market)


def crossings(gain, low, high):
    x = np.linspace(low, high, 201)
    signs = gain(x) > 0
    return [brentq(gain, x[n], x[n + 1], xtol=1e-13) for n in np.flatnonzero(signs[1:] != signs[:-1])]


def bermudan(kind, strike, dates, market, lower=1e-9, upper=1e9):
    """The price, and each date's crossings of the payoff and the value of waiting."""
    payoff, found = vanilla(kind, strike), {}
    low, high = max(np.log(lower), -EDGE), min(np.log(upper), EDGE)
    search = (
        (max(np.log(strike), low), min(high, 2.0)) if kind == "call" else (max(low, -2.0), min(np.log(strike), high))
    )

    def on_date(waiting, date):
        found[date] = [] if date == 1.0 else crossings(lambda x: payoff(x) - waiting(x), *search)
        return lambda x: (x > low) * (x < high) * np.maximum(payoff(x), waiting(x)), [low, high, *found[date]]

    return induct(payoff, [np.log(strike)], on_date, dates, market), [np.exp(found[date]) for date in dates]


MARKET = js.Market(1.0, 0.05, 0.02)


@pytest.mark.parametrize("dates", [SCHEDULE, EARLY])
@pytest.mark.parametrize(
    ("strike", "lower", "upper"),
    [(1.0, 0.85, 1.2), (1.3, 0.85, 1.2), (0.8, 0.85, 1.2), (1.2, 1.05, 1.5), (1.1, 0.99, 1.01)],
    ids=["inside", "strike above", "strike below", "spot beyond", "narrow"],
)
def test_double_barriers_with_rebates(strike, lower, upper, dates):
    payoff = vanilla("put", strike)
    out = js.Barrier("put", strike, 1.0, lower, upper, rebate=0.03, dates=dates)
    expected = knock_out(payoff, strike, lower, upper, 0.03, dates, MARKET)
    assert js.price(out, MODEL, MARKET, method=METHOD) == pytest.approx(expected, abs=1e-9)

    european = expectation(payoff, [np.log(strike)], 0.0, 1.0, MARKET)(0.0)
    expected = european - knock_out(lambda x: payoff(x) - 0.03, strike, lower, upper, 0.0, dates, MARKET)
    knock_in = js.Barrier("put", strike, 1.0, lower, upper, "in", 0.03, dates)
    assert js.price(knock_in, MODEL, MARKET, method=METHOD) == pytest.approx(expected, abs=1e-9)


def test_touches():
    at_hit = knock_out(np.zeros_like, 1.0, 0.02, 1.15, 1.0, EARLY, MARKET)
    never = knock_out(np.ones_like, 1.0, 0.02, 1.15, 0.0, EARLY, MARKET)
    for contract, expected in (
        (js.OneTouch(1.0, upper=1.15, dates=EARLY), at_hit),
        (js.OneTouch(1.0, upper=1.15, at_hit=False, dates=EARLY), np.exp(-0.05) - never),
        (js.NoTouch(1.0, upper=1.15, dates=EARLY), never),
    ):
        assert js.price(contract, MODEL, MARKET, method=METHOD) == pytest.approx(expected, abs=1e-9)


def chance_below(level, least, dates, market):
    """The chance that the log-spot is below `level` on at least `least` of the dates."""
    y, w = nodes([level], -2.5, 2.0)
    counts = np.zeros((len(dates) + 1, len(y)))
    for start, end in pairwise([0.0, *dates]):
        if start:
            counts = counts @ density(y - y[:, None], start, end, market) * w
        else:
            counts[0] = density(y, start, end, market) * w
        counts = np.where(y < level, np.roll(counts, 1, axis=0), counts)
    return counts[least:].sum()


def put_on_minimum(strike, dates):
    """E (K − min S)⁺ is the integral up to K of the chance that the minimum is below."""
    k, w = nodes([], -2.5, np.log(strike), width=0.7, order=10)
    return np.exp(-0.05) * sum(w * np.exp(k) * [chance_below(level, 1, dates, MARKET) for level in k])


def test_lookbacks():
    dates = [0.2, 0.45, 0.7]
    fixed = js.Lookback("put", np.array([0.9, 1.1]), 1.0, extreme=0.9, dates=dates)
    expected = put_on_minimum(0.9, dates) + np.exp(-0.05) * np.array([0.0, 0.2])
    np.testing.assert_allclose(js.price(fixed, MODEL, MARKET, method=METHOD), expected, rtol=0, atol=1e-8)

    expected = np.exp(-0.02) - np.exp(-0.05) + put_on_minimum(1.0, [*dates, 1.0])
    floating = js.FloatingLookback("call", 1.0, dates=dates)
    assert js.price(floating, MODEL, MARKET, method=METHOD) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("rank", range(4))
def test_quantiles_by_counting_dates(rank):
    """Every strike, with the spot among them, without the identity of Dassios, Port and Wendel."""
    maturity, strikes = BREAK, np.array([0.95, 1.0, 1.04])  # MODEL is Black-Scholes until then.
    dates = [maturity * n / 3 for n in (1, 2, 3)]
    k, w = nodes(np.log(strikes), -1.2, 1.2, width=0.3, order=10)
    below = np.array([chance_below(level, rank + 1 - (level > 0), dates, MARKET) for level in k])
    calls = np.exp(-0.05 * maturity) * (k > np.log(strikes)[:, None]) @ (w * np.exp(k) * (1 - below))
    contract = js.Quantile("call", strikes, maturity, rank / 3, dates=3)
    prices = js.price(contract, js.BlackScholes(0.25), MARKET, method=METHOD)
    np.testing.assert_allclose(prices, calls, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("kind", "dates"), [("call", EARLY), ("put", SCHEDULE)])
@pytest.mark.parametrize(
    ("earned", "forgone", "boundaries"),
    [(0.05, 0.02, 1), (0.02, 0.05, 1), (0.0, -0.05, 1), (-0.02, -0.12, 2), (-0.02, 0.0, 0), (0.0, 0.0, 0)],
)
@pytest.mark.slow
def test_bermudans_for_every_sign_of_the_rates(kind, dates, earned, forgone, boundaries):
    market = js.Market(1.0, earned, forgone) if kind == "put" else js.Market(1.0, forgone, earned)
    expected, found = bermudan(kind, 1.05, dates, market)
    result = js.value(js.Bermudan(kind, 1.05, 1.0, dates), MODEL, market, method=METHOD)
    assert result.price == pytest.approx(expected, abs=1e-9)
    if boundaries:
        assert len(found[3]) == boundaries
    else:
        found = [[]] * len(dates)  # With no rates the gain is rounding error.
    levels = [min(each, default=np.inf) if kind == "call" else max(each, default=0.0) for each in found]
    np.testing.assert_allclose(result.boundary, np.where(np.equal(dates, 1.0), 1.05, levels), rtol=1e-6)


@pytest.mark.parametrize(
    ("lower", "upper", "rate", "dividend", "boundaries"),
    [(0.7, 1.3, 0.05, 0.02, 1), (0.6, 1.3, -0.02, 0.0, 1), (0.3, 0.9, 0.01, 0.06, 2), (0.1, 1.05, -0.04, -0.1, 2)],
)
def test_bermudans_with_barriers(lower, upper, rate, dividend, boundaries):
    """A barrier in the money makes an exercise region next to itself, apart from any other."""
    market = js.Market(1.0, rate, dividend)
    expected, found = bermudan("put", 1.25, SCHEDULE, market, lower, upper)
    assert max(map(len, found)) == boundaries
    contract = js.Bermudan("put", 1.25, 1.0, SCHEDULE, lower, upper)
    assert js.price(contract, MODEL, market, method=METHOD) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("kind", "dates", "distance"), [("call", SCHEDULE, 0.0), ("put", EARLY, 0.1)])
def test_bermudan_lookbacks(kind, dates, distance):
    """Here x is the log of the spot over the extreme, and the value is per unit of the extreme before the date."""
    market, sign, found = js.Market(1.0, 0.06, 0.05), 1 if kind == "call" else -1, {}
    start, payoff = sign * distance, vanilla(kind, np.exp(-sign * distance))

    def on_date(waiting, date):
        found[date] = crossings(lambda x: payoff(x) - waiting(x), *sorted([-start, 1.5 * sign])) if date < 1 else []

        def value(x):
            return np.where(
                sign * (x + start) < 0, np.exp(x + start) * waiting(-start), np.maximum(payoff(x), waiting(x))
            )

        return value, [-start, *found[date]]

    expected = induct(payoff, [-start], on_date, dates, market)
    result = js.value(js.BermudanLookback(kind, 1.0, dates, np.exp(-start)), MODEL, market, method=METHOD)
    assert result.price == pytest.approx(expected, abs=1e-9)
    shares = [np.exp(start + found[date][0]) if date < 1 else 1.0 for date in dates]
    np.testing.assert_allclose(result.boundary, shares, rtol=1e-6)
