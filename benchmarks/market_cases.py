"""The sweep's schedules, curves, dividends and piecewise models, and its structured contracts."""

import functools

import numpy as np
from cases import Case, Family, by, draw_model, levy_model, spread

import jspitzer as js

GRIDS = by(js.Hilbert(2**14)), by(js.Hilbert(2**18))
FITTED_PIECES = [(22.2, -10.9, 1.28), (183.9, -180.6, 0.095), (14.1, -13.1, 0.066)]  # Three of the S&P 500's, 2026


def times(rng, count, maturity):
    """Uneven times, of which the last is the maturity."""
    steps = np.cumsum(rng.uniform(0.2, 1.0, count))
    return maturity * (steps / steps[-1])


def curves(rng, maturity, dividends=None):
    rate = js.ZeroCurve(times(rng, 4, 1.3 * maturity), rng.uniform(-0.01, 0.08, 4))
    return js.Market(1.0, rate, js.ZeroCurve(times(rng, 2, 0.9 * maturity), rng.uniform(0, 0.04, 2)), dividends)


def with_dividends(rng, maturity):
    """Two of the three fall within the contract's life, on dates of a grid of 16."""
    paid = np.append(np.sort(rng.choice(np.arange(1, 16), 2, replace=False)) / 16, 1.2) * maturity
    return curves(rng, maturity, js.Dividends(paid, rng.uniform(0, 0.03, 3), rng.uniform(0, 0.02, 3)))


def pieces(rng, index, maturity, classes):
    """Three models in turn. If all are NIG, then in a quarter of the cases they are like a real fit's."""
    models = [draw_model(rng, each) for each in classes]
    if index % 4 == 0 and set(classes) == {js.NIG}:
        models = [js.NIG(alpha, beta, delta * rng.uniform(0.9, 1.1)) for alpha, beta, delta in FITTED_PIECES]
    return "Piecewise", False, js.Piecewise(times(rng, 3, maturity)[:2], models)


def simulated(contract, model, market):
    price, error, _ = js.value(contract, model, market, method=js.MonteCarlo(0, 1_000_000))
    return price, 4 * error


def limit_of_dates(contract, model, market):
    """A continuous contract from discrete ones on the uniform grid, by a polynomial in 1/√N."""
    counts = 2 ** np.arange(6, 11)
    prices = [GRIDS[0](type(contract)(**vars(contract) | {"dates": int(n)}), model, market)[0] for n in counts]
    whole, finer = (np.polyfit(counts[skip:] ** -0.5, prices[skip:], 4 - skip)[-1] for skip in (0, 1))
    return whole, 2 * abs(whole - finer)


def at_once(contract, model, market):
    """For a curve that is level, the Spitzer identity of the whole life."""
    return js.value(contract, model, market.flattened(1.0), method=js.Contour(512), tol=0.5)[:2]


def terms(rng, maturity, nearest=0.05):
    """A kind, a strike, a lower and an upper level, and the scale of their distances."""
    width = 0.2 * maturity**0.5
    lower, upper = (float(np.exp(sign * width * spread(rng, nearest, 2))) for sign in (-1, 1))
    return str(rng.choice(["call", "put"])), float(np.exp(width * rng.normal())), lower, upper, width


def on_contours(name, rng, index):
    """What contours price date by date, against the uniform grid."""
    maturity = spread(rng, 1 / 12, 3)
    kind, strike, lower, upper, width = terms(rng, maturity)
    classes = [js.NIG] * 3 if "double" in name else [js.Kou, js.Meixner, js.Merton]
    label, rough, model = pieces(rng, index, maturity, classes) if "pieces" in name else levy_model(rng, index)
    schedule = times(rng, 9, maturity * rng.choice([0.9, 1.0]))
    contract = {
        "schedule, knock-in": lambda: js.Barrier(kind, strike, maturity, lower, None, "in", 0.02, schedule),
        "schedule, lookback": lambda: js.FloatingLookback("put", maturity, upper, schedule),
        "pieces, double knock-out": lambda: js.Barrier("put", strike, maturity, lower, upper, rebate=0.02, dates=24),
        "pieces, one-touch": lambda: js.OneTouch(maturity, upper=upper, dates=52),
        "step": lambda: js.Step("call", strike, maturity, spread(rng, 0.5, 30), 12, lower),
        "fader": lambda: js.Fader("put", strike, maturity, 12, lower, upper),
        "Parisian": lambda: js.Parisian("call", strike, maturity, 3, 12, upper=upper, knock="in"),
    }[name]()
    step = min(width, 6 * (upper - 1)) / 25
    return Case(label, contract, model, curves(rng, maturity), 1e-6 if rough else 1e-8, GRIDS, step)


