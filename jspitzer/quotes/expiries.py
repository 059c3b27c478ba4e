"""When quotes were taken and when they expire, from columns, symbols, captions, titles or the file's name."""

import datetime
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from jspitzer.files.cells import Cell, Numbers, each, is_missing, is_number, number_of, text_of, word_of
from jspitzer.files.dates import YEAR, Calendar, dates_in, in_years, is_date, tenor_of
from jspitzer.files.tables import listing
from jspitzer.quotes.headers import TIMES
from jspitzer.quotes.layouts import Block, Column
from jspitzer.quotes.reading import Reading
from jspitzer.quotes.titles import Remark, Surroundings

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
    return float(text) if re.fullmatch(r"[0-9]{1,20}(\.[0-9]+)?", text) else 0.0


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
    for wanted in ("quote", ""):  # The day of an export says nothing of the age of its quotes.
        dated = [(text, title.line) for title in titles for label, text in title.dates() if label == wanted]
        found = {day: line for text, line in dated if (day := calendar.date(text))}
        if len(found) == 1:
            ((date, line),) = found.items()
            reading.note(f"The quote date {date} comes from line {line}; date= overrides it.")
            return date
        if found:
            break
    return None


def outside_columns(frame: pd.DataFrame, around: Surroundings, calendar: Calendar) -> Callable[[], np.ndarray]:
    """The means to get each row's expiry from its symbol or the caption above it, should its columns not tell."""

    def in_caption(caption: Remark) -> float:
        texts = [text for label, text in caption.dates() if label in ("", "expiry")]
        return days_of(calendar, texts[:1])[0] if texts and around.grouped else np.nan

    if (frame["symbol_expiry"] != "").any():
        return lambda: days_of(calendar, frame["symbol_expiry"])
    return lambda: around.under_captions(frame["line"], in_caption)


def expiries_of(
    block: Block, numbers: Numbers, calendar: Calendar, reading: Reading, elsewhere: Callable[[], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's expiry as an ordinal, and if that does not suffice, as a time in years. Either may be NaN."""
    days, years = np.full((2, len(block.lines)), np.nan)
    for column in block.all("expiry"):
        try:
            days = days_of(calendar, _filled_down(column.cells))
        except ValueError:  # The dates have two readings.
            if np.isnan(days := elsewhere()).all():
                raise
        if not np.isnan(days).all():
            break
    else:
        days = elsewhere()
    dated = not np.isnan(days).all()
    for column in [] if dated and calendar.today else block.all("days", "months", "years", "expiry"):
        cells = _filled_down(column.cells)
        years = each(lambda cell: np.nan if (tenor := tenor_of(cell)) is None else tenor, cells)
        bare = np.where(each(is_date, cells, bool), np.nan, numbers.read(cells))
        if len(times := bare[~np.isnan(bare)]) and (unit := _unit(column, times, reading, dated=dated)):
            years = np.where(np.isnan(bare), years, in_years(bare, unit))
        if not np.isnan(years).all():
            break
    return days, years


def holds_times(column: Column) -> bool:
    """Whether a column has times to expiry whose unit is plain: it is named, or they are fractions of a year."""
    return column.meaning.role != "expiry" or any(0 < number_of(cell) < 1 for cell in column.cells[:1000])


def _filled_down(cells: np.ndarray) -> np.ndarray:
    """A column that is mostly empty names each group once, as merged cells do."""
    empty = each(is_missing, cells, bool)
    return cells[np.maximum.accumulate(np.where(empty, 0, np.arange(len(cells))))] if empty.mean() > 0.5 else cells


def _unit(column: Column, times: np.ndarray, reading: Reading, *, dated: bool) -> str | None:
    """The unit of bare numbers, or None if they are better passed over for the dates beside them."""
    if reading.time_unit or column.meaning.role != "expiry":
        return reading.time_unit or column.meaning.role
    whole = bool((times == times.round()).all())
    if whole and dated:  # They may be calendar or trading days, and from any moment.
        return None
    unit = _likely_unit(times, whole, word_of(column.name))
    if unit is None:
        examples = ", ".join(f"{time:g}" for time in np.unique(times)[:6])
        raise ValueError(
            f"the times to expiry ({examples}) have no unit: give time_unit='days', 'weeks', 'months' or 'years'"
        )
    if unit == "days" or whole:
        reading.note(f"The times to expiry were read as {unit}; time_unit= overrides that.")
    return unit


def _likely_unit(times: np.ndarray, whole: bool, name: str) -> str | None:
    """Listed options run for under 30 years, and a list of months or years starts low and goes up in round steps."""
    if not whole:
        return "years" if times.max() <= 30 else "days" if times.max() > 50 else None
    if times.max() <= 5 and name in _YEARS_BY_NAME:
        return "years"
    long = times[times > 12]
    in_round_steps = times.min() <= 12 and times.max() <= 120 and ((long % 3 == 0).all() or (long % 5 == 0).all())
    return None if in_round_steps else "days"


def _sole_expiry(titles: list[Remark], file_name: str, calendar: Calendar, reading: Reading) -> float:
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


def with_maturities(
    quotes: pd.DataFrame, block: Block, titles: list[Remark], file_name: str, calendar: Calendar, reading: Reading
) -> pd.DataFrame:
    """The quotes of the quote date, with that `date` if it is known or implied, and with a `maturity` in years."""
    today = calendar.today.toordinal() if calendar.today else None
    if quotes["day"].nunique() > 1:
        quotes = reading.drop(quotes, quotes["day"] != today, "of another date")
    if quotes["expiry"].isna().all() and quotes["years"].isna().all():
        column = block.best(*TIMES)
        if column and reading.expiry is None and not any(map(is_number, column.cells[:100])):
            example = next(text_of(cell) for cell in column.cells if not is_missing(cell))
            raise ValueError(
                f"the expiries in {column.name!r}, such as {example[:40]!r}, are unreadable: give date_format="
            )
        quotes = quotes.assign(expiry=float(_sole_expiry(titles, file_name, calendar, reading)))
    elif reading.expiry is not None:
        wanted = calendar.argument("expiry", reading.expiry).toordinal()
        quotes = reading.drop(quotes, quotes["expiry"] != wanted, "of another expiry")
    if today:
        return quotes.assign(maturity=((quotes["expiry"] - today) / YEAR).fillna(quotes["years"]), date=float(today))
    if quotes["years"].isna().all():
        raise ValueError("found no quote date, which is needed to turn expiry dates into maturities: give date=")
    years = quotes["years"].groupby(quotes["expiry"])
    if ((years.max() - years.min()) * YEAR > 0.9).any():
        raise ValueError("one expiry has several times to expiry, so the quotes are of several dates: keep one date")
    starts = (quotes["expiry"] - quotes["years"] * YEAR).round()
    agreed = starts.max() - starts.min() <= 2 and starts.min() > 1  # Years of 365 and 365.25 days differ by so much.
    maturity = years.transform("median").fillna(quotes["years"])
    return quotes.assign(maturity=maturity, date=starts.min() if agreed else np.nan)
