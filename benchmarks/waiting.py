"""How long a person waits: whole processes, beside those of another commit, less the time to import JAX.

    python benchmarks/waiting.py QUOTES [--against COMMIT] [--repeats N] [--only PATTERN]

Each side has a cache of its own, which is emptied before a first command and kept for the next one. Python's own
bytecode is compiled beforehand, as an installation does. Times are the least of the repeats.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
RELEASE = "9f785b2"


class Wait(NamedTuple):
    """The arguments of one Python process, and whether it finds the cache as the one before left it."""

    title: str
    arguments: list[str]
    is_next: bool = False
    is_old: bool = True  # Whether the other commit can do it


def waits(quotes):
    def calibrate(*flags):
        return ["-m", "jspitzer", "calibrate", quotes, *flags]

    def price(strike, lower):
        terms = f"barrier --kind call --strike {strike} --maturity 1 --lower {lower} --dates 252 --fit fit.json"
        return ["-m", "jspitzer", "price", *terms.split()]

    def call(function, *inputs):
        arguments = ", ".join(f"js.{each}" for each in (*inputs, "Market(100, 0.05, 0.02)"))
        return ["-c", f"import jspitzer as js; js.{function}({arguments}).price.item()"]

    return [
        Wait("A first calibrate", calibrate("--out", "fit.json")),
        Wait("The next calibrate", calibrate("--moneyness", "0.7:1.2"), is_next=True),
        Wait("A first price", price(6800, 5600)),
        Wait("The next price", price(6900, 5700), is_next=True),
        Wait("calibrate --piecewise", calibrate("--piecewise")),
        Wait("calibrate --model best", calibrate("--model", "best"), is_old=False),
        Wait("A first greeks, NIG", call("greeks", "Barrier('call', 105, 1, lower=85, dates=252)", "NIG(15, -5, 0.5)")),
        Wait(
            "A first value, variance gamma",
            call("value", "Barrier('put', 100, 0.04, upper=100.3, dates=10)", "VarianceGamma(0.18, 0.65, -0.147)"),
        ),
    ]


class Side:
    """A tree of source, and a folder in which to run it."""

    def __init__(self, source, folder):
        folder.mkdir()
        self.folder, self.cache = folder, folder / "cache"
        dropped = ("JAX_", "XLA_", "PYTHONDONTWRITEBYTECODE")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
        self.environment |= {"PYTHONPATH": str(source), "XDG_CACHE_HOME": str(self.cache)}
        self.run(["-m", "compileall", "-q", str(source / "jspitzer")])

    def run(self, arguments):
        start = time.perf_counter()
        done = subprocess.run([sys.executable, *arguments], cwd=self.folder, env=self.environment, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode())
        return time.perf_counter() - start

    def time(self, wait):
        if not wait.is_next:
            shutil.rmtree(self.cache, ignore_errors=True)
        return self.run(wait.arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("quotes", type=Path, help="an index chain near 6,600, such as Cboe's for the S&P 500")
    parser.add_argument("--against", default=RELEASE, help="a commit, or 'none'")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--only", default="", help="a pattern for the titles; a price needs a first calibrate")
    options = parser.parse_args()
    chosen = [wait for wait in waits(str(options.quotes.resolve())) if re.search(options.only, wait.title)]

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "jspitzer", folder / "new" / "jspitzer")
        sides = [Side(folder / "new", folder / "ours")]
        if options.against != "none":
            archive = folder / "old.tar"
            subprocess.run(["git", "archive", "-o", archive, options.against, "jspitzer"], cwd=ROOT, check=True)
            shutil.unpack_archive(archive, folder / "old")
            sides.append(Side(folder / "old", folder / "theirs"))
        importing = min(sides[0].run(["-c", "import jax"]) for _ in range(5))
        print(f"Importing JAX takes {importing:.2f} s.\n{'':32}{'now':>9}{options.against:>10}", flush=True)
        times = {}
        for left in reversed(range(options.repeats)):
            for wait in chosen:
                taken = [side.time(wait) - importing for side in sides[: 1 + wait.is_old]]
                ours, *theirs = times[wait.title] = list(map(min, taken, times.get(wait.title, taken)))
                if not left:
                    other = "".join(f"{each:8.1f} s{each / ours:7.1f}×" for each in theirs)
                    print(f"{wait.title:32}{ours:7.1f} s{other}", flush=True)


if __name__ == "__main__":
    main()
