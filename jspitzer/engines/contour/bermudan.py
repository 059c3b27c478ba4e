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
from jspitzer.engines.contour.placement import HEADROOM, Survey, bend_or_level, expected_error
from jspitzer.engines.roots import implicit_root
from jspitzer.engines.rules.factors import Walk
from jspitzer.engines.rules.payoffs import capped_transform
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.transforms.contours import LOWER, UPPER, row
from jspitzer.transforms.elementary import polar
from jspitzer.transforms.sinh import Shape, SinhContours

_MAX_STEPS = 60  # From the strike Newton crosses a Gaussian tail in about one step for each power of e.


def has_two_boundaries(market: Market) -> Any:
    """Whether a put is exercised only within a band of prices, which this recursion cannot follow."""
    return (market.dividend < market.rate) & (market.rate < 0)


def recursion_shape(walk: Walk, maturity: Number, count: Number, rival: Any) -> Shape:
    """The contours' shape. They end where one step's characteristic function does."""
    walk, maturity = jax.lax.stop_gradient((walk, maturity))
    survey, market = Survey.of(walk.exponent), walk.market
    cutoff = survey.cutoff(walk.interval)
    faults = survey.faults(HEADROOM / maturity + jnp.maximum(market.rate - market.dividend, 0.0), cutoff)
    limit = walk.model.analytic_angle
    return bend_or_level(faults, limit, count, reach=1e4, cutoff=cutoff, tail=False, rival=rival, discrete=True)


def _times(first: jax.Array, second: jax.Array) -> jax.Array:
    """The product of complex numbers held as real and imaginary parts along the leading axis."""
    return jnp.stack([first[0] * second[0] - first[1] * second[1], first[0] * second[1] + first[1] * second[0]])


def _parts(values: jax.Array) -> jax.Array:
    return jnp.stack([values.real, values.imag])


def bermudan_put(
    strike: Number, walk: Walk, maturity: Number, dates: Number, capacity: int, count: int, rival: Any
) -> Valuation:
    """The value and the boundaries for `dates` dates, which may be traced if no more than `capacity`.

    There are `capacity` boundaries, of which the last `dates` count.
    """
    market, shape = walk.market, recursion_shape(walk, maturity, count, rival)
    contours = SinhContours.of(shape, count)
    nodes, log_step = contours.right_nodes(), walk.log_step(contours) - market.rate * walk.interval
    interest = -jnp.expm1(-market.rate * walk.interval)
    exercises = (market.rate > 0) | (market.dividend < market.rate)
    boundaries, spreads, residual = _recurse(contours, log_step[row(LOWER)], interest, exercises, dates, capacity)

    # Exercise on date n adds a function with transform wₙ − F, or −[F]₋ − A/iξ + exp(bₙ)/(iξ − 1), on either contour.
    x = jnp.log(market.spot / strike) - boundaries
    date = dates - jnp.arange(capacity)[::-1]
    above, final = (x >= 0)[:, None], (date == dates)[:, None]
    parts = contours.across_real(spreads, LOWER), contours.along_real(spreads, LOWER) - spreads
    own = jnp.where(above[..., None], -parts[0], parts[1])
    own = jax.lax.complex(own[:, 0], own[:, 1])

    def pick(values: jax.Array) -> jax.Array:
        return jnp.where(above, values[row(UPPER)], values[row(LOWER)])

    gains = own - interest * pick(1 / (1j * nodes)) + jnp.exp(boundaries)[:, None] * pick(1 / (1j * nodes - 1))
    gains = jnp.where(final, -pick(capped_transform(nodes)), gains)
    counts = (date > 0) & (exercises | (date == dates))
    exponent = jnp.maximum(date, 1)[:, None] * pick(log_step) + 1j * pick(nodes) * x[:, None]
    weights = 2 * pick(jnp.stack([contours.steps, contours.steps.conj()]))
    terms = jnp.sum(counts[:, None] * _times(jnp.stack(polar(exponent.real, exponent.imag)), _parts(gains * weights))[0])
    value = jnp.exp(-market.rate * jnp.where(exercises, walk.interval, maturity)) + terms
    error = residual + expected_error(shape) * jnp.sqrt(1.0 * dates) * jnp.minimum(market.spot / strike, 1.0)
    error = jnp.where(has_two_boundaries(market), jnp.inf, error)
    levels = jnp.where(exercises | (date == dates), jnp.exp(boundaries), 0.0)
    return Valuation(strike * value, strike * error, strike * levels)


