"""When quotes were taken and when they expire, from columns, symbols, captions, titles or the file's name."""

import datetime
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from jspitzer.quotes.cells import Cell, Numbers, each, is_missing, text_of, word_of
from jspitzer.quotes.dates import UNITS, YEAR, Calendar, dates_in, tenor_of
from jspitzer.quotes.headers import TIMES
from jspitzer.quotes.layouts import Block, Column
from jspitzer.quotes.reading import Reading
from jspitzer.quotes.table import listing
from jspitzer.quotes.titles import Remark

_YEARS_BY_NAME = ("maturity", "t", "tau", "ttm", "texp")  # As this library and most formulas use them.


def days_of(calendar: Calendar, cells: Iterable[Cell]) -> np.ndarray:
    """The ordinal of the date in each cell, or NaN."""
    return each(lambda cell: date.toordinal() if (date := calendar.date(cell)) else np.nan, cells)


def written(days: Iterable[float]) -> list[str]:
    """Ordinals as ISO dates."""
    return [str(datetime.date.fromordinal(int(day))) for day in days]


def seconds_of(cell: Cell) -> float:
    """A number that increases with the time of day in a timestamp."""
    text = text_of(cell)
    if match := re.search(r"(\d\d?):(\d\d)(?::(\d\d))?[.\d]* ?([ap]m)?", text, re.IGNORECASE):
        hour = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
        return 3600 * hour + 60 * int(match[2]) + int(match[3] or 0)
    return float(text) if re.fullmatch(r"[0-9.]{1,20}", text) and text.count(".") <= 1 and text != "." else 0.0


def quote_date(days: np.ndarray, titles: list[Remark], calendar: Calendar, reading: Reading) -> datetime.date | None:
    """The caller's date, or else the only one in the date column (`days`), or else the one in the titles."""
    distinct = np.unique(days[~np.isnan(days)])
    if reading.date is not None:
        date = calendar.argument("date", reading.date)
        if len(distinct) > 1 and date.toordinal() not in distinct:
            raise ValueError(f"date={date} is not among the quote dates {listing(written(distinct))}")
        if len(distinct) == 1 and date.toordinal() != distinct[0]:
            reading.note(f"The file's quote date is {written(distinct)[0]}, but date={date} was used.")
        return date
    if len(distinct) > 1:
        raise ValueError(f"it holds quotes of several dates ({listing(written(distinct), 6)}): choose one with date=")
    if len(distinct):
        return datetime.date.fromordinal(int(distinct[0]))
    for wanted in ("quote", "", "export"):
        dated = [(text, title.line) for title in titles for label, text in title.dates() if label == wanted]
        found = {day: line for text, line in dated if (day := calendar.date(text))}
        if len(found) == 1:
            ((date, line),) = found.items()
            reading.note(f"The quote date {date} comes from line {line}; date= overrides it.")
            return date
        if found:
            break
    return None


