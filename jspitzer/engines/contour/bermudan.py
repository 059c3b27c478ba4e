"""Bermudan puts on equally spaced dates, by a recursion on one bent contour.

In units of the strike, U = V − 1 is −eˣ below the boundary bₙ. Its transform about bₙ is wₙ, which starts from that of
−min(eˣ, 1) and steps back by

    F = wₙ₊₁·exp(Δ(ψ − r))·exp(iη(bₙ − bₙ₊₁)),   with bₙ such that (1/2π) ∫ F = A − exp(bₙ),   A = 1 − exp(−rΔ),
    wₙ = [F]₊ − A/iη + exp(bₙ)/(iη − 1),

where [F]₊ is the transform of the part above the boundary. The boundary only falls as the recursion steps back, so
everything decays on the lower contour. The price sums what each date's exercise adds.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from jspitzer.contracts import Bermudan, Contract, Exercisable
from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.placement import HEADROOM, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.shared.american import over_dates
from jspitzer.engines.shared.duality import as_put, by_put
from jspitzer.engines.shared.identities.factors import Clock
from jspitzer.engines.shared.identities.payoffs import capped_transform
from jspitzer.engines.shared.identities.task import Task
from jspitzer.engines.shared.roots import implicit_root, newton
from jspitzer.engines.shared.steps import Steps, march
from jspitzer.fields import Number
from jspitzer.transforms import elementary
from jspitzer.transforms.contours import LOWER, UPPER, row, with_conjugate
from jspitzer.transforms.sinh import SinhContours
from jspitzer.walk import Walk

if TYPE_CHECKING:
    from jspitzer.engines.contour.method import Contour

_MAX_STEPS = 60  # From the strike, Newton crosses a Gaussian tail in about one step for each power of e.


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
    nodes, log_discount, exercises = contours.right_nodes(), walk.growth(0.0, 0.0, steps.length), walk.may_exercise()
    log_step, interest = clock.log_step(contours) + log_discount, -jnp.expm1(log_discount)
    boundaries, spreads, transforms = _recurse(contours, log_step[row(LOWER)], interest, exercises, steps)

    date = steps.number
    final, x = date == dates, jnp.log(walk.spot / strike) - boundaries
    counts, above = (date <= dates) & (exercises | final), (x >= 0)[:, None]

    # Exercise on a date adds wₙ − F, which on the upper contour is the same with −[F]₋ for [F]₊ − F.
    below = contours.on_real(LOWER, onto_itself=False)(spreads)
    upper = _exercised(nodes[row(UPPER)], interest, boundaries[:, None]) - below
    upper = jnp.where(final[:, None], -capped_transform(nodes[row(UPPER)]), upper)
    gains = jnp.where(above, upper, transforms - spreads)

    def chosen(values: jax.Array) -> jax.Array:
        return jnp.where(above, values[row(UPPER)], values[row(LOWER)])

    waves = elementary.exp(jnp.minimum(date, dates)[:, None] * chosen(log_step) + 1j * chosen(nodes) * x[:, None])
    premium = 2 * jnp.sum(counts[:, None] * (waves * gains * chosen(with_conjugate(contours.steps))).real)
    value = jnp.exp(log_discount * jnp.where(exercises, 1, dates)) + premium
    rounding = jnp.finfo(value.dtype).eps * dates * strike  # Each date's terms are of the strike's size, and cancel.
    error = jnp.where(walk.has_two_boundaries(), jnp.inf, expected * jnp.minimum(walk.spot, strike) + rounding)
    return Valuation(strike * value, error, jnp.where(counts, strike * jnp.exp(boundaries), 0.0))


def _exercised(nodes: jax.Array, interest: Number, boundary: Number) -> jax.Array:
    """The transform of −A above the boundary and −eˣ below it."""
    return jnp.exp(boundary) * elementary.reciprocal(1j * nodes - 1) - interest * elementary.reciprocal(1j * nodes)


def _recurse(
    contours: SinhContours, log_step: jax.Array, interest: Number, exercises: Number, steps: Steps
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Each date's boundary b and transforms F and w, with the maturity last."""
    nodes, weights = contours.right_nodes()[row(LOWER)], 2 * contours.steps.conj()
    step, moments = jnp.exp(log_step), jnp.stack([weights, 1j * nodes * weights])
    project = contours.on_real(LOWER, onto_itself=True)
    cash, share = _exercised(nodes, interest, -jnp.inf), _exercised(nodes, 0.0, 0.0)
    # The boundary never rises, but rounding may make it seem to. A rise this small does the contour no harm.
    rise = 1 / jnp.max(abs(nodes.imag))

    def back(state: tuple, _: Steps) -> tuple[tuple, tuple]:
        transform, later, last_move = state
        carried = transform * step

        def spread(move: jax.Array) -> jax.Array:
            return carried * elementary.exp(1j * nodes * move)

        def gap_and_slope(move: jax.Array) -> tuple[jax.Array, jax.Array]:
            """The value of holding less that of exercising, and its derivative. With no exercise, b stays at 0."""
            gap, slope = jnp.matmul(moments, spread(move), precision="highest").real + jnp.exp(later + move)
            return jnp.where(exercises, gap - interest, move), jnp.where(exercises, slope, 1.0)

        move = implicit_root(
            lambda move: gap_and_slope(move)[0], lambda _, guess: _boundary_move(gap_and_slope, guess, rise), last_move
        )
        values, boundary = spread(move), later + move
        transform = project(values) + cash + jnp.exp(boundary) * share
        return (transform, boundary, jax.lax.stop_gradient(move)), (boundary, values, transform)

    zero, payoff = jnp.zeros_like(interest), -capped_transform(nodes)
    return march((payoff, zero, zero), steps, back, (zero, 0 * payoff, payoff), recompute=False)[1]


def _boundary_move(gap_and_slope: Callable, guess: jax.Array, ceiling: jax.Array) -> jax.Array:
    """The root of the gap, by Newton's method in the spot, in which the gap is convex.

    So from above the root it never overshoots. Where the slope is lost in rounding, it starts again from the ceiling.
    """
    eps = jnp.finfo(guess.dtype).eps

    def correct(move: jax.Array) -> tuple[jax.Array, jax.Array]:
        gap, slope = gap_and_slope(move)
        step = jnp.log1p(jnp.maximum(-gap / slope, -0.9))
        return gap, jnp.where(slope > 0, jnp.minimum(move + step, ceiling), jnp.where(gap > 0, move, ceiling))

    # The price is stationary in the boundary: what this step gained is far more than the next one would.
    return newton(correct, guess, lambda gap, move, better: ~(abs(gap * (better - move)) > eps**0.7), _MAX_STEPS)
