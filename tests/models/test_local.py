import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import jspitzer as js
from jspitzer.fields import batch_shape

JUMPS = js.Merton(0.0, 0.3, -0.1, 0.4)
CEV = js.CEVMerton(2.0, 0.5, 0.3, -0.1, 0.4, hazard=0.02)


def test_cev_merton_is_a_local_levy_model():
    local = js.LocalLevy(lambda t, spot: 2 / jnp.sqrt(spot), JUMPS, hazard=0.02)
    u = np.array([0.5, 3.0, -1j])
    expected = js.Merton(0.2, 0.3, -0.1, 0.4).martingale_exponent(u) + 0.02 * (1j * u - 1)
    for model in (CEV, local):
        np.testing.assert_allclose(model.symbol(u, model.coefficients(0.0, 100.0)), expected, atol=1e-14)
        assert not model.varies_in_time()
    assert abs(expected[-1]) < 1e-15  # The asset is a martingale.


def test_scaling_and_ageing():
    model = js.LocalLevy(lambda t, spot: jnp.sqrt(0.04 + t), JUMPS, jump_scale=2)
    jumps = 2 * 0.3 * (0.1**2 + 0.4**2)
    assert model.varies_in_time()
    assert model.annual_variance(1.0, 2.0) == pytest.approx(1.04 + jumps)
    assert model.aged(1.0).scaled(3.0).annual_variance(1.0, 2.0) == pytest.approx(9 * (2.04 + jumps))


def test_parameters_of_functions_are_leaves():
    model = js.LocalLevy(Partial(lambda level, t, spot: level / spot, 0.3))
    gradient = jax.jit(jax.grad(lambda model: model.coefficients(0.0, 2.0).variance))(model)
    assert gradient.volatility.args[0] == pytest.approx(0.15)


@pytest.mark.parametrize("transform", [jax.grad, lambda f: jax.jit(jax.grad(f))])
def test_traced_tables_in_a_closure_become_leaves_but_not_a_batch(transform):
    def variance(table):
        model = js.LocalLevy(lambda t, spot: jnp.interp(spot, jnp.array([1.0, 3.0]), table))
        assert batch_shape(model) == ()
        assert not model.varies_in_time()
        assert any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(model))
        return jax.jit(lambda model: model.coefficients(0.0, 2.0).variance)(model)

    np.testing.assert_allclose(transform(variance)(jnp.array([0.1, 0.3])), [0.2, 0.2])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: js.LocalLevy(-0.2), "volatility must be non-negative"),
        (lambda: js.LocalLevy("high"), "volatility must be a number or a function"),
        (lambda: js.LocalLevy(lambda spot: 0.2), r"volatility must take \(t, spot\)"),
        (lambda: js.LocalLevy(0.2, hazard=lambda t, spot: 0.1 if t < 1 else 0.2), "hazard must take"),
        (lambda: js.LocalLevy(lambda t, spot: np.sqrt(spot)), "using jax.numpy"),
        (lambda: js.LocalLevy(0.2, jumps=0.3), "jumps must be a Lévy model"),
        (lambda: js.LocalLevy(0.2, jump_scale=2.0), "jump_scale needs jumps"),
        (lambda: js.CEVMerton(0.2, 0.5, 0.3, -0.1, 0.4, hazard=-1), "hazard must be non-negative"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
