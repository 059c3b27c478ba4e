"""Fourier and Cauchy integrals on sinh contours, for functions whose parts are known."""

import jax
import numpy as np
import pytest
from scipy.special import wofz
from scipy.stats import norm

from jspitzer.transforms.contours import LOWER, UPPER
from jspitzer.transforms.sinh import Shape, SinhContours

pytestmark = pytest.mark.usefixtures("unoptimised")

SHORT = Shape(angle=0.7, scale=0.6, length=4.0, onset=100.0, pace=5.0, digits=30.0, cutoff=np.inf)
LEVELLED = SHORT._replace(width=4.0, reopening=20.0, length=6.5)
lay = jax.jit(SinhContours.of, static_argnums=1)


def gaussian(nodes):
    """The transform of the standard normal density."""
    return np.exp(-(np.asarray(nodes) ** 2) / 2)


@jax.jit
def invert(contours, values, x):
    return contours.invert_either(values[:, None], x)


def test_the_contours_pass_between_the_poles_and_bend_apart():
    upper, lower = np.asarray(lay(SHORT, 96).right_nodes())
    assert -1 < lower[0].imag < -0.5 < upper[0].imag < 0
    assert np.all(np.diff(upper.imag) > 0) and np.all(np.diff(lower.imag) < 0)


@pytest.mark.parametrize("shape", [SHORT, LEVELLED], ids=["bent", "levelled"])
@pytest.mark.parametrize("x", [-3.0, -0.2, 0.0, 1.5])
def test_fourier_inversion(shape, x):
    contours = lay(shape, 96)
    result = invert(contours, gaussian(contours.right_nodes()), x)
    np.testing.assert_allclose(result.value, norm.pdf(x), rtol=0, atol=1e-13)
    assert result.error < 1e-12


def test_a_contour_that_ends_too_soon_reports_an_error():
    contours = lay(SHORT._replace(length=2.0), 96)
    result = invert(contours, gaussian(contours.right_nodes()), 0.5)
    assert abs(result.value[0] - norm.pdf(0.5)) > 1e-4 and result.error > 1e-4


@pytest.mark.parametrize("side", [UPPER, LOWER])
def test_cauchy_integrals_cut_a_density_at_zero(side):
    contours = lay(SHORT, 96)
    own, other = (np.asarray(contours.nodes(each)) for each in (side, -side))
    values = (1 + 2j) * gaussian(own)
    across, along = jax.jit(lambda contours: (contours.across(values, side), contours.along(values, side)))(contours)
    np.testing.assert_allclose(across, (1 + 2j) * wofz(-side * other / np.sqrt(2)) / 2, rtol=0, atol=1e-10)
    np.testing.assert_allclose(along, (1 + 2j) * wofz(side * own / np.sqrt(2)) / 2, rtol=0, atol=1e-8)


def test_the_wiener_hopf_factors_of_brownian_motion():
    contours = lay(SHORT._replace(length=36.0), 512)
    nodes = np.array([contours.nodes(side) for side in (UPPER, LOWER)])
    logs = -np.log(1 - 1j * nodes / 3) - np.log(1 + 1j * nodes / 2)
    own, _ = jax.jit(SinhContours.log_factors)(contours, logs[:, None])
    expected = -np.log([1 - 1j * nodes[0] / 3, 1 + 1j * nodes[1] / 2])
    near = abs(nodes) < 100
    np.testing.assert_allclose(np.asarray(own)[:, 0][near], expected[near], rtol=0, atol=1e-10)
