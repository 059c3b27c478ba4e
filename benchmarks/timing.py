"""What the benchmarks share: their inputs, a clock, and Markdown tables."""

import argparse
import os
import platform
import statistics
import time

import jax

import jspitzer as js

MARKET = js.Market(spot=1.0, rate=0.05, dividend=0.02)
KOU = js.Kou(0.1, 3.0, 0.3, 40.0, 12.0)
NIG = js.NIG(15.0, -5.0, 0.5)
VARIANCE_GAMMA = js.VarianceGamma(sigma=27**-0.5, nu=0.25, theta=-1 / 9)
BARRIER = js.Barrier("call", 1.1, 1.0, lower=0.85, dates=252)
DOUBLE_BARRIER = js.Barrier("call", 1.1, 1.0, lower=0.85, upper=1.15, dates=252)
LOOKBACK = js.FloatingLookback("put", 1.0, dates=252)
BERMUDAN = js.Bermudan("put", 1.0, 1.0, dates=252)


def once(call):
    """The seconds that `call()` takes, with any wait for the device, and its result."""
    start = time.perf_counter()
    result = jax.block_until_ready(call())
    return time.perf_counter() - start, result


def medians(*calls, rounds=5, budget=0.2):
    """The median seconds and the result of each call. They take turns, so that a machine's slow spells hit all alike.

    After a warm-up, each runs for `budget` seconds in each round, and at least once.
    """
    results, times = [once(call)[1] for call in calls], [[] for _ in calls]
    for _ in range(rounds):
        for call, seconds in zip(calls, times, strict=True):
            deadline = time.perf_counter() + budget
            while time.perf_counter() < deadline:
                seconds.append(once(call)[0])
    return list(zip(map(statistics.median, times), results, strict=True))


def compiled(contract, model, method, function=js.price):
    """A call of `function`, compiled ahead on the sizes of `method`. Every number is an argument, so none is folded."""
    inputs = jax.device_put((contract, model, MARKET))
    executable = jax.jit(lambda *inputs: function(*inputs, method=method)).lower(*inputs).compile()
    return lambda: executable(*inputs)


def planned(contract, model, method=None):
    """A compiled call of `price` on the method that `plan` returns."""
    return compiled(contract, model, js.plan(contract, model, MARKET, method=method))


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def header(*titles):
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    print(f"JAX {jax.__version__} on {jax.default_backend()}, {cores} {platform.machine()} cores\n")
    row(*titles)
    row(*["---"] * len(titles))


def command_line(description, names):
    """A parser whose `names` are those given on the command line, or else all of them."""

    def name(text):
        if text not in names:
            raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(names)}")
        return text

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", type=name, default=list(names), help=f"any of {', '.join(names)}")
    return parser
