"""Where the contours go: a survey of the exponent along rays finds how far they may bend, and how far they must run.

Nothing here knows a model. All it sees is where the exponent's real part stays below a ceiling.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Number, is_double
from jspitzer.transforms.sinh import EASED_SHARE, Shape

# The rays' angles, widest first. One lies just inside π/4, the limit for any model with a diffusion.
_ANGLES = np.array([1.35, 1.15, 0.95, 0.77, 0.62, 0.48, 0.35, 0.24, 0.15, 0.08, 0.04, 0.015])
_LEVEL_ANGLE = 0.62  # That of contours that level off: as wide as normal jumps commonly allow.
# Radii double through the scales of jumps and drifts, and then quicken to where only the asymptote matters.
_RADII = np.concatenate([2.0 ** np.arange(16), 2.0 ** np.arange(17, 38, 3)])
_RAYS = np.exp(1j * np.concatenate([_ANGLES, -_ANGLES, [0.0]]))[:, None] * _RADII

# A characteristic function below exp(−DEAD) on the real axis counts as zero. On a contour it is below the root of that.
DEAD = 50.0
# The logarithm of a characteristic function may rise this far at the edge of the strip. More would cost digits.
HEADROOM = 4.0


class Survey(NamedTuple):
    """An exponent on rays from the contours' centre: `wings` by side, angle and radius, and `axis` by radius."""

    wings: jax.Array
    axis: jax.Array

    @classmethod
    def of(cls, exponent: Callable[[jax.Array], jax.Array], centre: Number = -0.5) -> "Survey":
        values = exponent(jnp.asarray(_RAYS, complex) + 1j * centre)
        return cls(values[:-1].reshape(2, len(_ANGLES), -1), values[-1])

    def _last_alive(self, time: Number) -> jax.Array:
        alive = ~(time * self.axis.real < -DEAD)
        return jnp.max(jnp.where(alive, jnp.arange(len(_RADII)), 0))

    def cutoff(self, time: Number) -> jax.Array:
        """The radius beyond which the characteristic function over `time` is dead, or infinity if there is none."""
        last = self._last_alive(time)
        radius, fall = jnp.asarray(_RADII, float)[last], -time * self.axis.real[last]
        following = jnp.asarray(np.append(_RADII[1:], np.inf), float)[last]
        further = -time * self.axis.real[jnp.minimum(last + 1, len(_RADII) - 1)]
        # Between two radii the fall is taken to be a power. If it hardly grows there, the outer radius is safer.
        share = jnp.log(DEAD / fall) / jnp.log(further / fall)
        return jnp.where((fall > 1) & (share > 0) & (share < 1), radius * (following / radius) ** share, following)

    def without_drift(self) -> tuple["Survey", jax.Array]:
        """The survey less the drift that the exponent shows where it dies, and that drift."""
        last = jnp.minimum(self._last_alive(1.0), np.searchsorted(_RADII, _farthest()))
        drift = self.axis.imag[last] / jnp.asarray(_RADII, float)[last]
        rays = jnp.asarray(_RAYS[:-1].reshape(self.wings.shape), complex)
        return self._replace(wings=self.wings - 1j * drift * rays), drift

    def faults(self, ceiling: Number, cutoff: Number, bypass: Number = None) -> jax.Array:
        """Which samples, by angle and radius, the contours must keep clear of: those above `ceiling`.

        With `bypass`, so that only zeros of s − ψ matter, ψ may exceed the ceiling once a drift has carried its
        imaginary part past that of every s.
        """
        excess, clear = self.wings.real - ceiling, self.wings.real <= ceiling
        if bypass is not None:
            # It must pass at a fair angle and stay of its size on the axis. Otherwise it may be spiralling.
            clear |= (excess < 3 * (abs(self.wings.imag) - bypass)) & (excess < 2 * abs(self.axis))
        return ~clear.all(0) & (jnp.asarray(_RADII, float) < jnp.minimum(1.5 * cutoff, _farthest()))


def _farthest() -> float:
    """The radius beyond which nothing is resolved: rounding in a drift would pass for growth."""
    return 1e10 if is_double() else 1e5


def _most_digits() -> float:
    return 32.0 if is_double() else 15.0


def _widest_angle(faults: jax.Array, limit: float) -> jax.Array:
    """The widest ray with no fault on it or inside it, or a token angle that will show as a large error."""
    angles = jnp.asarray(_ANGLES, float)
    narrowest_fault = jnp.min(jnp.where(faults.any(1), angles, limit))
    return jnp.max(jnp.where(angles < narrowest_fault, angles, _ANGLES[-1] / 8))


def _scale(half_width: Number, angle: Number) -> jax.Array:
    """The scale that puts the poles well outside the strip: their residues dwarf the integrand on its edges."""
    return half_width / jnp.sin(jnp.minimum(1.5 * angle, jnp.pi / 2))


