"""The accuracy sweep: random contracts under random models, each against an independent method.

    python benchmarks/sweep.py [--share 0.1] [--log sweep.jsonl] [FAMILY ...]

A miss is a price without a warning that is further from the check than `tol` plus the check's own error estimate.
A check that disagrees is first repeated on 2¹⁸ points, in case the fault is its own.
Where its estimate exceeds `tol`, the check can only catch larger errors, and the case is counted as loosely checked.
"""

import argparse
import json
import time
import warnings
import zlib
from collections import Counter, defaultdict
from pathlib import Path
from typing import ClassVar

import jax
import numpy as np

import jspitzer as js

# Fits to S&P 500 options of 2002 and DAX options of 2002. A quarter of the draws lie within 10% of one.
FITTED = {
    js.BlackScholes: [(0.183,), (0.305,)],
    js.Merton: [(0.14, 0.036, -1.0, 0.1), (0.211, 1.12, -0.128, 0.163)],
    js.Kou: [(0.14, 0.249, 0.853, 108, 0.0224), (0.186, 4.99, 0.625, 25.5, 8.64)],
    js.NIG: [(6.78, -4.28, 0.174), (10.9, -5.08, 0.708)],
    js.VarianceGamma: [(0.179, 0.655, -0.147), (0.269, 0.131, -0.393)],
    js.CGMY: [(0.021, 0.0073, 11.1, 1.385), (0.104, 2.21, 11.8, 1.286)],
    js.Meixner: [(0.37, -1.5, 0.394), (0.227, -1.17, 2.5)],
}


class AnyModel(js.LevyModel):
    """One of the built-in models, chosen by a number, so that one compilation serves them all."""

    which: float
    models: tuple

    analytic_angle: ClassVar[float] = np.pi / 2

    def exponent(self, u):
        return jax.lax.switch(self.which.astype(int), [lambda m=m: m.exponent(u) + 0j for m in self.models])

    def moment_range(self):
        ranges = [model.moment_range() for model in self.models]
        return tuple(sum(jax.numpy.where(self.which == n, r[end], 0.0) for n, r in enumerate(ranges)) for end in (0, 1))


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_model(rng, family):
    if rng.random() < 0.25:
        return family(*(value * rng.uniform(0.9, 1.1) for value in FITTED[family][rng.integers(2)]))
    vol, alpha, y = spread(rng, 0.08, 0.6), spread(rng, 4, 40), rng.uniform(0.2, 1.8)
    tails = spread(rng, 2, 30), spread(rng, 5, 50)
    parameters = {
        js.BlackScholes: (vol,),
        js.Merton: (vol * 0.7, spread(rng, 0.1, 5), rng.uniform(-0.25, 0.05), spread(rng, 0.03, 0.3)),
        js.Kou: (vol * 0.7, spread(rng, 0.2, 8), rng.uniform(0.1, 0.7), tails[1], tails[0]),
        js.NIG: (alpha, alpha * rng.uniform(-0.7, 0.2), vol**2 * alpha * 0.8),
        js.VarianceGamma: (vol, spread(rng, 0.03, 0.7), rng.uniform(-0.35, 0.05)),
        js.CGMY: (vol**2 / (np.exp(jax.scipy.special.gammaln(2 - y)) * sum(t ** (y - 2) for t in tails)), *tails, y),
        js.Meixner: (4 / alpha, rng.uniform(-2, 0.5), vol**2 * alpha**2 / 10),
    }
    return family(*parameters[family])


