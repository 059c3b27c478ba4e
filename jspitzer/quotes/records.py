"""From one file to a frame with one quote a row, before any judgement of its prices.

The frame has `line`, `sign` (1 for a call, −1 for a put, NaN if not stated), `strike`, `maturity` and `date` (an
ordinal); `bid`, `ask` and `mid`, with a `unit` that is "price", "vol", "percent", or "" if the file does not say; and
`spot`, `forward`, `rate`, `dividend`, `underlying`, `root`, `series` and `style` where the file has them.
"""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from jspitzer.files.cells import Numbers, each, text_of, word_of
from jspitzer.files.dates import Calendar
from jspitzer.files.sources import source_name
from jspitzer.files.tables import Table, read_table
from jspitzer.kinds import SIGNS, kind_in, kind_of
from jspitzer.quotes import expiries
from jspitzer.quotes.headers import TIMES, VALUES, Meaning, Vocabulary, label_of, meaning_of
from jspitzer.quotes.layouts import Block, blocks_of
from jspitzer.quotes.reading import Reading
from jspitzer.quotes.rows import frames_of
from jspitzer.quotes.titles import Surroundings

_LONGEST_MATURITY = 200  # Years. A time beyond it is not a time.
_MAX_HEADERS = 20_000  # As many as a chain may have expiries.


def records_of(source: Any, reading: Reading, *, among_others: bool) -> pd.DataFrame:
    """The quotes in `source`, the latest first. If it is `among_others`, its name may tell calls from puts."""
    vocabulary = Vocabulary(reading.columns)
    table = read_table(source, vocabulary.score, vocabulary.wanted, sheet=reading.sheet, encoding=reading.encoding)
    blocks = blocks_of(table, vocabulary, reading.spot)
    reading.note(*table.notes)
    if not len(blocks[0].lines):
        raise ValueError("it has a header, but no quotes below it")
    numeric = (column.cells for block in blocks for column in block.all("strike", "spot", "forward", *VALUES, *TIMES))
    numbers = Numbers(numeric, table.separator, reading.decimal)
    frames = frames_of(blocks, numbers, reading)
    lines = np.unique(np.concatenate([frame["line"][frame["strike"] > 0] for frame in frames]))
    if not len(lines):
        raise ValueError("no row has a strike above zero: columns= names its column, and decimal= its decimal mark")
    _check_later_headers(table, lines)

    name, around = os.path.basename(source_name(source)), Surroundings(table, lines)
    quotes, calendar = _dated(blocks, frames, around, numbers, reading)
    quotes = _meant_as_quotes(quotes, table)
    quotes = expiries.with_maturities(quotes, blocks[0], around.titles, name, calendar, reading)
    reading.note(*calendar.notes)
    if quotes["sign"].isna().all():
        quotes["sign"] = around.under_captions(quotes["line"], lambda caption: SIGNS[caption.kind()])
    if quotes["sign"].isna().all() and among_others:
        quotes["sign"] = SIGNS[kind_in(name)]
    quotes = _with_spot(quotes, around, numbers, reading)
    return _readable(quotes, reading).sort_values("seconds", ascending=False, kind="stable")


def _check_later_headers(table: Table, quoted: np.ndarray) -> None:
    """A header may come again further down, but a different one starts a table that would be misread."""
    first = {place: meaning_of(table.header[place]) or label_of(table.header[place]) for place in table.columns}
    like_a_header = (table.columns[0] == table.header[0]) & bool(table.header[0])
    for row in np.flatnonzero(like_a_header | ~np.isin(table.lines, quoted))[:_MAX_HEADERS]:
        texts = {place: text for place, cells in table.columns.items() if (text := text_of(cells[row]))}
        names = {place: meaning_of(text) or label_of(text) for place, text in texts.items() if not kind_of(text)}
        roles = [name.role for name in names.values() if isinstance(name, Meaning)]
        is_header = like_a_header[row] or ("strike" in roles and not set(VALUES).isdisjoint(roles))
        if is_header and any(name != first[place] for place, name in names.items()):
            raise ValueError(f"line {table.lines[row]} starts a table with other columns: give it a file of its own")


