"""Stochastic-volatility models, against published prices, their differential equations and simulation."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, linalg, stats

import jspitzer as js
from jspitzer.models.sampling import poisson
from jspitzer.transforms.matrices import expm
from tests.support import KOU, NIG, UNIT_MARKET, assert_prices, changed, name_of

pytestmark = pytest.mark.usefixtures("unoptimised")

MILD = js.Heston(0.04, 1.5, 0.04, 0.3, -0.7)
REAL = js.Heston(0.072, 6.42, 0.0537, 1.627, -0.834)
WILD = js.Heston(0.0189, 6.29, 0.065, 3.02, -0.614)
BATES = js.Bates(0.0167, 1.533, 0.0886, 1.494, -0.649, 0.149, -0.17, 0.187)
SUM = js.Heston(0.13, 8.9, 0.0257, 0.93, -0.58) + js.NIG(5.33, -4.05, 0.095)
CLOCKED = js.TimeChanged(NIG, 2.0, 1.2, 1.5)
REGIMES = js.RegimeSwitching([[-1, 1], [3, -3]], [NIG, KOU])
MODELS = [REAL, BATES, SUM, CLOCKED, REGIMES]
EDGES = {
    "no variance today": (js.Heston(0, 2, 0.04, 0.5, -0.7), 1),
    "small xi, falling": (js.Heston(0.25, 2, 0.01, 0.01, -0.5), 3),
    "no xi, rising": (js.Heston(0.01, 2, 0.25, 0, -0.5), 0.01),
    "no kappa": (js.Heston(0.04, 0, 0.04, 0.5, -0.7), 1),
    "neither": (js.Heston(0.04, 0, 0.09, 0, -0.7), 1),
    "rho -1": (js.Heston(0.04, 2, 0.04, 0.5, -1), 1),
    "rho 1": (js.Heston(0.04, 0.3, 0.04, 1.5, 1), 5),
    "Feller 0.01": (js.Heston(0.04, 0.5, 0.04, 2, -0.7), 1),
    "30 years": (REAL, 30),
    "a day": (WILD, 1 / 365),
}
METHOD = js.Contour(nodes=128)
exponent = jax.jit(lambda model, u, time: model.exponent_to(u, time))
moments = jax.jit(lambda model, time: model.moments_to(time))


def riccati(model, u, time, **options):
    """Heston's B and A by an ODE solver, which knows no branch."""

    def slopes(_, y):
        b = y[: len(u)]
        slope = -u * (u + 1j) / 2 - (model.kappa - 1j * u * model.rho * model.xi) * b + model.xi**2 * b**2 / 2
        return np.concatenate([slope, model.kappa * model.theta * b])

    return integrate.solve_ivp(slopes, (0, time), np.zeros(2 * len(u), complex), "DOP853", rtol=1e-11, **options)


@pytest.mark.parametrize(
    ("model", "put", "call"),
    [
        (REAL, 0.000850193876, 0.062780869552),
        (WILD, 0.000149229457, 0.061868910032),
        (BATES, 0.000152839779, 0.066649612095),
        (SUM, 0.002202999608, 0.097662111383),
        (CLOCKED, 0.00065491337, 0.073404891316),
    ],
    ids=name_of,
)
def test_two_days_and_three_years_match_an_independent_integral(model, put, call):
    by_parity = put + np.exp(-0.02 * 2 / 365) - 0.97 * np.exp(-0.05 * 2 / 365)
    for strike, maturity, expected in ((0.97, 2 / 365, by_parity), (1.3, 3, call)):
        assert_prices(js.European("call", strike, maturity), model, UNIT_MARKET, expected, method=METHOD)


@pytest.mark.parametrize(
    ("strike", "maturity", "model", "rates", "expected"),
    [
        pytest.param(105, 0.01, js.Heston(0.01, 4, 0.25, 1, -0.5), (0.01, 0.02), 2.527448e-06, id="Lewis"),
        pytest.param(140, 10, js.Heston(0.04, 0.5, 0.04, 1, -0.9), (0, 0), 0.29577444, id="Andersen"),
        pytest.param(100, 10, js.Heston(0.0175, 1.5768, 0.0398, 0.5751, -0.5711), (0, 0), 22.318945791, id="Fang"),
        pytest.param(100, 1, js.Heston(0.010201, 6.21, 0.019, 0.61, -0.7), (0.0319, 0), 6.80611331, id="Broadie"),
        pytest.param(105, 1, REGIMES, (0.05, 0.02), 6.5959201151, id="regimes by quadrature"),
    ],
)
def test_published_calls(strike, maturity, model, rates, expected):
    assert_prices(js.European("call", strike, maturity), model, js.Market(100, *rates), expected, method=METHOD)


