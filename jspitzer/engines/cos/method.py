"""The `COS` method."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jspitzer.contracts import American, Bermudan, Contract, Digital
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.cos import expansion
from jspitzer.engines.cos.series import Basis, Continuation, truncation_error
from jspitzer.engines.extrapolation import extrapolate
from jspitzer.engines.markov_chain import MarkovChain
from jspitzer.engines.put_frame import PutFrame, Steps, once_if_alike
from jspitzer.engines.sizes import check_choice, check_size, date_count
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import LocalModel, Model

_TERMS = (1024, 4096, 16384, 65536)
_AMERICAN = ((2048, 256), (8192, 1024), (16384, 4096))  # Terms and dates.
_EXPANSION_TERMS = 512  # The expansion's own error is far larger than what these leave.
_MAX_TERMS, _MAX_DATES = 2**20, 100_000
_LADDER_WORK = 2**26  # Terms × dates beyond which the ladder stops: tens of seconds.


class COS(Method):
    """Fourier-cosine series (Fang and Oosterlee), for European, digital, Bermudan and American options.

    The error falls exponentially with `terms` if one step's density is smooth, and as a power otherwise. An American
    is extrapolated from Bermudans with up to `dates` dates.

    Under a state-dependent model it uses the adjoint expansion of `order` 0, 1 or 2 about today's spot (Borovykh,
    Pascucci and Oosterlee), which no number of terms makes exact. `error` is then the distance to `MarkovChain`.
    """

    terms: int | None = eqx.field(static=True, default=None)
    order: int = eqx.field(static=True, default=2)
    dates: int | None = eqx.field(static=True, default=None)
    _stretch: Number = 1.0  # The rival's wider span tests the truncation of both the span and the series.

    def __check_init__(self) -> None:
        check_size(self, "terms", 8, _MAX_TERMS)
        check_choice(self, "order", 0, 1, 2)
        check_size(self, "dates", 4, _MAX_DATES, multiple=4)

    def rival(self) -> "COS":
        return self.replace(_stretch=1.5)

    def candidates(self, contract: Contract, model: Model, market: Market, tol: float) -> list[Method]:
        return list(self._ladder(contract, model))

    def _ladder(self, contract: Contract, model: Model) -> list["COS"]:
        count = date_count(self, contract, _MAX_DATES)
        if isinstance(contract, American):
            sizes = dict.fromkeys((self.terms or terms, self.dates or dates) for terms, dates in _AMERICAN)
            return [self.replace(terms=terms, dates=dates) for terms, dates in sizes]
        if self.terms or isinstance(model, LocalModel):
            return [self.replace(terms=self.terms or _EXPANSION_TERMS)]
        ladder = _TERMS[count > 32 :]  # Short steps have narrow densities.
        return [self.replace(terms=terms) for terms in ladder if terms == ladder[0] or terms * count <= _LADDER_WORK]

    def footprint(self, contract: Contract, model: Model) -> int:
        if isinstance(model, LocalModel):
            return MarkovChain().footprint(contract, model)
        return (self.terms or _TERMS[1]) * (512 if isinstance(contract, American | Bermudan) else 64)

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        sized: Any = self._ladder(contract, model)[0]
        if isinstance(contract, American):
            bermudans = (
                Bermudan(contract.kind, contract.strike, contract.maturity, sized.dates // n) for n in (4, 2, 1)
            )
            return extrapolate([sized.solve(bermudan, model, market) for bermudan in bermudans], contract, market)
        frame, early = PutFrame.of(contract, model, market), isinstance(contract, Bermudan)
        if isinstance(model, LocalModel):
            return self._expanded(contract, frame, market, sized.terms)
        basis = Basis(frame.span(contract.maturity, self._stretch, early=early), sized.terms, 0.0)
        return _solve(contract, frame, basis, lambda *step: jnp.exp(frame.exponent(basis.frequencies(), *step))[None])

    def _expanded(self, contract: Any, frame: PutFrame, market: Market, terms: int) -> Valuation:
        span = expansion.span(frame, contract.maturity, self._stretch, early=isinstance(contract, Bermudan))
        basis, count = Basis(span, terms, frame.start), date_count(self, contract, _MAX_DATES)
        step = functools.partial(expansion.transition, frame, basis.frequencies(), self.order, count)
        result = _solve(contract, frame, basis, step)
        inputs = jax.lax.stop_gradient((result.price, contract, frame.model, market))
        is_rival = jnp.asarray(self._stretch) != 1  # Whose error nobody reads.
        return result._replace(error=jax.lax.cond(is_rival, lambda price, *_: 0 * price, _distance_to_chain, *inputs))


def _distance_to_chain(price: jax.Array, contract: Contract, model: Model, market: Market) -> jax.Array:
    """The expansion's error. Terms left out may be large when all those kept vanish, so it takes another method."""
    pair = jax.tree.map(lambda *leaves: jnp.array(leaves), MarkovChain(), MarkovChain().rival())
    fine, coarse = jax.lax.map(lambda method: method.solve(contract, model, market).price, pair)
    return abs(price - fine) + 2 * abs(fine - coarse)


def _solve(contract: Any, frame: PutFrame, basis: Basis, transition: Callable) -> Valuation:
    """The value, given `transition(start, end)`: gₕ(ωₖ) for a step, with discounting and the chance of survival."""
    recovers = isinstance(frame.model, LocalModel) and not (frame.model.void_on_default or frame.is_dual)

    def hold(coefficients: jax.Array, step: jax.Array, recovery: Number, discount: jax.Array) -> Continuation:
        """A put that is worth `recovery` after default is that much for certain, plus a claim that dies at default."""
        if not recovers:
            return Continuation(basis, step * coefficients)
        amplitudes = step * coefficients.at[0].add(-2 * recovery)
        return Continuation(basis, amplitudes.at[0, 0].add(2 * discount * recovery))

    in_the_money = jnp.array([basis.span.low, basis.clip(0.0)])
    payoff = basis.cash if isinstance(contract, Digital) else basis.put
    coefficients = payoff(in_the_money, basis.waves(in_the_money, basis.size))
    first, later, boundary = contract.maturity, (coefficients, jnp.ones(())), None
    if isinstance(contract, Bermudan):
        steps, between = Steps.of(contract), once_if_alike(transition, contract, frame.model)

        def back(later: tuple, step: Steps) -> tuple[tuple, jax.Array]:
            start, end, is_maturity = step
            coefficients, recovery = (jnp.where(is_maturity, 0.0, each) for each in later)
            discount, waits = jnp.exp(-frame.rate * (end - start)), ~is_maturity & (frame.rate < 0)
            held = hold(coefficients, between(start, end), recovery, discount)
            coefficients, level = held.exercised(is_maturity | frame.may_exercise(), has_floor=waits)
            return (coefficients, jnp.where(waits, discount * recovery, 1.0)), level

        later, levels = jax.lax.scan(jax.checkpoint(back), later, steps, reverse=True)
        first, boundary = steps.dates[0], frame.boundary(levels, basis.span, steps)

    discount = jnp.exp(-frame.rate * first)
    terms = hold(later[0], transition(0.0, first), later[1], discount).terms(frame.start)
    price, error = terms.sum(), truncation_error(jax.lax.stop_gradient(terms))
    if isinstance(contract, Digital):
        return Valuation(discount - price if contract.kind == "call" else price, error)
    return Valuation(frame.unit * price, frame.unit * error, boundary)
