"""Sinh contours (Boyarchenko and Levendorskiĭ), whose wings bend to where Fourier integrands decay quickly."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.fields import Number
from jspitzer.transforms.contours import LOWER, UPPER, Contours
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
    digits: Number  # The error is about exp(−digits).
    cutoff: Number  # Beyond this |ζ| the characteristic function counts as zero.
    filtered: Number = False  # Whether a spectral filter brings it down to zero there.
    width: Number = None
    reopening: Number = None


# Eased steps cover a fall of the integrand by exp(−digits) in this share of the length that even steps would take.
EASED_SHARE = 0.58


def _trace(shape: Shape, count: int) -> tuple[jax.Array, jax.Array]:
    """The nodes ζ at Im w = angle/2, midway between the real axis and the strip's edge, and their weights."""
    step = shape.length / count
    even = step * (jnp.arange(count) + 0.5)
    # A step may grow as digits / (digits − fall). This exponential stays below that, and is odd and analytic.
    pace, onset = 0.16 * shape.digits, shape.easing + 0.42 * shape.digits
    ahead, behind = jnp.exp((even - onset) / pace), jnp.exp((-even - onset) / pace)
    position, step = even + pace * (ahead - behind), step * (1 + ahead + behind)
    turn = jax.lax.complex(jnp.cos(shape.angle / 2), jnp.sin(shape.angle / 2))
    waves = jnp.stack([jnp.exp(position) * turn, jnp.exp(-position) * turn.conj()])
    terms = slopes = shape.scale / 2 * waves
    if shape.width is not None:
        saturation, wing = terms / shape.width, jnp.exp(jnp.log(shape.width) - shape.reopening) * waves
        terms, slopes = terms * log1prel(saturation) + wing, terms / (1 + saturation) + wing
    return terms[0] - terms[1], (slopes[0] + slopes[1]) * step / (2 * jnp.pi)


def _real_form(kernel: jax.Array) -> jax.Array:
    """The real matrix of an operator that commutes with ξ → −conj ξ, acting on even and odd parts.

    `kernel` maps the right half's values, and then the left half's, to the right half.
    """
    right, left = jnp.split(kernel, 2)
    even, odd = right + left, right - left
    return jnp.block([[even.real, even.imag], [-odd.imag, odd.real]])


def _apply(matrix: jax.Array, values: jax.Array) -> jax.Array:
    """The operator of `_real_form` on complex values, at half the cost of a complex product."""
    right, left = jnp.split(values, 2, axis=-1)
    parts = jnp.concatenate([right + left, -1j * (right - left)], axis=-1) / 2
    real, imag = jnp.matmul(jnp.stack([parts.real, parts.imag]), matrix, precision="highest")
    even, odd = jnp.split(jax.lax.complex(real, imag), 2, axis=-1)
    return jnp.concatenate([even + 1j * odd, even - 1j * odd], axis=-1)


class SinhContours(Contours):
    """Bent contours that pass between the poles at 0 and −i. Cauchy integrals on them are small dense products."""

    shape: Shape

    @classmethod
    def of(cls, shape: Shape, count: int, centre: Number = -0.5) -> "SinhContours":
        """`count` nodes on each half of each contour. They carry no gradient: no exact integral depends on them."""
        shape, centre = jax.lax.stop_gradient((shape, jnp.asarray(centre, float)))
        return cls(centre, *_trace(shape, count), shape)

    def side_of(self, power: int) -> int:
        return LOWER if power else UPPER

    def log_filter(self) -> jax.Array:
        inside = abs(self.offsets) < self.shape.cutoff
        share = jnp.where(inside & self.shape.filtered, self.offsets / self.shape.cutoff, 0.0)
        upper = jnp.where(inside, jnp.log(jnp.finfo(share.dtype).eps) * share**FILTER_ORDER, -jnp.inf)
        return jnp.stack([upper, upper.conj()])

    def _matrix(self, targets: jax.Array, factor: Number = 1.0) -> jax.Array:
        """The real form of `factor`·dξ / 2πi(ζ − ξ), from the upper contour's ξ to targets ζ."""
        sources = jnp.concatenate([self.offsets, -self.offsets.conj()])[:, None]
        real, imag = targets.real - sources.real, targets.imag - sources.imag
        square = real**2 + imag**2
        scale = factor / jnp.where(factor == 0, 1.0, square)
        weight = self.weights(UPPER)[:, None]
        return _real_form(jax.lax.complex(-imag * scale, -real * scale) * weight)

    def cauchy_matrix(self) -> jax.Array:
        """The real form of `across` from the upper contour."""
        return self._matrix(self.offsets.conj())

    def hilbert_matrix(self) -> jax.Array:
        """The real form of `along` on the upper contour.

        The principal value is the sinc rule: twice the weight on nodes an odd number of steps away, none on the rest.
        """
        index = jnp.arange(len(self.offsets))
        odd = (jnp.concatenate([index, -1 - index])[:, None] - index) % 2
        return jnp.eye(2 * len(index)) / 2 - self._matrix(self.offsets, 2.0 * odd)

    def across(self, values: jax.Array, side: int) -> jax.Array:
        return _mirrored(self.cauchy_matrix(), values, side)

    def across_both(self, values: jax.Array) -> jax.Array:
        lower, upper = _apply(self.cauchy_matrix(), jnp.stack([values[0], values[1].conj()]))
        return jnp.stack([upper.conj(), lower])

    def along(self, values: jax.Array, side: int) -> jax.Array:
        return _mirrored(self.hilbert_matrix(), values, side)

    def real_projector(self, side: int):
        matrix = self.hilbert_matrix()
        sign = jnp.repeat(jnp.array([1.0, side]), len(self.offsets))
        matrix = matrix * sign * sign[:, None]
        return lambda v: jnp.matmul(v.reshape(*v.shape[:-2], -1), matrix, precision="highest").reshape(v.shape)

    def along_real(self, v, side):
        return self.real_projector(side)(v)

    def across_real(self, v, side):
        sign = jnp.repeat(jnp.array([1.0, side]), len(self.offsets))
        matrix = self.cauchy_matrix() * sign * sign[:, None]
        return jnp.matmul(v.reshape(*v.shape[:-2], -1), matrix, precision="highest").reshape(v.shape)


def _mirrored(matrix: jax.Array, values: jax.Array, side: int) -> jax.Array:
    """An operator from the upper contour, or its mirror image from the lower one."""
    return _apply(matrix, values) if side == UPPER else _apply(matrix, values.conj()).conj()
