"""The state of one call of `read_quotes`: what the caller said, and what there is to report back."""

import dataclasses
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd


@dataclasses.dataclass
class Reading:
    """The arguments of `read_quotes`, which documents them, and the notes and counts gathered so far."""

    date: Any
    spot: float | None
    rate: Any
    dividend: Any
    kind: str | None
    expiry: Any
    underlying: str | None
    values: str | None
    time_unit: str | None
    columns: Any
    date_format: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    notes: dict[str, None] = dataclasses.field(default_factory=dict)
    dropped: Counter[str] = dataclasses.field(default_factory=Counter)

    def note(self, *notes: str) -> None:
        """Record assumptions, each once."""
        self.notes.update(dict.fromkeys(notes))

    def drop(self, quotes: pd.DataFrame, unwanted: Any, reason: str) -> pd.DataFrame:
        """`quotes` without the `unwanted` ones, which are counted under `reason`. Some must remain."""
        unwanted = np.asarray(unwanted, bool)
        self.dropped += Counter({reason: int(unwanted.sum())})
        if unwanted.all():
            counts = ", ".join(f"{reason}: {count:,}" for reason, count in self.dropped.items())
            raise ValueError(f"no quote is usable ({counts})")
        return quotes[~unwanted]
