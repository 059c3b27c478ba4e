"""The sweep's averages and sums. Under Lévy models each is checked from European prices or cumulants, in NumPy."""

import functools

import jax
import numpy as np
from cases import Case, Family, by, levy_model, spread
from scipy.signal import fftconvolve

import jspitzer as js

NODES, LATTICE = 4096, 2**17  # For a return, and for a sum


def one_return(contract, model, market, low, high):
    """Nodes for a step's log-return from `low` to `high`, dense near 0, and their masses on every nth of them.

    The masses are second differences of European puts. Those at the ends hold all that lies beyond.
    """
    step = contract.maturity / contract.count
    scale = 0.02 * step**0.5
    x = scale * np.sinh(np.linspace(np.arcsinh(low / scale), np.arcsinh(high / scale), NODES + 1))
    puts = js.price(
        js.European("put", np.exp(x), step), model, market.replace(spot=1.0), method=js.Contour(256), tol=0.5
    )
    puts = np.asarray(puts) / market.discount(step)
    return lambda n: (x[::n], np.diff(np.diff(puts[::n]) / np.diff(np.exp(x[::n])), prepend=0.0, append=1.0))


def shared(places, masses, size):
    """The masses on the whole numbers below `size`, each shared between its two neighbours."""
    places = np.clip(places, 0, size - 1 - 1e-9)
    below, rest = np.floor(places).astype(int), places % 1
    return np.bincount(below, masses * (1 - rest), size) + np.bincount(below + 1, masses * rest, size)


def extrapolated(value, contract, market):
    """The discounted limit of `value(n)`, whose error goes as n², and the change in that limit."""
    coarse, middle, fine = (market.discount(contract.maturity) * value(n) for n in (4, 2, 1))
    return (4 * fine - middle) / 3, abs(4 * fine - 5 * middle + coarse) / 3 + 1e-10


def put_on_spots(law, terms, strike, n):
    """E(strike − R₁ − R₁R₂ − …)⁺ for so many `terms`, where log R has the `law`."""
    size = LATTICE // n
    y, spacing = np.linspace(-16.0, 16.0, size + 1, retstep=True)
    move = masses = shared((law[0] - y[0]) / spacing, law[1], size + 1)
    for _ in range(terms - 1):
        whole = fftconvolve(shared((np.logaddexp(0.0, y) - y[0]) / spacing, masses, size + 1), move)
        masses = shared(np.arange(len(whole)) - size / 2, whole, size + 1)
    return masses @ np.maximum(strike - np.exp(y), 0.0)


def asian(contract, model, market):
    laws, share = one_return(contract, model, market, -16.0, 4.0), (1 - contract.weight) * market.spot / contract.count
    strike = (contract.strike - contract.weight * contract.seen) / share
    parity = (contract.sign > 0) * (np.sum(market.forward(np.asarray(contract.times))) / market.spot - strike)
    return extrapolated(lambda n: share * (put_on_spots(laws(n), contract.count, strike, n) + parity), contract, market)


class Mixed(js.LevyModel):
    """The sum of independent copies of a model's martingale, each times one of `factors`, tilted by exp(`tilt`·X)."""

    model: js.LevyModel
    factors: tuple
    tilt: float = 0.0

    def exponent(self, u):
        return self.model.martingale_exponent(u[..., None] * jax.numpy.array(self.factors) - 1j * self.tilt).mean(-1)

    def moment_range(self):
        return 0.0, 1.0 + 1e-9  # The strip that every model has


@jax.jit
def cumulants(model):
    """The mean and the variance of a year's move."""
    return model.cumulant(1, 0.0, 1.0), model.cumulant(2, 0.0, 1.0)


def floating(contract, model, market):
    """With the asset as numeraire, the earlier spots over the last are the later ones of the dual model."""
    dual, count = js.Market(1.0, market.dividend, market.rate), contract.count
    laws, share = one_return(contract, Mixed(model, (-1.0,), 1.0), dual, -16.0, 4.0), market.spot / count
    return extrapolated(lambda n: share * put_on_spots(laws(n), count - 1, count - 1, n), contract, dual)


def geometric(contract, model, market):
    """A European under the Lévy model whose move to maturity is the mean of the logarithms."""
    factors, maturity = np.arange(1, contract.count + 1) / contract.count, contract.maturity
    mean = Mixed(model, tuple(factors))
    growth = (market.rate - market.dividend) * factors.mean() - float(jax.jit(Mixed.martingale_drift)(mean))
    option = js.European(contract.kind, contract.strike, maturity)
    return by(js.Contour(512))(option, mean, market.replace(dividend=market.rate - growth))


def forward_start(contract, model, market):
    option = js.European(contract.kind, contract.moneyness, contract.maturity - contract.start)
    share = market.forward(contract.start) * market.discount(contract.start)
    return share * np.array(by(js.Contour(512))(option, model, market.replace(spot=1.0)))


