import jax
import numpy as np
import pytest

from jspitzer.transforms import exponential_filter, planck_filter


@pytest.mark.parametrize("taper", [exponential_filter, planck_filter])
def test_a_filter_restores_fast_convergence_away_from_a_jump(taper):
    """The Fourier series of a sawtooth, at a point 2 away from its jump."""
    k = np.arange(1, 513)
    terms = np.sin(2.0 * k) / k
    assert abs(terms.sum() - (np.pi - 2) / 2) > 1e-4
    assert np.sum(terms * taper(k / 512)) == pytest.approx((np.pi - 2) / 2, abs=1e-12)


@pytest.mark.parametrize("taper", [exponential_filter, planck_filter])
def test_ends_and_slopes(taper):
    position = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(taper)))(position)
    np.testing.assert_allclose(values, [0, 0, 1, 0, 0], atol=1e-15)
    np.testing.assert_allclose(slopes, 0, atol=1e-12)


def test_planck_is_flat_and_then_falls_symmetrically():
    np.testing.assert_allclose(planck_filter(np.array([0.79, 0.8, -0.9]), slope=0.2), [1, 1, 0.5])


def test_refusals():
    with pytest.raises(ValueError, match="order must be even"):
        exponential_filter(0.5, order=3)
    with pytest.raises(ValueError, match="slope must be"):
        planck_filter(0.5, slope=0.0)