def on_a_straight_line(model, strike, time):
    """Lewis's call, by Gauss's rule on many short panels along Im u = −½."""
    x, weights = np.polynomial.legendre.leggauss(16)
    edges = np.r_[0, 0.25, 0.5, 1, 2, 4:30_000:8]
    u, half = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + x) / 2).ravel() - 0.5j, np.diff(edges)[:, None] / 2
    waves = np.exp(exponent(model, u, time) + 1j * u * (0.03 * time - np.log(strike))) / (u * (u + 1j))
    return np.exp(-0.02 * time) - strike * np.exp(-0.05 * time) * waves.real @ (half * weights).ravel() / np.pi


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (js.Bates(0.0924, 11.6, 0.016, 1.57, -0.17, 4.47, 0.087, 0.009), 0.23),
        (js.Bates(0.0161, 0.098, 0.085, 3.76, -0.53, 0.61, 0.0975, 0), 3.15),
        (js.Bates(0.0605, 0.245, 0.24, 0.56, -1, 0.48, -0.33, 0.001), 0.83),
    ],
)
def test_jumps_of_nearly_one_size_price_on_either_side_of_the_forward(model, time):
    for strike in (0.8, 1.1):
        expected = on_a_straight_line(model, strike, time)
        assert_prices(js.European("call", strike, time), model, UNIT_MARKET, expected, method=None)


def test_a_series_over_jumps_has_the_greeks_of_one_integral():
    call = js.European("call", 1.05, 1)
    series, single = (js.greeks(call, BATES, UNIT_MARKET, method=by) for by in (METHOD.replace(_series=32), METHOD))
    np.testing.assert_allclose(jax.tree.leaves(series), jax.tree.leaves(single), atol=1e-8)


@pytest.mark.parametrize("model", [MILD + (js.Merton(0.05, 0.5, -0.2, 0.1) + NIG), BATES + NIG], ids=["sum", "Bates"])
def test_the_terms_of_a_mixture_add_up_to_the_model(model):
    def by_terms(model, u):
        mixture = model.mixture(2.0)
        n, chances, shifts = mixture.terms(32)
        return chances @ jnp.exp(jax.vmap(lambda n: mixture.given(n).exponent_to(u, 2.0))(n) + 1j * u * shifts[:, None])

    u = np.array([-1j, 1, 6 - 0.5j])
    np.testing.assert_allclose(jax.jit(by_terms)(model, u), np.exp(exponent(model, u, 2.0)), rtol=1e-12)


def test_single_precision_survives_a_correlation_of_minus_one():
    digital, model = js.Digital("call", 0.97, 0.3), js.Heston(0.0042, 0.3138, 0.0173, 1.85, -1)
    expected = float(js.price(digital, model, UNIT_MARKET))
    with jax.enable_x64(False):
        assert float(js.price(digital, model, UNIT_MARKET)) == pytest.approx(expected, abs=1e-4)


def test_contracts_that_no_method_prices_are_refused_by_name():
    with pytest.raises(ValueError, match=r"no method prices Perpetual.* under Heston"):
        js.price(js.Perpetual("put", 1), MILD, UNIT_MARKET)


@pytest.mark.parametrize(("model", "time"), EDGES.values(), ids=EDGES)
def test_the_closed_form_solves_the_riccati_equation_along_bent_contours(model, time):
    u = np.sinh(np.linspace(0.1, 5, 8) + 1j * np.array([[-0.77], [0], [0.77]])).ravel() - 0.5j
    b, a = riccati(model, u, time, atol=1e-13).y[:, -1].reshape(2, -1)
    np.testing.assert_allclose(exponent(model, u, float(time)), a + model.v0 * b, rtol=1e-8, atol=1e-10)


