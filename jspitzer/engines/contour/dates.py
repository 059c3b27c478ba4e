"""Date by date on contours, for schedules, curves, piecewise models and stochastic volatility."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from jspitzer.contracts import Contract, Corridor, Dated, Value
from jspitzer.contracts.base import CONTINUOUS
from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.anchors import Anchors
from jspitzer.engines.contour.placement import FADING, HEADROOM, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.shared.continuous import continuously
from jspitzer.engines.shared.identities.barrier import barrier_batch
from jspitzer.engines.shared.identities.task import Batch, Task
from jspitzer.engines.shared.induction import Grid, roll_back
from jspitzer.engines.shared.steps import Steps
from jspitzer.fields import Number
from jspitzer.transforms.sinh import SinhContours
from jspitzer.walk import States, Walk

if TYPE_CHECKING:
    from jspitzer.engines.contour.method import Contour

_SURVEYED = 512  # Beyond so many steps, several are surveyed as one.
_STATES_ANGLE = 0.5  # Within this angle the matrix exponents of real fits grow no faster than their survey says.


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
        self.below = {name: self.anchors.below(rank) for name, rank in ranks.items() if name in ("lower", "upper")}

    def represent(self, breaks: jax.Array, amounts: jax.Array) -> Value:
        return self.anchors.piecewise(amounts * jnp.array([1.0, self.unit]))

    def holding(self, cash: Number = 0.0, shares: Number = 0.0) -> Value:
        return self.anchors.affine(cash, shares * self.unit)

    def within(self, value: Value, lower: Number = None, upper: Number = None) -> Value:
        kept = value if upper is None else self.below["upper"](value)
        return kept if lower is None else kept - self.below["lower"](value)

    def back(self, value: Value) -> Value:
        return self.moves.back(value, self.time, self.step.following)

    def today(self, value: Value) -> tuple[jax.Array, jax.Array]:
        return self.anchors.at(self.moves.today(value, self.time), jnp.log(self.walk.spot / self.unit))


class DatesTask(Task[Dated]):
    """A contract that looks at its barriers on dates or, as the limit of those, continuously."""

    method: "Contour"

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
        survey = Survey.of(lambda u: jax.lax.stop_gradient(walk.highest_exponent(u, starts, ends, states)))
        return Site(
            survey,
            HEADROOM / maturity + jnp.maximum(walk.carry(0.0, maturity) / maturity, 0.0),
            FADING / self.method.batch.clearance,
            self.method.is_rival,
            interval=jnp.min(steps.lengths, where=steps.lengths > 0, initial=maturity),
            limit=min(walk.analytic_angle, _STATES_ANGLE) if walk.has_states else walk.analytic_angle,
        )

    def solve(self) -> Valuation:
        contract, walk, method = self.contract, self.walk, self.method
        states = walk.states(method.states, contract.maturity)

        def solve(steps: Steps) -> Valuation:
            contours, expected = self._site(steps, states).lay(method.count)
            price, error, _ = roll_back(contract, steps, ContourGrid(contract, walk, contours, steps, states))
            return Valuation(price, error + self.in_money(expected))

        if contract.monitoring != CONTINUOUS:
            return solve(Steps.of(contract))
        assert isinstance(contract, Corridor)
        return continuously(solve, contract, walk, method.date_count(contract, walk), method.european)
