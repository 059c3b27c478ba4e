"""From the cells of one row to a contract and a quantity."""

import dataclasses
import math
import re
from typing import Any

from jspitzer.book.wording import CONTRACTS, Description, describe
from jspitzer.catalog import TERMS
from jspitzer.contracts import Contract
from jspitzer.files.cells import Cell, number_of, text_of, word_of
from jspitzer.files.dates import YEAR, Calendar, tenor_of

_LONGEST_YEARS = 100  # A bare number beyond this is a count of days, or a slip.
_DATES_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "annual": 1, "annually": 1}
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1", "hit", "athit", "wahr"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "expiry", "atexpiry", "maturity", "atmaturity", "falsch"), False
)
_SIDES = dict.fromkeys(("buy", "b", "long", "l", "bought"), 1) | dict.fromkeys(("sell", "s", "short", "sold"), -1)


@dataclasses.dataclass
class TradeRow:
    """The filled cells of a row by role, and the means to read them. Each method raises a `ValueError` if it cannot."""

    cells: dict[str, Cell]
    words: list[str]
    decimals: dict[str, str]
    calendar: Calendar

    def contract(self) -> tuple[str, Contract]:
        """The name of the contract, and the contract."""
        said = self._description()
        fields = {field.name: field for field in dataclasses.fields(CONTRACTS[said.name])}
        terms = {name: value for name, value in self._terms(said).items() if value is not None}
        # Terms that a contract lacks may be filled in, as long as they could not matter to it.
        at_hit = said.knock != "in" if terms.get("rebate") else terms.get("at_hit")
        idle = {"rebate": 0.0, "knock": "out", "kind": said.kind, "at_hit": at_hit}
        if foreign := [name for name, value in terms.items() if name not in fields and idle.get(name) != value]:
            raise ValueError(f"{said.name} takes no {foreign[0]}")
        needed = [name for name, field in fields.items() if field.default is dataclasses.MISSING]
        needed += ["interval"] * (said.families == {"perpetual", "bermudan"})
        needed += [{"down": "lower", "up": "upper"}[said.direction]] if said.direction else []
        if missing := [name for name in needed if name not in terms]:
            raise ValueError(f"{said.name} needs {' and '.join(missing)}")
        return said.name, CONTRACTS[said.name](**{name: value for name, value in terms.items() if name in fields})

    def quantity(self) -> float:
        """How many are held, negative if sold."""
        quantity, multiplier = (
            self._number(role) if role in self.cells else 1.0 for role in ("quantity", "multiplier")
        )
        side = _SIDES.get(word_of(self.cells.get("side", "")))
        if side == 1 and quantity < 0:
            raise ValueError(f"the side is {self.cells['side']!r}, but the quantity is negative")
        return (side * abs(quantity) if side else quantity) * multiplier

    def _description(self) -> Description:
        """A side that is neither buy nor sell describes the contract. A template may say "out" on every row."""
        side, knock = (text_of(self.cells.get(role, "")) for role in ("side", "knock"))
        words = self.words + [side] * (bool(side) and word_of(side) not in _SIDES)
        if not knock or (word_of(knock) == "out" and words and describe(words).name != "barrier"):
            return describe(words)
        return describe([*words, knock])

    def _terms(self, said: Description) -> dict[str, Any]:
        numeric = [name for name, term in TERMS.items() if term.kind is float and name != "maturity"]
        terms: dict[str, Any] = {role: self._number(role) for role in numeric if role in self.cells}
        if "barrier" in self.cells:
            side = {"down": "lower", "up": "upper", None: None}[said.direction]
            if side is None or side in terms:
                raise ValueError("a barrier needs a direction (down or up), or a column of its own (lower or upper)")
            terms[side] = self._number("barrier")
        if "at_hit" in self.cells:
            if word_of(self.cells["at_hit"]) not in _FLAGS:
                raise ValueError(f"at_hit must be true or false, but is {self.cells['at_hit']!r}")
            terms["at_hit"] = _FLAGS[word_of(self.cells["at_hit"])]
        maturity = self._maturity()
        return terms | {"kind": said.kind, "knock": said.knock, "maturity": maturity, "dates": self._dates(maturity)}

    def _number(self, role: str) -> float:
        cell = self.cells[role]
        if role == "interval" and (years := tenor_of(cell)) is not None:
            return years
        value = number_of(cell, self.decimals[role])
        if math.isnan(value) or ("%" in text_of(cell) and role != "level"):
            raise ValueError(f"{role} must be a plain number, but is {text_of(cell)!r}")
        return value

    def _maturity(self) -> float | None:
        roles = [role for role in ("maturity", "expiry", "days") if role in self.cells]
        endless = ("inf", "infinity", "perpetual", "never")
        times = [self._time(self.cells[role], role) for role in roles if word_of(self.cells[role]) not in endless]
        if times and max(times) - min(times) > 0.01:  # Day counts differ by less.
            raise ValueError(f"its {roles[0]} and its {roles[1]} disagree: {times[0]:.4g} and {times[1]:.4g} years")
        return times[0] if times else None

    def _time(self, cell: Cell, role: str) -> float:
        """The years until a date, in a tenor, or in a bare number."""
        if (years := tenor_of(cell)) is not None:
            return years
        if role == "days":
            return self._number(role) / YEAR
        if date := self.calendar.date(cell):
            if self.calendar.today is None:
                raise ValueError(f"{role} is a date, but the date of the valuation is unknown: give date=")
            if date < self.calendar.today:
                raise ValueError(f"{role} {date} is before the date of the valuation, {self.calendar.today}")
            return (date - self.calendar.today).days / YEAR
        years = number_of(cell, self.decimals[role])
        if not years <= (_LONGEST_YEARS if role != "expiry" or years % 1 else 5) or "%" in text_of(cell):
            raise ValueError(f"{role} must be years, a date, or a tenor such as 30d or 10y, but is {text_of(cell)!r}")
        return years

    def _dates(self, maturity: float | None) -> Any:
        cell = self.cells.get("dates", "continuous")
        if word_of(cell) in ("continuous", "continuously", "cont", "inf"):
            return None
        if word_of(cell) in _DATES_A_YEAR:
            return max(1, round(_DATES_A_YEAR[word_of(cell)] * abs(maturity or 0)))
        if (count := number_of(cell, self.decimals["dates"])) % 1 == 0:
            return int(count)
        marks = r"[\s;|]+" if self.decimals["dates"] == "," else r"[\s;|,]+"
        parts = re.split(marks, cell.strip("[]() ")) if isinstance(cell, str) else [cell]
        return [self._time(part, "dates") for part in parts if part != ""]
