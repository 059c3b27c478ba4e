"""The inverse Laplace and z-transforms, on pairs known in closed form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import binom, erfc

from jspitzer.transforms import invert_laplace, invert_z


@pytest.mark.parametrize(
    ("transform", "function"),
    [
        (lambda s: 1 / (s + 0.7), lambda t: np.exp(-0.7 * t)),
        (lambda s: 1 / (s**2 + 1), np.sin),
        (lambda s: jnp.exp(-jnp.sqrt(s)) / s, lambda t: erfc(0.5 / np.sqrt(t))),
    ],
    ids=["decay", "wave", "first-passage"],
)
def test_laplace_pairs(transform, function):
    times = np.array([1e-3, 0.3, 1.0, 10.0])
    ours = jax.jit(jax.vmap(lambda time: invert_laplace(transform, time)))(times)
    np.testing.assert_allclose(ours, function(times), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("transform", "sequence"),
    [
        (lambda z: 1 / (1 - 0.99 * z), lambda n: 0.99**n),
        (lambda z: 1 / jnp.sqrt(1 - z), lambda n: binom(n - 0.5, n)),
    ],
    ids=["geometric", "sparre-andersen"],
)
def test_z_pairs_on_both_sides_of_the_number_of_terms(transform, sequence):
    counts = np.array([0, 1, 2, 3, 38, 39, 40, 41, 252, 10_000])
    ours = jax.jit(jax.vmap(lambda n: invert_z(transform, n)))(counts)
    np.testing.assert_allclose(ours, sequence(counts), rtol=0, atol=1e-9)


def test_a_short_sequence_need_not_be_smooth():
    coefficients = np.array([0.3, -1.0, 0.0, 0.8, -0.5, 1.0])
    ours = jax.jit(jax.vmap(lambda n: invert_z(lambda z: jnp.polyval(coefficients[::-1], z), n)))(np.arange(6))
    np.testing.assert_allclose(ours, coefficients, rtol=0, atol=1e-9)


def test_a_transform_may_have_trailing_axes():
    rates = np.array([0.1, 1.0, 3.0])
    ours = jax.jit(lambda: invert_laplace(lambda s: 1 / (s[:, None] + rates), 2.0))()
    np.testing.assert_allclose(ours, np.exp(-2 * rates), rtol=0, atol=1e-10)


def test_gradients_in_the_time_and_in_a_parameter():
    gradient = jax.jit(jax.grad(lambda rate, time: invert_laplace(lambda s: 1 / (s + rate), time), (0, 1)))(0.7, 2.0)
    np.testing.assert_allclose(gradient, -np.exp(-1.4) * np.array([2.0, 0.7]), rtol=0, atol=1e-8)
    slope = jax.jit(jax.grad(lambda ratio: invert_z(lambda z: 1 / (1 - ratio * z), 100)))(0.98)
    np.testing.assert_allclose(slope, 100 * 0.98**99, rtol=1e-8)
