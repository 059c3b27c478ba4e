"""Finding the table in a file: its header, its rows, and the titles, captions and footers around them."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jspitzer.quotes.cells import Cell, text_of
from jspitzer.quotes.files import MAX_COLUMNS, MAX_ROWS, Row, Sheet, check_limit, sheets_of, source_name

MAX_TITLES = 200  # Rows above the header.
MAX_CELLS = 30 * 10**6  # In the columns that are read.
COMPLETE = 10**4  # A header with all that a reader needs scores at least this, and twice this if it is beyond doubt.

_CHUNK = 2**15  # Rows whose equal cells share one string, which bounds the memory of a long file.


@dataclasses.dataclass
class Table:
    """The cells below a header. Rows with nothing in them are left out."""

    header: list[str]
    columns: dict[int, np.ndarray]  # By place in the header; only those that the reader wants.
    lines: np.ndarray  # Where each row starts in the file.
    ragged: np.ndarray  # Rows with too many or too few cells, whose values may sit under the wrong names.
    titles: list[Row]  # The rows above the header.
    sparse: list[Row]  # The rows below it that are mostly empty, and so may be captions or footers.
    separator: str
    notes: list[str]


@contextlib.contextmanager
def blaming(source: Any) -> Iterator[None]:
    """Put the name of `source` before the message of a `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source_name(source)}: {error}") from None


def listing(names: Sequence[Any], most: int = 12) -> str:
    """The first few of `names`, for a message."""
    shown = [repr(str(name)[:40]) for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def read_table(
    source: Any,
    score: Callable[[list[str]], int],
    wanted: Callable[[str], bool] = lambda name: True,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    max_rows: int = MAX_ROWS,
) -> Table:
    """The table whose header has the highest `score`, over all separators, sheets and leading rows."""
    found = [_Header(candidate, score) for candidate in sheets_of(source, sheet, encoding)]
    complete = [header.sheet.name for header in found if header.score >= COMPLETE and header.sheet.name]
    if len(complete) > 1:
        raise ValueError(f"several sheets hold tables ({listing(complete)}): choose one with sheet=")
    if not any(header.head for header in found):
        raise ValueError("it is empty")
    return max((header for header in found if header.head), key=lambda header: header.score).table(wanted, max_rows)


def _is_filled(row: Row) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in row[1])


class _Header:
    """The row of a sheet that looks most like a header."""

    def __init__(self, sheet: Sheet, score: Callable[[list[str]], int]) -> None:
        self.sheet, self.rows = sheet, filter(_is_filled, sheet.rows)
        self.head = list(itertools.islice(self.rows, MAX_TITLES + 1))
        self.score, self.place = -1, 0
        above: list[str] = []
        for place, (_, cells) in enumerate(self.head):
            own = [text_of(cell) for cell in cells[: MAX_COLUMNS + 1]]
            # In a header of two rows, a name that spans both stands only in the upper one.
            merged = [name or upper for name, upper in zip(own, above + [""] * len(own), strict=False)]
            for names in (own, merged) if sum(map(bool, own)) > 1 and not all(own) else (own,):
                if (points := score(names) if self._fits(place) else 0) > self.score:
                    self.score, self.place, self.names = points, place, names
            if self.score >= 2 * COMPLETE and place > self.place + 3:
                break
            above = own

    def _fits(self, place: int) -> bool:
        """Any sentence splits at spaces, but only a header then has as many parts as a row below it."""
        below = [len(cells) for _, cells in self.head[place + 1 : place + 4]]
        return not self.sheet.separator.startswith(" ") or len(self.head[place][1]) in below

    def table(self, wanted: Callable[[str], bool], max_rows: int) -> Table:
        names = self.names
        while len(names) > 1 and not names[-1]:
            names = names[:-1]
        width = len(names)
        check_limit(width, MAX_COLUMNS, "columns")
        places = [place for place, name in enumerate(names) if place == 0 or wanted(name)]
        rows = itertools.chain(self.head[self.place + 1 :], self.rows)
        blocks, sparse, lines, lengths, overflows = [np.empty((0, len(places)), object)], [], [], [], []
        while chunk := list(itertools.islice(rows, _CHUNK)):
            check_limit(len(lines) + len(chunk), max_rows, "rows")
            check_limit((len(lines) + len(chunk)) * len(places), MAX_CELLS, "cells")
            picked: list[Cell] = []
            for line, cells in chunk:
                lines.append(line)
                lengths.append(len(cells))
                overflows.append(len(cells) > width and _is_filled((line, cells[width:])))
                if len(cells) - cells.count("") <= max(1, width // 2):
                    sparse.append((line, cells))
                padded = cells + [""] * (width - len(cells))
                picked += [padded[place] for place in places]
            codes, distinct = pd.factorize(np.array(picked, object))
            blocks.append(distinct[codes].reshape(len(chunk), -1))
        columns = dict(zip(places, np.concatenate(blocks).T, strict=True))
        ragged = self._ragged(np.array(lengths, int), np.array(overflows, bool), width)
        titles, sheet = self.head[: self.place], self.sheet
        return Table(names, columns, np.array(lines, int), ragged, titles, sparse, sheet.separator, list(sheet.notes))

    def _ragged(self, lengths: np.ndarray, overflows: np.ndarray, width: int) -> np.ndarray:
        if not self.sheet.separator:
            return np.zeros(len(lengths), bool)
        ragged = overflows & (lengths > len(self.names))
        short = lengths < width
        # People who type a file leave off empty cells at the end of a row. Among full rows, a short one is damaged.
        return ragged | short if self.sheet.separator.strip(" ") == "" or short.sum() <= len(short) / 5 else ragged
