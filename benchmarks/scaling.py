"""How time and memory grow with Greeks, strikes, dates and the batch, and what a first call costs. It needs Linux."""

import functools
import multiprocessing
import re
import statistics
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np
from timing import (
    BARRIER,
    BERMUDAN,
    DOUBLE_BARRIER,
    KOU,
    LOOKBACK,
    MARKET,
    NIG,
    VARIANCE_GAMMA,
    command_line,
    compiled,
    duration,
    header,
    medians,
    once,
    planned,
    row,
)

import jspitzer as js

FIRST_CALLS = {
    "NIG European": (js.European("call", 1.1, 1.0), NIG),
    "NIG barrier": (BARRIER, NIG),
    "NIG knock-in": (BARRIER.replace(knock="in"), NIG),
    "Kou double barrier": (DOUBLE_BARRIER, KOU),
    "variance gamma barrier": (BARRIER, VARIANCE_GAMMA),
    "Kou lookback": (LOOKBACK, KOU),
    "NIG Bermudan": (BERMUDAN, NIG),
    "NIG American": (js.American("put", 1.0, 1.0), NIG),
}


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_memory():
    """The most that this process has held. `getrusage` would count what its parent held too."""
    kibibytes = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    return f"{kibibytes * 1024 / 1e9:.2f} GB"


@functools.cache
def one_barrier():
    return planned(BARRIER, NIG)


def beside_one_barrier(title, call, target):
    (one, _), (ours, _) = medians(one_barrier(), call)
    row(title, f"{duration(ours)}, {ours / one:.2f}× the {duration(one)} of one compiled price", target)


def greeks():
    call = compiled(BARRIER, NIG, js.plan(BARRIER, NIG, MARKET), js.greeks)
    beside_one_barrier("All Greeks of a 252-date NIG barrier", call, "5×")


def strikes():
    call = planned(BARRIER.replace(strike=np.linspace(0.9, 1.3, 1000)), NIG)
    beside_one_barrier("The barrier at 1,000 strikes", call, "25×")


def dates():
    call = planned(js.Barrier("call", 1.1, 1.0, lower=0.85, dates=100_000), NIG)
    beside_one_barrier("The barrier with 100,000 dates", call, "1.5×")


def plain_call():
    beside_one_barrier("The barrier by a plain `js.price`", lambda: js.price(BARRIER, NIG, MARKET), "3×, plus 1 ms")


def time_first_call(contract, model, method):
    """A plain call, or a caller's own `jit` if a method is given. Imports precede the clock."""
    jax.config.update("jax_enable_compilation_cache", False)
    function = js.price if method is None else jax.jit(functools.partial(js.price, method=method))
    return once(functools.partial(function, contract, model, MARKET))[0]


def first_call():
    for title, inputs in FIRST_CALLS.items():
        plain, jitted = (
            duration(statistics.median(in_fresh_process(time_first_call, *inputs, method) for _ in range(3)))
            for method in (None, js.plan(*inputs, MARKET))
        )
        row(f"First call with no cache, {title}", f"{plain}; {jitted} under `jit`", "3 s")


def help_text():
    command = [sys.executable, "-m", "jspitzer", "--help"]
    [(seconds, _)] = medians(lambda: subprocess.run(command, check=True, capture_output=True).returncode)
    row("`jspitzer --help`", duration(seconds), "0.5 s")


def random_europeans(count):
    uniform = functools.partial(np.random.default_rng(0).uniform, size=count)
    return js.European("call", uniform(0.7, 1.3), uniform(0.05, 2.0)), NIG


def random_barriers(count):
    uniform = functools.partial(np.random.default_rng(0).uniform, size=count)
    return BARRIER, js.NIG(uniform(13, 17), uniform(-6, -4), uniform(0.4, 0.6))


def time_batches(draw, count):
    """A batch and a tenth of it, compiled on the sizes that a sample of them needs, and each run once."""
    method, seconds = js.plan(*draw(100), MARKET), []
    for size in (count // 10, count):
        elapsed, prices = once(compiled(*draw(size), method))
        if not np.all(np.isfinite(prices)):
            raise RuntimeError(f"some of the {size:,} prices are not finite")
        seconds.append(elapsed)
    return f"{duration(seconds[1])}, {seconds[1] / seconds[0]:.1f}× a tenth of them; peak {peak_memory()}"


def batch(title, draw, count):
    row(f"{count:,} {title}", in_fresh_process(time_batches, draw, count), "10×; 2 GB")


def time_compilations(counts):
    jax.config.update("jax_enable_compilation_cache", False)
    puts, method = [js.Bermudan("put", 1.0, 1.0, count) for count in counts], js.Contour(nodes=128)
    compiled(js.Bermudan("put", 1.0, 1.0, 10), NIG, method)  # The first also pays for starting the compiler.
    return [once(functools.partial(compiled, put, NIG, method))[0] for put in puts]


def compile_time():
    seconds = in_fresh_process(time_compilations, (25, 2520))
    row("Compiling a Bermudan with 25 and 2,520 dates", " and ".join(map(duration, seconds)), "no growth")


def time_gradient():
    put = js.Bermudan("put", 1.0, 1.0, 2520)
    call = compiled(put, NIG, js.plan(put, NIG, MARKET), jax.grad(js.price, argnums=(0, 1, 2)))
    return f"{duration(medians(call)[0][0])}; peak {peak_memory()}"


def gradient_memory():
    row("The gradient of a 2,520-date Bermudan", in_fresh_process(time_gradient), "1 GB")


ITEMS = {
    "greeks": greeks,
    "strikes": strikes,
    "dates": dates,
    "plain-call": plain_call,
    "first-call": first_call,
    "help": help_text,
    "compile-time": compile_time,
    "gradient-memory": gradient_memory,
    "europeans": lambda: batch("Europeans, each with its own strike and maturity", random_europeans, 10**6),
    "barriers": lambda: batch("barriers, each with its own model", random_barriers, 10**5),
}

if __name__ == "__main__":
    names = command_line(__doc__, ITEMS).parse_args().names
    header("What", "Measured", "Target")
    for name in names:
        ITEMS[name]()
