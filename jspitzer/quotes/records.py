"""From one file to a frame with one quote a row, before any judgement of its prices.

The frame has `line`, `sign` (1 for a call, −1 for a put, NaN if not stated), `strike`, `maturity`, `expiry` and `date`
(ordinals), `bid`, `ask` and `mid` with their `unit` ("price", "vol", or "" if the file does not say), `spot`, `forward`,
`rate`, `dividend`, `underlying` and `series`.
"""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from jspitzer.quotes import expiries
from jspitzer.quotes.cells import Cell, Numbers, each, is_missing, kind_of, text_of, word_of
from jspitzer.quotes.dates import Calendar
from jspitzer.quotes.files import source_name
from jspitzer.quotes.headers import TIMES, VALUES, Vocabulary, meaning_of
from jspitzer.quotes.layouts import Block, Column, blocks_of
from jspitzer.quotes.rates import as_decimals
from jspitzer.quotes.reading import Reading
from jspitzer.quotes.symbols import Terms, terms_of
from jspitzer.quotes.table import MAX_TITLES, Table, read_table
from jspitzer.quotes.titles import Remark, kind_in, spot_in
from jspitzer.quotes.units import rising_share

SIGNS = {"call": 1.0, "put": -1.0, None: np.nan}

_NUMERIC = ("strike", "moneyness", "spot", "forward", "rate", *VALUES, *TIMES)
_MAX_REMARKS = 20_000  # One caption for each expiry that a chain may have.


def records_of(source: Any, reading: Reading, *, among_others: bool) -> pd.DataFrame:
    """The quotes in `source`. If it is `among_others`, its name may tell calls from puts."""
    vocabulary = Vocabulary(reading.columns)
    table = read_table(source, vocabulary.score, vocabulary.wanted, sheet=reading.sheet, encoding=reading.encoding)
    reading.note(*table.notes)
    blocks = blocks_of(table, vocabulary, reading.spot)
    if not len(blocks[0].lines):
        raise ValueError("it has a header, but no quotes below it")
    numeric = (column.cells for block in blocks for column in block.all(*_NUMERIC))
    numbers = Numbers(numeric, table.separator, reading.decimal)
    roles = _value_roles(blocks, numbers, reading)
    frames = [
        _terms(block, numbers).assign(**_values(block, roles, numbers), **_context(block, numbers, reading))
        for block in blocks
    ]
    _settle_sides(blocks, frames, reading)
    file = _File(table, blocks, frames, numbers, reading)
    name = os.path.basename(source_name(source))
    quotes = file.quotes(name)
    if quotes["sign"].isna().all() and among_others:
        quotes["sign"] = SIGNS[kind_in(name)]
    return quotes


def _value_roles(blocks: list[Block], numbers: Numbers, reading: Reading) -> dict[str, str]:
    """The roles from which to take `bid`, `ask` and `mid`. Prices come before a vendor's volatilities."""

    def has(role: str) -> bool:
        return any((column := block.best(role)) and (numbers.read(column.cells) > 0).any() for block in blocks)

    prices = [{"bid": "bid", "ask": "ask", "mid": "price"}, {"mid": "price"}, {"mid": "last"}]
    vols = [{"bid": "bid_vol", "ask": "ask_vol", "mid": "vol"}, {"mid": "vol"}]
    for roles in vols + prices if reading.values == "vol" else prices + vols:
        if all(map(has, (roles["bid"], roles["ask"]) if "bid" in roles else roles.values())):
            names = [column.name for block in blocks if (column := block.best(roles["mid"]))]
            if "bid" not in roles and (roles["mid"] == "last" or blocks[0].best("bid", "ask")):
                reading.note(f"With no bids and asks to use, the quotes are those in {names[0]!r}, which may be stale.")
            return roles
    raise ValueError("found no prices, no volatilities and no bids with asks above zero: columns= names their columns")


def _values(block: Block, roles: dict[str, str], numbers: Numbers) -> dict[str, Any]:
    values: dict[str, Any] = dict.fromkeys(("bid", "ask", "mid"), np.nan) | {"garbled": "", "unit": ""}
    for name, role in reversed(roles.items()):
        if (column := block.best(role)) is None:
            continue
        values[name] = numbers.read(column.cells)
        if name != "mid" or len(roles) == 1:
            texts = np.full(len(column.cells), "", object)
            unread = np.isnan(values[name])
            texts[unread] = each(_garbled, column.cells[unread], object)
            values["garbled"] = np.where(texts != "", texts, values["garbled"])
        if "vol" in role or _in_percent(column):
            values["unit"] = "percent" if _in_percent(column) else "vol"
        elif not re.fullmatch("bid|ask|offer|mid|value|quote|grid|calls?|puts?", word_of(column.name)):
            values["unit"] = "price"
    return values


