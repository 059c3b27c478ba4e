"""The vectorised complex functions, against NumPy's."""

import jax
import numpy as np
import pytest

from jspitzer.transforms import elementary

RANDOM = np.random.default_rng(0)
# Every multiple of π/8 is a point at which some reduction changes its branch.
ANGLES = np.concatenate([np.arange(-7, 9) * np.pi / 8, RANDOM.uniform(-np.pi, np.pi, 2000)])


@pytest.mark.parametrize("turns", [1, 30, 1e6])
def test_exp(turns):
    z = RANDOM.uniform(-600, 600, ANGLES.size) + 1j * turns * ANGLES
    for function in (elementary.exp, elementary.exp_of_few):
        np.testing.assert_allclose(jax.jit(function)(z), np.exp(z), rtol=3e-15)
    real, imag = jax.jit(elementary.wave_parts)(2 * z, 0.5)
    np.testing.assert_allclose(real + 1j * imag, np.exp(z), rtol=3e-15)


def test_the_derivatives_of_a_wave():
    z, x = np.array([-0.3 + 2j, -1.5 - 0.1j]), 0.7
    real, imag = jax.jit(jax.hessian(lambda v: elementary.wave_parts(v[0] * z, v[1])))(np.array([1.0, x]))
    expected = np.exp(z * x) * np.array([[(z * x) ** 2, z + z**2 * x], [z + z**2 * x, z**2]])
    np.testing.assert_allclose(real + 1j * imag, np.moveaxis(expected, -1, 0), rtol=1e-14)


def test_exp_of_a_vanishing_modulus_is_zero_at_any_angle():
    np.testing.assert_array_equal(elementary.exp(np.array([-np.inf + 0j, -1e4 + 1e30j, -1e300 - 1e300j])), 0)


@pytest.mark.parametrize("decades", [1e-9, 1, 149])
def test_log_reciprocal_and_root(decades):
    z = 10 ** RANDOM.uniform(-decades, decades, ANGLES.size) * np.exp(1j * ANGLES)
    np.testing.assert_allclose(jax.jit(elementary.log)(z), np.log(z), rtol=1e-15, atol=1e-15)
    np.testing.assert_allclose(jax.jit(elementary.reciprocal)(z), 1 / z, rtol=1e-15)
    np.testing.assert_allclose(jax.jit(elementary.sqrt)(np.append(z, 0)), np.sqrt(np.append(z, 0)), rtol=1e-15)


def test_log_takes_the_principal_branch():
    z = np.array([-2 + 0j, -2 + 1e-300j, -2 - 1e-300j, 3j, -3j])
    np.testing.assert_allclose(elementary.log(z).imag, np.pi * np.array([1, 1, -1, 0.5, -0.5]), rtol=1e-15)


@pytest.mark.parametrize(
    ("function", "second"),
    [
        (elementary.exp, np.exp),
        (elementary.exp_of_few, np.exp),
        (elementary.log, lambda z: -1 / z**2),
        (elementary.sqrt, lambda z: -(z**-1.5) / 4),
    ],
)
def test_second_derivatives(function, second):
    z = np.array([0.3 + 2j, -1.5 - 0.1j, 1 + 0j])
    ours = jax.jit(jax.vmap(jax.jacfwd(jax.grad(function, holomorphic=True), holomorphic=True)))(z)
    np.testing.assert_allclose(ours, second(z), rtol=1e-14)


def test_single_precision_stays_single():
    z = np.array([0.3 + 2j], np.complex64)
    for ours, theirs in ((elementary.exp, np.exp), (elementary.log, np.log), (elementary.reciprocal, np.reciprocal)):
        np.testing.assert_allclose(ours(z), theirs(z), rtol=1e-6, strict=True)
