"""Sinh contours (Boyarchenko and Levendorskiĭ), whose wings bend to where Fourier integrands decay quickly."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Number
from jspitzer.transforms.compiling import stored
from jspitzer.transforms.contours import LOWER, UPPER, Contours, conjugate_second, whole
from jspitzer.transforms.special import log1prel

FILTER_ORDER = 12  # That of Phelan's exponential filter.


class Shape(NamedTuple):
    """A conformal map ζ(w) from the strip |Im w| < `angle` to where an integrand is analytic, and a range of Re w.

    Near 0, ζ = `scale`·sinh w. With a finite `width` the wings level off as ζ ≈ `width`·w, and bend again from
    Re w = `reopening`. From Re w = `easing` the integrand decays as fast as the nodes move out, so the steps grow.
    """

    angle: Number
    scale: Number
    length: Number
    easing: Number
    fall: Number  # By how many powers of e the integrand falls from there to the end.
    digits: Number  # The error is proportional to exp(−digits).
    cutoff: Number  # Beyond this |ζ| the characteristic function counts as zero.
    filtered: Number = False  # Whether a spectral filter brings it down to zero there.
    width: Number = None
    reopening: Number = None


# Eased steps cover the fall of an integrand in this share of the length that even steps would take.
EASED_SHARE = 0.58


def _trace(shape: Shape, count: int) -> tuple[jax.Array, jax.Array]:
    """The nodes ζ at Im w = angle/2, midway between the real axis and the strip's edge, and their weights."""
    step = shape.length / count
    even = step * (jnp.arange(count) + 0.5)
    # A step may grow as the whole fall over what remains of it. This odd, analytic growth stays below that.
    pace, onset = 0.16 * shape.fall, shape.easing + 0.42 * shape.fall
    ahead, behind = jnp.exp((even - onset) / pace), jnp.exp((-even - onset) / pace)
    position, step = even + pace * (ahead - behind), step * (1 + ahead + behind)
    turn = jax.lax.complex(jnp.cos(shape.angle / 2), jnp.sin(shape.angle / 2))
    waves = jnp.stack([jnp.exp(position) * turn, jnp.exp(-position) * turn.conj()])
    terms = slopes = shape.scale / 2 * waves
    if shape.width is not None:
        saturation, wing = terms / shape.width, jnp.exp(jnp.log(shape.width) - shape.reopening) * waves
        terms, slopes = terms * log1prel(saturation) + wing, terms / (1 + saturation) + wing
    return terms[0] - terms[1], (slopes[0] + slopes[1]) * step / (2 * jnp.pi)


class SinhContours(Contours):
    """Bent contours that pass between the poles at 0 and −i. Cauchy integrals on them are small dense products.

    They commute with ξ → −conj ξ, so on the real and imaginary parts of a real function's transform each is a real
    matrix, of a quarter the work.
    """

    @classmethod
    def of(cls, shape: Shape, count: int, centre: Number = -0.5) -> "SinhContours":
        """`count` nodes on each half of each contour."""
        offsets, steps = _trace(shape, count)
        inside = abs(offsets.real) + abs(offsets.imag) < shape.cutoff
        share = jnp.where(inside & shape.filtered, offsets * (1 / shape.cutoff), 0.0)
        log_filter = jnp.where(inside, np.log(jnp.finfo(share.dtype).eps).item() * share**FILTER_ORDER, -jnp.inf)
        return cls(jnp.asarray(centre, float), *map(stored, (offsets, steps, log_filter)))

    def side_of(self, power: int) -> int:
        return LOWER if power else UPPER

    def iteration_limit(self) -> tuple[Number, bool]:
        """A few seconds' work, and at least twice the rounds that ordinary problems need."""
        return min(max(20_000_000 // len(self.offsets) ** 2, 8), 300), True

    def _matrix(self, onto_itself: bool) -> jax.Array:
        """The real form of `along` or `across` from the upper contour: rows are inputs, and columns outputs.

        The principal value is the sinc rule: twice the weight on nodes an odd number of steps away, none on the rest.
        """
        index = jnp.arange(len(self.offsets))
        targets = self.offsets if onto_itself else self.offsets.conj()

        def kernel(sources: jax.Array, weights: jax.Array, steps_away: jax.Array) -> jax.Array:
            """dξ / 2πi(ζ − ξ)."""
            gaps, odd = targets - sources[:, None], steps_away % 2 == 1
            scale = jnp.where(odd, -2.0, 0.0) if onto_itself else 1.0
            square = jnp.where(odd | (not onto_itself), gaps.real**2 + gaps.imag**2, 1.0)
            return (-1j * weights[:, None]) * gaps.conj() * (scale / square)

        right = kernel(self.offsets, self.steps, index[:, None] - index)
        left = kernel(-self.offsets.conj(), self.steps.conj(), index[:, None] + index + 1)
        even, odd = right + left, right - left
        matrix = jnp.block([[even.real, even.imag], [-odd.imag, odd.real]])
        return matrix + jnp.eye(len(matrix)) / 2 if onto_itself else matrix

    def on_real(self, side: int, *, onto_itself: bool) -> Callable[[jax.Array], jax.Array]:
        """`along` or `across` for transforms of real functions, given and returned on the right half."""
        matrix = self._matrix(onto_itself)

        def apply(values: jax.Array) -> jax.Array:
            parts = jnp.concatenate([values.real, side * values.imag], axis=-1)
            real, imag = jnp.split(jnp.matmul(parts, matrix, precision="highest"), 2, axis=-1)
            return jax.lax.complex(real, side * imag)

        return apply

    def _on_complex(self, values: jax.Array, side: int, *, onto_itself: bool) -> jax.Array:
        """The same for any function, as its real and imaginary parts."""
        right, left = jnp.split(stored(values), 2, axis=-1)
        parts = jnp.stack([0.5 * (right + left.conj()), -0.5j * (right - left.conj())])
        real, imag = self.on_real(side, onto_itself=onto_itself)(parts)
        return whole(real) + 1j * whole(imag)

    def across(self, values: jax.Array, side: int) -> jax.Array:
        return self._on_complex(values, side, onto_itself=False)

    def across_both(self, values: jax.Array) -> jax.Array:
        return conjugate_second(self.across(conjugate_second(values), UPPER))[::-1]

    def along(self, values: jax.Array, side: int) -> jax.Array:
        return self._on_complex(values, side, onto_itself=True)
