"""Calibration under JAX's transforms, on other platforms and in single precision."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jspitzer as js
from jspitzer.fitting import loop
from jspitzer.fitting.marquardt import LEVENBERG_MARQUARDT
from jspitzer.fitting.objective import Objective
from jspitzer.fitting.space import Space
from jspitzer.fitting.targets import aim

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_a_compiled_fit_is_differentiable_in_its_quotes_and_market(noisy):
    def sigma(vol, rate):
        quotes = js.Quotes.from_arrays(noisy.kind, noisy.strike, noisy.maturity, js.Market(100.0, rate), vol=vol)
        fit = js.calibrate(js.BlackScholes(0.3), quotes, method=js.Contour(nodes=64))
        return fit.model.sigma, fit

    (by_vol, by_rate), fit = jax.jit(jax.grad(sigma, (0, 1), has_aux=True))(noisy.vol, 0.03)

    # The fit is the mean of the volatilities, whatever the rate.
    assert fit.converged and fit.at_edge == () and fit.model.sigma == pytest.approx(noisy.vol.mean(), abs=1e-7)
    np.testing.assert_allclose(by_vol, 1 / len(noisy), rtol=1e-4)
    assert by_rate == pytest.approx(0, abs=1e-6)


def test_the_step_lowers_for_accelerators(exact):
    space = Space.of(js.NIG(10, -2, 0.3), None, None)
    problem = Objective(
        space, aim(exact, "vol", np.ones(len(exact)))[0], (js.Contour(nodes=64),), jax.jit(Space.home)(space)
    )
    state = jax.eval_shape(functools.partial(loop.initial_state, LEVENBERG_MARQUARDT), problem, jnp.zeros(3))
    leaves, structure = jax.tree.flatten((problem, state))

    @jax.jit
    def step(*leaves):
        return jax.tree.leaves(loop.step(LEVENBERG_MARQUARDT, *jax.tree.unflatten(structure, leaves)))

    for platform in ("cuda", "tpu"):
        code = jax.export.export(step, platforms=[platform])(*leaves).mlir_module()
        assert "callback" not in code and "lapack" not in code


def test_single_precision(noisy):
    double = js.calibrate(js.NIG, noisy)
    with jax.enable_x64(False):
        single = js.calibrate(js.NIG, noisy)
    assert single.converged and single.vol_rmse == pytest.approx(double.vol_rmse, rel=2e-3)
    for name, value in double.parameters.items():
        assert single.parameters[name] == pytest.approx(value, abs=0.1 * double.standard_errors[name])
