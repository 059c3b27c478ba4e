"""Functions whose derivatives need care: ratios that are smooth through 0/0, and zeros whose slopes are unknown."""

import math

import jax
import jax.numpy as jnp

from jspitzer.entry import custom_jvp

# Below this size a ratio gives way to its series. The derivatives of the ratio lose eps / size² there.
_SMALL = 0.02
_TERMS = 9  # 0.02⁹ is below double precision.


def _ratio_or_series(z: jax.Array, numerator: jax.Array, small: jax.Array, series: list) -> jax.Array:
    near, total = jnp.where(small, z, 0), series[-1]
    for coefficient in series[-2::-1]:
        total = total * near + coefficient
    return jnp.where(small, total, numerator / jnp.where(small, 1, z))


def exprel(z: jax.Array) -> jax.Array:
    """(eᶻ − 1) / z."""
    series = [1 / math.factorial(n + 1) for n in range(_TERMS)]
    return _ratio_or_series(z, jnp.exp(z) - 1, abs(z.real) + abs(z.imag) < _SMALL, series)


def log1prel(z: jax.Array) -> jax.Array:
    """log(1 + z) / z."""
    series = [(-1) ** n / (n + 1) for n in range(_TERMS)]
    return _ratio_or_series(z, jnp.log(1 + z), abs(z.real) + abs(z.imag) < _SMALL, series)


@custom_jvp
def without_slope(x: jax.Array) -> jax.Array:
    """Zero, with NaN for its derivatives. It marks a dependence on `x` that autodiff cannot see."""
    return jnp.zeros_like(x)


@custom_jvp
def without_curvature(x: jax.Array) -> jax.Array:
    """Zero, with a first derivative of zero and NaN for the rest."""
    return jnp.zeros_like(x)


without_slope.defjvps(lambda tangent, _, x: tangent * (without_slope(x) + jnp.nan))
without_curvature.defjvps(lambda tangent, _, x: tangent * without_slope(x))
