"""What the command line prints on standard output: tables to read, or strict JSON."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from jspitzer.cli.messages import printable


def print_json(content: dict[str, Any] | list[dict[str, Any]]) -> None:
    """Print one JSON object or a list of them, in which NaN is null."""
    from jspitzer.fitting.storage import plain

    print(json.dumps(plain(content), indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, words: Sequence[int] = (0,)) -> None:
    """Print a table and a blank line. Columns of `words` are set to the left, and numbers to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for n, title in enumerate(header):
        table.add_column(printable(title), justify="left" if n in words else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # A file or a pipe has no edge at which to fold.
    console.print(table, "")


def figure(value: Any, spec: str = ".6g") -> str:
    """A number for a table, or a dash if it is NaN."""
    return "-" if math.isnan(value) else format(float(value), spec)