def _garbled(cell: Cell) -> str:
    """The text of a cell that is not a number, unless it has no digit and so can only mark a missing value."""
    return text_of(cell) if re.search(r"\d", text_of(cell)) and not text_of(cell).startswith("#") else ""


def _in_percent(column: Column) -> bool:
    return any(isinstance(cell, str) and "%" in cell for cell in column.cells[:1000])


def _sign(cell: Cell) -> float:
    return {"1": 1.0, "+1": 1.0, "-1": -1.0}.get(text_of(cell), SIGNS[kind_of(cell)])


def _terms(block: Block, numbers: Numbers) -> pd.DataFrame:
    """Each row's kind and strike, and what its symbol says of its expiry and its series."""
    frame = pd.DataFrame({"line": block.lines, "ragged": block.ragged, "sign": SIGNS[block.kind], "strike": np.nan})
    frame = frame.assign(root="", symbol_expiry="", relative=False)
    if strike := block.best("strike", "moneyness"):
        frame["strike"] = numbers.read(strike.cells)
        frame["relative"] = strike.meaning.role == "moneyness" or _in_percent(strike)
    if symbol := block.best("symbol"):
        codes, distinct = pd.factorize(symbol.cells)
        terms = pd.DataFrame([terms_of(cell) or Terms("", "", "", np.nan) for cell in distinct]).iloc[codes]
        terms = terms.reset_index(drop=True)
        ratio = (frame["strike"] / terms["strike"]).round(6).dropna()
        if ratio.empty or ratio.isin([1, 1000]).mean() > 0.5:  # Otherwise the symbols only resemble a known form.
            frame[["root", "symbol_expiry"]] = terms[["root", "expiry"]]
            frame["sign"] = terms["kind"].map(SIGNS).astype(float).fillna(frame["sign"])
            frame["strike"] = frame["strike"] if strike else terms["strike"]
    if kind := block.best("kind"):
        signs = pd.Series(each(_sign, kind.cells))
        if signs.isna().all() and frame["sign"].isna().all():
            raise ValueError(
                f"{kind.name!r} has {text_of(kind.cells[0])!r}, not call or put: give columns={{'kind': ...}}"
            )
        frame["sign"] = signs.fillna(frame["sign"]).mask(signs * frame["sign"] < 0)
    elif flag := block.best("iscall"):
        frame["sign"] = each(
            lambda cell: {"true": 1, "1": 1, "false": -1, "0": -1}.get(word_of(cell), np.nan), flag.cells
        )
    return frame


def _context(block: Block, numbers: Numbers, reading: Reading) -> dict[str, Any]:
    """What each row says of the market and of the underlying."""
    context: dict[str, Any] = {}
    for role in ("spot", "spot_bid", "spot_ask", "forward", "rate", "dividend"):
        column = block.best(role)
        context[role] = numbers.read(column.cells) if column else np.nan
        if column and role in ("rate", "dividend") and getattr(reading, role) is None:
            context[role] = as_decimals(context[role], column.name, column.cells, reading)
    middle = (context.pop("spot_bid") + context.pop("spot_ask")) / 2
    context["spot"] = np.where(context["spot"] > 0, context["spot"], np.where(middle > 0, middle, np.nan))
    for role in ("underlying", "series", "style"):
        column = block.best(role)
        words = lambda cell: "" if is_missing(cell) else text_of(cell).upper().lstrip("^$.")
        context[role] = each(words, column.cells, object) if column else ""
    return context


def _settle_sides(blocks: list[Block], frames: list[pd.DataFrame], reading: Reading) -> None:
    """Where nothing marks the two halves of a table, the calls are those that get cheaper with the strike."""
    if blocks[0].guessed and not blocks[0].best("kind", "symbol"):
        left, right = (rising_share(frame["strike"], frame["ask"].fillna(frame["mid"])) for frame in frames)
        swap = left > right and frames[0]["unit"].iloc[0] in ("", "price")
        for frame in frames if swap else ():
            frame["sign"] *= -1
        reading.note(f"The {'right' if swap else 'left'} half of the table was taken to hold the calls.")


