"""Dates, in any spelling that has only one reading."""

import datetime
import re
from collections.abc import Collection, Iterable
from typing import Any

from jspitzer.files.cells import Cell, text_of, word_of
from jspitzer.files.daycount import last_trading_day

EPOCH = datetime.date(1899, 12, 30)  # Day 0 of a spreadsheet's dates, unless its workbook says otherwise.

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Dutch and Portuguese.
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz maerz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_TIME = re.compile(r"(?:T|[\s,]+(?:at |@ ?)?)\d\d?:\d\d.*", re.IGNORECASE)
_DECORATION = re.compile(
    r"\(.*\)|:[wmq]$|\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b|(?<=\d)(?:st|nd|rd|th)\b"
    r"|\b(?:of|de|[ap]m|weekly|monthly)\b|[年月日년월일]",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_IN_TEXT = re.compile(
    r"(?<![\d.])(?:\d{4}([-/._])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)|(?:19|20)\d{6}"
    r"|\d{4}年\d\d?月\d\d?日"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- ]?(?P<late>[^\W\d_]{3,10})\.?[-, ]{0,2}'?(?:\d{4}|\d\d)"
    r"|(?<![^\W\d_])(?P<early>[^\W\d_]{3,10})\.?[- ]?\d\d?(?:st|nd|rd|th)?(?:[-, ]{1,2}\d{4}| ?'\d\d))(?![\d:])"
)
_MONTH_IN_TEXT = re.compile(
    r"(?<![\d.])(?:20\d\d[-/年]?(?:0[1-9]|1[0-2])|20\d\d年\d(?=月)|(?:0[1-9]|1[0-2])[-/]20\d\d"
    r"|(?<![^\W\d_])(?P<name>[^\W\d_]{3,10})\.?[- ]?(?:20|')?\d\d)(?![\d:]|[-/.]\d)"
)


def is_month(word: str) -> bool:
    """Whether a word is the name of a month, or short for one."""
    return word_of(word) in _MONTHS


def months_in(text: str) -> list[str]:
    """Each month with its year in running text that has no full date, such as "202406" or "Jun 24"."""
    found = [match[0] for match in _MONTH_IN_TEXT.finditer(text) if not match["name"] or is_month(match["name"])]
    return [] if dates_in(text) else [re.sub(r"年(\d+)", lambda month: f"-{month[1]:0>2}", each) for each in found]


def dates_in(text: str) -> list[tuple[str, str]]:
    """Each full date in running text, after the words that lead up to it."""
    found, start, end = [], 0, 0
    while match := _IN_TEXT.search(text, start):
        month = match["late"] or match["early"]
        if month is None or is_month(month):
            found.append((text[end : match.start()], match[0]))
            start = end = match.end()
        else:
            start = match.start() + 1
    return found


def _bare(cell: Cell) -> str:
    return _DECORATION.sub(" ", _TIME.sub("", text_of(cell))).strip(" ,.")


def _year(digits: str) -> int:
    """A year of two digits lies between 1970 and 2069."""
    return int(digits) if len(digits) > 2 else 1970 + (int(digits) - 70) % 100