def over_days(name, rng, index):
    """Finite variation, with so little time that the walk mostly drifts, and barriers within reach of that."""
    maturity, model = spread(rng, 1 / 52, 1 / 8), draw_model(rng, js.VarianceGamma)
    _, strike, lower, upper, width = terms(rng, maturity / 10)
    contract = {
        "days, double knock-out": lambda: js.Barrier("call", strike, maturity, lower, upper, rebate=0.02, dates=10),
        "days, one-touch": lambda: js.OneTouch(maturity, upper=upper, dates=5),
    }[name]()
    market, step = js.Market(1.0, rng.uniform(0, 0.08), rng.uniform(0, 0.04)), min(width, upper - 1) / 500
    return Case("VarianceGamma", contract, model, market, 1e-6, (by(js.Hilbert(2**19)),), step)


def on_dividends(name, rng, index):
    """What the uniform grid prices, against simulation or the Markov chain."""
    maturity = spread(rng, 1 / 4, 3)
    (_, strike, lower, upper, width), model = terms(rng, maturity), draw_model(rng, js.Merton)
    market, checks = with_dividends(rng, maturity), (simulated,)
    contract = {
        "dividends, barrier": lambda: js.Barrier("call", strike, maturity, lower, upper**2, rebate=0.02, dates=16),
        "dividends, lookback": lambda: js.Lookback("put", strike, maturity, dates=8),
        "dividends, asset digital": lambda: js.Digital("put", strike, maturity, "asset"),
        "autocall": lambda: js.Autocall(1, maturity, 4, upper, 0.02, lower**2, lower, True, (upper - 1) / 2, 6),
        "swing": lambda: js.Swing("put", strike, maturity, 8, 3),
    }[name]()
    if name == "swing":
        market, checks = curves(rng, maturity), (by(js.MarkovChain(256, 128)),)
    return Case("Merton", contract, model, market, 1e-8, checks, width / 25)


def continuous(name, rng, index):
    maturity = spread(rng, 1 / 12, 3)
    _, strike, lower, upper, width = terms(rng, maturity, 0.05 if "level" in name else 0.5)
    contract = js.Barrier("call", strike, maturity, lower, upper if "double" in name else None, rebate=0.02)
    step = min(width / 25, (1 - lower) / 4, (upper - 1) / 4)
    if "level" in name:
        label, rough, model = levy_model(rng, index)
        market = js.Market(1.0, js.ZeroCurve(times(rng, 3, maturity)[:2], rng.uniform(0, 0.08)), rng.uniform(0, 0.05))
        return Case(label, contract, model, market, 1e-6 if rough else 1e-8, (at_once,), step)
    market, tol = (with_dividends(rng, maturity), 1e-6) if "dividends" in name else (curves(rng, maturity), 1e-8)
    return Case("Kou", contract, draw_model(rng, js.Kou), market, tol, (limit_of_dates,), step)


FAMILIES = {
    name: Family(count, 2, functools.partial(draw, name))
    for draw, count, names in (
        (on_contours, 14, ("schedule, knock-in", "schedule, lookback")),
        (on_contours, 14, ("pieces, double knock-out", "pieces, one-touch")),
        (on_contours, 14, ("step", "fader", "Parisian")),
        (over_days, 20, ("days, double knock-out", "days, one-touch")),
        (on_dividends, 8, ("dividends, barrier", "dividends, lookback", "dividends, asset digital")),
        (on_dividends, 8, ("autocall", "swing")),
        (continuous, 14, ("continuous on a level curve", "continuous on a level curve, double")),
        (continuous, 4, ("continuous on curves", "continuous on dividends, double")),
    )
    for name in names
}
