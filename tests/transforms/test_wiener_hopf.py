"""Integral equations with known solutions. The first three are those of Phelan (2018), §6.1, where f is the kernel."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import erf

from jspitzer import solve_wiener_hopf

pytestmark = pytest.mark.usefixtures("unoptimised")


def gaussian(x):
    return jnp.exp(-(x**2)) / np.sqrt(np.pi)


def cauchy(x):
    return 1 / (np.pi * (1 + x**2))


def exponential(x):
    return jnp.exp(-abs(x)) / 2


def gaussian_integral(x, a, b):
    return jnp.exp(-(x**2) / 2) / np.sqrt(8 * np.pi) * (erf(np.sqrt(2) * (b - x / 2)) - erf(np.sqrt(2) * (a - x / 2)))


def cauchy_integral(x, a, b):
    def primitive(y):
        return jnp.log((y**2 + 1) / ((y - x) ** 2 + 1)) / x + jnp.arctan(y) + jnp.arctan(y - x)

    return ((np.pi if b == np.inf else primitive(b)) - primitive(a)) / (np.pi**2 * (x**2 + 4))


def exponential_integral(x, a, b):
    return jnp.exp(-x) * (1 - jnp.exp(2 * (x - b)) + 2 * (x - a)) / 8


CASES = [(gaussian, gaussian_integral), (cauchy, cauchy_integral), (exponential, exponential_integral)]


def error(kernel, integral, a, b, lam=1.0, **options):
    x, f = solve_wiener_hopf(kernel, lambda x: lam * kernel(x) - integral(x, a, b), a, b, lam=lam, **options)
    assert x[0] == a
    return abs(f - kernel(x)).max()


@pytest.mark.parametrize(("method", "order"), [("sign", 2), ("sinc", 1)])
@pytest.mark.parametrize(("kernel", "integral"), CASES)
def test_order_of_convergence_up_to_the_ends(kernel, integral, method, order):
    coarse, fine = (error(kernel, integral, 0.25, 1.5, points=points, method=method) for points in (257, 513))
    assert fine < 3e-6
    assert coarse / fine == pytest.approx(2**order, rel=0.1)


@pytest.mark.parametrize(("kernel", "integral"), CASES)
def test_half_line(kernel, integral):
    assert error(kernel, integral, 0.25, np.inf, lam=2.0) < 2e-5


@pytest.mark.parametrize("lam", [1.0, 0.6, -0.1])
def test_kernels_that_have_no_factors(lam):
    """λ less the kernel's transform touches or crosses zero, or is far from λ, yet the equation has one solution."""
    assert error(gaussian, gaussian_integral, -3.0, 3.0, lam, points=513) < 1e-7


@pytest.mark.parametrize("side", [1, -1])
def test_lopsided_kernel_on_either_half_line(side):
    """With the kernel exp(−2x) ahead and exp(3x) behind, f = exp(−x) from 0 upwards has an elementary forcing."""

    def kernel(x):
        return jnp.exp(-abs(x) * jnp.where(side * x > 0, 2.0, 3.0))

    def forcing(x):
        distance = side * (x - 1)
        return jnp.exp(-2 * distance) - jnp.exp(-distance) / 4

    x, f = solve_wiener_hopf(kernel, forcing, *sorted([1.0, side * np.inf]))
    assert np.all(np.diff(x) > 0)
    np.testing.assert_allclose(f, np.exp(-abs(x - 1)), atol=2e-4)


def test_jit_vmap_and_grad():
    """For a constant kernel c and forcing 1 on (0, b), f = 1/(λ − cb)."""

    def middle(c, b, lam):
        return solve_wiener_hopf(lambda x: c, jnp.ones_like, 0.0, b, lam=lam, points=33)[1][16]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(middle, (0, 1, 2)), (0, None, None)))(
        jnp.array([0.3, 0.75, jnp.nan]), 2.0, 1.5
    )
    np.testing.assert_allclose([part[0] for part in (values, *slopes)], np.array([0.9, 2.0, 0.3, -1.0]) / 0.81)
    assert np.isnan(values[1:]).all()  # 1.5 is an eigenvalue of the second.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower": 2.0}, "lower must be below upper"),
        ({"lower": -np.inf, "upper": np.inf}, "must be finite"),
        ({"upper": [1.0, 2.0]}, "single numbers"),
        ({"lam": 0.0}, "lam"),
        ({"points": 3}, "points must be"),
        ({"method": "fft"}, "method must be"),
        ({"length": 5.0}, "half-line"),
        ({"kernel": lambda x: 1 / abs(x)}, "kernel must be finite"),
        ({"forcing": lambda x: 1j * x}, "forcing must give one real number"),
        ({"kernel": lambda x: 500 * gaussian(1e3 * x)}, "raise points"),
        ({"kernel": jnp.ones_like}, "eigenvalue"),
        ({"forcing": jnp.ones_like, "upper": np.inf, "lam": 2.0}, "die out"),
    ],
)
def test_refusals(changes, message):
    arguments = {"kernel": gaussian, "forcing": gaussian, "lower": 0.0, "upper": 1.0, "points": 513}
    with pytest.raises(ValueError, match=message):
        solve_wiener_hopf(**arguments | changes)
