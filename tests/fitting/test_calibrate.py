import jax
import numpy as np
import optax
import pytest
from scipy.optimize import brentq, least_squares
from scipy.special import ndtr

import jspitzer as js
from jspitzer.fields import number

pytestmark = pytest.mark.usefixtures("unoptimised")

MODELS = [
    js.BlackScholes(0.55),
    js.Merton(0.15, 0.4, -0.2, 0.25),
    js.Kou(0.14, 3.0, 0.35, 18.0, 8.0),
    js.NIG(6.8, -4.3, 0.17),
    js.VarianceGamma(0.2, 0.1, -0.3),
    js.CGMY(0.5, 5.0, 12.0, 0.7),
    js.Meixner(0.37, -1.5, 0.39),
]


def numbers(model):
    return np.array(jax.tree.leaves(model), float)


def black(quotes, vol):
    sign, deviation = np.where(quotes.is_call, 1, -1), vol * np.sqrt(quotes.maturity)
    forward = quotes.spot * np.exp((quotes.rate - quotes.dividend) * quotes.maturity)
    d = np.log(forward / quotes.strike) / deviation + deviation / 2
    undiscounted = sign * (forward * ndtr(sign * d) - quotes.strike * ndtr(sign * (d - deviation)))
    return np.exp(-quotes.rate * quotes.maturity) * undiscounted


def nig_prices(quotes, alpha, beta, delta):
    """Lewis's integral by the trapezoidal rule, which shares no code with the library."""

    def exponent(u):
        return delta * (np.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + 1j * u) ** 2))

    u, maturity = (np.arange(3000)[:, None] + 0.5) * 0.1 - 0.5j, quotes.maturity
    forward = quotes.spot * np.exp((quotes.rate - quotes.dividend) * maturity)
    phase = 1j * u * (np.log(forward / quotes.strike) - maturity * exponent(-1j)) + maturity * exponent(u)
    capped = quotes.strike * 0.1 / np.pi * (np.exp(phase) / (u.real**2 + 0.25)).real.sum(0)
    return np.exp(-quotes.rate * maturity) * (np.where(quotes.is_call, forward, quotes.strike) - capped)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_each_model_is_recovered_from_its_own_prices_with_no_guess(model, make_quotes):
    quotes = make_quotes(model)
    for loss in ("vol", "price"):
        fit = js.calibrate(type(model), quotes, loss=loss)
        assert type(fit.model) is type(model) and fit.converged and not fit.at_edge
        np.testing.assert_allclose(numbers(fit.model), numbers(model), rtol=1e-4)
        assert fit.price_rmse < 1e-6 and fit.vol_rmse < 1e-6


@pytest.mark.parametrize("loss", ["price", "spread"])
def test_minimum_and_standard_errors_agree_with_scipy(noisy, loss):
    weights = np.linspace(0, 2, len(noisy))
    scale = np.sqrt(weights) / (noisy.ask - noisy.bid if loss == "spread" else 1)
    best = least_squares(lambda p: scale * (nig_prices(noisy, *p) - noisy.price), [15, -5, 0.5], "3-point", ftol=1e-13)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / (len(noisy) - 1 - 3))

    fit = js.calibrate(js.NIG, noisy, loss=loss, weights=weights)

    np.testing.assert_array_less(abs(numbers(fit.model) - best.x), 1e-3 * errors)
    np.testing.assert_allclose([fit.standard_errors[name] for name in fit.parameters], errors, rtol=1e-3)


def test_black_scholes_fits_the_mean_volatility(noisy):
    fit = js.calibrate(js.BlackScholes, noisy)
    assert fit.model.sigma == pytest.approx(noisy.vol.mean(), abs=1e-7)
    assert fit.vol_rmse == pytest.approx(noisy.vol.std(), rel=1e-6)
    assert fit.standard_errors["sigma"] == pytest.approx(noisy.vol.std(ddof=1) / len(noisy) ** 0.5, rel=1e-5)


