"""The tables of Phelan's thesis (2018), printed value beside ours: python tables.py [TABLE ...].

With no argument it prints them all, and then those of the papers on early exercise.
"""

import functools
import sys

import early_exercise_tables
import numpy as np
from side_by_side import show

import jspitzer as js

# The thesis lists theta as +1/9, but its figures come from −1/9.
MODELS = {
    "Gaussian": js.BlackScholes(0.4),
    "Kou": js.Kou(0.1, 3, 0.3, 40, 12),
    "NIG": js.NIG(15, -5, 0.5),
    "VG": js.VarianceGamma(27**-0.5, 0.25, -1 / 9),
    "Merton": js.Merton(0.1, 3, -0.05, 0.086),
}
BARRIER_MARKET = js.Market(1, 0.05, 0.02)
RATES = np.array([0.1, 0.05, 0.02])  # Tables 5.2 and 5.3 misprint the last as 0.2.
INTERVALS = np.array([1, 0.5, 0.25, 0.1, 0.01])


def discrete_barriers(name):
    """The figures come from barriers at 0.8 and 1.2, not from the 0.85 and 1.15 that the thesis lists."""
    counts = 4, 52, 104, 252, 504
    calls = [js.Barrier("call", 1.1, 1, lower=0.8, upper=1.2, dates=count) for count in counts]
    prices = [js.price(call, MODELS[name], BARRIER_MARKET, tol=1e-10) for call in calls]
    return f"double knock-out calls, {name}", [f"{count} dates" for count in counts], prices


def continuous_barriers(title, **barriers):
    names, call = ("NIG", "Kou", "VG"), js.Barrier("call", 1.1, 1, **barriers)
    return f"continuous {title}", names, [js.price(call, MODELS[name], BARRIER_MARKET) for name in names]


def quantiles():
    names, calls = ("Gaussian", "VG", "Merton"), js.Quantile("call", 0.9, 1, level=[2 / 3, 3 / 4, 5 / 6], dates=252)
    labels = [f"{name}, level {level:.3f}" for name in names for level in calls.level]
    return "quantile calls, 252 dates", labels, [js.price(calls, MODELS[name], js.Market(1, 0.05)) for name in names]


@functools.cache
def gaussian_puts(method):
    puts = js.Perpetual("put", 1, INTERVALS[:, None]), js.Perpetual("put", 1)
    return [js.value(put, MODELS["Gaussian"], js.Market(1, RATES), method=method(), tol=1e-6) for put in puts]


def gaussian_perpetuals(method, field):
    rows = [*(f"every {interval:g}" for interval in INTERVALS), "American"]
    labels = [f"{row}, r {rate}" for row in rows for rate in RATES]
    values = np.vstack([getattr(result, field) for result in gaussian_puts(method)])
    return f"the {field} of Gaussian perpetual puts, by {method.__name__}", labels, values


def perpetuals():
    labels, prices = [], []
    for name, count in (("Gaussian", 4), ("VG", 6), ("Merton", 4)):
        rates, intervals = np.array([[0.05, 0.05, 0.05, 0.05, 0.02, 0.02], [1, 0.5, 0.25, 0.1, 1, 0.1]])[:, :count]
        labels += [f"{name}, every {interval:g}, r {rate}" for interval, rate in zip(intervals, rates, strict=True)]
        prices += [*js.price(js.Perpetual("put", 1, intervals), MODELS[name], js.Market(1, rates))]
    return "perpetual Bermudan puts", labels, prices


# Each table's calculation and its printed figures. Tables 3.1 and 3.2 are those at the finer tolerance.
TABLES = {
    "3.1": (
        lambda: discrete_barriers("Kou"),
        "0.00721968941 0.00518403635 0.00490517113 0.00465711572 0.00452396360",
    ),
    "3.2": (
        lambda: discrete_barriers("NIG"),
        "0.00545479385 0.00359559460 0.00341651275 0.00328453104 0.00322753427",
    ),
    "4.2": (
        lambda: continuous_barriers("down-and-out calls (the print is right to about 1e-7)", lower=0.8),
        "0.0477403523401 0.0432042632202 0.0470627023105",
    ),
    "4.3": (
        lambda: continuous_barriers("double knock-out calls (the print is right to about 1e-5)", lower=0.6, upper=1.4),
        "0.0278787488 0.0330368034 0.0282666693",
    ),
    "5.1": (quantiles, "0.20847 0.24346 0.28541 0.15894 0.17649 0.19604 0.15957 0.17757 0.19777"),
    "5.2": (
        lambda: gaussian_perpetuals(js.Contour, "price"),
        """0.20169919 0.33181098 0.53155442 0.20737414 0.33522271 0.53328533 0.21021533 0.33695115 0.53414348
        0.21197983 0.33798846 0.53465453 0.21305064 0.33861012 0.53495870 0.21317038 0.33867902 0.53499224""",
    ),
    "5.3": (
        lambda: gaussian_perpetuals(js.Green, "price"),
        """0.20169919 0.33181098 0.53155362 0.20737414 0.33522271 0.53328453 0.21021533 0.33695115 0.53414268
        0.21197984 0.33798846 0.53465373 0.21305065 0.33861013 0.53495791 0.21317038 0.33867902 0.53499224""",
    ),
    "5.4": (
        lambda: gaussian_perpetuals(js.Contour, "boundary"),
        """0.68360194 0.47916587 0.25110359 0.64678075 0.45056945 0.23520061 0.62026498 0.43075700 0.22442626
        0.59653531 0.41350275 0.21519240 0.56851217 0.39363474 0.20472988 0.55555556 0.38461538 0.20000000""",
    ),
    "5.5": (
        lambda: gaussian_perpetuals(js.Green, "boundary"),
        """0.68360124 0.47916517 0.25110066 0.64678008 0.45056880 0.23519670 0.62026434 0.43075637 0.22442094
        0.59653469 0.41350214 0.21518427 0.56851159 0.39363417 0.20470522 0.55555556 0.38461538 0.20000000""",
    ),
    "5.6": (
        perpetuals,
        """0.331811 0.335223 0.336951 0.337988 0.120237 0.123298 0.124919 0.125959 0.247078 0.249756
        0.119856 0.122993 0.124674 0.125767""",
    ),
}


def main(numbers):
    if unknown := set(numbers) - set(TABLES):
        sys.exit(f"error: there is no table {min(unknown)}; choose from {', '.join(TABLES)}")
    for number in numbers or TABLES:
        calculate, printed = TABLES[number]
        title, labels, ours = calculate()
        show(f"Phelan, table {number}: {title}", labels, printed.split(), ours)
    if not numbers:
        early_exercise_tables.main()


if __name__ == "__main__":
    main(sys.argv[1:])
