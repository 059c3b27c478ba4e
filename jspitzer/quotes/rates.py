"""Rates and yields as a caller may give them: a number, one for each expiry, a curve, or a file that holds one."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jspitzer.quotes.cells import Cell, Numbers, each, is_number, number_of, text_of, word_of
from jspitzer.quotes.curve import zero_rate
from jspitzer.quotes.dates import YEAR, Calendar, tenor_of
from jspitzer.quotes.expiries import days_of, expiries_of
from jspitzer.quotes.headers import TIMES, Meaning, meaning_of
from jspitzer.quotes.layouts import Block, Column
from jspitzer.quotes.reading import Reading
from jspitzer.quotes.table import COMPLETE, blaming, read_table

_HIGHEST = 1.0  # A rate above 100% a year is a percentage typed for a decimal.
_PERCENT = 0.25  # Figures in a file that go above this are percentages: few curves reach 25%, or stay under 0.25%.


def as_decimals(rates: np.ndarray, column: Column, reading: Reading) -> np.ndarray:
    """The `rates` that were read from `column`, which may be in percent."""
    name, cells = column.name, column.cells
    if np.isnan(rates).all() or any("%" in text_of(cell) for cell in cells[:100]):
        return rates
    percent = "%" in name or word_of(name).endswith(("pct", "percent")) or np.nanmax(abs(rates)) > _PERCENT
    reading.note(
        f"The figures in {name!r} were read as {'percentages' if percent else 'decimals'}, compounded continuously."
    )
    return rates / 100 if percent else rates


def rates_at(
    name: str, maturities: np.ndarray, listed: np.ndarray, today: datetime.date | None, reading: Reading
) -> np.ndarray | None:
    """The argument `name`, "rate" or "dividend", at `maturities`. `listed` are those of all the file's expiries."""
    given = getattr(reading, name)
    if given is None:
        return None
    if isinstance(given, str) and is_number(given):
        given = number_of(given)
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        with blaming(given):
            given = _read_curve(given, today, reading)
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if isinstance(given, Mapping):
        times = np.array([_time(key, name, today, reading) for key in given])
        rates, order = _checked(name, list(given.values())), np.argsort(times)
        if not (order := order[times[order] > 0]).size:
            raise ValueError(f"{name}= is a curve with no point after the quote date")
        return zero_rate(maturities, times[order], rates[order])
    if callable(given):
        return _checked(name, [given(float(maturity)) for maturity in maturities])
    rates = _checked(name, given)
    if rates.size == 1:
        return np.full(len(maturities), rates.item())
    for expiries in (listed[listed > 0], listed, maturities):
        if len(rates) == len(expiries):
            return rates[np.searchsorted(expiries, maturities)]
    raise ValueError(
        f"{name}= has {len(rates)} values, but the quotes have {(listed > 0).sum()} expiries: give one for each"
    )


def _checked(name: str, given: Any) -> np.ndarray:
    try:
        rates = np.asarray(given, float)
    except (TypeError, ValueError):
        rates = np.array(np.nan)
    if rates.ndim > 1 or np.isnan(rates).any():
        raise ValueError(f"{name}= must be a number, one number for each expiry, or a curve, but is {given!r:.200}")
    if (abs(rates) > _HIGHEST).any():
        raise ValueError(f"{name}= has {rates.flat[abs(rates).argmax()]:g}, which looks like a percentage: 5% is 0.05")
    return rates


def _time(key: Any, name: str, today: datetime.date | None, reading: Reading) -> float:
    """The time in years to a point of a curve."""
    cell: Cell = str(key)
    if (tenor := tenor_of(cell)) is not None:
        return tenor
    if abs(years := number_of(cell)) <= 100:
        return years
    if (date := Calendar((), reading.date_format).date(cell)) and today:
        return (date - today).days / YEAR
    raise ValueError(
        f"the keys of {name}= must be times in years, tenors such as '3M', or dates with date=; one is {key!r}"
    )


def _role(name: str) -> str | None:
    if (meaning := meaning_of(name)) and meaning.role in ("date", *TIMES):
        return meaning.role
    if word_of(name) in ("time", "pillar"):
        return "expiry"
    if word_of(name) in ("df", "discount", "discountfactor"):
        return "discount"
    return (
        "rate"
        if word_of(name) in ("r", "q")
        or any(word in word_of(name) for word in ("rate", "yield", "zero", "zins", "div"))
        else None
    )


def _score(header: list[str]) -> int:
    roles = set(map(_role, header)) - {None}
    return len(roles) + 2 * COMPLETE * bool(roles & {"rate", "discount"} and roles & {"date", *TIMES})


def _read_curve(source: Any, today: datetime.date | None, reading: Reading) -> dict[float, float]:
    """Zero rates by time, from a table of times or dates, and of rates or discount factors."""
    table = read_table(source, _score)
    if _score(table.header) < COMPLETE:
        raise ValueError("a curve needs a column of times (days, years, tenor or date) and one of rates")
    columns = [
        Column(name, Meaning(role), table.columns[at]) for at, name in enumerate(table.header) if (role := _role(name))
    ]
    if not any(column.meaning.role in TIMES for column in columns):
        columns = [
            column._replace(meaning=Meaning("expiry")) if column.meaning.role == "date" else column
            for column in columns
        ]
    block = Block(columns, table.lines, table.ragged)
    if not (value := block.best("rate", "discount")):
        raise ValueError("the curve has no rates")
    numbers = Numbers((column.cells for column in columns), table.separator, None)
    calendar = Calendar(
        (cell for column in block.all("date", "expiry") for cell in pd.unique(column.cells)), reading.date_format
    )
    calendar.today = today
    keep = each(is_number, value.cells, bool)
    if dated := block.best("date"):
        days = days_of(calendar, dated.cells)
        if today:
            keep &= days == today.toordinal()
        if len(np.unique(days[keep])) != 1:
            raise ValueError(
                f"it has no curve for the quote date {today}" if today else "choose one of its curves with date="
            )
    days, years = expiries_of(block, numbers, calendar, reading, lambda: np.full(len(keep), np.nan))
    years = np.where(np.isnan(years) & bool(today), (days - (today or datetime.date.min).toordinal()) / YEAR, years)
    values = numbers.read(value.cells)
    if (faulty := keep & (np.isnan(years) | np.isnan(values) | table.ragged)).any():
        raise ValueError(f"line {table.lines[faulty][0]} is not a time and a rate (a curve by date needs date=)")
    keep &= years > 0
    if value.meaning.role == "discount":
        return dict(zip(years[keep], -np.log(values[keep]) / years[keep], strict=True))
    return dict(zip(years[keep], as_decimals(values[keep], value, reading), strict=True))
