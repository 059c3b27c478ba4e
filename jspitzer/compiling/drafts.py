"""A program in NumPy, and how long it is worth running so."""

import contextlib
import dataclasses
from typing import Any

import jax
import numpy as np

from jspitzer.compiling.routines import Meter, Routine
from jspitzer.compiling.translation import translate

_COMPILING, _COMPILING_STEP = 0.1, 1.1e-3  # Seconds for a program, and for each of its steps
_EARLY_RUNS = 8  # A program that a person runs more often is in a loop, and is compiled however quick it is.


@dataclasses.dataclass
class Draft:
    """A routine that may take, in all, half the time that compiling would."""

    routine: Routine
    types: list[np.dtype]  # Of the arguments
    template: Any  # The result, with numbers for its leaves
    runs: int = 0
    spent: float = 0.0

    @classmethod
    def of(cls, traced: Any) -> "Draft | None":
        """None if the program has an operation that NumPy lacks, or that a new release of JAX has changed."""
        with contextlib.suppress(Exception):
            types = [each.dtype for each in traced.jaxpr.in_avals]
            return cls(translate(traced.jaxpr), types, jax.tree.map(lambda _: 0, traced.out_info))
        return None

    def run(self, leaves: list, *, in_command: bool) -> Any:
        """The result, or None if it is time to compile.

        A rival runs next, so one run may take half the time. A command allows less, since it keeps what it compiles.
        """
        self.runs += 1
        whole = (_COMPILING + _COMPILING_STEP * self.routine.size) / 2
        allowed = min(whole / (4 if in_command else 2), whole - self.spent)
        if self.routine.expected > allowed or (self.runs > _EARLY_RUNS and not in_command):
            return None
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            results = self.routine(meter := Meter(allowed), *map(np.asarray, leaves, self.types))
            self.spent += allowed - meter.left
            return jax.tree.unflatten(jax.tree.structure(self.template), jax.device_put(list(map(np.array, results))))
        return None
