"""The sweep's Americans. Those under Black–Scholes are checked by QuantLib."""

import functools

import numpy as np
import QuantLib as ql
from americans import PRECISE, quantlib_puts
from cases import Case, Family, by, deviation_of, levy_model, spread, under_one_model

import jspitzer as js

SCHEMES = ql.QdFpLegendreTanhSinhScheme(75, 30, 40, 1e-11), PRECISE


def by_quantlib(option, model, market, schemes=SCHEMES):
    """As a put of one year, by duality and a change of clock. The error is the distance between two schemes."""
    time, (spot, strike) = option.maturity, (market.spot, option.strike)[:: -option.sign]
    rates = (market.rate * time, market.dividend * time)[:: -option.sign]
    sigma = float(deviation_of(model, time)) * time**0.5
    prices = [quantlib_puts(strike, 365, sigma, js.Market(spot, *rates), scheme)()[0] for scheme in schemes]
    return prices[0], abs(prices[0] - prices[-1]) + 1e-11


by_quantlib.unchecked = functools.partial(by_quantlib, schemes=SCHEMES[1:])


def placed(rng, option, model, market, width):
    """The option with its boundary from 0.001 to 0.1 `width` from the spot, and the step that keeps clear of it."""
    longer = option.replace(maturity=option.maturity * (1 + 1 / 64))  # Whose first dates are about today
    boundary = js.value(longer, model, market, tol=1e-4).boundary
    level, distance = float(boundary[len(boundary) // 64 - 1]), width * spread(rng, 1e-3, 0.1)
    return option.replace(strike=option.strike / level * np.exp(option.sign * distance)), distance / 4


def gaussian(is_near, rng, index):
    """Far from the boundary, the ranges are far wider than any market's."""
    kind = ("put", "call")[index % 2]
    if is_near:
        sigma, maturity, rates = spread(rng, 0.05, 1), spread(rng, 1 / 365, 10), rng.uniform(0.005, 0.1, 2)
    else:
        sigma, maturity, rates = spread(rng, 0.003, 2), spread(rng, 1 / 365, 60), rng.uniform(0, 0.4, 2)
    model, market, width = js.BlackScholes(sigma), js.Market(1.0, *rates), min(sigma * maturity**0.5, 1.0)
    strike = spread(rng, 0.37, 2.7) if index % 3 == 0 else float(np.clip(np.exp(width * rng.normal()), 0.37, 2.7))
    option, step = js.American(kind, strike, maturity), width / 100
    if is_near:
        option, step = placed(rng, option, model, market, width)
    return Case("BlackScholes", option, model, market, 1e-6, (by_quantlib, by(js.COS(16384, dates=2048))), step)


def levy(is_near, rng, index):
    """An `AnyModel` does not say that it is Gaussian, so QuantLib checks the general method too."""
    (label, finite_variation, model), maturity = levy_model(rng, index), spread(rng, 1 / 24, 5)
    market, width = js.Market(1.0, rng.uniform(0.005, 0.08), rng.uniform(0, 0.05)), 0.2 * maturity**0.5
    option, step = js.American("put", float(np.exp(width * rng.normal())), maturity), width / 25
    checks = by(js.Hilbert(2**13, 256)), by(js.COS(8192, dates=1024))
    if is_near:  # Only Bermudans on contours can afford the dates that this takes.
        option, step = placed(rng, option, model, market, width)
        checks = checks if finite_variation else (by(js.Contour(192, dates=8192)), checks[1])
    return Case(label, option, model, market, 1e-6, (by_quantlib,) if label == "BlackScholes" else checks, step)


FAR, NEAR = functools.partial(levy, False), functools.partial(levy, True)
FAMILIES = {
    "American, Gaussian": Family(130, 40, functools.partial(gaussian, False)),
    "American, Gaussian, near its boundary": Family(100, 40, functools.partial(gaussian, True)),
    "American, Lévy": Family(56, 3, FAR, under_one_model(FAR, 3)),
    "American, Lévy, near its boundary": Family(22, 3, NEAR, under_one_model(NEAR, 0)),
}
