"""Date by date on contours, for schedules, curves, piecewise models and stochastic volatility."""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import Contract, Corridor, Dated, Value
from jspitzer.contracts.base import CONTINUOUS
from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.anchors import Anchors
from jspitzer.engines.contour.placement import FADING, HEADROOM, Site
from jspitzer.engines.contour.survey import CLOSE_ANGLES, Survey
from jspitzer.engines.shared.continuous import MAGNIFICATION, continuously
from jspitzer.engines.shared.identities.barrier import barrier_batch
from jspitzer.engines.shared.identities.task import Batch, Task
from jspitzer.engines.shared.induction import Grid, roll_back
from jspitzer.engines.shared.steps import Steps
from jspitzer.fields import Number
from jspitzer.transforms.contours import LOWER, UPPER
from jspitzer.transforms.sinh import SinhContours
from jspitzer.walk import States, Walk

if TYPE_CHECKING:
    from jspitzer.engines.contour.method import Contour

_SURVEYED = 512  # Beyond so many steps, several are surveyed as one.
_RIVAL_SHARE = 0.5  # Of a rival's usual change of angle. Over many dates, even that triples the error.
# Contours end where so many steps are dead, and a rival's a third fewer. Only rare states are that slow to die.
_OUTLAST, _STATES_OUTLAST = 1.5, 3.0
# A matrix exponent grows far less than its survey says, and was measured to allow this angle and this headroom.
_STATES_ANGLE, _STATES_HEADROOM = 0.65, 3 * HEADROOM


class ContourGrid(Grid):
    """Values as terms anchored at a contract's levels, which must stand still. It cuts them only at the barriers.

    The line is the logarithm of the spot over the lowest level, so that a batch of spots shares the recursion.
    """

    def __init__(
        self, contract: Dated, walk: Walk, contours: SinhContours, steps: Steps, states: States | None
    ) -> None:
        levels = jnp.array(list(contract.levels.values()))
        self.walk, self.states, self.unit = walk, states, jax.lax.stop_gradient(levels.min())
        self.anchors = Anchors(contours, jnp.log(jnp.sort(levels) / self.unit))
        self.moves = walk.moves(self.anchors.nodes, self.anchors.log_filter, steps.lengths, states)
        ranks = dict(zip(contract.levels, jnp.argsort(jnp.argsort(levels)), strict=True))
        sides = {"lower": UPPER, "upper": LOWER}
        self.forgets = isinstance(contract, Corridor)  # Beyond its barriers a value does not depend on them.
        self.below = {name: self.anchors.below(ranks[name], side) for name, side in sides.items() if name in ranks}

    def represent(self, breaks: jax.Array, amounts: jax.Array) -> Value:
        return self.anchors.piecewise(amounts * jnp.array([1.0, self.unit]))

    def holding(self, cash: Number = 0.0, shares: Number = 0.0) -> Value:
        return self.anchors.affine(cash, shares * self.unit)

    def within(self, value: Value, lower: Number = None, upper: Number = None) -> Value:
        def cut(value: Value, *, both: bool) -> Value:
            kept = value if upper is None else self.below["upper"](value, both=both)
            return kept if lower is None else kept - self.below["lower"](value, both=both)

        if not self.forgets:
            return cut(value, both=True)
        # Only today's spot can look at a barrier from outside.
        return jax.lax.cond(self.number == 1, partial(cut, both=True), partial(cut, both=False), value)

    def back(self, value: Value) -> Value:
        return self.moves.back(value, self.time, self.step.following)

    def today(self, value: Value) -> tuple[jax.Array, jax.Array]:
        return self.anchors.at(self.moves.today(value, self.time), jnp.log(self.walk.spot / self.unit))


class DatesTask(Task[Dated]):
    """A contract that looks at its barriers on dates or, as the limit of those, continuously."""

    method: "Contour"

    def magnification(self) -> float:
        return MAGNIFICATION if self.contract.monitoring == CONTINUOUS else _RIVAL_SHARE

    def batch(self) -> Batch:
        return barrier_batch(self.contract, self.walk)

    def stand_in(self) -> Contract:
        return self.contract

    def needs(self) -> Site:
        contract, dates = self.contract, self.method.date_count(self.contract, self.walk)
        steps = Steps.even(contract.maturity, dates) if contract.monitoring == CONTINUOUS else Steps.of(contract)
        return self._site(steps, self.walk.states(self.method.states, contract.maturity))

    def _site(self, steps: Steps, states: States | None) -> Site:
        """Contours on which no step grows, and that outlast the shortest. Whatever grows does so up to maturity."""
        walk, steps, maturity = jax.lax.stop_gradient((self.walk, steps, self.contract.maturity))
        edges = jnp.append(jnp.append(0.0, steps.time)[:: -(-len(steps.time) // _SURVEYED)], maturity)
        is_step = edges[1:] > edges[:-1]
        starts, ends = jnp.where(is_step, edges[:-1], edges[0]), jnp.where(is_step, edges[1:], edges[1])
        headroom, limit = (HEADROOM, np.pi / 2) if states is None else (_STATES_HEADROOM, _STATES_ANGLE)
        outlast = (_OUTLAST if states is None else _STATES_OUTLAST) * (1 - self.method.is_rival / 3)
        return Site(
            self._survey(walk, starts, ends, states),
            (headroom + jnp.maximum(walk.carry(0.0, maturity), 0.0)) / maturity,
            FADING / self.method.batch.clearance,
            _RIVAL_SHARE * self.method.is_rival if states is None else 0.0,
            interval=outlast * jnp.min(steps.lengths, where=steps.lengths > 0, initial=maturity),
            limit=min(walk.analytic_angle, limit),
            dates=len(steps.time),
        )

    def _survey(self, walk: Walk, starts: jax.Array, ends: jax.Array, states: States | None) -> Survey:
        return Survey.of(partial(walk.highest_exponent, starts=starts, ends=ends, states=states), angles=CLOSE_ANGLES)

    def _grid(self, contours: SinhContours, steps: Steps, states: States | None) -> Grid:
        return ContourGrid(self.contract, self.walk, contours, steps, states)

    def solve(self) -> Valuation:
        contract, walk, method = self.contract, self.walk, self.method
        states = walk.states(method.states, contract.maturity)

        def solve(steps: Steps) -> Valuation:
            contours, expected = self._site(steps, states).lay(method.count)
            price, error, _ = roll_back(contract, steps, self._grid(contours, steps, states))
            return Valuation(price, error + self.in_money(expected))

        if contract.monitoring != CONTINUOUS:
            return solve(Steps.of(contract))
        assert isinstance(contract, Corridor)
        return continuously(solve, contract, walk, method.date_count(contract, walk), method.european)
