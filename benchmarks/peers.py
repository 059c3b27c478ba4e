"""jspitzer beside fourier-option-pricer and QuantLib, in one run. Install them with: pip install '.[peers]'."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import foureng as fe
import numpy as np
from americans import FAST, PRECISE, quantlib_puts
from asians import peer_asian
from hestons import chain_barrier, finite_differences
from timing import (
    BARRIER,
    BERMUDAN,
    DOUBLE_BARRIER,
    KOU,
    LOOKBACK,
    MARKET,
    NIG,
    VARIANCE_GAMMA,
    command_line,
    compiled,
    duration,
    header,
    medians,
    planned,
    row,
)

import jspitzer as js

MATURITIES = np.linspace(0.05, 2.0, 10)[:, None]
HESTONS = {"A": js.Heston(0.04, 1.5, 0.04, 0.3, -0.7), "B": js.Heston(0.072, 6.42, 0.0537, 1.627, -0.834)}


class Case(NamedTuple):
    """Calls that should each return `reference`, and the least and the hoped-for ratio of the peer's time to ours."""

    title: str
    reference: Any
    ours: Callable
    peer: Callable | None
    targets: tuple[int, int] | None = None
    spitzer: Callable[[], Callable] | None = None  # Makes the call, so that leaving it out saves its compilation.


def translated(model):
    """The peer's name and parameters for a model. It writes NIG as Brownian motion on a clock of mean 1."""
    if isinstance(model, js.Heston):
        return "heston", fe.HestonParams(model.kappa, model.theta, model.xi, model.rho, model.v0)
    if isinstance(model, js.Kou):
        return "kou", fe.KouParams(model.sigma, model.intensity, model.p_up, model.eta_up, model.eta_down)
    if isinstance(model, js.VarianceGamma):
        return "vg", fe.VGParams(model.sigma, model.nu, model.theta)
    gamma = np.sqrt(model.alpha**2 - model.beta**2)
    variance = model.delta / gamma
    return "nig", fe.NigParams(np.sqrt(variance), 1 / (model.delta * gamma), model.beta * variance)


def forward(maturity):
    return fe.ForwardSpec(MARKET.spot, MARKET.rate, MARKET.dividend, maturity)


def peer_calls(strikes, grid=None):
    name, parameters = translated(NIG)
    return np.array([fe.price_strip(name, "sinc", strikes, forward(t), parameters, grid=grid) for t in MATURITIES.flat])


def peer_hilbert(function, model, **terms):
    name, parameters = translated(model)
    return functools.partial(function, name, forward(1.0), parameters, maturity=1.0, n_monitor=252, **terms)


def peer_projection(function, model, **terms):
    name, parameters = translated(model)
    characteristic, day = getattr(fe, f"{name}_cf"), forward(1 / 252)

    def step(u):
        return np.exp(1j * u * (day.r - day.q) * day.T) * characteristic(u, day, parameters)

    return functools.partial(function, step, S0=MARKET.spot, r=MARKET.rate, T=1.0, M=252, **terms)


def path_dependent(title, contract, model, reference, peer, targets=None):
    spitzer = functools.partial(planned, contract, model, js.Spitzer())
    return Case(title, reference, planned(contract, model), peer, targets, spitzer)


def down_and_out(title, model, reference, targets=None, **grid):
    terms = {"strike": BARRIER.strike, "barrier": BARRIER.lower, "barrier_type": "down_out"}
    peer = peer_hilbert(fe.hilbert_barrier_price, model, **terms, **grid)
    return path_dependent(f"{title} down-and-out call", BARRIER, model, reference, peer, targets)


def europeans():
    strikes = np.linspace(0.7, 1.3, 100)
    reference = peer_calls(strikes, fe.SincGrid(L=30.0))  # Three times its usual window.
    ours = planned(js.European("call", strikes, MATURITIES), NIG)
    return Case("NIG calls, 100 strikes × 10 maturities", reference, ours, lambda: peer_calls(strikes), (8, 50))


def double_barrier():
    peer = peer_projection(fe.proj_double_barrier_price, KOU, K=1.1, L=0.85, U=1.15, q=MARKET.dividend, N=65536, alph=1)
    return path_dependent("Kou double knock-out call", DOUBLE_BARRIER, KOU, 0.000762886091, peer, (100, 1000))


def lookback():
    peer = peer_hilbert(fe.hilbert_lookback_price, KOU, N=1536, h=1.0)
    return path_dependent("Kou floating lookback put", LOOKBACK, KOU, 0.114995300007, peer, (25, 150))


def bermudan():
    peer = peer_projection(fe.proj_bermudan_put, NIG, W=1.0, N=4096, alph=3)
    return Case("NIG Bermudan put", 0.0648958099774, planned(BERMUDAN, NIG), peer, (8, 30))


def asian(dates, reference, targets=None):
    contract, (name, parameters) = js.Asian("call", 1.05, 1.0, dates), translated(NIG)
    peer = peer_asian(contract, name, forward(1.0), parameters)
    return Case(f"NIG Asian call, {dates} dates", reference, planned(contract, NIG), peer, targets)


def fit(model, start, targets):
    """Each library's result is its RMS error in volatility, which a perfect fit brings to 0."""
    strikes, maturities = (grid.ravel() for grid in np.broadcast_arrays(np.linspace(0.8, 1.2, 20), MATURITIES))
    calls, (name, peer_start) = js.European("call", strikes, maturities), translated(start)
    vols = np.asarray(js.implied_vol(js.price(calls, model, MARKET, tol=1e-12), calls, MARKET))
    quotes = js.Quotes.from_arrays("call", strikes, maturities, MARKET, vol=vols)
    peer_quotes = fe.MarketQuotes(MARKET.spot, MARKET.rate, MARKET.dividend, maturities, strikes, ivs=vols)
    return Case(
        f"{type(model).__name__} fit to 200 volatilities",
        0.0,
        lambda: js.calibrate(start, quotes).vol_rmse,
        lambda: fe.calibrate(name, peer_quotes, peer_start).rmse_iv,
        targets,
    )


