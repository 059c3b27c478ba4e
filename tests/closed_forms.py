"""Black–Scholes prices in closed form, with nothing from the library's numerics."""

import numpy as np
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr

SIGN = {"call": 1, "put": -1}


def _terms(maturity, sigma, market):
    """The mean and the deviation of the log-return, and the discount factor."""
    mean = (market.rate - market.dividend - sigma**2 / 2) * maturity
    return mean, sigma * np.sqrt(maturity), np.exp(-market.rate * maturity)


def digital(kind, strike, maturity, sigma, market):
    mean, deviation, discount = _terms(maturity, sigma, market)
    return discount * ndtr(SIGN[kind] * (np.log(market.spot / strike) + mean) / deviation)


def european(kind, strike, maturity, sigma, market):
    mean, deviation, _ = _terms(maturity, sigma, market)
    share = ndtr(SIGN[kind] * ((np.log(market.spot / strike) + mean) / deviation + deviation))
    asset = market.spot * np.exp(-market.dividend * maturity)
    return SIGN[kind] * (asset * share - strike * digital(kind, strike, maturity, sigma, market))


def survivor(payoff, maturity, lower, upper, sigma, market, kink=None):
    """The value of `payoff(S)` if no continuous barrier is touched, from the density by the method of images."""
    mean, deviation, discount = _terms(maturity, sigma, market)
    low = mean - 12 * deviation if lower is None else np.log(lower / market.spot)
    high = mean + 12 * deviation + deviation**2 if upper is None else np.log(upper / market.spot)
    shifts = 2 * (high - low) * np.arange(-200, 201)

    def integrand(x):
        tilt = (mean * x - mean**2 / 2) / deviation**2
        direct, mirrored = (np.exp(tilt - ((y + shifts) / deviation) ** 2 / 2) for y in (x, x - 2 * low))
        return payoff(market.spot * np.exp(x)) * np.sum(direct - mirrored) / (deviation * np.sqrt(2 * np.pi))

    points = [np.clip(np.log(kink / market.spot), low, high)] if kink else None
    return discount * quad(integrand, low, high, points=points, epsabs=1e-11, epsrel=1e-11, limit=200)[0]


def knock_out(kind, strike, maturity, lower, upper, sigma, market):
    return survivor(lambda s: max(SIGN[kind] * (s - strike), 0), maturity, lower, upper, sigma, market, strike)


def one_touch(level, maturity, sigma, market):
    """1 paid at the hit (Reiner and Rubinstein, 1991)."""
    mean, deviation, _ = _terms(maturity, sigma, market)
    x, root = np.log(level / market.spot), np.sqrt(mean**2 + 2 * market.rate * maturity * deviation**2)
    return sum(
        np.exp((mean + k * root) * x / deviation**2 + log_ndtr(-np.sign(x) * (x + k * root) / deviation))
        for k in (1, -1)
    )


def lookback(kind, strike, maturity, extreme, sigma, market):
    """What is locked in, plus the integral over levels of the chance that the extremum passes each."""
    mean, deviation, discount = _terms(maturity, sigma, market)
    sign = SIGN[kind]
    start = sign * max(sign * strike, sign * (extreme or market.spot))

    def passes(x):
        reflected = np.exp(2 * mean * x / deviation**2 + log_ndtr(-sign * (x + mean) / deviation))
        return market.spot * np.exp(x) * (ndtr(-sign * (x - mean) / deviation) + reflected)

    first = np.log(start / market.spot)
    last = first + sign * (abs(mean) + 12 * deviation + deviation**2)
    return discount * sign * (start - strike + quad(passes, first, last, epsabs=1e-11, epsrel=1e-12)[0])


def perpetual(kind, strike, sigma, market):
    """The value and the boundary (McKean, 1965; Merton, 1973)."""
    slope = (market.rate - market.dividend) / sigma**2 - 0.5
    power = -slope + SIGN[kind] * np.sqrt(slope**2 + 2 * market.rate / sigma**2)
    boundary = strike * power / (power - 1)
    held = abs(boundary - strike) * (market.spot / boundary) ** power
    return np.where(SIGN[kind] * (market.spot - boundary) < 0, held, SIGN[kind] * (market.spot - strike)), boundary
