"""Bermudan puts on equally spaced dates, by a recursion on one bent contour.

In units of the strike, U = V − 1 is −eˣ below the boundary bₙ. Its transform about bₙ is wₙ, which starts from that of
−min(eˣ, 1) and steps back by

    F = wₙ₊₁·exp(Δ(ψ − r))·exp(iη(bₙ − bₙ₊₁)),   with bₙ such that (1/2π) ∫ F = A − exp(bₙ),   A = 1 − exp(−rΔ),
    wₙ = [F]₊ − A/iη + exp(bₙ)/(iη − 1),

where [F]₊ is the transform of the part above the boundary. The boundary only falls as the recursion steps back, so
everything decays on the lower contour. The price sums what each date's exercise adds.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.placement import HEADROOM, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.roots import implicit_root
from jspitzer.engines.rules.factors import Walk
from jspitzer.engines.rules.payoffs import capped_transform
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.transforms import elementary
from jspitzer.transforms.contours import LOWER, UPPER, row, with_conjugate
from jspitzer.transforms.sinh import SinhContours

_MAX_STEPS = 60  # From the strike, Newton crosses a Gaussian tail in about one step for each power of e.


def has_two_boundaries(market: Market) -> Any:
    """Whether a put is exercised only within a band of prices, which this recursion cannot follow."""
    return (market.dividend < market.rate) & (market.rate < 0)


def recursion_site(walk: Walk, dates: Number, rival: Any) -> Site:
    """The site for the recursion, in which what grows on a contour does so for the whole life of the option."""
    walk = jax.lax.stop_gradient(walk)
    ceiling = HEADROOM / (dates * walk.interval) + jnp.maximum(walk.market.rate - walk.market.dividend, 0.0)
    # Boundaries may be as close to each other or to the spot as they like, so only the cutoff ends an integrand.
    return Site(Survey.of(walk.exponent), ceiling, 1e6, rival, walk.interval, limit=walk.model.analytic_angle)


def bermudan_put(strike: Number, walk: Walk, dates: Number, capacity: int, count: int, rival: Any) -> Valuation:
    """The value and the boundaries for `dates` dates, which may be traced if no more than `capacity`.

    There are `capacity` boundaries, of which the last `dates` count.
    """
    contours, expected = recursion_site(walk, dates, rival).lay(count)
    market, nodes = walk.market, contours.right_nodes()
    log_step = walk.log_step(contours) - market.rate * walk.interval
    interest = -jnp.expm1(-market.rate * walk.interval)
    exercises = (market.rate > 0) | (market.dividend < market.rate)
    boundaries, spreads, transforms = _recurse(contours, log_step[row(LOWER)], interest, exercises, dates, capacity)

    date = dates - jnp.arange(capacity)[::-1]
    final, x = date == dates, jnp.log(market.spot / strike) - boundaries
    counts, above = (date > 0) & (exercises | final), (x >= 0)[:, None]

    # Exercise on a date adds wₙ − F, which on the upper contour is the same with −[F]₋ for [F]₊ − F.
    below = contours.on_real(LOWER, onto_itself=False)(spreads)
    upper = _exercised(nodes[row(UPPER)], interest, boundaries[:, None]) - below
    upper = jnp.where(final[:, None], -capped_transform(nodes[row(UPPER)]), upper)
    gains = jnp.where(above, upper, transforms - spreads)

    def chosen(values: jax.Array) -> jax.Array:
        return jnp.where(above, values[row(UPPER)], values[row(LOWER)])

    waves = elementary.exp(jnp.maximum(date, 1)[:, None] * chosen(log_step) + 1j * chosen(nodes) * x[:, None])
    premium = 2 * jnp.sum(counts[:, None] * (waves * gains * chosen(with_conjugate(contours.steps))).real)
    value = jnp.exp(-market.rate * walk.interval * jnp.where(exercises, 1, dates)) + premium
    rounding = jnp.finfo(value.dtype).eps * dates * strike  # Each date's terms are of the strike's size, and cancel.
    error = jnp.where(has_two_boundaries(market), jnp.inf, expected * jnp.minimum(market.spot, strike) + rounding)
    return Valuation(strike * value, error, jnp.where(counts, strike * jnp.exp(boundaries), 0.0))


def _exercised(nodes: jax.Array, interest: Number, boundary: Number) -> jax.Array:
    """The transform of −A above the boundary and −eˣ below it."""
    return jnp.exp(boundary) * elementary.reciprocal(1j * nodes - 1) - interest * elementary.reciprocal(1j * nodes)


def _recurse(
    contours: SinhContours, log_step: jax.Array, interest: Number, exercises: Any, dates: Number, capacity: int
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Each date's boundary b and transforms F and w, with the maturity last."""
    nodes, weights = contours.right_nodes()[row(LOWER)], 2 * contours.steps.conj()
    step, moments = jnp.exp(log_step), jnp.stack([weights, 1j * nodes * weights])
    project = contours.on_real(LOWER, onto_itself=True)
    cash, share = _exercised(nodes, interest, -jnp.inf), _exercised(nodes, 0.0, 0.0)
    # The boundary never rises, but rounding may make it seem to. A rise this small does the contour no harm.
    rise = 1 / jnp.max(abs(nodes.imag))

    def back(state: tuple) -> tuple[tuple, tuple]:
        transform, later, last_move = state
        carried = transform * step

        def spread(move: jax.Array) -> jax.Array:
            return carried * elementary.exp(1j * nodes * move)

        def gap_and_slope(move: jax.Array) -> tuple[jax.Array, jax.Array]:
            """The value of holding less that of exercising, and its derivative. With no exercise, b stays at 0."""
            gap, slope = jnp.matmul(moments, spread(move), precision="highest").real + jnp.exp(later + move)
            return jnp.where(exercises, gap - interest, move), jnp.where(exercises, slope, 1.0)

        move = implicit_root(
            lambda move: gap_and_slope(move)[0], lambda _, guess: _newton(gap_and_slope, guess, rise), last_move
        )
        values, boundary = spread(move), later + move
        transform = project(values) + cash + jnp.exp(boundary) * share
        return (transform, boundary, jax.lax.stop_gradient(move)), (boundary, values, transform)

    def idle(state: tuple) -> tuple[tuple, tuple]:
        return state, (state[1], state[0], state[0])

    def date(state: tuple, steps_back: jax.Array) -> tuple[tuple, tuple]:
        if isinstance(dates, int):
            return back(state)
        # Without the checkpoint, a gradient would keep a copy of the matrix for every date.
        return jax.checkpoint(jax.lax.cond, static_argnums=(1, 2), prevent_cse=False)(
            steps_back < dates, back, idle, state
        )

    zero, payoff = jnp.zeros_like(interest), -capped_transform(nodes)
    _, history = jax.lax.scan(date, (payoff, zero, zero), jnp.arange(capacity - 1, 0, -1), reverse=True)
    boundaries, spreads, transforms = (
        jnp.concatenate([values, last[None]]) for values, last in zip(history, (zero, 0 * payoff, payoff), strict=True)
    )
    return boundaries, spreads, transforms


def _newton(gap_and_slope: Callable, guess: jax.Array, ceiling: jax.Array) -> jax.Array:
    """The root of the gap, by Newton's method in the spot, in which the gap is convex.

    So from above the root it never overshoots. Where the slope is lost in rounding, it starts again from the ceiling.
    """
    eps = jnp.finfo(guess.dtype).eps

    def improve(state: tuple) -> tuple:
        count, move, _ = state
        gap, slope = gap_and_slope(move)
        step = jnp.log1p(jnp.maximum(-gap / slope, -0.9))
        better = jnp.where(slope > 0, jnp.minimum(move + step, ceiling), jnp.where(gap > 0, move, ceiling))
        # The price is stationary in the boundary: what this step gained is far more than the next one would.
        return count + 1, better, abs(gap * (better - move)) > eps**0.7

    return jax.lax.while_loop(lambda state: state[2] & (state[0] < _MAX_STEPS), improve, (0, guess, True))[1]