def american_puts(title, strikes, days, sigma, targets=None):
    """QuantLib's fast scheme is timed, and its most precise one is the reference."""
    peer, precise = (quantlib_puts(strikes, days, sigma, MARKET, scheme) for scheme in (FAST, PRECISE))
    ours = planned(js.American("put", strikes, days / 365), js.BlackScholes(sigma))
    return Case(f"{title}, beside QuantLib", np.array(precise()), ours, peer, targets)


def american_chain():
    strikes, days = np.meshgrid(np.linspace(0.8, 1.2, 40), np.linspace(30, 730, 25).round().astype(int))
    return american_puts("1,000 Black–Scholes American puts", strikes.ravel(), days.ravel(), 0.25, (1, 3))


def heston_barrier(name, dates, reference, targets, *sizes):
    contract, model = js.Barrier("call", 1.05, 1.0, lower=0.85, dates=dates), HESTONS[name]
    peer = (chain_barrier if dates else finite_differences)(contract, model, *sizes)
    title = f"Heston {name} down-and-out call, " + (f"{dates} dates" if dates else "continuous, beside QuantLib")
    return Case(title, reference, planned(contract, model), peer, targets)


def heston_american():
    contract, model = js.American("put", 1.0, 1.0), HESTONS["B"]
    peer = finite_differences(contract, model, 320, 320, 80)
    return Case("Heston B American put, beside QuantLib", 0.072407, planned(contract, model), peer, (3, 20))


def autocall():
    contract, model = js.Autocall(1.0, 3.0, 12, 1.0, 0.02, 0.7), HESTONS["B"]
    greeks = compiled(contract, model, js.plan(contract, model, MARKET), js.greeks)
    reference = js.price(contract, model, MARKET, method=js.Hilbert(2**12, states=40), tol=1e-4)
    return Case("Heston B autocall, 12 dates, with all Greeks", reference, lambda: greeks().price, None)


def continuous_variance_gamma():
    contract = js.Barrier("call", 1.1, 1.0, lower=0.8)
    title = "Variance gamma down-and-out call, continuous"
    return path_dependent(title, contract, VARIANCE_GAMMA, 0.04706261050033, peer=None)


# The references are converged prices, good to a fifth of the default tolerance. That is 1e-8, or 1e-6 for Americans and
# variance gamma. A peer's grid is the cheapest found to meet it, except on the double barrier, where it stops at 4e-8.
# For Europeans and the fits the peer chooses its own.
CASES = {
    "europeans": europeans,
    "kou-barrier": lambda: down_and_out("Kou", KOU, 0.04307341013884, (50, 300), N=4096, h=0.25),
    "nig-barrier": lambda: down_and_out("NIG", NIG, 0.04730340092242, (400, 3000), N=24576, h=0.25),
    "double-barrier": double_barrier,
    "lookback": lookback,
    "bermudan": bermudan,
    "asian": lambda: asian(12, 0.031057292174, (15, 100)),
    "daily-asian": lambda: asian(252, 0.028117469163),
    "fit": lambda: fit(NIG, js.NIG(10.0, -2.0, 0.3), (4, 15)),
    "heston-fit": lambda: fit(js.Heston(0.04, 1.5, 0.04, 0.3, -0.7), js.Heston(0.02, 1, 0.08, 0.5, -0.3), (5, 20)),
    "american": lambda: american_puts("One Black–Scholes American put", 1.0, 365, 0.2),
    "american-chain": american_chain,
    "vg-barrier": lambda: down_and_out("Variance gamma", VARIANCE_GAMMA, 0.04666309602107, N=32768, h=0.35),
    "vg-continuous": continuous_variance_gamma,
    # Under Heston's model the default tolerance is 1e-5, which no peer's grid here meets.
    "heston-a": lambda: heston_barrier("A", 252, 0.0613854905, (40, 200), 16, 512),
    "heston-b": lambda: heston_barrier("B", 252, 0.0644028012, (15, 100), 12, 256),
    "heston-continuous": lambda: heston_barrier("B", None, 0.0627845793, (3, 50), 160, 320, 80),
    "heston-american": heston_american,
    "autocall": autocall,
}


def report(case, with_spitzer):
    calls = {"ours": case.ours, "peer": case.peer, "spitzer": with_spitzer and case.spitzer and case.spitzer()}
    calls = {name: call for name, call in calls.items() if call}
    times, cells = {}, dict.fromkeys(("peer", "spitzer"), "–")
    for name, (seconds, result) in zip(calls, medians(*calls.values()), strict=True):
        times[name], cells[name] = seconds, f"{duration(seconds)} ({np.max(np.abs(result - case.reference)):.0e})"
    ratio = f"{float(format(times['peer'] / times['ours'], '.3g')):,g}×" if case.peer else "–"
    targets = [f"{target:,}×" for target in case.targets] if case.targets else ["–", "–"]
    row(case.title, cells["ours"], cells["peer"], ratio, *targets, cells["spitzer"])


if __name__ == "__main__":
    parser = command_line(__doc__, CASES)
    parser.add_argument("--no-spitzer", action="store_true", help="leave out the Spitzer column")
    options = parser.parse_args()
    warnings.simplefilter("ignore", js.AccuracyWarning)  # Each cell shows the true error.
    header("Case: median time (error)", "jspitzer", "Peer", "Ratio", "At least", "Aim", "`Spitzer`")
    for name in options.names:
        report(CASES[name](), not options.no_spitzer)
