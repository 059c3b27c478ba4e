"""A book's risk as CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence

from jspitzer.book.risk import GREEKS, Position, Risk

_PER_POSITION = ("value", *(f"position_{name}" for name in GREEKS[1:]))
_RANGE = ("lowest_price", "highest_price")


def risk_csv(risk: Risk, rivals: Sequence[Risk] = ()) -> str:
    """One row for each priced trade: the figures of one unit, those of the position, and the file's other columns.

    `rivals` are the same trades under other models. With them, each trade's lowest and highest price follow its error.
    """
    lines = [each.trade.line for each in risk.positions]
    if any([each.trade.line for each in rival.positions] != lines for rival in rivals):
        raise ValueError("the rivals must price the same trades as the risk")
    unit = ("price", "error", *(_RANGE if rivals else ()), *GREEKS[1:])
    columns = ("line", "id", "contract", "quantity", *unit, *_PER_POSITION, "warning")
    labels = list(risk.positions[0].trade.labels) if risk.positions else []
    header = [*columns, *(_as_text(f"input_{name}" if name.lower() in columns else name) for name in labels)]
    text = io.StringIO()
    csv.writer(text).writerows([header, *map(_row, risk.positions, *(rival.positions for rival in rivals))])
    return text.getvalue()


def _row(position: Position, *rivals: Position) -> list[str]:
    trade, (price, *greeks) = position.trade, position.greeks.values()
    prices = [price, *(rival.greeks["price"] for rival in rivals)]
    unit = [price, position.error, *((min(prices), max(prices)) if rivals else ()), *greeks]
    figures = [trade.quantity, *unit, *(trade.quantity * each for each in (price, *greeks))]
    numbers = ["" if math.isnan(figure) else f"{figure + 0.0:.15g}" for figure in figures]  # Adding 0 turns −0 into 0.
    texts = map(_as_text, (position.warning, *trade.labels.values()))
    return [str(trade.line), _as_text(trade.id), trade.name, *numbers, *texts]


def _as_text(text: str) -> str:
    """`text` behind an apostrophe if a spreadsheet would run it as a formula. A plain negative number is none.

    A spreadsheet that splits at semicolons or tabs starts new cells inside the text, so those are guarded as well.
    """
    if re.fullmatch(r"-\d+(\.\d+)?", text, re.ASCII):
        return text
    pieces = re.split(r"(?<=[;\t\r\n])", text)
    risky = [unicodedata.normalize("NFKC", piece).lstrip(' "').startswith(tuple("=+-@")) for piece in pieces]
    return "".join("'" * guard + piece for guard, piece in zip(risky, pieces, strict=True))