def _recurse(
    contours: SinhContours, log_step: jax.Array, interest: Number, exercises: Any, dates: Number, capacity: int
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Each date's boundary b and transform F, in real and imaginary parts, and what Newton's method left unsolved."""
    nodes = contours.right_nodes()[row(LOWER)]
    step, weights = jnp.stack(polar(log_step.real, log_step.imag)), 2 * contours.steps.conj()
    # Rows that give (1/2π) ∫ F, and its derivative in the boundary, as real dot products.
    level, slope = _parts(weights.conj()), _parts((1j * nodes * weights).conj())
    cash, share = -interest * _parts(1 / (1j * nodes)), _parts(1 / (1j * nodes - 1))
    project = contours.real_projector(LOWER)
    # The boundary never rises, but rounding may make it seem to. A rise this small does the contour no harm.
    rise = 1 / jnp.max(abs(nodes))

    def back(state: tuple) -> tuple[tuple, tuple]:
        transform, later, last_move, unsolved = state
        carried = _times(transform, step)

        def spread(move: jax.Array) -> jax.Array:
            return _times(carried, jnp.stack(polar(-nodes.imag * move, nodes.real * move)))

        def gap(move: jax.Array) -> jax.Array:
            return jnp.where(exercises, jnp.vdot(level, spread(move)) + jnp.exp(later + move) - interest, move)

        def gap_and_slope(move: jax.Array) -> tuple[jax.Array, jax.Array]:
            sums = jnp.sum(jnp.stack([level, slope]) * spread(move), axis=(1, 2)) + jnp.exp(later + move)
            return jnp.where(exercises, sums[0] - interest, 0.0), sums[1]

        move = implicit_root(gap, lambda _, guess: _newton(gap_and_slope, guess, rise), last_move)
        values = spread(move)
        transform = project(values) + cash + jnp.exp(later + move) * share
        return (transform, later + move, jax.lax.stop_gradient(move), unsolved), (later + move, values)

    def idle(state: tuple) -> tuple[tuple, tuple]:
        return state, (state[1], jnp.zeros_like(state[0]))

    def date(state: tuple, index: jax.Array) -> tuple[tuple, tuple]:
        return back(state) if isinstance(dates, int) else jax.lax.cond(index < dates, back, idle, state)

    zero = jnp.zeros_like(interest)
    start = (-_parts(capped_transform(nodes)), zero, zero, zero)
    (*_, unsolved), (boundaries, spreads) = jax.lax.scan(date, start, jnp.arange(1, capacity)[::-1], reverse=True)
    return jnp.append(boundaries, 0.0), jnp.pad(spreads, ((0, 1), (0, 0), (0, 0))), unsolved


def _newton(gap_and_slope: Callable, guess: jax.Array, ceiling: jax.Array) -> jax.Array:
    """The root of the time value, by Newton's method in the spot, in which it is convex.

    So from above the root it never overshoots. Where the slope is lost in rounding, it starts again from the ceiling.
    """
    eps = jnp.finfo(guess.dtype).eps

    def improve(state: tuple) -> tuple:
        count, move, _ = state
        gap, slope = gap_and_slope(move)
        step = jnp.log1p(jnp.maximum(-gap / slope, -0.9))
        better = jnp.where(slope > 0, jnp.minimum(move + step, ceiling), jnp.where(gap > 0, move, ceiling))
        # The price is stationary in the boundary, so it loses only the square of what the next step would be.
        return count + 1, better, abs(gap) * abs(better - move) > eps**0.75

    return jax.lax.while_loop(lambda state: state[2] & (state[0] < _MAX_STEPS), improve, (0, guess, True))[1]