def _dated(
    blocks: list[Block], frames: list[pd.DataFrame], around: Surroundings, numbers: Numbers, reading: Reading
) -> tuple[pd.DataFrame, Calendar]:
    """All the rows, with their `day` and `seconds` and their `expiry` or `years`, and the file's calendar."""
    cells = [cell for block in blocks for column in block.all("date", "expiry") for cell in pd.unique(column.cells)]
    cells += [text for remark in around.remarks for _, text in remark.dates()]
    cells += [text for frame in frames for text in frame["symbol_expiry"].unique()]
    calendar = Calendar(cells, reading.date_format)
    for block, frame in zip(blocks, frames, strict=True):
        column = block.best("date")
        frame["day"] = expiries.days_of(calendar, column.cells) if column else np.nan
        frame["seconds"] = each(expiries.seconds_of, column.cells) if column else 0.0
    days = np.concatenate([frame["day"][frame["strike"] > 0] for frame in frames])
    # A file that states its times to expiry has no need of a date from its titles, which may mean something else.
    timed = any(map(expiries.holds_times, blocks[0].all(*TIMES)))
    titles = [] if timed and len(blocks[0].all(*TIMES)) > 1 else around.titles
    calendar.today = expiries.quote_date(days, titles, calendar, reading)
    for block, frame in zip(blocks, frames, strict=True):
        elsewhere = expiries.outside_columns(frame, around, calendar)
        frame["expiry"], frame["years"] = expiries.expiries_of(block, numbers, calendar, reading, elsewhere)
    return pd.concat(frames, ignore_index=True), calendar


def _meant_as_quotes(quotes: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Without captions, totals and footers. A row with a price but no strike stays, to be reported as unreadable."""
    priced = quotes[["bid", "ask", "mid"]].notna().any(axis=1)
    leading = pd.Series(table.columns[0], table.lines).loc[quotes["line"][priced & quotes["strike"].isna()].unique()]
    totals = [line for line, cell in leading.items() if re.match("tot|sum|gesamt|average|mean|grand", word_of(cell))]
    return quotes[quotes["strike"].notna() | (priced & ~quotes["line"].isin(totals))].copy()


def _with_spot(quotes: pd.DataFrame, around: Surroundings, numbers: Numbers, reading: Reading) -> pd.DataFrame:
    """`quotes` with the spot that the titles give, if it is needed, and with any moneyness turned into a strike."""
    relative = quotes["relative"].any()
    if reading.spot is None and quotes["spot"].isna().all():
        low, high = (0, np.inf) if relative else (quotes["strike"].min() / 1.5, quotes["strike"].max() * 1.5)
        if found := around.spot(low, high, numbers.decimal([])):
            quotes = quotes.assign(spot=found[0])
            reading.note(f"The spot {found[0]:.10g} comes from line {found[1]}; spot= overrides it.")
    if not relative:
        return quotes
    if np.isnan(spot := reading.spot or quotes["spot"].dropna().median()):
        raise ValueError("its strikes are given as moneyness, which needs spot=")
    reading.note("Moneyness was read as the strike over the spot.")
    return quotes.assign(strike=quotes["strike"] * spot / (100 if quotes["strike"].median() > 10 else 1))


def _readable(quotes: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Without the rows that cannot be read. If those are most of them, the file is not understood."""
    faults = {
        "too many or too few cells": quotes["ragged"],
        "no readable strike": ~(quotes["strike"] > 0),
        "no readable expiry": ~(quotes["maturity"].abs() < _LONGEST_MATURITY),
        "no readable kind": quotes["sign"].isna() & quotes["sign"].notna().any(),
        "{garbled!r:.40} for a price": quotes["garbled"] != "",
    }
    unreadable = np.logical_or.reduce(list(faults.values()))
    if unreadable.any():
        first = np.argmax(unreadable)
        fault = next(fault for fault, rows in faults.items() if rows.iloc[first])
        example = f"line {{line}} has {fault}".format(**quotes.iloc[first])
        if unreadable.mean() > 0.5:
            advice = "columns=, decimal= and date_format= say how to read them"
            raise ValueError(f"most rows are unreadable ({example}): {advice}")
        reading.note(f"Unreadable quotes were left out ({unreadable.sum():,} in all): {example}.")
    return reading.drop(quotes, unreadable, "unreadable")
