"""The terms inside an option's symbol."""

import re
from typing import NamedTuple

from jspitzer.files.cells import Cell, text_of

_GAP = r"[-_|: ]*"
_ROOT = r"(?:O:|[.+^$/-]{1,2})?(?P<root>[A-Z][A-Z0-9.&/]{0,11}?)(?:[-_]USD[TC]?(?:_UM)?| [A-Z]{2}| 100(?: \(\w+\))?)?"
_DATE = (
    r"(?P<date>(?:19|20)\d{6}(?=\D)|\d{6}|\d{4}-\d\d-\d\d|\d\d?/\d\d?/(?:\d{4}|\d\d)"
    r"|\d\d?[- ]?[A-Z]{3}[- ]?(?:20\d\d(?=\D)|\d\d)|[A-Z]{3} ?\d\d?(?: ?'\d\d|,? 20\d\d)|[A-Z]{3} ?'?\d\d(?=\D))"
)
_STRIKE = r"\$?(?P<strike>\d{8}|(?:0|[1-9]\d*)(?:[.D]\d+)?)"
_KIND = r"(?P<kind>C|P)(?:ALL|UT|E)?"
_END = r"(?:[- ](?:INDEX|EQUITY|COMDTY|CURNCY|USD[TC]?|E|\[.*\]))?"
_FORMS = [
    re.compile(f"{_ROOT}(?P<gap>{_GAP}){_DATE}{_GAP}{first}{_GAP}{second}{_END}")
    for first, second in ((_KIND, _STRIKE), (_STRIKE + "W?", _KIND))
]
# OPRA's form has the year, the day, and one letter for both month and kind: A to L for calls, M to X for puts.
_OPRA = re.compile(r"(?:.*\()?([A-Z]+\d??)(\d\d)([0-3]\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)?")


class Symbol(NamedTuple):
    """What a symbol says. `expiry` is text for a `Calendar` to read."""

    root: str
    expiry: str
    kind: str
    strike: float


def terms_of(cell: Cell) -> Symbol | None:
    """The terms in a symbol such as SPXW260320C06600000, BTC-27DEC24-60000-P or SPX US 03/20/26 C6600 Index."""
    text = text_of(cell).upper()
    if match := _FORMS[0].fullmatch(text) or _FORMS[1].fullmatch(text):
        date, digits = match["date"], match["strike"]
        if len(date) == 6 and date.isdecimal():
            if match["gap"] == "_":  # The one form that has month, day, year.
                date = date[4:] + date[:4]
            if 1 <= int(date[2:4]) <= 12:
                date = f"20{date[:2]}-{date[2:4]}-{date[4:]}"
        # The Options Clearing Corporation writes the strike in thousandths, in eight digits.
        strike = int(digits) / 1000 if len(digits) == 8 and digits.isdecimal() else float(digits.replace("D", "."))
        return Symbol(match["root"], date, "call" if match["kind"] == "C" else "put", strike)
    if match := _OPRA.fullmatch(text):
        is_put, month = divmod(ord(match[4]) - ord("A"), 12)
        return Symbol(match[1], f"20{match[2]}-{month + 1}-{match[3]}", "put" if is_put else "call", float(match[5]))
    return None


def underlying_of(root: str, roots: set[str]) -> str:
    """The underlying of a root that only marks a series of another of `roots`, as SPXW and SPXPM do of SPX."""
    suffixes = ("W", "PM", "AM", "Q", "P", *"123456789")
    return next((stem for suffix in suffixes if (stem := root.removesuffix(suffix)) != root and stem in roots), root)
