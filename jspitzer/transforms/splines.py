"""Moving point masses onto a uniform grid, so that sums over them of any smooth function stay as they were.

It is the transpose of interpolation by cardinal splines (Schoenberg). Each mass is shared among its neighbours by a
B-spline, whose blur is then divided out of the transform. At θ radians a point the error is 2·(θ/(2π − θ))^`ORDER`.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

ORDER = 8  # The points that share a mass. More gain little, and magnify rounding at the highest frequencies.


def _pieces() -> np.ndarray:
    """By power of t and by neighbour, the share of a mass that lies t of the way between the middle two neighbours.

    The B-spline is the `ORDER`-th difference of x₊^degree/degree!, here expanded by the binomial theorem.
    """
    degree = ORDER - 1

    def coefficient(power: int, left: int) -> int:
        differences = sum((-1) ** k * math.comb(ORDER, k) * (left - k) ** (degree - power) for k in range(left + 1))
        return math.comb(degree, power) * differences

    table = [[coefficient(power, degree - neighbour) for neighbour in range(ORDER)] for power in range(ORDER)]
    return np.array(table) / math.factorial(degree)


_PIECES = _pieces()


def transform_of_masses(masses: jax.Array, places: jax.Array) -> jax.Array:
    """About Σ mass·exp(−iθ·place) at the frequencies of `rfft`, for as many masses as points, along the last axis.

    `places` count grid steps from the first point. Those within `ORDER`/2 of an end are moved in that far.
    """
    size, half = len(places), ORDER // 2
    places = jnp.clip(places, half, size - half - 1)
    below = jnp.floor(places)
    shares = jnp.polyval(jnp.asarray(_PIECES[::-1], float), (places - below)[:, None], unroll=ORDER)
    layout = jax.lax.ScatterDimensionNumbers((1, 2), (), (1,))
    first = below.astype(int)[:, None] - (half - 1)
    parts = masses.T[:, :, None] * shares[:, None]
    blurred = jax.lax.scatter_add(jnp.zeros_like(masses), first, parts, layout, mode="clip")
    angles = 2 * np.pi * np.fft.rfftfreq(size)
    blur = np.cos(angles[:, None] * (np.arange(ORDER) - (half - 1))) @ _PIECES[0]
    return jnp.fft.rfft(blurred) * jnp.asarray(1 / blur, float)