def expiries_of(block: Block, numbers: Numbers, calendar: Calendar, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """Each row's expiry as an ordinal, and as a time in years, from the block's columns. Either may be NaN."""
    days, years = np.full((2, len(block.lines)), np.nan)
    columns = block.all(*TIMES)
    for column in columns:
        if column.meaning.role == "expiry" and np.isnan(days).all():
            days = days_of(calendar, _filled_down(column.cells))
    dated = ~np.isnan(days)
    if calendar.today and dated.any():
        return days, years
    for column in sorted(columns, key=lambda column: column.meaning.role == "expiry"):
        cells = _filled_down(column.cells)
        plain = numbers.read(cells)
        if column.meaning.role == "expiry":
            plain[~np.isnan(days_of(calendar, cells))] = np.nan
        years = each(lambda cell: np.nan if (tenor := tenor_of(cell)) is None else tenor, cells)
        if not np.isnan(plain).all():
            unit = _unit(column, plain[~np.isnan(plain)], reading, dated=dated.any() or bool(block.best("symbol")))
            years = np.where(
                np.isnan(plain), years, plain / YEAR if unit == "days" else plain * UNITS.get(unit, np.nan)
            )
        if not np.isnan(years).all():
            break
    return days, years


def _filled_down(cells: np.ndarray) -> np.ndarray:
    """A column that is mostly empty names each group once, as merged cells do."""
    empty = each(is_missing, cells, bool)
    return cells[np.maximum.accumulate(np.where(empty, 0, np.arange(len(cells))))] if empty.mean() > 0.5 else cells


def _unit(column: Column, times: np.ndarray, reading: Reading, *, dated: bool) -> str:
    """The unit of bare numbers, or "" if they are better left for the dates beside them."""
    if reading.time_unit or column.meaning.role != "expiry":
        return reading.time_unit or column.meaning.role
    whole, longest = (times == times.round()).all(), times.max()
    if whole and dated:  # They may be calendar or trading days, and from any moment.
        return ""
    monthly = times.min() <= 12 and longest <= 120 and ((times <= 12) | (times % 3 == 0)).all()
    if longest <= 30 if not whole else longest <= 5 and word_of(column.name) in _YEARS_BY_NAME:
        unit = "years"
    elif (
        longest > 50
        if not whole
        else longest > 12 and not monthly and (times % 5).any() or times.min() > 12 or longest > 120
    ):
        unit = "days"
    else:
        raise ValueError(
            f"the times in {column.name!r} ({listing([f'{time:g}' for time in np.unique(times)[:6]])}) have no unit: "
            "give time_unit='days', 'weeks', 'months' or 'years'"
        )
    if unit == "days" or whole:
        reading.note(f"The times in {column.name!r} were read as {unit}; time_unit= overrides that.")
    return unit


def under_captions(lines: np.ndarray, captions: list[Remark], read: Callable[[Remark], float]) -> np.ndarray:
    """For each line, what the last caption above it says, among those from which `read` gets a number."""
    said = [(caption.line, value) for caption in captions if not np.isnan(value := read(caption))]
    values = np.array([np.nan, *(value for _, value in said)])
    return values[np.searchsorted([line for line, _ in said], lines)]


def sole_expiry(titles: list[Remark], file_name: str, calendar: Calendar, reading: Reading) -> float:
    """The ordinal of the expiry of a table that has only one, and does not repeat it in its rows."""
    if reading.expiry is not None:
        return calendar.argument("expiry", reading.expiry).toordinal()
    today = calendar.today or datetime.date.min
    in_titles = [(label, text) for title in titles for label, text in title.dates()]
    for place, texts in (
        ("a title", [text for label, text in in_titles if label == "expiry"]),
        ("a title", [text for label, text in in_titles if label == ""]),
        ("the file's name", [text for _, text in dates_in(file_name.replace("_", "-"))]),
    ):
        later = {date for text in texts if (date := _unless_ambiguous(calendar, text)) and date > today}
        if len(later) == 1:
            reading.note(f"The expiry {min(later)} comes from {place}; expiry= overrides it.")
            return min(later).toordinal()
    after = f" after the quote date {today}" if calendar.today else ""
    raise ValueError(
        f"found no expiry{after}: name its column with columns={{'expiry': ...}}, or give expiry= if there is one"
    )


def _unless_ambiguous(calendar: Calendar, text: str) -> datetime.date | None:
    try:
        return calendar.date(text)
    except ValueError:
        return None


def with_maturities(quotes: pd.DataFrame, today: datetime.date | None) -> pd.DataFrame:
    """`quotes` with a maturity in years, and the quote date if the file implies one."""
    if today is not None:
        maturity = ((quotes["expiry"] - today.toordinal()) / YEAR).fillna(quotes["years"])
        return quotes.assign(maturity=maturity, date=float(today.toordinal()))
    if quotes["years"].isna().all():
        raise ValueError("found no quote date, which is needed to turn expiry dates into maturities: give date=")
    starts = (quotes["expiry"] - quotes["years"] * YEAR).round()
    if (
        spans := starts.groupby(quotes["expiry"]).agg(np.ptp) if starts.notna().all() else None
    ) is not None and spans.max() > 1:
        raise ValueError("one expiry has several times to expiry, so the quotes are of several dates: keep one date")
    maturity = quotes["years"].groupby(quotes["expiry"]).transform("median").fillna(quotes["years"])
    agreed = starts.max() - starts.min() <= 2 and starts.min() > 1  # Day counts of 365 and 365.25 differ by so much.
    return quotes.assign(maturity=maturity, date=starts.min() if agreed else np.nan)
