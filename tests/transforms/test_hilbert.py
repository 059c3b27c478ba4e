import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.signal import hilbert
from scipy.special import dawsn, wofz

from jspitzer.transforms import decompose, factorise, hilbert_transform

SPACING = 0.1
NODES = SPACING * np.arange(-256, 256)


@pytest.mark.parametrize("nodes", [NODES, NODES[1:]], ids=["even", "odd"])
def test_sinc_rule_takes_a_gaussian_to_dawsons_function(nodes):
    result = hilbert_transform(np.exp(-(nodes**2)))
    assert not jnp.iscomplexobj(result)
    np.testing.assert_allclose(result, 2 / np.sqrt(np.pi) * dawsn(nodes), atol=1e-14)


@pytest.mark.parametrize("points", [16, 17])
def test_sign_rule_is_that_of_the_analytic_signal(points):
    values = np.random.default_rng(0).normal(size=(3, points))
    np.testing.assert_allclose(hilbert_transform(values, "sign"), hilbert(values).imag, atol=1e-14)


def test_decomposition_cuts_a_normal_density_at_each_level():
    levels = np.array([0.0, 0.7, -1.3])
    plus, minus = jax.jit(decompose)(np.exp(-(NODES**2) / 2), SPACING * levels)
    b = levels[:, None]
    above = np.exp(1j * NODES * b - b**2 / 2) * wofz((NODES + 1j * b) / np.sqrt(2)) / 2
    np.testing.assert_allclose(plus, above, atol=1e-13)
    np.testing.assert_allclose(minus, np.exp(-(NODES**2) / 2) - above, atol=1e-13)


def test_the_mass_above_a_level_falls_by_the_density_there():
    slope = jax.grad(lambda b: decompose(np.exp(-(NODES**2) / 2), SPACING * b)[0][256].real)(0.7)
    assert slope == pytest.approx(-np.exp(-(0.7**2) / 2) / np.sqrt(2 * np.pi), abs=1e-12)


def test_factors_follow_the_logarithm_across_the_negative_axis():
    scales = np.array([0.5, 1 + 7j])[:, None]
    upper_factor, lower_factor = jax.vmap(factorise)(np.exp(scales * np.exp(-(NODES**2))))
    np.testing.assert_allclose(upper_factor, np.exp(scales * wofz(NODES) / 2), atol=1e-12)
    np.testing.assert_allclose(lower_factor, np.exp(scales * wofz(-NODES) / 2), atol=1e-12)


def test_refusals():
    with pytest.raises(ValueError, match="'sinc' or 'sign'"):
        hilbert_transform(NODES, "fft")
    with pytest.raises(ValueError, match="last axis"):
        hilbert_transform(1.0)
