"""The `COS` method."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp

from jspitzer.contracts import Vanilla
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.cos import expansion
from jspitzer.engines.cos.grid import Cosines
from jspitzer.engines.cos.series import Basis
from jspitzer.engines.markov_chain import MarkovChain
from jspitzer.engines.shared.american import over_dates
from jspitzer.engines.shared.duality import by_put
from jspitzer.engines.shared.induction import roll_back
from jspitzer.engines.shared.sizes import check_choice, check_size, date_count
from jspitzer.engines.shared.span import LEAK, Span
from jspitzer.engines.shared.steps import Steps
from jspitzer.fields import Number
from jspitzer.walk import Walk

_TERMS = (1024, 4096, 16384, 65536)
_AMERICAN = ((2048, 256), (8192, 1024), (16384, 4096))  # Terms and dates.
_EXPANSION_TERMS = 512  # The expansion's own error is far larger than what these leave.
_MAX_TERMS, _MAX_DATES = 2**20, 100_000
_LADDER_WORK = 2**26  # Terms × dates beyond which the ladder stops: tens of seconds.


class COS(Method[Vanilla]):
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

    def candidates(self, contract: Vanilla, walk: Walk, tol: float) -> list[Method]:
        return list(self._ladder(contract, walk))

    def _ladder(self, contract: Vanilla, walk: Walk) -> list["COS"]:
        count = date_count(self, contract, _MAX_DATES)
        if contract.is_american:
            sizes = dict.fromkeys((self.terms or terms, self.dates or dates) for terms, dates in _AMERICAN)
            return [self.replace(terms=terms, dates=dates) for terms, dates in sizes]
        if self.terms or walk.is_local:
            return [self.replace(terms=self.terms or _EXPANSION_TERMS)]
        ladder = _TERMS[count > 32 :]  # Short steps have narrow densities.
        return [self.replace(terms=terms) for terms in ladder if terms == ladder[0] or terms * count <= _LADDER_WORK]

    def footprint(self, contract: Vanilla, walk: Walk) -> int:
        if walk.is_local:
            return MarkovChain().footprint(contract, walk)
        return (self.terms or _TERMS[1]) * (512 if contract.is_exercisable else 64)

    def solve(self, contract: Vanilla, walk: Walk) -> Valuation:
        if not (contract.is_continuous or contract.is_bounded):  # The asset, less what a put on it pays
            put = self.solve(contract.replace(kind="put"), walk)
            return put._replace(price=walk.discount(contract.maturity) * walk.forward(contract.maturity) - put.price)
        sized = self._ladder(contract, walk)[0]

        def solve(steps: Steps) -> Valuation:
            return by_put(functools.partial(self._put, sized.terms, steps), contract, walk)

        result = over_dates(solve, contract, walk, sized.dates or 0)
        if not walk.is_local:
            return result
        inputs = jax.lax.stop_gradient((result.price, contract, walk))
        is_rival = jnp.asarray(self._stretch) != 1  # Whose error nobody reads.
        return result._replace(error=jax.lax.cond(is_rival, lambda price, *_: 0 * price, _distance_to_chain, *inputs))

    def _put(self, terms: Number, steps: Steps, put: Vanilla, walk: Walk) -> Valuation:
        if walk.is_local:
            span = Span.of(put, walk, expansion.tails(walk, put.strike, put.maturity, self._stretch))
            basis = Basis(span, terms, span.start)
            transition = functools.partial(
                expansion.transition, walk, put.strike, basis.frequencies(), self.order, put.count
            )
            return roll_back(put, steps, Cosines(put.strike, walk, basis, transition))
        basis = Basis(Span.of(put, walk, walk.tails(put.maturity, LEAK, self._stretch)), terms, 0.0)
        shared = steps.once_if_alike(
            walk, lambda *step: jnp.exp(walk.log_characteristic(basis.frequencies(), *step))[None]
        )
        return roll_back(put, steps, Cosines(put.strike, walk, basis, shared))


def _distance_to_chain(price: jax.Array, contract: Vanilla, walk: Walk) -> jax.Array:
    """The expansion's error. Terms left out may be large when all those kept vanish, so it takes another method."""
    pair = jax.tree.map(lambda *leaves: jnp.array(leaves), MarkovChain(), MarkovChain().rival())
    fine, coarse = jax.lax.map(lambda method: method.solve(contract, walk).price, pair)
    return abs(price - fine) + 2 * abs(fine - coarse)