def test_the_reported_errors_are_those_of_the_quotes_in_order(noisy):
    fit = js.calibrate(js.NIG, noisy)
    prices = nig_prices(noisy, *numbers(fit.model))
    vols = np.array([brentq(lambda vol, n=n: black(noisy, vol)[n] - prices[n], 0.01, 2) for n in range(len(noisy))])
    inside = (noisy.bid <= prices) & (prices <= noisy.ask)

    np.testing.assert_allclose(fit.residuals.price, prices - noisy.price, atol=1e-7)
    np.testing.assert_allclose(fit.residuals.vol, vols - noisy.vol, atol=1e-7)
    assert 0 < fit.inside_spread == inside.mean() < 1
    assert [row.maturity for row in fit.errors_by_expiry] == list(noisy.maturities)
    last, here = fit.errors_by_expiry[-1], noisy.maturity == 1.6
    expected = here.sum(), *(np.sqrt(np.mean(each[here] ** 2)) for each in (prices - noisy.price, vols - noisy.vol))
    assert last[1:] == pytest.approx((*expected, inside[here].mean()), rel=1e-5)
    assert (fit.market(1.0).spot, fit.market(1.0).rate) == pytest.approx((100, 0.04))


def test_fixed_parameters_and_bounds_hold(exact):
    # The typical alpha of 10 cannot go with this beta, so the fit must find a valid start of its own.
    fit = js.calibrate(js.NIG, exact, loss="price", fixed={"beta": -12.0}, bounds={"delta": (0.1, 0.4)})
    best = least_squares(lambda p: nig_prices(exact, p[0], -12, 0.4) - exact.price, [20.0], ftol=1e-13)
    assert fit.model.beta == -12 and 0.4 - 1e-5 < fit.model.delta <= 0.4
    assert fit.model.alpha == pytest.approx(best.x[0], rel=1e-4)
    assert fit.converged and fit.at_edge == ("delta",)
    assert set(fit.standard_errors) == {"alpha", "delta"} and np.isnan(fit.standard_errors["delta"])


def test_a_parameter_that_runs_to_its_edge_is_reported_and_kept_inside(make_quotes):
    quotes = make_quotes(js.BlackScholes(0.2), noise=0.002)
    frown = quotes.vol - 0.1 * np.log(quotes.strike / 100) ** 2  # NIG gets nearest to this in its normal limit.
    quotes = js.Quotes.from_arrays(
        quotes.kind, quotes.strike, quotes.maturity, quotes.market(quotes.maturity), vol=frown
    )
    fit = js.calibrate(js.NIG, quotes)
    assert fit.converged and "alpha" in fit.at_edge and fit.model.alpha < 1e5
    assert fit.vol_rmse < 1.003 * frown.std()


@pytest.mark.parametrize(
    "optimizer", [optax.chain(optax.clip(1.0), optax.adam(0.05)), optax.lbfgs()], ids=["adam", "lbfgs"]
)
def test_any_optax_optimiser_serves(optimizer, exact, truth):
    fit = js.calibrate(js.NIG(10, -2, 0.3), exact, optimizer=optimizer)
    assert fit.converged
    np.testing.assert_allclose(numbers(fit.model), numbers(truth), rtol=1e-4)


def test_too_few_steps_are_not_called_convergence(noisy):
    fit = js.calibrate(js.NIG, noisy, max_steps=2)
    assert fit.steps == 2 and fit.converged is False


def test_new_quotes_do_not_compile(exact, noisy, caplog):
    js.calibrate(js.NIG, exact)
    with jax.log_compiles():
        js.calibrate(js.NIG, noisy.select(moneyness=(0.8, 1.2)), loss="spread")
    assert "Compiling jit(_advance)" not in caplog.text


def test_progress_is_drawn_only_when_asked(exact, capsys):
    js.calibrate(js.NIG, exact)
    assert capsys.readouterr() == ("", "")
    js.calibrate(js.NIG, exact, progress=True)
    output = capsys.readouterr()
    assert output.out == "" and "Fitting NIG" in output.err and "step" in output.err


class Jumps(js.LevyModel):
    """Exponential downward jumps, with neither a domain nor typical values."""

    intensity: float = number()
    eta: float = number()

    def exponent(self, u):
        return -self.intensity * 1j * u / (self.eta + 1j * u)

    def moment_range(self):
        return -self.eta, np.inf


def test_a_sum_with_a_model_of_the_users_own(make_quotes, tmp_path):
    quotes = make_quotes(js.Kou(0.14, 1.5, 0.0, 20.0, 8.0))
    fit = js.calibrate(js.BlackScholes(0.3) + Jumps(1, 3), quotes)
    assert fit.parameters == pytest.approx({"models[0].sigma": 0.14, "models[1].intensity": 1.5, "models[1].eta": 8})
    fit.save(tmp_path / "fit.json")
    assert js.Fit.load(tmp_path / "fit.json").model == fit.model