class Calendar:
    """Reads a file's dates. Whether the day or the month comes first is settled by all of them together."""

    def __init__(self, cells: Iterable[Cell], date_format: str | None = None, epoch: datetime.date = EPOCH) -> None:
        if date_format is not None and "%" not in str(date_format):
            raise ValueError(f"date_format= must be a pattern such as '%d/%m/%Y', but is {date_format!r}")
        self.format, self.epoch = date_format, epoch
        self.today: datetime.date | None = None  # The quote date, which supplies a missing year.
        self.holidays: Collection[datetime.date] = ()  # The caller's, which a month's day must avoid.
        self.months: dict[tuple[int, int], datetime.date] = {}  # The day taken for each month that came without one.
        self.chosen: datetime.date | None = None  # The caller's day, for its own month.
        self._notes: dict[str, None] = {}
        texts = set(map(_bare, cells))
        self.months_and_numbers = {
            (_MONTHS[word_of(match[1])], int(match[2]))
            for text in texts
            if (match := re.fullmatch(r"(\D{3,11})(\d\d)", text)) and word_of(match[1]) in _MONTHS
        }
        fields = [match for text in texts if (match := _NUMERIC.fullmatch(text))]
        orders = {int(match[1]) > 12 for match in fields if (int(match[1]) > 12) != (int(match[3]) > 12)}
        self.day_first = orders.pop() if len(orders) == 1 else None
        self.mixed = len(orders) > 1
        # 26/03/20 and 26/06/19 are more likely two dates of 2026 than the 26th in two different years.
        short = [match for match in fields if len(match[4]) == 2]
        self.year_first = len({match[1] for match in short}) < len({match[4] for match in short}) or any(
            match[2] == "-" and int(match[1]) > 12 and int(match[4]) <= 31 for match in short
        )
        if date_format and "%d" in date_format and "%m" in date_format and not date_format.lower().startswith("%y"):
            self.day_first = date_format.index("%d") < date_format.index("%m")
            self.mixed = self.year_first = False

    @property
    def notes(self) -> list[str]:
        """What was assumed in the dates read so far."""
        days = sorted(set(self.months.values()) - {self.chosen})
        taken = ", ".join(map(str, days[:24])) + ", ..." * (len(days) > 24)
        note = f"An expiry given as a month was taken to be its third Friday: {taken}."
        if any(day.weekday() != 4 for day in days):
            note += " One on a holiday (in the US, unless holidays= has that year) moves to the day before."
        return [*self._notes, *[note] * bool(days)]

    def note(self, *notes: str) -> None:
        """Record assumptions, each once."""
        self._notes.update(dict.fromkeys(notes))

    def date(self, cell: Cell) -> datetime.date | None:
        """The date in a cell, or None. One that has two readings raises a `ValueError`. The time of day is ignored."""
        try:
            return self._formatted(cell) or self._recognised(cell)
        except _TwoReadingsError:
            raise
        except (ValueError, OverflowError):  # No such day.
            return None

    def sure(self, cell: Cell) -> datetime.date | None:
        """The date in a cell, if it has just one reading."""
        try:
            return self.date(cell)
        except _TwoReadingsError:
            return None

    def argument(self, name: str, value: Any) -> datetime.date:
        """The date that a caller gave as `name=`. The habits of the file say nothing about it."""
        own = Calendar((), None if re.match(r"\d{4}-\d\d-\d\d", str(value)) else self.format)
        date = own.sure(str(value))
        if date is None or own.months:
            raise ValueError(f"{name}= must be a date such as 2026-03-13, but is {value!r}")
        return date

    def _formatted(self, cell: Cell) -> datetime.date | None:
        if not self.format:
            return None
        yearless = not re.search("%[yYxcG]", self.format)
        for text in (text_of(cell), _bare(cell)):
            try:  # 2000 is a leap year, and so admits every day.
                moment = datetime.datetime.strptime(text + " 2000" * yearless, self.format + " %Y" * yearless)
            except (ValueError, re.error):
                continue
            if yearless:
                return self._next(moment.month, moment.day)
            return moment.date() if re.search("%[djxc]", self.format) else self._third_friday(moment.year, moment.month)
        return None

    def _recognised(self, cell: Cell) -> datetime.date | None:
        text = _bare(cell)
        if re.fullmatch(r"\d\d([,. ])\d{3}\1\d{3}", text):  # 20260313, formatted as a number.
            return self._from_digits(re.sub(r"\D", "", text))
        if match := re.fullmatch(r"([0-9]{5,19})(?:[.,]\d*)?", text):
            return self._from_digits(match[1])
        if match := _NUMERIC.fullmatch(text):
            return self._from_fields(match)
        parts = re.findall(r"\d+|[^\W\d_]+", text)
        numbers = [part for part in parts if part.isdecimal()]
        words = [_MONTHS.get(word_of(part)) for part in parts if not part.isdecimal()]
        lengths = [len(number) for number in numbers]
        if not words and lengths[:1] == [4] and len(numbers) == 3:
            return datetime.date(*map(int, numbers))
        if not words and sorted(lengths) == [2, 4] and re.fullmatch(r"(19|20)\d\d[-/]\d\d|\d\d[-/](19|20)\d\d", text):
            return self._third_friday(*sorted(map(int, numbers), reverse=True))
        if len(words) != 1 or (month := words[0]) is None:
            return None
        if len(numbers) == 2:
            year, day = numbers if lengths[0] == 4 else numbers[::-1]
            return datetime.date(_year(year), month, int(day)) if len(year) in (2, 4) else None
        if lengths == [4] or (lengths == [2] and "'" in text):
            return self._third_friday(_year(numbers[0]), month)
        return self._from_month_and_number(text, month, numbers[0]) if lengths in ([1], [2]) else None

    def _from_digits(self, digits: str) -> datetime.date | None:
        if len(digits) == 5:
            return self.epoch + datetime.timedelta(int(digits)) if 20_000 < int(digits) < 80_000 else None
        if len(digits) == 6:
            if re.fullmatch(r"(199\d|20\d\d)(0[1-9]|1[0-2])", digits):
                return self._third_friday(int(digits[:4]), int(digits[4:]))
            self.note("Dates of six digits were read as year, month, day; date_format= overrides that.")
            return datetime.date(_year(digits[:2]), int(digits[2:4]), int(digits[4:]))
        if len(digits) in (8, 12, 14) and digits[:2] in ("19", "20"):
            return datetime.date(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
        if len(digits) in (10, 13, 16, 19):  # Unix time, from seconds to nanoseconds.
            return datetime.date(1970, 1, 1) + datetime.timedelta(seconds=int(digits[:10]))
        return None

    def _from_fields(self, match: re.Match[str]) -> datetime.date:
        first, second, day_first = int(match[1]), int(match[3]), self.day_first
        if len(match[4]) == 2 and self.year_first and first > 12:
            raise _TwoReadingsError(match[0], "the year may come first or last", "%y-%m-%d", "%d-%m-%y", match[2])
        if day_first is None and not self.mixed and (first == second or max(first, second) > 12 or match[2] == "."):
            day_first = second <= 12
            if first != second and max(first, second) <= 12:
                self.note("Dates with dots were read as day.month.year; date_format= overrides that.")
        if day_first is None:
            year = "%Y" if len(match[4]) == 4 else "%y"
            cause = "the file mixes day-first and month-first dates" if self.mixed else "day or month may come first"
            raise _TwoReadingsError(match[0], cause, f"%d-%m-{year}", f"%m-%d-{year}", match[2])
        return datetime.date(_year(match[4]), *((second, first) if day_first else (first, second)))

    def _from_month_and_number(self, text: str, month: int, number: str) -> datetime.date:
        """A date like "Jun 26" is a contract month if that year is near, and such dates are not all Fridays."""
        if self.today is None:
            raise _TwoReadingsError(text, "it has no year or no day, and there is no date=", "%b-%y", "%b-%d", " ")
        alike = self.months_and_numbers | {(month, int(number))}
        fridays = all(1 <= day <= 28 and self._next(its_month, day).weekday() == 4 for its_month, day in alike)
        if 0 <= _year(number) - self.today.year <= 10 and not fridays:
            return self._third_friday(_year(number), month)
        mark = re.sub(r"\w", "", text)
        raise _TwoReadingsError(text, "its number may be a year or a day", "%b-%y", "%b-%d", mark)

    def _next(self, month: int, day: int) -> datetime.date:
        if self.today is None:
            raise _TwoReadingsError(f"{month}/{day}", "it has no year, and there is no date=", "%m-%d-%Y", "%m-%d", "/")
        return datetime.date(self.today.year + ((month, day) < (self.today.month, self.today.day)), month, day)

    def _third_friday(self, year: int, month: int) -> datetime.date:
        friday = datetime.date(year, month, 15 + (4 - datetime.date(year, month, 15).weekday()) % 7)
        chosen = self.chosen if self.chosen and (self.chosen.year, self.chosen.month) == (year, month) else None
        return self.months.setdefault((year, month), chosen or last_trading_day(friday, self.holidays, "NYSE"))


class _TwoReadingsError(ValueError):
    def __init__(self, text: str, cause: str, one: str, other: str, mark: str) -> None:
        one, other = one.replace("-", mark), other.replace("-", mark)
        super().__init__(f"the date {text!r} is ambiguous, as {cause}: give date_format={one!r} or {other!r}")


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date under some reading."""
    try:
        return Calendar(()).date(cell) is not None
    except ValueError:
        return True
