"""Bermudan puts on equally spaced dates."""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from jspitzer.contracts import Bermudan, Contract, Exercisable
from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.exercise import Exercises, Period, is_exercised, with_rounding
from jspitzer.engines.contour.placement import HEADROOM, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.shared.american import over_dates
from jspitzer.engines.shared.duality import as_put, by_put
from jspitzer.engines.shared.identities.factors import Clock
from jspitzer.engines.shared.identities.task import Task
from jspitzer.engines.shared.steps import Steps
from jspitzer.fields import Number
from jspitzer.walk import Walk

if TYPE_CHECKING:
    from jspitzer.engines.contour.method import Contour


class BermudanTask(Task[Exercisable]):
    """A Bermudan on equally spaced dates, or an American as the limit of those."""

    method: "Contour"

    def needs(self) -> Site:
        put, walk = as_put(self.contract, self.walk)
        return _site(put, Clock(walk, put.maturity / vars(put)["dates"]), self.method.is_rival)

    def stand_in(self) -> Contract:
        dates, maturity = self.method.date_count(self.contract, self.walk), self.contract.maturity
        return Bermudan(kind=self.contract.kind, strike=1.0, maturity=maturity, dates=dates).with_traced_count()

    def solve(self) -> Valuation:
        def solve(steps: Steps) -> Valuation:
            return by_put(partial(_put, steps, self.method.count, self.method.is_rival), self.contract, self.walk)

        return over_dates(solve, self.contract, self.walk, self.method.date_count(self.contract, self.walk))


def _site(put: Exercisable, clock: Clock, rival: Number) -> Site:
    """The site for the recursion, in which what grows on a contour does so for the whole life of the option."""
    (walk, interval), maturity = jax.lax.stop_gradient((clock, put.maturity))
    ceiling = HEADROOM / maturity + jnp.maximum(walk.carry(), 0.0)
    # Boundaries may be as close to each other or to the spot as they like, so only the cutoff ends an integrand.
    return Site(Survey.of(walk.exponent), ceiling, 1e6, rival, interval, limit=walk.analytic_angle)


def _put(steps: Steps, count: int, rival: Number, put: Exercisable, walk: Walk) -> Valuation:
    """The value and the boundaries, on `count` nodes."""
    strike, clock, dates = put.strike, Clock(walk, steps.length), 1 + jnp.sum(~steps.is_over)
    contours, expected = _site(put, clock, rival).lay(count)
    log_discount, exercises = walk.growth(0.0, 0.0, steps.length), is_exercised(put, walk)
    log_step = clock.log_step(contours) + log_discount
    period = Period(log_step, log_step, -jnp.expm1(log_discount))
    found = Exercises.of(contours, period, exercises, steps)
    cash = jnp.exp(log_discount * jnp.where(exercises, 1, dates))
    value = cash + found.at(contours, period, jnp.log(walk.spot / strike))
    boundary = jnp.where(exercises | steps.is_over, strike * jnp.exp(found.boundaries), 0.0)
    return Valuation(strike * value, with_rounding(expected, dates, put, walk), boundary)
