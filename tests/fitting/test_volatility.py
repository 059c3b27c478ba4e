"""Fitting stochastic volatility. The chains share one shape, so each model is compiled once."""

import jax
import numpy as np
import pytest

import jspitzer as js
from jspitzer.fitting.parameters import starting_model
from jspitzer.fitting.space import Space

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_a_tuple_of_classes_recovers_their_sum(make_quotes):
    truth = js.Heston(0.03, 2.0, 0.05, 1.1, -0.65) + js.NIG(6.0, -4.0, 0.06)
    fit = js.calibrate((js.Heston, js.NIG), make_quotes(truth))
    assert fit.converged and list(fit.parameters)[4:6] == ["models[0].rho", "models[1].alpha"]
    np.testing.assert_allclose(jax.tree.leaves(fit.model), jax.tree.leaves(truth), rtol=1e-3)


@pytest.mark.slow
def test_the_calls_of_2002_are_fitted_as_well_as_by_scipy(quote_files):
    quotes = js.read_quotes(quote_files / "spx_calls_2002-04-18_long.csv", spot=1124.47, rate=0.019, dividend=0.012)
    fit = js.calibrate((js.Heston, js.NIG), quotes)
    assert fit.converged and fit.vol_rmse < 1.03 * 0.0019


@pytest.mark.slow
def test_jumps_of_one_size_are_reached_only_if_the_quotes_insist(make_quotes):
    truth = js.Bates(0.04, 2.0, 0.05, 0.5, -0.6, 0.5, -0.15, 0.025)
    assert js.calibrate(truth.replace(jump_std=0.1), make_quotes(truth)).model.jump_std == pytest.approx(
        0.025, rel=0.01
    )
    rough = js.calibrate(truth.replace(jump_std=0.1), make_quotes(truth.replace(jump_std=0.01), noise=0.004))
    assert rough.converged and rough.model.jump_std > 0.15 * abs(rough.model.jump_mean)


def test_the_rates_of_a_generator_are_parameters():
    space = Space.of(starting_model(js.RegimeSwitching), {"generator[1][0]": 5.0}, None)
    assert space.names[:2] == ["generator[0][1]", "models[0].alpha"]
    model = jax.jit(Space.model)(space, np.r_[np.log(0.01), np.zeros(6)])
    np.testing.assert_allclose(model.generator, [[-0.01, 0.01], [5, -5]])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ((js.Heston, js.Bates), {}, "Heston and Bates cannot be added: a sum takes Lévy models and at most one"),
        ((js.NIG, js.CEVMerton), {}, "NIG and CEVMerton cannot be added"),
        ((), {}, "model must be a class"),
        (js.Heston, {"piecewise": True}, "piecewise= needs a Lévy model"),
    ],
)
def test_what_cannot_be_fitted_is_named(exact, model, options, message):
    with pytest.raises(ValueError, match=message):
        js.calibrate(model, exact, **options)
