"""What a cell says: a word, a number in any locale's spelling, or nothing."""

import contextlib
import datetime
import itertools
import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

Cell = str | float  # Workbooks and DataFrames hold numbers as numbers. An empty cell is "".
Row = tuple[int, list[Cell]]  # A line number, from 1, and the cells on that line.

UNSAVED = "#UNSAVED!"  # Stands for a formula that was saved without its value.

_LONGEST = 300  # No name, number or date is longer, and patterns need not search further.
_MISSING = re.compile(r"[-‐–—―_.?*/ ]*|#?n[./]?a\.?|nan|nat|<na>|null|none|nil|\\n|missing", re.IGNORECASE)
_ERROR = re.compile(
    r"#(?:n[./]?[a-zä]\b.*|\S+[!?]|getting_data|name|naam|#+)|err:\d+", re.IGNORECASE
)  # In any language.
_CURRENCY = re.compile(r"(?:us|hk|[acr])?\$|[€£¥₹₩₿]|usd[tc]?|eur|gbp|chf|jpy|inr|btc|eth|rs\.?|pts", re.IGNORECASE)
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    """Numbers with this decimal mark. Digits group in threes, or in India in twos before the last three."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:{re.escape(group)}\d\d)+[{group}]\d{{3}})"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def cell_of(value: Any) -> Cell:
    """A typed value as a cell: numbers stay numbers, and all else becomes text."""
    if type(value) is str:
        return value
    if type(value) is float:
        return value if value == value else ""
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1):f} days"
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(float(value)) >= 0:
        return float(value)
    return str(value)


def text_of(cell: Cell) -> str:
    """The cell as trimmed text, with full-width and other compatibility characters made plain."""
    if not isinstance(cell, str):
        return f"{cell:.0f}" if cell.is_integer() else repr(float(cell))
    text = cell[:_LONGEST].strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def word_of(cell: Cell) -> str:
    """Only the letters and digits of a cell, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text_of(cell)).casefold()))


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or holds a usual mark for a missing value."""
    return isinstance(cell, str) and _MISSING.fullmatch(text_of(cell)) is not None


def is_error(cell: Cell) -> bool:
    """Whether the cell holds a spreadsheet's error, such as #N/A, or a formula with no saved value."""
    return isinstance(cell, str) and _ERROR.fullmatch(text_of(cell)) is not None


def each(function: Callable[[Any], Any], cells: Any, dtype: Any = float) -> np.ndarray:
    """`function` of every cell, computed once for each distinct one."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object), use_na_sentinel=False)
    return np.array([function(cell) for cell in distinct], dtype=dtype)[codes]


def _digits(cell: str) -> tuple[str, float]:
    """The cell without currency, percent sign or accountants' minus, and the divisor for which those stand."""
    text, sign = _CURRENCY.sub("", text_of(cell)).strip(), 1.0
    if text.startswith("(") and text.endswith(")"):
        text, sign = text[1:-1], -1.0
    elif text.endswith("-"):
        text, sign = text[:-1], -1.0
    return (text[:-1].strip(), 100 * sign) if text.endswith("%") else (text, sign)


def number_of(cell: Cell, decimal: str = ".") -> float:
    """The finite number in a cell, or NaN. "5%" is 0.05."""
    if not isinstance(cell, str) or (decimal == "." and _PLAIN.fullmatch(cell)):
        value = float(cell)
    else:
        text, divisor = _digits(cell)
        if not _SPELLINGS[decimal].fullmatch(text):
            return math.nan
        value = float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", ".")) / divisor
    return value if math.isfinite(value) else math.nan


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return any(not math.isnan(number_of(cell, decimal)) for decimal in _SPELLINGS)


def _votes(cells: Any) -> Counter[str]:
    """For each decimal mark, how many distinct cells only it can read, among enough of them to settle the matter."""
    votes: Counter[str] = Counter()
    for cell in pd.unique(np.asarray(cells[:: len(cells) // 50_000 + 1], dtype=object)):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = _digits(cell)[0]
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes.total() == 200:
                    break
    return votes


class Numbers:
    """Reads a file's numbers. The decimal mark is the one that a column's own cells show, or else the file's."""

    def __init__(self, columns: Iterable[Any], separator: str, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal= must be '.' or ',', but is {decimal!r}")
        self.given, self.separator = decimal, separator
        self.votes: Counter[str] = sum(map(_votes, columns), Counter())

    def decimal(self, cells: Any) -> str:
        """The decimal mark of some cells."""
        if self.given:
            return self.given
        if votes := _votes(cells):
            return votes.most_common(1)[0][0]
        mark = self.votes.most_common(1)[0][0] if self.votes else "."
        if self.separator != "," and mark == "." and (cell := self._doubtful(cells)):
            raise ValueError(f"{cell!r} may have decimals or thousands: give decimal=',' or '.'")
        return mark

    def _doubtful(self, cells: Any) -> str | None:
        """A comma that nothing else explains; or 1.000 beside 25, which is unlikely for decimals."""
        texts = [text_of(cell) for cell in pd.unique(np.asarray(cells, dtype=object)) if isinstance(cell, str)]
        commas = (text for text in texts if "," in text and is_number(text) and not self.votes)
        bare = any(text.isdecimal() and text != "0" for text in texts)
        points = (text for text in texts if bare and re.fullmatch(r"-?[1-9]\d?\d?\.\d\d0", text))
        return next(itertools.chain(commas, points), None)

    def read(self, cells: np.ndarray) -> np.ndarray:
        """The numbers in some cells, with NaN for any other cell."""
        decimal = self.decimal(cells)
        if decimal == ".":
            with contextlib.suppress(ValueError):  # Most columns hold plain numbers, which NumPy reads far sooner.
                values = np.where(cells == "", "nan", cells).astype(float)
                return np.where(np.isfinite(values), values, np.nan)
        return each(lambda cell: number_of(cell, decimal), cells)
