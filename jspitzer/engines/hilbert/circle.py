"""Functions of the log-spot, held by their Fourier transforms on a uniform grid, and the few things done to them.

The real function a₀ + a₁·exp(x) + exp(αx)·Σₖ cₖ·exp(iξₖx) is held as its spectrum: the affine part a₀ and a₁, and then
the series cₖ for k ≥ 0. The law of a move X is held likewise, by E 1, E exp(X) and E exp((α + iξₖ)X). A product of
spectra is then the function E f(x + X), or the law of a sum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.engines.hilbert.window import Window
from jspitzer.fields import Number
from jspitzer.transforms import exponential_filter
from jspitzer.walk import POWERS

_EXACT = jax.lax.Precision.HIGHEST
_FILTER_ORDER = 24  # It spares four fifths of the frequencies, and measured better than the usual 12.


class Circle(NamedTuple):
    """The `modes` lowest frequencies of a window. The negative ones are implied, since all functions are real."""

    window: Window
    modes: int

    @property
    def frequencies(self) -> jax.Array:
        return 2 * np.pi / self.window.period * jnp.arange(self.modes)

    @property
    def powers(self) -> jax.Array:
        """α + iξ: the series is one in exp(powers·x)."""
        return self.window.damping + 1j * self.frequencies

    def taper(self, cutoff: float = 1.0) -> jax.Array:
        """A filter that ends at a share of the highest frequency."""
        return exponential_filter(jnp.arange(self.modes) / (cutoff * self.modes), _FILTER_ORDER)

    def clip(self, levels: jax.Array) -> jax.Array:
        """`levels`, brought within the window."""
        return between(levels, self.window.lower, self.window.upper)

    def _phases(self, x: jax.Array, modes: int) -> tuple[jax.Array, jax.Array]:
        """Two short factors whose outer product is exp(iξₖx) for k < `modes`, which saves most of the exponentials."""
        block = 2 ** (modes.bit_length() // 2)
        angle = 2 * np.pi / self.window.period * jnp.asarray(x)[..., None]
        return jnp.exp(1j * (angle * jnp.arange(0, modes, block))), jnp.exp(1j * (angle * jnp.arange(block)))

    def _impulses(self, levels: jax.Array, weights: jax.Array, modes: int) -> jax.Array:
        """The Fourier coefficients of Σⱼ weights[..., j]·δ(x − levels[j])."""
        coarse, fine = self._phases(-levels, modes)
        total = jnp.einsum("...ja,jb->...ab", weights[..., None] / self.window.period * coarse, fine, precision=_EXACT)
        return total.reshape(*weights.shape[:-1], modes)

    def _jumps(self, breaks: jax.Array, values: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The places and sizes of the jumps of a step function that is cut off at the window's edges."""
        edges = self.clip(jnp.pad(breaks, 1, constant_values=(-np.inf, np.inf)))
        return edges, jnp.diff(jnp.where(self._visible(breaks), values, 0.0), prepend=0.0, append=0.0)

    def _visible(self, breaks: jax.Array) -> jax.Array:
        """Which pieces lie in the window, in part at least."""
        return jnp.append(breaks > self.window.lower, True) & jnp.append(True, breaks < self.window.upper)

    def affine(self, amounts: jax.Array) -> jax.Array:
        """The function with these amounts of cash and of asset everywhere."""
        return jnp.pad(amounts + 0j, (0, self.modes))

    def transform(self, breaks: jax.Array, amounts: jax.Array) -> jax.Array:
        """The function with a row of amounts of cash and of asset on each piece between increasing `breaks`.

        Each of cash and asset goes to the affine part in the amount that it has at the edge where damping would let it
        grow. The series holds the rest, whose derivative is a sum of impulses.
        """
        visible = self._visible(breaks)
        first, last = amounts[visible.argmax()], amounts[::-1][visible[::-1].argmax()]
        affine = jnp.where(self.window.damping > POWERS, first, last)
        edges, jumps = self._jumps(breaks, (amounts - affine).T)
        weights = jumps * jnp.exp((POWERS[:, None] - self.window.damping) * edges)
        cash, asset = self._impulses(edges, weights, self.modes)
        return jnp.append(affine, cash * _reciprocal(self.powers) + asset * _reciprocal(self.powers - 1))

    def indicator(self, breaks: jax.Array, keep: Number) -> jax.Array:
        """The pieces to `keep`, as the samples of their indicator with the frequencies that `restrict` needs."""
        edges, jumps = self._jumps(breaks, jnp.asarray(keep, float))
        waves = self._impulses(edges, jumps, 2 * self.modes)[1:]
        waves = waves * (-1j * self.window.period / (2 * np.pi * jnp.arange(1, 2 * self.modes)))
        return self.samples(jnp.append(-jnp.sum(jumps * edges) / self.window.period, waves))

    def samples(self, series: jax.Array) -> jax.Array:
        """The sum of a series at 4·`modes` equal steps round the circle from 0: enough for a product not to alias."""
        return jnp.fft.irfft(series, 4 * self.modes, norm="forward")

    def restrict(self, series: jax.Array, indicator: jax.Array) -> jax.Array:
        """The series of a function times an indicator.

        This is the Toeplitz product of Feng and Linetsky, by FFT. For half the circle above b it is the sinc rule for
        ½F + (i/2)·exp(iξb)·H[exp(−iηb)F]; shorter intervals give their double-barrier kernel.
        """
        return jnp.fft.rfft(self.samples(series) * indicator, norm="forward")[: self.modes]

    def splice(
        self, function: jax.Array, breaks: jax.Array, keep: Number, amounts: Number = 0.0, indicator: Number = None
    ) -> jax.Array:
        """`amounts` on the pieces, plus `function` on those to `keep`, whose `indicator` may be known already."""
        kept = self.restrict(function[2:], self.indicator(breaks, keep) if indicator is None else indicator)
        return self.transform(breaks, amounts + keep[:, None] * function[:2].real) + jnp.pad(kept, (2, 0))

    def at(self, function: jax.Array, x: Number) -> jax.Array:
        """The value of a function at one point."""
        coarse, fine = self._phases(x, self.modes)
        rows = jnp.matmul(function[2:].reshape(len(coarse), len(fine)), fine, precision=_EXACT)
        return self.undamped(function, x, 2 * jnp.sum(coarse * rows).real - function[2].real)

    def undamped(self, function: jax.Array, x: Number, series_sum: jax.Array) -> jax.Array:
        """The value of a function at `x`, where its series sums to `series_sum`."""
        return function[0].real + function[1].real * jnp.exp(x) + jnp.exp(self.window.damping * x) * series_sum

    def estimate(self, function: jax.Array, x: Number = None) -> tuple[jax.Array, jax.Array]:
        """The value at 0, which `x` may stand for to carry derivatives, and its error from rounding and truncation."""
        value, terms = at_origin(function) if x is None else self.at(function, x), jax.lax.stop_gradient(function.real)
        highest = 2 * jnp.sum(terms[2:] * (1 - self.taper(0.8)))
        return value, abs(highest) + 8 * jnp.finfo(value.dtype).eps * abs(terms).sum()


def at_origin(function: jax.Array) -> jax.Array:
    """The value of a function at x = 0."""
    return function[:3].real.sum() + 2 * function[3:].real.sum()


def between(x: jax.Array, lower: Number, upper: Number) -> jax.Array:
    """`x` clipped. Unlike `jnp.clip`, it does not halve the derivative at a tie."""
    return jnp.where(x < lower, lower, jnp.where(x > upper, upper, x))


def _reciprocal(z: jax.Array) -> jax.Array:
    """1/z, without the guards against overflow that make complex division slow."""
    return z.conj() * (1 / (z.real**2 + z.imag**2))