def families(rng, maturity, width):
    """For each family: its count of cases, a contract with levels some `width` from a spot of 1, and its check."""
    kind, strike = str(rng.choice(["call", "put"])), float(np.exp(width * rng.normal()))
    lower, upper = (float(np.exp(sign * width * spread(rng, 0.05, 2))) for sign in (-1, 1))
    rebate, beyond = float(rng.choice([0, 0.05])), lower if rng.random() < 0.8 else lower**-0.2
    hilbert, spitzer = js.Hilbert(2**14), js.Spitzer(2**14)
    return {
        "European": (1125, lambda: js.European(kind, strike**2, maturity), hilbert),
        "digital": (500, lambda: js.Digital("call", strike, maturity), hilbert),
        "down-and-out, 12 dates": (
            600,
            lambda: js.Barrier("call", strike, maturity, beyond, None, "out", rebate, 12),
            hilbert,
        ),
        "down-and-out, 252 dates": (150, lambda: js.Barrier("put", strike, maturity, lower, dates=252), hilbert),
        "up-and-in, 52 dates": (
            300,
            lambda: js.Barrier("put", strike, maturity, None, upper, "in", rebate, 52),
            hilbert,
        ),
        "double knock-out, 6 dates": (400, lambda: js.Barrier("put", strike, maturity, lower, upper, dates=6), hilbert),
        "one-touch, 12 dates": (300, lambda: js.OneTouch(maturity, upper=upper, dates=12), hilbert),
        "lookback, 12 dates": (400, lambda: js.Lookback("call", strike, maturity, dates=12), hilbert),
        "lookback, 252 dates": (150, lambda: js.FloatingLookback("put", maturity, dates=252), hilbert),
        "quantile, 12 dates": (300, lambda: js.Quantile("put", strike, maturity, rng.random(), dates=12), hilbert),
        "Bermudan, 10 dates": (500, lambda: js.Bermudan("put", strike, maturity, 10), js.COS(4096)),
        "perpetual": (300, lambda: js.Perpetual("put", strike), js.Green(2**16)),
        "continuous barrier": (150, lambda: js.Barrier("call", strike, maturity, lower, rebate=rebate), spitzer),
        "continuous lookback": (100, lambda: js.FloatingLookback("call", maturity, lower), spitzer),
        "American": (25, lambda: js.American("put", strike, maturity), js.COS(2048)),
    }


def one_case(name, index):
    rng = np.random.default_rng([zlib.crc32(name.encode()), index])
    classes = list(FITTED)
    which = index % len(classes)
    model = draw_model(rng, classes[which])
    wrapped = AnyModel(float(which), tuple(model if c is type(model) else c(*FITTED[c][1]) for c in classes))
    maturity = spread(rng, 1 / 365 if name in ("European", "digital") else 1 / 24, 5)
    market = js.Market(1.0, rng.uniform(0.005 if name == "perpetual" else 0.0, 0.08), rng.uniform(0, 0.05))
    _, contract, check = families(rng, maturity, 0.2 * maturity**0.5)[name]
    contract = contract()
    finite_variation = isinstance(model, js.VarianceGamma) or (isinstance(model, js.CGMY) and model.Y < 1)
    tol = 1e-6 if name == "American" or (finite_variation and name not in ("European", "digital")) else 1e-8
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        ours = js.value(contract, wrapped, market, tol=tol)
        seconds, warned = time.perf_counter() - start, any(w.category is js.AccuracyWarning for w in caught)
        theirs = js.value(contract, wrapped, market, method=check, tol=tol)
        if abs(ours.price - theirs.price) > tol + theirs.error:
            finer = js.Hilbert if isinstance(check, js.COS) else type(check)
            theirs = js.value(contract, wrapped, market, method=finer(2**18), tol=tol)
    gap, doubt = abs(float(ours.price - theirs.price)), float(theirs.error)
    return {
        "family": name,
        "model": type(model).__name__,
        "inputs": " ".join(f"{contract} {model} {market}".split()),
        "gap": gap,
        "error": float(ours.error),
        "check_error": doubt,
        "seconds": seconds,
        "cases": 1,
        "warnings": warned,
        "misses": not warned and gap > tol + doubt,
        "loose": not doubt <= tol,
    }


def report(results):
    """A table of cases / warnings / misses / loosely checked, by contract and model."""
    columns, cells = [*(family.__name__ for family in FITTED), "All"], defaultdict(Counter)
    counts = ("cases", "warnings", "misses", "loose")
    for result in results:
        for key in ((row, column) for row in (result["family"], "All") for column in (result["model"], "All")):
            cells[key].update({count: int(result[count]) for count in counts})
    print("| Contract | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")
    for row in [*dict.fromkeys(result["family"] for result in results), "All"]:
        print(f"| {row} | " + " | ".join("/".join(str(cells[row, c][n]) for n in counts) for c in columns) + " |")


def main():
    known = families(np.random.default_rng(0), 1.0, 0.2)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help="the first word or words of the families to run")
    parser.add_argument("--share", type=float, default=1.0, help="the share of each family's cases to run")
    parser.add_argument("--log", type=Path, help="a file to which each case is added; cases in it are not run again")
    options = parser.parse_args()
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    results = [json.loads(line) for line in lines]
    for name, (count, *_) in known.items():
        if options.families and not name.startswith(tuple(options.families)):
            continue
        for index in range(sum(result["family"] == name for result in results), round(count * options.share)):
            results.append(one_case(name, index))
            if options.log:
                with options.log.open("a") as log:
                    print(json.dumps(results[-1]), file=log)
    report(results)


if __name__ == "__main__":
    main()