def test_with_no_vol_of_vol_heston_is_black_scholes_and_has_slopes():
    call = js.European("call", 1.1, 2)
    price = jax.jit(jax.value_and_grad(lambda model: js.price(call, model, UNIT_MARKET, method=METHOD)))
    for kappa, variance in ((0.0, 0.04), (1.5, 0.09 - 0.05 * (1 - np.exp(-3)) / 3)):
        model = js.Heston(0.04, kappa, 0.09, 0, -0.7)
        value, slopes = price(model)
        assert js.implied_vol(value, call, UNIT_MARKET) == pytest.approx(variance**0.5, abs=1e-9)
        for name in ("kappa", "xi"):
            moved = price(changed(model, **{name: getattr(model, name) + 1e-6}))[0]
            assert getattr(slopes, name) == pytest.approx(float(moved - value) / 1e-6, rel=2e-3)


@pytest.mark.parametrize("model", [REAL, js.Heston(0.04, 0.3, 0.04, 1.5, 0.8)], ids=["skewed down", "skewed up"])
def test_moments_end_where_the_riccati_equation_explodes(model):
    def exploded(_, y):
        return y[0].real - 1e8

    exploded.terminal = True
    for p in moments(model, 2.0):
        assert riccati(model, np.array([-1j * p]), 3, events=exploded).t[-1] == pytest.approx(2, rel=1e-4)


def test_moments_of_the_other_models():
    assert moments(EDGES["rho -1"][0], 1.0)[1] == np.inf
    assert moments(SUM, 0.1) == pytest.approx((-1.28, 9.38))
    assert moments(CLOCKED, 0.01) == pytest.approx(NIG.moment_range())
    assert -10 < moments(CLOCKED, 10.0)[0] < 0
    assert moments(REGIMES, 1.0) == (-10, 20)
    assert moments(js.RegimeSwitching([[-1, 1], [0, 0]], [NIG, KOU], start=1), 1.0) == (-12, 40)


@functools.partial(jax.jit, static_argnums=3)
def by_states(model, u, time, count=20):
    states = model.states(count, time)
    return expm(time * states.matrix(u)).sum(-1) @ states.start


@pytest.mark.parametrize(
    ("model", "time"), [*EDGES.values(), *((each, 1) for each in MODELS)], ids=[*EDGES, *map(name_of, MODELS)]
)
def test_states_give_the_characteristic_function(model, time):
    u = np.array([0, 0.3, 1, 2]) / np.sqrt(0.05 * time) - 0.5j
    count = 80 if model is EDGES["rho 1"][0] else 24  # There v runs away under the asset's measure.
    ours, exact = by_states(model, u, float(time), count), np.exp(exponent(model, u, float(time)))
    np.testing.assert_allclose(ours, exact, atol=5e-5)


def test_states_have_the_slopes_of_the_closed_form():
    u = np.array([3 - 0.5j])
    ours = jax.jit(jax.grad(lambda model: by_states(model, u, 1.0)[0].real))(MILD)
    exact = jax.jit(jax.grad(lambda model: jnp.exp(model.exponent_to(u, 1.0))[0].real))(MILD)
    np.testing.assert_allclose(jax.tree.leaves(ours), jax.tree.leaves(exact), atol=1e-5)


def test_regimes_far_out_keep_their_digits():
    u = np.array([1, 30, 90]) - 0.5j
    psi = np.stack([model.martingale_exponent(u) for model in REGIMES.models], -1)
    expected = [linalg.expm(np.asarray(REGIMES.generator) + np.diag(row))[0].sum() for row in psi]
    np.testing.assert_allclose(np.exp(exponent(REGIMES, u, 1.0)), expected, rtol=1e-9)


@pytest.mark.parametrize("model", [*MODELS, EDGES["Feller 0.01"][0], EDGES["neither"][0]], ids=name_of)
def test_simulated_paths_have_the_law_of_the_closed_form(model):
    times, u, count = np.array([0.1, 1.0, 1.0]), np.array([-1j, 2, 6, 20, 50]), 20_000
    paths = jax.jit(type(model).paths, static_argnums=3)(model, jax.random.key(0), times, count)
    np.testing.assert_array_equal(paths[1], paths[2])
    for time, returns in zip(times[:2], np.asarray(paths), strict=False):
        waves = np.exp(1j * u * returns[:, None])
        assert np.all(abs(waves.mean(0) - np.exp(exponent(model, u, time))) < 4 * waves.std(0) / count**0.5)


@pytest.mark.parametrize("mean", [0.1, 11.9, 12.0, 1e9])
def test_poisson_counts_are_the_quantiles_of_their_normals(mean):
    key = jax.random.key(0)
    chances, counts = stats.norm.cdf(jax.random.normal(key, (5000,))), jax.jit(poisson)(key, np.full(5000, mean))
    below, above = stats.poisson.cdf([counts - 1, counts], mean)
    assert np.mean((chances <= below) | (chances > above)) < 2e-3