def test_a_state_dependent_model():
    market, puts = js.Market(1.0, 0.03), js.European("put", np.array([0.8, 1.0, 1.2]), 1.0)
    method, fixed = js.MarkovChain(states=96), {"intensity": 0.3, "jump_mean": -0.1, "jump_std": 0.2}
    prices = js.price(puts, js.CEVMerton(0.25, 0.6, **fixed), market, method=method, tol=1e-3)
    fit = js.calibrate(js.CEVMerton, (puts, market, prices), loss="price", fixed=fixed, method=method, starts=1)
    assert fit.parameters == pytest.approx({"sigma": 0.25, "beta": 0.6, "hazard": 0.0} | fixed, abs=1e-5)
    assert np.isnan(fit.vol_rmse) and fit.market(1.0).rate == 0.03


def test_a_fit_by_expiry_finds_each_expirys_model(make_quotes):
    near, far = make_quotes(js.NIG(15.0, -5.0, 0.5)), make_quotes(js.NIG(8.0, -4.0, 0.2))
    vol = np.where(near.maturity < 0.9, near.vol, far.vol)
    quotes = js.Quotes.from_arrays(near.kind, near.strike, near.maturity, near.market(near.maturity), vol=vol)
    fit = js.calibrate(js.NIG, quotes, by_expiry=True)
    assert len(fit.model) == 8 and fit.converged and fit.vol_rmse < 1e-7
    np.testing.assert_allclose(numbers(fit.model_at(0.85)), [15, -5, 0.5], rtol=1e-4)
    np.testing.assert_allclose(fit.model_at([0.0, 0.95, 30.0]).alpha, [15, 8, 8], rtol=1e-4)


def test_a_fit_by_expiry_reports_errors_in_the_order_of_the_quotes(noisy):
    fit = js.calibrate(js.NIG, noisy, by_expiry=True, loss="price")
    models = fit.model_at(noisy.maturity)
    prices = nig_prices(noisy, models.alpha, models.beta, models.delta)
    np.testing.assert_allclose(fit.residuals.price, prices - noisy.price, atol=1e-6)


PUT = js.American("put", [90.0, 100.0, 110.0], 1.0), js.Market(100.0, 0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model_or_class": "nig"}, "model must be a class"),
        ({"model_or_class": Jumps}, "needs an instance"),
        ({"model_or_class": js.NIG([10, 11], -2, 0.3)}, "alpha must be one number"),
        ({"quotes": "chain.csv"}, "quotes must come from read_quotes"),
        ({"quotes": (*PUT, [1.0, 5.0, 12.0])}, 'pass loss="price"'),
        ({"quotes": (*PUT, [1.0, 5.0])}, r"shape \(3,\)"),
        ({"quotes": (*PUT, [1.0, np.nan, 5.0])}, "price must be non-negative"),
        ({"quotes": (*PUT, [1.0, 5.0, 12.0]), "model_or_class": js.Kou}, "3 quotes cannot determine the 5"),
        ({"loss": "iv"}, "loss= must be"),
        ({"loss": "spread"}, "needs bids and asks"),
        ({"weights": [1, 2]}, "each of the 90 quotes"),
        ({"weights": -np.ones(90)}, "weights must be non-negative"),
        ({"weights": np.zeros(90)}, "0 quotes cannot"),
        ({"fixed": {"sigma": 0.2}}, "parameters are alpha, beta, delta"),
        ({"fixed": ["alpha", "beta", "delta"]}, "nothing to fit"),
        ({"fixed": {"beta": -1.0}, "bounds": {"delta": (-2, -1)}}, "domain of delta has no room"),
        ({"fixed": {"beta": np.nan}, "bounds": {"delta": (0, 1)}}, "beta must be between"),
        ({"bounds": {"delta": (2, 1)}}, "low below high"),
        ({"optimizer": optax.adam}, "optimizer= must be"),
        ({"starts": 10**9}, "starts= must be"),
        ({"max_steps": 0}, "max_steps= must be"),
        ({"piecewise": [0.5, 2.0]}, "before the last maturity"),
        ({"piecewise": True, "by_expiry": True}, "cannot be combined"),
    ],
)
def test_bad_arguments_are_named(arguments, message, exact):
    with pytest.raises(ValueError, match=message):
        js.calibrate(**{"model_or_class": js.NIG, "quotes": exact} | arguments)
