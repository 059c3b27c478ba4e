"""Days with and without trading, and the years that they make."""

import datetime
import functools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np


class DayCount(NamedTuple):
    """Years = (trading days + `weekend`·other days) / (365·(5 + 2·`weekend`)/7). The default is Act/365."""

    weekend: float = 1.0
    holidays: tuple[datetime.date, ...] = ()

    @classmethod
    def of(cls, weekend: Any, holidays: Collection[datetime.date] = ()) -> "DayCount":
        """The day count, checked. If all days weigh the same, holidays are no part of it."""
        try:
            weight = float(weekend)
        except (TypeError, ValueError):
            weight = np.nan
        if not 0 <= weight <= 1:
            raise ValueError(f"weekend= must be a weight from 0 to 1, but is {weekend!r:.60}")
        return cls(weight, tuple(sorted(set(holidays))) if weight < 1 else ())

    def years(self, today: datetime.date, days: Any) -> Any:
        """The years from the close of `today` until so many calendar days later, which need not be whole."""
        if self.weekend == 1:
            return days / 365
        whole, tomorrow = np.floor(days).astype(int), np.datetime64(today, "D") + 1
        calendar = np.busdaycalendar(holidays=list(self.holidays))
        ends = np.minimum(tomorrow, tomorrow + whole), np.maximum(tomorrow, tomorrow + whole)
        trading = np.sign(whole) * np.busday_count(*ends, busdaycal=calendar)
        trading = trading + (days - whole) * np.is_busday(tomorrow + whole, busdaycal=calendar)
        return (trading + self.weekend * (days - trading)) / (365 * (5 + 2 * self.weekend) / 7)


ACT_365 = DayCount()


def last_trading_day(date: datetime.date, holidays: Collection[datetime.date], *exchanges: str) -> datetime.date:
    """`date`, or the last trading day before it. In a year that `holidays` lack, those of all `exchanges` serve."""
    usual = exchanges and not any(day.year == date.year for day in holidays)
    closed = list(map(_holidays_of, exchanges)) if usual else [holidays]
    while date.weekday() > 4 or all(date in days for days in closed):
        date -= datetime.timedelta(1)
    return date


@functools.cache
def _holidays_of(exchange: str) -> Any:
    import holidays

    return holidays.financial_holidays(exchange)
