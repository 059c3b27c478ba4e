"""The sweep's stochastic volatility. The uniform grid with many states checks closely, and simulation independently."""

import functools

from cases import Case, Family, by, spread
from market_cases import curves, simulated, terms

import jspitzer as js

# Fits to S&P 500 options. A quarter of the draws lie within 10% of one.
HESTONS = [
    (0.072, 6.42, 0.0537, 1.627, -0.834),
    (0.0189, 6.29, 0.065, 3.02, -0.614),
    (0.0587, 3.09, 0.0567, 0.979, -0.9),
]
FITTED = {
    "Bates": (0.0706, 2.157, 0.0576, 2.265, -0.571, 0.232, -0.23, 0.046),
    "Heston + NIG": (0.0689, 0.327, 0.0754, 2.73, -0.433, 14.7, -11.9, 0.055),
    "TimeChanged": (6.14, -3.85, 0.809, 34.7, 0.213, 0.242),
    "RegimeSwitching": (47.7, 1.71, 3.0, -1.2, 0.535, 22.1, -15.3, 0.248),
}
BUILDERS = {
    "Heston": js.Heston,
    "Bates": js.Bates,
    "Heston + NIG": lambda *values: js.Heston(*values[:5]) + js.NIG(*values[5:]),
    "TimeChanged": lambda *values: js.TimeChanged(js.NIG(*values[:3]), *values[3:]),
    "RegimeSwitching": lambda a, b, *v: js.RegimeSwitching([[-a, a], [b, -b]], [js.NIG(*v[:3]), js.NIG(*v[3:])]),
}


def draw_model(rng, index, label):
    if index % 4 == 0:
        fitted = HESTONS[rng.integers(3)] if label == "Heston" else FITTED[label]
        return BUILDERS[label](*(value * rng.uniform(0.9, 1.1) for value in fitted))

    def nig():
        alpha = spread(rng, 5, 40)
        return alpha, alpha * rng.uniform(-0.6, 0.1), alpha * spread(rng, 0.08, 0.3) ** 2

    clock = spread(rng, 0.5, 8), spread(rng, 0.01, 0.15), spread(rng, 0.2, 2)
    heston = spread(rng, 0.01, 0.2), *clock, rng.uniform(-0.9, 0.2)
    values = {
        "Heston": heston,
        "Bates": (*heston, spread(rng, 0.1, 2), rng.uniform(-0.2, 0.0), spread(rng, 0.05, 0.2)),
        "Heston + NIG": (*heston, *nig()),
        "TimeChanged": (*nig(), clock[0], spread(rng, 0.5, 2), clock[2]),
        "RegimeSwitching": (spread(rng, 0.3, 10), spread(rng, 0.3, 10), *nig(), *nig()),
    }
    return BUILDERS[label](*values[label])


def draw(name, label, rng, index):
    maturity = spread(rng, 1 / 12, 3)
    _, strike, lower, upper, width = terms(rng, maturity, 0.3)
    contract = {
        "European": lambda: js.European("put", strike, maturity),
        "no-touch": lambda: js.NoTouch(maturity, lower, upper, 12),
        "down-and-out": lambda: js.Barrier("call", strike, maturity, lower, rebate=0.02, dates=12),
        "continuous": lambda: js.Barrier("call", strike, maturity, lower * 0.97),
        "lookback": lambda: js.FloatingLookback("put", maturity, dates=12),
        "Bermudan": lambda: js.Bermudan("put", strike, maturity, 6),
        "autocall": lambda: js.Autocall(1, maturity, 4, upper, 0.02, lower),
    }[name.split(", ")[1]]()
    checks = (simulated,) if "simulated" in name else (by(js.Hilbert(2**12, states=28)),)
    checks = (by(js.Contour(80, dates=2048, states=18)),) if "continuous" in name else checks
    model, tol = draw_model(rng, index, label), 1e-5 if contract.is_path_dependent else 1e-8
    return Case(label, contract, model, curves(rng, maturity), tol, checks, width / 25)


FAMILIES = {
    f"states, {name}": Family(count, 1, functools.partial(draw, f"states, {name}", label))
    for name, label, count in (
        ("European", "Bates", 12),
        ("no-touch", "Heston", 12),
        ("Bermudan", "Heston", 8),
        ("down-and-out", "Bates", 12),
        ("continuous", "Heston", 12),
        ("lookback", "TimeChanged", 8),
        ("down-and-out, simulated", "Heston + NIG", 8),
        ("no-touch, simulated", "RegimeSwitching", 8),
        ("autocall, simulated", "Heston", 8),
    )
}