def sum_below(terms, masses, top, count, n):
    """Points from 0 to `top`, and their masses for the sum of `count` independent `terms` that are not negative."""
    z, spacing = np.linspace(0.0, top, LATTICE // 4 // n + 1, retstep=True)
    total = one = shared(terms / spacing, masses, len(z))
    for _ in range(count - 1):
        total = fftconvolve(total, one)[: len(z)]
    return z, total


def cliquet(contract, model, market):
    laws = one_return(contract, model, market, *np.log1p([contract.floor, contract.cap]))
    count, least = contract.count, contract.count * contract.floor
    top = 2 ** count.bit_length() * (contract.cap - contract.floor)  # It holds every sum, and the atoms are on points.

    def value(n):
        x, masses = laws(n)
        z, total = sum_below(np.expm1(x) - contract.floor, masses, top, count, n)
        return total @ np.clip(z + least, contract.global_floor, contract.global_cap)

    return extrapolated(value, contract, market)


def variance_put(contract, model, market):
    top = contract.strike * contract.maturity
    laws = one_return(contract, model, market, -(top**0.5), top**0.5)

    def value(n):
        z, total = sum_below(laws(n)[0] ** 2, laws(n)[1], top, contract.count, n)
        return total @ (top - z) / contract.maturity

    return extrapolated(value, contract, market)


def variance_swap(contract, model, market):
    step = contract.maturity / contract.count
    mean, variance = cumulants(model)
    realised = variance + (mean + market.rate - market.dividend) ** 2 * step
    return market.discount(contract.maturity) * (realised - contract.strike), 1e-12 * (1 + realised)


def contracts(rng, maturity):
    """For each family: its count of cases, a contract for a spot of 1, and its check under a Lévy model."""
    kind, width = str(rng.choice(["call", "put"])), 0.12 * maturity**0.5
    strike, variance = float(np.exp(width * rng.normal())), spread(rng, 0.01, 0.2)
    floor, cap = -width * rng.choice([0.0, rng.random()]), width * rng.uniform(0.1, 1)
    seen = {"seen": rng.uniform(0.9, 1.1), "weight": rng.choice([0.0, rng.uniform(0, 0.7)])}
    return {
        "Asian, 12 dates": (70, js.Asian(kind, strike, maturity, 12, **seen), asian),
        "Asian, 52 dates": (21, js.Asian(kind, strike, maturity, 52, **seen), asian),
        "geometric Asian, 6 dates": (70, js.Asian(kind, strike, maturity, 6, "geometric"), geometric),
        "floating Asian, 12 dates": (42, js.FloatingAsian("call", maturity, 12), floating),
        "forward start": (
            70,
            js.ForwardStart(kind, strike, maturity * rng.uniform(0.05, 0.9), maturity),
            forward_start,
        ),
        "cliquet, 6 dates": (70, js.Cliquet(maturity, 6, floor, cap, 0.0, cap * rng.uniform(1, 5)), cliquet),
        "variance swap, 12 dates": (35, js.VarianceSwap(variance, maturity, 12), variance_swap),
        "variance put, 12 dates": (70, js.VarianceOption("put", variance, maturity, 12), variance_put),
    }


def levy(name, rng, index):
    (label, finite_variation, model), maturity = levy_model(rng, index), spread(rng, 1 / 12, 5)
    market = js.Market(1.0, rng.uniform(0, 0.08), rng.uniform(0, 0.05))
    _, contract, check = contracts(rng, maturity)[name]
    return Case(label, contract, model, market, 1e-6 if finite_variation else 1e-8, (check,), 0.005 * maturity**0.5)


def finer_if_simulated(*inputs):
    """A run with more points and states, unless a simulation, which is the independent check, disagrees with it."""
    finer, (simulated, error) = by(js.Convolution(512, states=24))(*inputs), by(js.MonteCarlo(0))(*inputs)
    return finer if abs(finer[0] - simulated) < 4 * error else (simulated, error)


def heston(rng, index):
    """Most draws break Feller's condition, as fits do."""
    variances, maturity = (spread(rng, 0.01, 0.1) for _ in range(2)), spread(rng, 0.25, 3)
    model = js.Heston(next(variances), spread(rng, 0.5, 7), next(variances), spread(rng, 0.2, 2), rng.uniform(-0.95, 0))
    market = js.Market(1.0, js.ZeroCurve([0.5, 2.0], rng.uniform(0, 0.06, 2)), rng.uniform(0, 0.04))
    choices = [contract for name, (_, contract, _) in contracts(rng, maturity).items() if "52" not in name]
    return Case("Heston", choices[index % len(choices)], model, market, 1e-5, (finer_if_simulated,), 0.005)


FAMILIES = {
    **{
        name: Family(count, 7, functools.partial(levy, name))
        for name, (count, *_) in contracts(np.random.default_rng(0), 1.0).items()
    },
    "averages and sums under Heston": Family(28, 0, heston),
}
