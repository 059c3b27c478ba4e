"""What the command line says on standard error, and the checks that it makes before any long work."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

# The library's arguments that are flags of the same name here.
_ARGUMENTS = (
    "bounds|by_expiry|columns|date|date_format|dividend|fixed|kind|loss|maturity|max_steps|moneyness|piecewise|rate|"
    "sheet|spot|starts|tol"
)
# Annual figures beyond these are more often percentages than meant.
_USUAL_RATE, _USUAL_VOLATILITY = 0.5, 3.0


def tell(label: str, message: str) -> None:
    """Write one line on standard error."""
    print(f"{label}: {message}", file=sys.stderr)


def flag(name: str) -> str:
    """The flag for an argument or a field."""
    return "--" + name.replace("_", "-")


def describe(problem: BaseException) -> str:
    """An error or a warning as one line, with `name=value` spelt `--name value`."""
    if isinstance(problem, OSError) and problem.strerror:
        return f"{problem.filename}: {problem.strerror}" if problem.filename else problem.strerror
    if isinstance(problem, MemoryError):
        return "out of memory"
    text = re.sub(rf"(?<![\w/.=-])({_ARGUMENTS})=", lambda match: f"{flag(match[1])} ", str(problem))
    return re.sub(r"(--[\w-]+) ([,.;:)])", r"\1\2", " ".join(text.split()))


def warn_if_percentage(name: str, values: Iterable[float], *, volatility: bool = False) -> None:
    """Warn of a rate, or a volatility, that is so large that it was probably typed as a percentage."""
    value = max(values, key=abs, default=0.0)
    if (_USUAL_VOLATILITY if volatility else _USUAL_RATE) <= abs(value) < float("inf"):
        tell(
            "warning",
            f"{name} {value:g} means {100 * value:g}% a year; if it is a percentage, write {value / 100:g} instead",
        )


def check_output(name: str, path: Path | None, others: Iterable[Path | None]) -> None:
    """Raise a `ValueError` if the flag `name` gives a path that cannot be written, or is one of the `others`."""
    if path is None:
        return
    target = Path(os.path.realpath(path))
    for other in filter(None, others):
        if target == Path(os.path.realpath(other)) or (path.exists() and other.exists() and path.samefile(other)):
            raise ValueError(f"{name} {path} would overwrite {other}, which this command also uses")
    if path.is_dir():
        raise ValueError(f"{name} {path} is a directory")
    if path.exists() and not path.is_file():
        return  # A pipe or a device, which is written to in place.
    if not target.parent.is_dir():
        raise ValueError(f"{name} {path}: the directory {path.parent} does not exist")
    if not os.access(target.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ValueError(f"{name} {path}: permission denied")
