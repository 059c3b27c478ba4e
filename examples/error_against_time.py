"""How Contour and Spitzer trade error for time as their grids grow: python error_against_time.py [PICTURE]."""

import sys
import timeit
import warnings

from matplotlib.figure import Figure

import jspitzer as js

path = sys.argv[1] if len(sys.argv) > 1 else "error_against_time.png"
inputs = js.Barrier("call", 1.1, 1, lower=0.85, dates=252), js.NIG(15, -5, 0.5), js.Market(1, 0.05, 0.02)
converged = 0.04730340092242
grids = {js.Contour: ("nodes", (24, 48, 96)), js.Spitzer: ("points", (256, 1024, 4096))}


def measure(method):
    """The milliseconds of a call once it is compiled, and its true error."""
    with warnings.catch_warnings(action="ignore", category=js.AccuracyWarning):  # Coarse grids are the point here.
        error = abs(float(js.price(*inputs, method=method)) - converged)
        return 1e3 * min(timeit.repeat(lambda: js.price(*inputs, method=method), number=1, repeat=20)), error


figure = Figure(figsize=(7, 4.2), layout="constrained")
axes = figure.subplots()
errors = {}
for method, (unit, sizes) in grids.items():
    times, errors[method] = zip(*(measure(method(size)) for size in sizes), strict=True)
    axes.loglog(times, errors[method], "o-", label=f"{method.__name__}, by {unit}")
    for size, time, error in zip(sizes, times, errors[method], strict=True):
        axes.annotate(f"{size:,}", (time, error), xytext=(6, 4), textcoords="offset points")
        print(f"{method.__name__:8}{size:7,} {unit:7}{time:9.2f} ms  error {error:.1e}")
axes.set(title="A down-and-out call with 252 dates under NIG", xlabel="milliseconds a call", ylabel="error")
axes.margins(0.15)
axes.grid(alpha=0.3)
axes.legend()
figure.savefig(path, dpi=110)
