"""O'Sullivan's quadrature against a density found by Fourier inversion."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jspitzer.contracts import American, Bermudan, Contract
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.extrapolation import extrapolate
from jspitzer.engines.lattice import Region
from jspitzer.engines.put_frame import PutFrame, Steps, once_if_alike
from jspitzer.engines.sizes import check_choice, check_size, date_count
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import Model

_POINTS = (1024, 8192, 65536)
_MAX_POINTS, _MAX_DIRECT_POINTS, _MAX_DATES = 2**20, 8192, 100_000
_LADDER_WORK = 2**24  # Points × dates, or points² for a direct density, beyond which the ladder stops: seconds.
_TRAPEZIUM = 2  # The nodes that a cell's integral uses.

# The American price as a sum of Bermudan ones: the weight of each count of dates. The first is Geske and Johnson's.
_EXTRAPOLATIONS: dict[str, dict[int, float]] = {
    "R4": {1: -1 / 6, 2: 4, 3: -27 / 2, 4: 32 / 3},
    "R10": {5: -1, 10: 2},
    "R20": {10: -1, 20: 2},
}
_CHECK = (5, 10, 20)  # The counts whose extrapolation gives every one its error.


class QFFT(Method):
    """Quadrature on a lattice of `points` log-spots (O'Sullivan), for European, Bermudan and American options.

    The trapezium rule is split at the strike and at the exercise boundary, so the error falls only as 1/`points`².
    The density comes from one FFT (`density="fft"`), or from a sum for each node (`"direct"`, the paper's Q-FT).

    An American is 2P₂₀ − P₁₀ (`extrapolation="R20"`), 2P₁₀ − P₅ (`"R10"`) or Richardson's limit of P₁ to P₄ (`"R4"`),
    where Pₙ has n dates. That leaves about 1e-4 of the spot, whatever the lattice.
    """

    points: int | None = eqx.field(static=True, default=None)
    density: str = eqx.field(static=True, default="fft")
    extrapolation: str = eqx.field(static=True, default="R20")
    _stretch: Number = 1.0  # The rival's lattice is twice as wide, and so twice as coarse.

    def __check_init__(self) -> None:
        check_choice(self, "density", "fft", "direct")
        check_choice(self, "extrapolation", *_EXTRAPOLATIONS)
        check_size(self, "points", 16, _MAX_POINTS if self.density == "fft" else _MAX_DIRECT_POINTS)

    def rival(self) -> "QFFT":
        return self.replace(_stretch=2.0)

    def candidates(self, contract: Contract, model: Model, market: Market, tol: float) -> list[Method]:
        count = date_count(self, contract, _MAX_DATES)
        if self.points is not None:
            return [self]
        ladder = _POINTS[:2] if isinstance(contract, American) else _POINTS
        cheap = [n for n in ladder[1:] if n * (count if self.density == "fft" else n) <= _LADDER_WORK]
        return [self.replace(points=points) for points in (ladder[0], *cheap)]

    def footprint(self, contract: Contract, model: Model) -> int:
        return (self.points or _POINTS[0]) * (256 if self.density == "fft" else 4096)

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        if isinstance(contract, American):
            return self._american(contract, model, market)
        date_count(self, contract, _MAX_DATES)
        frame, size = PutFrame.of(contract, model, market), self.points or _POINTS[0]
        span = frame.span(contract.maturity, self._stretch, early=isinstance(contract, Bermudan))
        spacing = span.width / size
        y = span.low + spacing * jnp.arange(size)
        payoff = -jnp.expm1(jnp.minimum(y, 1 + 2 * spacing))  # Only the node next above the strike has any weight.
        values = Region.between(-jnp.inf, -span.low / spacing, size).weights(_TRAPEZIUM) * payoff

        def masses(start: Number, end: Number, shift: Number = 0.0) -> jax.Array:
            """The discounted density of y's move less `shift`, times the spacing, at lags 0, 1, …, −2, −1."""
            return self._invert(lambda u: jnp.exp(frame.exponent(u, start, end) - 1j * u * shift), spacing, size)

        first, boundary = contract.maturity, None
        if isinstance(contract, Bermudan):
            steps = Steps.of(contract)
            spectrum = once_if_alike(lambda start, end: jnp.fft.rfft(masses(start, end)).conj(), contract, model)

            def back(values: jax.Array, step: Steps) -> tuple[jax.Array, jax.Array]:
                start, end, is_maturity = step
                held = jnp.fft.irfft(spectrum(start, end) * jnp.fft.rfft(_mirrored(values)))[:size]
                held = jnp.where(is_maturity, 0.0, held)
                gain = jnp.where(is_maturity | frame.may_exercise(), payoff - held, -1.0)
                region = Region.positive(gain, _TRAPEZIUM)
                leaves = (gain[:-1] > 0) & (gain[1:] <= 0) & (y[:-1] <= 0)
                level = jnp.where(leaves, y[:-1] + spacing * region.end, span.low).max()
                return held + region.weights(_TRAPEZIUM) * gain, level

            values, levels = jax.lax.scan(jax.checkpoint(back), values, steps, reverse=True)
            first, boundary = steps.dates[0], frame.boundary(levels, span, steps)
        price = frame.unit * (masses(0.0, first, span.low - frame.start) * _mirrored(values)).sum()
        # The rule's error at a kink under the density's peak. Two lattices can agree more closely than that by chance.
        return Valuation(price, frame.unit * spacing * masses(0.0, contract.maturity).max() / 12, boundary)

    def _invert(self, characteristic: Callable, spacing: jax.Array, size: int) -> jax.Array:
        """spacing·(1/π)∫Re(exp(−iuy)φ(u))du at 2·`size` lags y, up to the highest frequency that the lattice holds."""
        step = jnp.pi / (spacing * size)
        if self.density == "fft":
            return jnp.fft.irfft(characteristic(step * jnp.arange(size + 1)).conj())
        odd = 2 * jnp.arange(size) + 1  # The midpoint rule, with its angles reduced exactly.
        phi = characteristic(step * odd / 2)
        roots = jnp.exp(-0.5j * jnp.pi * jnp.arange(4 * size) / size)

        def at(lag: jax.Array) -> jax.Array:
            return (roots[lag * odd % (4 * size)] * phi).real.mean()

        return jax.lax.map(jax.checkpoint(at), jnp.fft.ifftshift(jnp.arange(-size, size)), batch_size=128)

    def _american(self, contract: American, model: Model, market: Market) -> Valuation:
        weights = _EXTRAPOLATIONS[self.extrapolation]
        terms = (contract.kind, contract.strike, contract.maturity)
        runs = {dates: self.solve(Bermudan(*terms, dates), model, market) for dates in sorted({*weights, *_CHECK})}
        price = jnp.asarray(sum(weight * runs[dates].price for dates, weight in weights.items()))
        finest = runs[max(weights)]
        floor = jnp.maximum(contract.intrinsic(market.spot), finest.price)
        price = jnp.where(price > floor, price, floor)
        check = extrapolate([runs[dates] for dates in _CHECK], contract, market)
        return Valuation(price, abs(price - check.price) + check.error, finest.boundary)


def _mirrored(values: jax.Array) -> jax.Array:
    """The values followed by their reflection, so that a circular sum meets no jump at either end."""
    return jnp.concatenate([values, values[::-1]])
