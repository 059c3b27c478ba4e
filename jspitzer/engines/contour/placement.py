"""Where the contours go: the shape that makes the most of a given number of nodes, within what a survey allows."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.engines.contour.survey import ANGLES, RADII, Survey, farthest
from jspitzer.fields import Number, Record, is_double
from jspitzer.transforms.sinh import EASED_SHARE, Shape, SinhContours

# The logarithm of a characteristic function may rise this far at the edge of the strip. More would cost digits.
HEADROOM = 4.0
_LEVEL_ANGLE = 0.62  # That of contours that level off: as wide as normal jumps commonly allow.
_LEVEL_NODES = 129  # Fewer cannot pay for a level run, and they compile faster without one.
# An algebraic tail is followed down by this many powers of e more than the steps resolve. The steps' error has the
# integrand's size on the strip's edge as a factor, which is small; the tail's has none.
_TAIL_EXTRA = 3.0


class Site(Record):
    """What contours must fit.

    They keep to where the surveyed exponent is below `ceiling` or past `bypass`, and within the angle `limit`.
    Integrands keep their size out to `reach`. They end where the characteristic function over `interval` does, unless
    they have an algebraic `tail`. The poles lie `half_width` from the centre. A `rival` bends a tenth less, so that it
    errs differently and a little more.
    """

    survey: Survey
    ceiling: Number
    reach: Number
    rival: Number
    interval: Number = None
    bypass: Number = None
    half_width: Number = 0.5
    limit: float = eqx.field(static=True, kw_only=True)
    tail: bool = eqx.field(static=True, kw_only=True, default=False)
    may_level: bool = eqx.field(static=True, kw_only=True, default=True)

    def lay(self, count: int) -> tuple[SinhContours, jax.Array]:
        """Contours of `count` nodes a half, and their expected error. No exact integral depends on where they lie."""
        site = jax.lax.stop_gradient(self)
        shape = _best_shape(site.replace(may_level=site.may_level and count >= _LEVEL_NODES), count)
        return SinhContours.of(shape, count, -site.half_width), _expected_error(shape)

    def expected_errors(self, counts: jax.Array) -> jax.Array:
        """The expected error for each count of nodes."""
        return jax.vmap(lambda count: _expected_error(_best_shape(self, count)))(counts)

    def angle_and_scale(self, angle: Number) -> tuple[jax.Array, jax.Array]:
        """The scale puts the poles well outside the strip, since their residues dwarf the integrand on its edges."""
        angle = angle * (1 - 0.1 * self.rival)
        return angle, self.half_width / jnp.sin(jnp.minimum(1.5 * angle, jnp.pi / 2))


def _digits(budget: jax.Array, start: Number) -> jax.Array:
    """The accuracy that nodes can buy: steps of π·angle/digits must cover `start` and then an eased tail."""
    start = start + EASED_SHARE * _TAIL_EXTRA
    return 2 * budget / (start + jnp.sqrt(start**2 + 4 * EASED_SHARE * budget))


def _most_digits() -> float:
    """Those of the arithmetic."""
    return 30.0 if is_double() else 13.0


def _best_shape(site: Site, count: Number) -> Shape:
    cutoff = jnp.inf if site.interval is None else site.survey.cutoff(site.interval)
    faults = site.survey.faults(site.ceiling, cutoff, site.bypass, site.interval)
    plateau = jnp.minimum(jnp.minimum(site.reach, cutoff), 1e3 * farthest())
    bent = _bent(site, count, faults, cutoff, plateau)
    if not site.may_level:
        return bent
    level = _level(site, count, faults, cutoff, plateau, bent.digits)
    better = (level.digits > bent.digits) & (count >= _LEVEL_NODES)
    bent = bent._replace(width=1e30, reopening=1e3)  # So wide and so late that the wings never level.
    return jax.tree.map(lambda level, bent: jnp.where(better, level, bent), level, bent)


def _bent(site: Site, count: Number, faults: jax.Array, cutoff: Number, plateau: Number) -> Shape:
    """Plain sinh contours, along the widest ray that has no fault on it or inside it."""
    inside = np.append(ANGLES[1:], ANGLES[-1] / 8)  # With no clear ray, a token angle shows as a large error.
    widest = np.max(ANGLES[site.limit > ANGLES], initial=inside[-1]).item()
    angle, scale = site.angle_and_scale(
        jnp.min(jnp.where(faults, jnp.asarray(inside, float)[:, None], widest), initial=widest)
    )
    budget, easing = jnp.pi * angle * count, jnp.log(1 + 2 * plateau / scale)
    end = jnp.inf if site.tail else jnp.log(1 + 2 * cutoff / scale)
    digits = jnp.minimum(jnp.maximum(_digits(budget, easing), budget / end), _most_digits())
    fall = digits + _TAIL_EXTRA
    return Shape(angle, scale, jnp.minimum(easing + EASED_SHARE * fall, end), easing, fall, digits, cutoff)


def _level(site: Site, count: Number, faults: jax.Array, cutoff: Number, plateau: Number, to_beat: Number) -> Shape:
    """Contours that level off below the faults and bend again beyond them.

    A drift makes exp(Δψ) grow on one wing without end if the paths have finite variation. Then the contours stay
    level as far as the nodes last, and a spectral filter ends the characteristic function there.
    """
    faults = faults & (ANGLES <= _LEVEL_ANGLE)[:, None]
    heights = jnp.asarray(np.sin(ANGLES)[:, None] * RADII, float)
    # The true edge lies between samples, so it may be lower and reach further than they show.
    height = jnp.clip(0.7 * jnp.min(jnp.where(faults, heights, jnp.inf)), 2 * site.half_width, farthest())
    extent = jnp.minimum(2 * jnp.max(jnp.where(faults, jnp.asarray(RADII, float), 0.0)), cutoff)
    (angle, scale), width = site.angle_and_scale(_LEVEL_ANGLE), height / _LEVEL_ANGLE
    # The wings are level from the shoulder on, and need a margin beyond their run before they bend again.
    budget, overhead, run = jnp.pi * angle * count, jnp.log(2 * width / scale) + 1.5, extent / width
    beyond = jnp.log(jnp.maximum(plateau / width, 1.0))
    longest = 300.0 if is_double() else 20.0  # The square of exp(length) must not overflow.
    digits = jnp.where(run < longest, jnp.minimum(_digits(budget, overhead + run + beyond), _most_digits()), 0.0)
    filtered = jnp.asarray(False)
    if site.interval is not None:
        # The filter's own error falls as a power of the run, so each doubling of the nodes adds only so much.
        enough = jnp.minimum(1.5 * jnp.log2(1.0 * count) + 0.5, _most_digits() - 2) * (1 - 0.1 * site.rival)
        room = jnp.minimum(budget / enough - overhead - site.tail * EASED_SHARE * (enough + _TAIL_EXTRA), longest)
        # Rivals must choose alike, and only a run of many heights keeps the filter bounded.
        filtered = (jnp.maximum(digits, to_beat) < enough) & (room > 15 * angle)
        room = room * (1 - 0.3 * site.rival)
        run, digits = jnp.where(filtered, room, run), jnp.where(filtered, enough, digits)
        cutoff, beyond = jnp.where(filtered, width * room, cutoff), jnp.where(filtered, 0.0, beyond)
    easing, fall = overhead + run + beyond, digits + _TAIL_EXTRA
    length = easing + jnp.where(filtered & (not site.tail), 0.0, EASED_SHARE * fall)
    return Shape(angle, scale, length, easing, fall, digits, cutoff, filtered, width, overhead + run)


def _expected_error(shape: Shape) -> jax.Array:
    """The relative error that contours of this shape typically leave, with factors that were measured.

    Under a filter the integrand stays large all along a level run, and kinks are blurred over 1/cutoff.
    """
    steps = jnp.exp(-shape.digits)
    return jnp.where(shape.filtered, 0.05 * steps + 3 / shape.cutoff**2, 0.003 * steps)