def test_a_simulated_digital_agrees():
    digital = js.Digital("put", 0.95, 0.5)
    simulated = js.value(digital, WILD, UNIT_MARKET, method=js.MonteCarlo(1, paths=20_000))
    assert abs(simulated.price - js.price(digital, WILD, UNIT_MARKET, method=METHOD)) < 4 * simulated.error


def test_greeks_match_differences_and_vega_is_per_unit_of_the_swap_volatility():
    call = js.European("call", 1.05, 1)
    greeks = js.greeks(call, BATES, UNIT_MARKET, method=METHOD)

    def slope(moved, step=1e-5):
        up, down = (js.price(call, moved(h), UNIT_MARKET, method=METHOD) for h in (step, -step))
        return float(up - down) / (2 * step)

    for name in BATES.typical:
        expected = slope(lambda h, name=name: changed(BATES, **{name: getattr(BATES, name) + h}))
        assert getattr(greeks.model, name) == pytest.approx(expected, rel=1e-5, abs=1e-8)
    powers = {"v0": 2, "theta": 2, "xi": 1, "jump_mean": 1, "jump_std": 1}
    by_factor = slope(lambda h: changed(BATES, **{k: getattr(BATES, k) * (1 + h) ** n for k, n in powers.items()}))
    swap = 0.0886 + (0.0167 - 0.0886) * (1 - np.exp(-1.533)) / 1.533 + 0.149 * (0.17**2 + 0.187**2)
    assert greeks.vega == pytest.approx(by_factor / swap**0.5, rel=1e-6)


def test_the_variance_of_regimes_is_weighted_by_the_time_in_each():
    model = js.RegimeSwitching([[-1, 1], [3, -3]], [js.BlackScholes(0.1), js.BlackScholes(0.3)])
    wild = (1 - (1 - np.exp(-8)) / 8) / 4
    assert jax.jit(type(model).annual_variance)(model, 1.0, 2.0) == pytest.approx(0.01 + 0.08 * wild)


def test_a_traced_generator_has_slopes_and_is_nan_if_invalid():
    def price(up, total):
        model = js.RegimeSwitching([[total - up, up], [3, -3]], [js.BlackScholes(0.1), js.BlackScholes(0.3)])
        return js.price(js.European("call", 1, 1), model, UNIT_MARKET, method=js.Contour(nodes=48))

    ups, totals = np.array([1, 1.001, 0.999, -1, 1]), np.array([0, 0, 0, 0, 0.5])
    prices, slopes = jax.jit(jax.vmap(jax.value_and_grad(price)))(ups, totals)
    assert slopes[0] == pytest.approx(float(prices[1] - prices[2]) / 0.002, rel=1e-6)
    assert np.isnan(prices[3:]).all()


def test_sums_keep_their_order_and_take_one_stochastic_volatility():
    assert (NIG + MILD + KOU).models == (NIG, MILD, KOU)
    assert (NIG + KOU + BATES).models == (NIG, KOU, BATES)
    with pytest.raises(TypeError):
        MILD + REAL


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.Heston(-0.01, 1, 0.04, 0.3, 0), "v0 must be non-negative"),
        (lambda: js.Heston(0.04, 1, 0.04, 0.3, -1.1), "rho must be between -1 and 1"),
        (lambda: changed(BATES, jump_std=-1), "Bates: jump_std must be"),
        (lambda: js.TimeChanged(MILD, 1, 1, 1), "model must be a Lévy model"),
        (lambda: js.TimeChanged(NIG, 1, 0, 1), "theta must be positive"),
        (lambda: js.RegimeSwitching([[-1, 1]], [NIG, KOU]), "generator must be a 2 × 2 matrix"),
        (lambda: js.RegimeSwitching([[0.9, 0.1], [0.2, 0.8]], [NIG, KOU]), "each row of generator must be 0"),
        (lambda: js.RegimeSwitching([[1, -1], [3, -3]], [NIG, KOU]), r"generator\[0\]\[1\] must be non-negative"),
        (lambda: js.RegimeSwitching([[-1, 1], [3, -3]], [NIG, MILD]), "models must be one or more Lévy"),
        (lambda: changed(REGIMES, start=2), "start must be an index from 0 to 1"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