class _File:
    """The parts of a file that all its blocks share: titles, captions and the calendar."""

    def __init__(
        self, table: Table, blocks: list[Block], frames: list[pd.DataFrame], numbers: Numbers, reading: Reading
    ) -> None:
        self.table, self.blocks, self.frames, self.numbers, self.reading = table, blocks, frames, numbers, reading
        lines = np.unique(np.concatenate([frame["line"][frame["strike"] > 0] for frame in frames]))
        if not len(lines):
            raise ValueError("no row has a strike above zero: columns= names its column, and decimal= its decimal mark")
        self.check_headers(np.flatnonzero(~np.isin(table.lines, lines)))
        aside = ~np.isin([line for line, _ in table.sparse], lines)
        rows = table.titles + [row for row, is_aside in zip(table.sparse, aside, strict=True) if is_aside]
        remarks = [Remark.of(row, table.separator) for row in rows[:_MAX_REMARKS]]
        self.captions = [remark for remark in remarks if remark.line < lines[-1]]
        inner = [remark for remark in self.captions if remark.line > lines[0]]
        # Captions with dates below the header give expiries, and so may the one just above it.
        self.grouped = any(remark.dates() for remark in self.captions[len(table.titles) :] if inner)
        self.titles = [remark for remark in remarks if not lines[0] < remark.line < lines[-1]][: 2 * MAX_TITLES]
        if self.grouped:
            first = max((remark for remark in self.captions if remark.line < lines[0] and remark.dates()), default=None)
            self.titles = [remark for remark in self.titles if remark is not first or _has_label(remark, "quote")]
        cells = [cell for block in blocks for column in block.all("date", "expiry") for cell in pd.unique(column.cells)]
        cells += [text for remark in remarks for _, text in remark.dates()]
        self.calendar = Calendar(
            cells + [text for frame in frames for text in frame["symbol_expiry"].unique()], reading.date_format
        )

    def check_headers(self, others: np.ndarray) -> None:
        """A header may come again further down, but a different one starts a table that would be misread."""
        for row in others[:_MAX_REMARKS]:
            found = {place: meaning_of(text_of(cells[row])) for place, cells in self.table.columns.items()}
            if sum(bool(meaning and meaning.role in ("strike", *VALUES)) for meaning in found.values()) > 1 and any(
                meaning
                and meaning.role == "strike"
                and meaning != meaning_of(self.table.header[place])
                or meaning
                and (first := meaning_of(self.table.header[place]))
                and meaning != first
                for place, meaning in found.items()
            ):
                raise ValueError(
                    f"line {self.table.lines[row]} starts a table with other columns: give it a file of its own"
                )

    def quotes(self, name: str) -> pd.DataFrame:
        """The quotes of all blocks, with their dates, and with what the titles add."""
        reading, calendar = self.reading, self.calendar
        for block, frame in zip(self.blocks, self.frames, strict=True):
            column = block.best("date")
            frame["day"] = expiries.days_of(calendar, column.cells) if column else np.nan
            frame["seconds"] = each(expiries.seconds_of, column.cells) if column else 0.0
        days = np.concatenate([frame["day"][frame["strike"] > 0] for frame in self.frames])
        calendar.today = expiries.quote_date(days, self.titles, calendar, reading)
        for block, frame in zip(self.blocks, self.frames, strict=True):
            frame["expiry"], frame["years"] = self.expiries(block, frame)
        quotes = self.rows(pd.concat(self.frames, ignore_index=True))
        if quotes["day"].nunique() > 1 and calendar.today:
            quotes = reading.drop(quotes, quotes["day"] != calendar.today.toordinal(), "of another date")
        if quotes["expiry"].isna().all() and quotes["years"].isna().all():
            self.refuse_unread_expiries()
            quotes = quotes.assign(expiry=float(expiries.sole_expiry(self.titles, name, calendar, reading)))
        elif reading.expiry is not None:
            wanted = calendar.argument("expiry", reading.expiry).toordinal()
            quotes = reading.drop(quotes, quotes["expiry"] != wanted, "not of expiry=")
        quotes = self.with_titles(expiries.with_maturities(quotes, calendar.today))
        reading.note(*calendar.notes)
        return self.readable(quotes).sort_values("seconds", ascending=False, kind="stable")

    def expiries(self, block: Block, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's expiry from its columns, or else from its symbol or the caption above it."""

        def in_caption(caption: Remark) -> float:
            texts = [text for label, text in caption.dates() if label in ("", "expiry")]
            return expiries.days_of(self.calendar, texts[:1])[0] if texts else np.nan

        def otherwise() -> np.ndarray:
            if (frame["symbol_expiry"] != "").any():
                return expiries.days_of(self.calendar, frame["symbol_expiry"])
            return expiries.under_captions(block.lines, self.captions if self.grouped else [], in_caption)

        try:
            days, years = expiries.expiries_of(block, self.numbers, self.calendar, self.reading)
        except ValueError:
            if np.isnan(days := otherwise()).all():
                raise
            return days, np.full(len(days), np.nan)
        return (otherwise() if np.isnan(days).all() else days), years

    def refuse_unread_expiries(self) -> None:
        """An expiry column that cannot be read must not be passed over for a date found elsewhere."""
        if (column := self.blocks[0].best(*TIMES)) and self.reading.expiry is None:
            example = next(text_of(cell) for cell in column.cells if not is_missing(cell))
            raise ValueError(f"the expiries in {column.name!r}, such as {example!r}, are unreadable: give date_format=")

    def rows(self, quotes: pd.DataFrame) -> pd.DataFrame:
        """Without the rows that were never meant as quotes: captions, totals, footers, a side left empty."""
        valued = quotes[["bid", "ask", "mid"]].notna().any(axis=1) | (quotes["garbled"] != "")
        first = pd.Series(self.table.columns[0], self.table.lines)
        doubtful = first.loc[quotes["line"][quotes["strike"].isna()].unique()]
        totals = [
            line for line, cell in doubtful.items() if re.match("tot|sum|gesamt|average|mean|grand", word_of(cell))
        ]
        return quotes[
            quotes["strike"].notna()
            | (quotes[["bid", "ask", "mid"]].notna().any(axis=1) & valued & ~quotes["line"].isin(totals))
        ]

    def with_titles(self, quotes: pd.DataFrame) -> pd.DataFrame:
        """`quotes` with the kind, the spot and the unit that the titles give, and with strikes in money."""
        reading = self.reading
        if quotes["sign"].isna().all():
            signs = expiries.under_captions(quotes["line"].to_numpy(), self.captions, lambda text: SIGNS[text.kind()])
            quotes = quotes.assign(sign=signs)
        if reading.spot is None and quotes["spot"].isna().all():
            strikes = np.array([1e-300, 1e300]) if quotes["relative"].any() else quotes["strike"].dropna().to_numpy()
            if found := spot_in(self.table, self.titles, strikes, self.numbers.decimal([])):
                quotes = quotes.assign(spot=found[0])
                reading.note(f"The spot {found[0]:.10g} comes from line {found[1]}; spot= overrides it.")
        if quotes["relative"].any():
            spot = reading.spot or quotes["spot"].median()
            if np.isnan(spot):
                raise ValueError("its strikes are given as moneyness, which needs spot=")
            quotes = quotes.assign(strike=quotes["strike"] * spot / (100 if quotes["strike"].median() > 10 else 1))
            reading.note("Moneyness was read as the strike over the spot.")
        return quotes

    def readable(self, quotes: pd.DataFrame) -> pd.DataFrame:
        """Without the rows that cannot be read. If those are most of them, the file is not understood."""
        faults = {
            "too many or too few cells": quotes["ragged"],
            "no readable strike": ~(quotes["strike"] > 0),
            "no readable expiry": ~(quotes["maturity"].abs() < 200),
            "no readable kind": quotes["sign"].isna() & quotes["sign"].notna().any(),
            "a price that is not a number": quotes["garbled"] != "",
        }
        unreadable = np.logical_or.reduce(list(faults.values()))
        if unreadable.any():
            first = np.argmax(unreadable)
            fault = next(fault for fault, rows in faults.items() if rows.iloc[first])
            text = quotes["garbled"].iloc[first]
            example = f"line {quotes['line'].iloc[first]} has {fault}" + (
                f" ({text[:40]!r})" if text and "price" in fault else ""
            )
            if unreadable.mean() > 0.5:
                raise ValueError(
                    f"most rows are unreadable, and {example}: columns=, decimal= and date_format= say how to read them"
                )
            self.reading.note(
                f"Unreadable quotes were left out ({unreadable.sum():,}); the first, on {example.replace(' has ', ', has ', 1)}."
            )
        return self.reading.drop(quotes, unreadable, "unreadable")


def _has_label(remark: Remark, label: str) -> bool:
    return any(found == label for found, _ in remark.dates())
