"""What each row of a block says by itself: its terms, its figures, and the market around it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from jspitzer.files.cells import Cell, Numbers, each, is_missing, text_of, word_of
from jspitzer.kinds import SIGNS, kind_in, kind_of
from jspitzer.quotes.layouts import Block, Column
from jspitzer.quotes.rate_tables import as_decimals
from jspitzer.quotes.reading import Reading
from jspitzer.quotes.symbols import Symbol, terms_of
from jspitzer.quotes.units import rising_share

_NEUTRAL_NAMES = re.compile("bid|ask|offer|mid|value|quote|grid|calls?|puts?")  # Volatilities go by these too.
_FLAGS = {"true": 1.0, "1": 1.0, "false": -1.0, "0": -1.0}


def frames_of(blocks: list[Block], numbers: Numbers, reading: Reading) -> list[pd.DataFrame]:
    """A frame for each block, row for row."""
    roles = _value_roles(blocks, numbers, reading)
    frames = [
        _terms(block, numbers).assign(**_values(block, roles, numbers), **_context(block, numbers, reading))
        for block in blocks
    ]
    if blocks[0].guessed and not blocks[0].best("kind", "symbol"):
        # Whatever stands above the two halves of a table, the calls are those that get cheaper with the strike.
        left, right = (rising_share(frame["strike"], frame["ask"].fillna(frame["mid"])) for frame in frames)
        telling = abs(left - right) > 0.5 and frames[0]["unit"].iloc[0] in ("", "price")
        calls_left = left < right if telling else blocks[0].kind == "call"
        swap = calls_left != (blocks[0].kind == "call")
        reading.note(f"The {'left' if calls_left else 'right'} half of the table was taken to hold the calls.")
        return [frame.assign(sign=-frame["sign"]) for frame in frames] if swap else frames
    return frames


def _value_roles(blocks: list[Block], numbers: Numbers, reading: Reading) -> dict[str, str]:
    """The roles from which to take `bid`, `ask` and `mid`. Prices come before a vendor's volatilities."""

    def has(role: str) -> bool:
        return any((column := block.best(role)) and (numbers.read(column.cells) > 0).any() for block in blocks)

    prices = [{"mid": "price", "bid": "bid", "ask": "ask"}, {"mid": "price"}, {"mid": "last"}]
    vols = [{"mid": "vol", "bid": "bid_vol", "ask": "ask_vol"}, {"mid": "vol"}]
    for roles in vols + prices if reading.values == "vol" else prices + vols:
        if "bid" in roles and has(roles["bid"]) and has(roles["ask"]):
            return roles
        if "bid" not in roles and has(roles["mid"]):
            if roles["mid"] == "last" or blocks[0].best("bid", "ask"):
                name = next(column.name for block in blocks if (column := block.best(roles["mid"])))
                reading.note(f"With no bids and asks to use, the quotes are those in {name!r}, which may be stale.")
            return roles
    raise ValueError("found no prices, no volatilities and no bids with asks above zero: columns= names their columns")


def _values(block: Block, roles: dict[str, str], numbers: Numbers) -> dict[str, Any]:
    """`bid`, `ask` and `mid` with their `unit`, and the text of any that is `garbled`."""
    values: dict[str, Any] = {"bid": np.nan, "ask": np.nan, "mid": np.nan, "unit": ""}
    garbled = np.full(len(block.lines), "", object)
    for name, role in roles.items():
        if (column := block.best(role)) is None:
            continue
        values[name] = numbers.read(column.cells)
        if name != "mid" or len(roles) == 1:
            unread = np.isnan(values[name]) & (garbled == "")
            garbled[unread] = each(_garbled, column.cells[unread], object)
        if _in_percent(column):
            values["unit"] = "percent"
        elif "vol" in role:
            values["unit"] = "vol"
        elif not _NEUTRAL_NAMES.fullmatch(word_of(column.name)):
            values["unit"] = "price"
    return values | {"garbled": garbled}


def _garbled(cell: Cell) -> str:
    """The text of a cell that is not a number, unless it has no digit and so can only mark a missing value."""
    return text_of(cell) if re.search(r"\d", text_of(cell)) and not text_of(cell).startswith("#") else ""


def _in_percent(column: Column) -> bool:
    figures = [cell for cell in column.cells[:: len(column.cells) // 1000 + 1] if not is_missing(cell)]
    return 2 * sum("%" in text_of(cell) for cell in figures) > len(figures)


def _sign(cell: Cell) -> float:
    return {"1": 1.0, "+1": 1.0, "-1": -1.0}.get(text_of(cell), SIGNS[kind_of(cell) or kind_in(text_of(cell))])


def _terms(block: Block, numbers: Numbers) -> pd.DataFrame:
    """Each row's kind and strike, and what its symbol says of its expiry and its series."""
    frame = pd.DataFrame({"line": block.lines, "ragged": block.ragged, "sign": SIGNS[block.kind], "strike": np.nan})
    frame = frame.assign(root="", symbol_expiry="", relative=False)
    if strike := block.best("strike", "moneyness"):
        frame["strike"] = numbers.read(strike.cells)
        frame["relative"] = strike.meaning.role == "moneyness" or _in_percent(strike)
    if symbol := block.best("symbol"):
        codes, distinct = pd.factorize(symbol.cells)
        terms = pd.DataFrame([terms_of(cell) or Symbol("", "", "", np.nan) for cell in distinct])
        terms = terms.iloc[codes].reset_index(drop=True)
        ratio = (frame["strike"] / terms["strike"]).round(6).dropna()
        if ratio.empty or ratio.isin([1, 1000]).mean() > 0.5:  # Otherwise the symbols only resemble a known form.
            frame[["root", "symbol_expiry"]] = terms[["root", "expiry"]]
            frame["sign"] = terms["kind"].map(SIGNS).astype(float).fillna(frame["sign"])
            frame["strike"] = frame["strike"] if strike else terms["strike"]
    if kind := block.best("kind"):
        signs = pd.Series(each(_sign, kind.cells))
        if signs.isna().all() and frame["sign"].isna().all():
            example = text_of(kind.cells[0])
            raise ValueError(f"{kind.name!r} has {example!r}, not call or put: columns= names the column of the kind")
        frame["sign"] = signs.fillna(frame["sign"]).mask(signs * frame["sign"] < 0)
    elif flag := block.best("iscall"):
        frame["sign"] = each(lambda cell: _FLAGS.get(word_of(cell), np.nan), flag.cells)
    return frame


def _context(block: Block, numbers: Numbers, reading: Reading) -> dict[str, Any]:
    """What each row says of the market and of the underlying."""
    context: dict[str, Any] = {}
    for role in ("spot", "spot_bid", "spot_ask", "forward", "rate", "dividend"):
        column = block.best(role)
        context[role] = numbers.read(column.cells) if column else np.nan
        if column and role in ("rate", "dividend") and getattr(reading, role) is None:
            context[role] = as_decimals(context[role], column, reading)
    middle = (context.pop("spot_bid") + context.pop("spot_ask")) / 2
    context["spot"] = np.where(context["spot"] > 0, context["spot"], np.where(middle > 0, middle, np.nan))
    context["forward"] = np.where(context["forward"] > 0, context["forward"], np.nan)
    for role in ("underlying", "series", "style"):
        column = block.best(role)
        context[role] = each(ticker_of, column.cells, object) if column else ""
    return context


def ticker_of(cell: Cell) -> str:
    """A name in capitals, without the mark that vendors put before an index."""
    return "" if is_missing(cell) else text_of(cell).upper().lstrip("^$.")
