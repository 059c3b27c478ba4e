"""Lookbacks and quantiles whose steps are not all alike, from contracts with one barrier."""

from typing import TYPE_CHECKING

from jspitzer.contracts import Contract, Monitored
from jspitzer.contracts.base import CONTINUOUS
from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.placement import Site
from jspitzer.engines.shared.identities.task import Batch, Strip, Task
from jspitzer.engines.shared.levels import by_levels, chance_of

if TYPE_CHECKING:
    from jspitzer.engines.contour.method import Contour


class LevelsTask(Task[Monitored]):
    """An integral of such contracts over their level."""

    method: "Contour"

    def batch(self) -> Batch:
        """Levels nearer to the spot than this have too little weight for their errors to matter."""
        return Batch(1e-4 if self.contract.monitoring == CONTINUOUS else 1e-3)

    def stand_in(self) -> Contract:
        return self.contract

    def needs(self) -> Strip | Site:
        return self.method.task(chance_of(self.contract, 1, 1.0), self.walk).needs()

    def solve(self) -> Valuation:
        """Levels cost little, unless dividends give each a recursion of its own."""
        levels = 16 * self.method.count.bit_length() - (80 if self.walk.has_dividends else 0)
        return by_levels(self.method.solve, self.contract, self.walk, max(levels, 32), 1 + 0.5 * self.method.is_rival)
