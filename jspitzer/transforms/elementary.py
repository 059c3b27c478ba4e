"""The complex exponential, logarithm and reciprocal in forms that a compiler can vectorise.

In double precision on the CPU, XLA calls the C library's sine, cosine, logarithm and arctangent one element at a
time, and they would take most of a price's time. These are several times quicker, and as accurate in absolute terms.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from jspitzer.transforms.compiling import apart

# π in two parts. The first is short, so that its multiples are exact and the reduced angle keeps all its digits.
_PI_HEAD = float(np.float32(math.pi))
_PI_TAIL = math.pi - _PI_HEAD + math.sin(math.pi)


def _economised(taylor: list[float], radius: float, terms: int) -> np.ndarray:
    """A series in x² cut to fewer terms, with its error spread evenly over |x| ≤ `radius` (Chebyshev)."""
    return (
        Polynomial(taylor).convert(kind=Chebyshev, domain=[0, radius**2]).truncate(terms).convert(kind=Polynomial).coef
    )


# Each has the fewest terms that reach 2e-16.
_SINE = _economised([(-1) ** n / math.factorial(2 * n + 1) for n in range(14)], math.pi / 2, 9)
_COSINE = _economised([(-1) ** n / math.factorial(2 * n) for n in range(14)], math.pi / 2, 9)
_ARCTAN = _economised([(-1) ** n / (2 * n + 1) for n in range(24)], math.tan(math.pi / 8), 11)
_ARTANH = _economised([1 / (2 * n + 1) for n in range(14)], math.tan(math.pi / 8) ** 2, 8)


def _horner(coefficients: np.ndarray, x: jax.Array) -> jax.Array:
    total = float(coefficients[-1]) * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + float(coefficient)) * x
    return total + float(coefficients[0])


@jax.custom_jvp
def exp(z: jax.Array) -> jax.Array:
    """eᶻ for complex z."""
    return apart(_exp, z) if z.dtype == np.complex128 else jnp.exp(z)


def _exp(z: jax.Array) -> jax.Array:
    turns = jnp.floor(z.imag * (1 / math.pi) + 0.5)
    rest = jnp.clip(z.imag - turns * _PI_HEAD - turns * _PI_TAIL, -2.0, 2.0)  # An absurd angle stays bounded.
    modulus = jnp.exp(z.real) * (1 - 2 * turns + 4 * jnp.floor(turns * 0.5))
    return jax.lax.complex(modulus * _horner(_COSINE, rest * rest), modulus * rest * _horner(_SINE, rest * rest))


exp.defjvps(lambda tangent, result, z: tangent * result)


@jax.custom_jvp
def exp_of_product(z: jax.Array, x: jax.Array) -> jax.Array:
    """exp(z·x) for complex z and real x, without storing the product."""
    return _exp(jax.lax.complex(z.real * x, z.imag * x)) if z.dtype == np.complex128 else jnp.exp(z * x)


exp_of_product.defjvps(lambda dz, result, z, x: dz * x * result, lambda dx, result, z, x: z * dx * result)


def _real_log(x: jax.Array) -> jax.Array:
    """log x = n log 2 + 2 artanh((m − 1)/(m + 1)), where x = 2ⁿm and m is within √2 of 1."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (power << 52), x.dtype)
    ratio = (mantissa - 1) / (mantissa + 1)
    return power * math.log(2) + 2 * ratio * _horner(_ARTANH, ratio * ratio)


def _argument(real: jax.Array, imag: jax.Array) -> jax.Array:
    """The principal argument, measured from the nearest multiple of π/4."""
    small, large = jnp.minimum(abs(real), abs(imag)), jnp.maximum(abs(real), abs(imag))
    diagonal = small > math.tan(math.pi / 8) * large
    ratio = jnp.where(diagonal, small - large, small) / jnp.where(diagonal, small + large, large)
    angle = ratio * _horner(_ARCTAN, ratio * ratio) + jnp.where(diagonal, math.pi / 4, 0.0)
    angle = jnp.where(abs(imag) > abs(real), math.pi / 2 - angle, angle)
    angle = jnp.where(real < 0, math.pi - angle, angle)
    return jnp.where(imag < 0, -angle, angle)


@jax.custom_jvp
def log(z: jax.Array) -> jax.Array:
    """The principal logarithm of complex z, for 1e-150 < |z| < 1e150."""
    return apart(_log, z) if z.dtype == np.complex128 else jnp.log(z)


def _log(z: jax.Array) -> jax.Array:
    return jax.lax.complex(_real_log(z.real**2 + z.imag**2) / 2, _argument(z.real, z.imag))


log.defjvps(lambda tangent, result, z: tangent * reciprocal(z))


def reciprocal(z: jax.Array) -> jax.Array:
    """1/z for complex z, for 1e-150 < |z| < 1e150."""
    return z.conj() * (1 / (z.real**2 + z.imag**2)) if z.dtype == np.complex128 else 1 / z
