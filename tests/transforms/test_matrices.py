"""The batched matrix exponential, against SciPy's and against differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy import linalg

from jspitzer.transforms.matrices import expm

pytestmark = pytest.mark.usefixtures("unoptimised")


def random(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex128, 1e-11), (np.complex64, 1e-5)])
def test_stiff_and_tiny_matrices_share_a_batch(dtype, tolerance):
    matrices = random(4, 12, 12) * np.array([0, 1e-6, 0.3, 0.3])[:, None, None]
    matrices[3] -= np.diag(np.logspace(0, 6, 12))
    result = expm(matrices.astype(dtype))
    assert result.dtype == dtype
    np.testing.assert_allclose(result, linalg.expm(matrices), atol=tolerance)


def test_a_tiny_result_keeps_its_digits_and_a_bad_matrix_spoils_no_other():
    matrices = random(3, 2, 2) - 50 * np.eye(2)
    matrices[1, 0, 0], matrices[2, 0, 0] = np.nan, 1e200
    result = expm(matrices)
    np.testing.assert_allclose(result[0], linalg.expm(matrices[0]), rtol=1e-10)
    assert np.isnan(result[1:]).all()


def test_derivatives_to_second_order_in_both_modes():
    check_grads(jax.jit(expm), (jnp.asarray(random(2, 5, 5) / 2),), order=2)


def test_jacobians_map_over_directions():
    matrix, direction = random(2, 3, 3).real
    for jacobian in (jax.jacfwd, jax.jacrev):
        ours = np.tensordot(jax.jit(jacobian(expm))(matrix), direction)
        np.testing.assert_allclose(ours, linalg.expm_frechet(matrix, direction)[1], atol=1e-11)
