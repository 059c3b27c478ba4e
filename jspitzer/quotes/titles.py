"""What the text around a table says: the spot, the quote date, an expiry, calls or puts."""

import math
import re
from typing import NamedTuple

import numpy as np

from jspitzer.quotes.cells import is_number, number_of, text_of, word_of
from jspitzer.quotes.dates import dates_in
from jspitzer.quotes.files import Row
from jspitzer.quotes.table import Table

_NUMBER = r"\d+(?:[.,'’]\d+)*"
_SPOT_WORDS = r"(?:spot|last|underlying|index level|stock price|share price|close|s0|basiswert|kurs)"
_SPOT = re.compile(
    rf"\b{_SPOT_WORDS}(?:[ _]?(?:price|value|index|level|last|close|sale))*[\s:=,;|$€£]+"
    rf"(?:[A-Z^]+ (?=[\d,]+\.\d))?({_NUMBER})(?![\d:/%-]| ?(?:days?|weeks?|months?|years?)\b)",
    re.IGNORECASE,
)
_LABELS = {
    "expiry": r"exp(?:ir|\b)|matur|verfall",
    "export": r"export|download|generat|print|creat|saved|retriev|copyright",
    "quote": r"date|\bas (?:of|on|at)\b|quote|clos|datum|stand",
}


class Remark(NamedTuple):
    """A line of a file that is not a quote."""

    line: int
    text: str

    @classmethod
    def of(cls, row: Row, separator: str) -> "Remark":
        """The row as it was written, as near as may be."""
        return cls(row[0], (separator or "\t").join(filter(None, map(text_of, row[1][:50]))))

    def dates(self) -> list[tuple[str, str]]:
        """Each date as (label, text). The label, "expiry", "export", "quote" or "", comes from the words before it."""
        return [(_label(lead), date) for lead, date in dates_in(self.text)]

    def kind(self) -> str | None:
        """Which of "call" and "put" the line announces, if just one."""
        return kind_in(self.text) if len(self.text.split()) <= 8 else None


def _label(lead: str) -> str:
    if re.search(r"\bas (?:of|on|at)\W*$", lead, re.IGNORECASE):
        return "quote"
    return next((label for label, words in _LABELS.items() if re.search(words, lead[-40:], re.IGNORECASE)), "")


def kind_in(text: str) -> str | None:
    """Which of "call" and "put" is a word of `text`, if just one."""
    kinds = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", text.lower()))
    return kinds.pop() if len(kinds) == 1 else None


def spot_in(table: Table, remarks: list[Remark], strikes: np.ndarray, decimal: str) -> tuple[float, int] | None:
    """The first number among the strikes that the titles give as a price of the underlying, and its line."""
    found: list[tuple[str, int]] = [(match[1], line) for line, text in remarks for match in _SPOT.finditer(text)]
    for (line, cells), (below, under) in zip(table.titles, [*table.titles[1:], (0, [])], strict=False):
        texts = [text for text in map(text_of, cells) if text]
        if len(texts) == 3 and not is_number(texts[0]) and texts[2][0] in "+-0" and is_number(texts[2]):
            found.append((texts[1], line))  # A ticker line: name, price, change.
        labelled = zip(map(word_of, cells), map(text_of, under), strict=False)
        found += [(value, below) for word, value in labelled if word in ("last", "spot", "lastprice", "spotprice")]
    for text, line in found:
        for mark in (decimal, ".,".replace(decimal, "")):
            value = number_of(text, mark)
            if not math.isnan(value) and strikes.min() / 1.5 < value < strikes.max() * 1.5:
                return value, line
    return None
