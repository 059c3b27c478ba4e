"""From the cells of one row to a contract and a quantity."""

import dataclasses
import math
from typing import Any

from jspitzer.book.timeline import Timeline
from jspitzer.book.wording import CONTRACTS, Description, describe
from jspitzer.catalog import TERMS
from jspitzer.contracts import Contract
from jspitzer.files.cells import Cell, number_of, text_of, word_of
from jspitzer.files.tenors import YEAR, tenor_of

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
    timeline: Timeline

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
        if "dates" in self.cells:
            terms["dates"] = self.timeline.dates(self.cells["dates"], maturity, self.decimals["dates"])
        return terms | {"kind": said.kind, "knock": said.knock, "maturity": maturity}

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
        if role == "days" and tenor_of(cell) is None:
            return self.timeline.counted(self._number(role) / YEAR, role)
        return self.timeline.years(cell, role, self.decimals[role])