def _digits(budget: jax.Array, start: Number, share: Number = EASED_SHARE) -> jax.Array:
    """The accuracy that nodes can buy: steps of π·angle/digits must cover a length of start + share·digits."""
    return 2 * budget / (start + jnp.sqrt(start**2 + 4 * share * budget))


def bend(
    faults: jax.Array,
    limit: float,
    count: Number,
    *,
    reach: Number,
    cutoff: Number,
    tail: bool,
    rival: Number,
    half_width: Number = 0.5,
) -> Shape:
    """The plain sinh contours that make the most of `count` nodes.

    Integrands keep their size out to `reach`. They end at `cutoff`, unless they have an algebraic `tail`. The poles
    lie `half_width` from the centre, on the edges of the strip. The `rival` (0 or 1) bends a tenth less.
    """
    angle = _widest_angle(faults, limit) * (1 - 0.1 * rival)
    scale, budget = _scale(half_width, angle), jnp.pi * angle * count
    easing = jnp.arcsinh(jnp.minimum(jnp.minimum(reach, cutoff), _farthest() * 1e3) / scale)
    end = jnp.inf if tail else jnp.arcsinh(cutoff / scale)
    digits = jnp.minimum(jnp.maximum(_digits(budget, easing), budget / end), _most_digits())
    return Shape(angle, scale, jnp.minimum(easing + EASED_SHARE * digits, end), easing, digits, cutoff)


def bend_or_level(
    faults: jax.Array,
    limit: float,
    count: Number,
    *,
    reach: Number,
    cutoff: Number,
    tail: bool,
    rival: Number,
    discrete: bool,
    half_width: Number = 0.5,
) -> Shape:
    """`bend`, or contours that level off below the faults and bend again beyond them, whichever is more accurate.

    A drift makes exp(Δψ) grow on one wing without end if the paths have finite variation. Then the contours stay
    level as far as the nodes last, and a spectral filter ends the characteristic function there.
    """
    bent = bend(faults, limit, count, reach=reach, cutoff=cutoff, tail=tail, rival=rival, half_width=half_width)
    faults = faults & (_ANGLES <= _LEVEL_ANGLE)[:, None]
    heights = jnp.asarray(np.sin(_ANGLES)[:, None] * _RADII, float)
    # The true edge lies between samples, so it may be lower and reach further than they show.
    height = jnp.clip(0.7 * jnp.min(jnp.where(faults, heights, jnp.inf)), 2 * half_width, _farthest())
    extent = jnp.minimum(2 * jnp.max(jnp.where(faults, jnp.asarray(_RADII, float), 0.0)), cutoff)
    angle = _LEVEL_ANGLE * (1 - 0.1 * rival)
    scale, width, budget = _scale(half_width, angle), height / _LEVEL_ANGLE, jnp.pi * angle * count
    # The wings are level from `shoulder`, and need a margin beyond their run before they bend again.
    shoulder, margin = jnp.log(2 * width / scale), 1.5
    beyond = jnp.log(jnp.maximum(jnp.minimum(jnp.minimum(reach, cutoff), _farthest() * 1e3) / width, 1.0))
    run = extent / width
    digits = jnp.minimum(_digits(budget, shoulder + run + margin + beyond), _most_digits())
    longest = 300.0 if is_double() else 40.0  # exp of the length must not overflow.
    digits = jnp.where(run < longest, digits, 0.0)
    filtered = jnp.asarray(False)
    if discrete:
        # The filter's own error falls as a power of the run, so each doubling of the nodes adds only so much.
        enough = jnp.minimum(2.5 + 1.5 * jnp.log2(1.0 * count), _most_digits() - 2)
        room = budget / enough - shoulder - margin - (EASED_SHARE * enough if tail else 0.0)
        room = jnp.minimum(room, longest) * (1 - 0.3 * rival)
        # Only a run ten times its height keeps the filter bounded; and rivals must choose alike.
        filtered = (jnp.maximum(digits, bent.digits) < enough * (1 - 0.1 * rival)) & (room > 10 * angle)
        run, digits = jnp.where(filtered, room, run), jnp.where(filtered, enough, digits)
        cutoff, beyond = jnp.where(filtered, width * room, cutoff), jnp.where(filtered, 0.0, beyond)
    easing = shoulder + run + margin + beyond
    length = easing + jnp.where(filtered & (not tail), 0.0, EASED_SHARE * digits)
    level = Shape(angle, scale, length, easing, digits, cutoff, filtered, width, shoulder + run + margin)
    bent = bent._replace(width=1e30, reopening=1e3)  # So wide and so late that the wings never level.
    better = digits > bent.digits
    return jax.tree.map(lambda level, bent: jnp.where(better, level, bent), level, bent)


def expected_error(shape: Shape) -> jax.Array:
    """The relative error that contours of this shape typically leave."""
    return 0.05 * jnp.exp(-shape.digits)
