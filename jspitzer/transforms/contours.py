"""A pair of contours in the Fourier plane, and the integrals over them that Wiener–Hopf problems need.

A function is f(x) = (1/2π) ∫ exp(iξx) F(ξ) dξ. The upper contour suits x > 0 and the lower one x < 0.
"""

import abc
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, Record
from jspitzer.transforms.elementary import polar

UPPER, LOWER = 1, -1
SIDES = (UPPER, LOWER)


class Integral(NamedTuple):
    """Real integrals, one for each row of the integrand, and an estimate of the first one's error."""

    value: jax.Array
    error: jax.Array


def row(side: int) -> int:
    """Where a side's values lie in an array that holds both."""
    return SIDES.index(side)


class Contours(Record):
    """Two contours that mirror each other in the line Im ξ = `centre`, with a quadrature rule.

    `offsets` are the nodes of the upper contour's right half, less i·`centre`, and `steps` their weights dξ/2π.
    Values on a contour run along the last axis: those on the right half, then those at their images −conj ξ.
    """

    centre: jax.Array
    offsets: jax.Array
    steps: jax.Array

    def right_nodes(self) -> jax.Array:
        """The right half of each contour."""
        return 1j * self.centre + jnp.stack([self.offsets, self.offsets.conj()])

    def nodes(self) -> jax.Array:
        """The nodes of each contour."""
        right = self.right_nodes()
        return jnp.concatenate([right, -right.conj()], axis=-1)

    def weights(self, side: int) -> jax.Array:
        """The quadrature weights of one contour."""
        weights = jnp.concatenate([self.steps, self.steps.conj()])
        return weights if side == UPPER else weights.conj()

    @abc.abstractmethod
    def side_of(self, power: int) -> Any:
        """Whether ξ = −i·`power`, where exp(power·x) has its pole, lies above the contours or below them."""

    @abc.abstractmethod
    def log_filter(self) -> jax.Array:
        """The logarithm of the spectral filter on `right_nodes`. It is −inf where nothing is to be evaluated."""

    @abc.abstractmethod
    def across(self, values: jax.Array, side: int) -> jax.Array:
        """The Cauchy integral ± (1/2π) ∫ F(ξ) / i(ζ − ξ) dξ over one contour, at the nodes ζ of the other.

        From the upper contour it is the transform of f on x > 0, and from the lower one that of f on x < 0.
        """

    @abc.abstractmethod
    def along(self, values: jax.Array, side: int) -> jax.Array:
        """The same transform as `across(·, −side)`, from values and at nodes that are both on contour `side`."""

    def across_both(self, values: jax.Array) -> jax.Array:
        """`across` from each contour, with the results in the rows of the contours that they are on."""
        return jnp.stack([self.across(values[row(-side)], -side) for side in SIDES])

    def at(self, values: jax.Array, side: int, point: complex) -> jax.Array:
        """The Cauchy integral of `across` at one point off the contour."""
        kernel = side * self.weights(side) / (1j * (point - self.nodes()[row(side)]))
        return jnp.matmul(values, kernel, precision="highest")

    def log_factors(self, logs: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Split log R, which vanishes at 0, into parts that vanish there too and are analytic above and below.

        log φ±(ζ) = ζ·across[log R / ξ](ζ), where dividing by ξ lets log R grow. Returns each part on its own
        contour, and the value at −i of the part that is analytic there.
        """
        nodes = self.nodes()[:, None]
        scaled = logs * (1 / nodes)
        above, below = (-1j * self.at(scaled[row(-side)], -side, -1j) for side in SIDES)
        return nodes * self.across_both(scaled), jnp.where(self.side_of(1) == UPPER, above, below)

    @staticmethod
    def real_part(values: jax.Array) -> jax.Array:
        """The transform of Re f on the right half of a contour, from that of f on all of it."""
        right, left = jnp.split(values, 2, axis=-1)
        return (right + left.conj()) / 2

    def invert(self, values: jax.Array, side: int, x: Number) -> Integral:
        """Real functions at an x that has the sign of `side`, from rows of transforms on that contour's right half."""
        return self._sum(self._columns(values, side), x, side * x)[0]

    def invert_either(self, values: jax.Array, x: Number, nearest: float = 0.0) -> Integral:
        """`invert` on the contour that suits x, from values on both.

        Within `nearest` of 0, where f may have a kink, it follows the tangent from that much further out, so that the
        derivatives are the one-sided ones.
        """
        above = x >= 0
        columns = jnp.concatenate([self._columns(values[row(side)], side) for side in SIDES])
        distance = jnp.where(above, x, -x)
        if nearest:
            shift = jnp.where(distance < nearest, nearest, 0.0)
            upper, lower = self._sum(columns, x, distance + shift, shift)
        else:
            upper, lower = self._sum(columns, x, distance)
        return jax.tree.map(lambda upper, lower: jnp.where(above, upper, lower), upper, lower)

    def _columns(self, values: jax.Array, side: int) -> jax.Array:
        """Coefficients of exp(iζ|x|) whose real parts sum to each integral, to the Nyquist term, and to the last."""
        terms = 2 * self.steps * (values if side == UPPER else values.conj())
        index = jnp.arange(terms.shape[-1])
        first = jax.lax.stop_gradient(terms[:1])
        checks = [first * jnp.where(index % 2, 1j, -1j), first * (index == index[-1])]
        return jnp.concatenate([terms, *checks])[None]

    def _sum(self, columns: jax.Array, x: Number, distance: Number, shift: Number = None) -> list[Integral]:
        """The trapezoid rule, with its error.

        The alternating sum is the error of a step twice as long, and halving the step squares the relative error.
        """

        def sums(columns: jax.Array) -> jax.Array:
            real, imag = polar(-self.offsets.imag * distance, self.offsets.real * distance)
            return jnp.matmul(columns.real, real, precision="highest") - jnp.matmul(columns.imag, imag, precision="highest")

        size = jax.lax.stop_gradient(abs(columns[:, 0].real) + abs(columns[:, 0].imag)).sum(-1)
        total = sums(columns)
        if shift is not None:
            total = total - shift * sums(1j * self.offsets * columns)
        eps, damping = jnp.finfo(size.dtype).eps, jnp.exp(-self.centre * x)
        error = total[:, -2] ** 2 / (size + eps) + abs(total[:, -1])
        return [Integral(damping * total[n, :-2], damping * error[n]) for n in range(len(columns))]
