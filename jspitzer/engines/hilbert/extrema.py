"""Lookback and quantile options, from the laws of the maximum and the minimum (Feng and Linetsky, 2009).

The maximum of a walk with steps X₁, X₂, … is Y⁺, where Y = X₁ + (X₂ + (…)⁺)⁺. The law of Y is smooth, whereas that of
Y⁺ has an atom, so the last clipping is always left to the payoff. The minimum is the same with every sign turned.
"""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import FloatingLookback
from jspitzer.contracts.extremum import extreme_so_far
from jspitzer.engines.base import Valuation
from jspitzer.engines.hilbert.grid import Grid, Pieces, Spectrum, at_origin, vanilla_amounts
from jspitzer.engines.hilbert.problem import Problem
from jspitzer.engines.hilbert.walk import Transition, Walk, march, only_first
from jspitzer.engines.hilbert.window import Window
from jspitzer.engines.put_frame import Steps
from jspitzer.fields import Number
from jspitzer.models import AdditiveModel


def _sided(side: Number, beyond: np.ndarray | jax.Array, otherwise: np.ndarray) -> jax.Array:
    """Two pieces in order, of which `beyond` is the upper one if `side` is +1 and the lower one if it is −1."""
    return jnp.where(side > 0, jnp.array([otherwise, beyond]), jnp.array([beyond, otherwise]))


def _extremum(grid: Grid, side: Number, steps: Steps, transition: Transition) -> tuple[Spectrum, jax.Array]:
    """The law of Y for the maximum (`side` +1) or the minimum (−1), and the mean exponential of that extremum."""
    zero, (cash, asset) = jnp.zeros(1), np.eye(2)
    falls_short = grid.transform(Pieces(zero, _sided(side, 0 * cash, cash)))
    clipped_exponential = grid.transform(Pieces(zero, _sided(side, asset, cash)))
    # As a series, a law is the density of −Y, so the indicator is read backwards round the circle.
    beyond = jnp.roll(grid.indicator(zero, jnp.array([side < 0, side > 0]))[::-1], 1)

    def on_date(law: Spectrum, interval: Number, note: None) -> tuple[Spectrum, None]:
        atom, growth = at_origin(falls_short.after(law)), at_origin(clipped_exponential.after(law))
        return Spectrum(grid.restrict(law.series, beyond) + atom, jnp.array([1.0, growth])), note

    law = march(Spectrum(jnp.ones(grid.modes, complex), jnp.ones(2)), steps, transition, on_date)[0]
    return law, at_origin(clipped_exponential.after(law))


class _OnExtrema(Problem):
    """A contract whose laws are found undiscounted. The spot enters through the payoff alone."""

    strike: Number

    def _walk(self, model: AdditiveModel) -> Walk:
        return Walk(model, self.market.rate - self.market.dividend, 0.0)

    @cached_property
    def moneyness(self) -> jax.Array:
        """The move from today's spot to the strike, as an array of one break."""
        return self.tails.within_reach(jnp.log(self.strike / self.market.spot)[None])

    def window(self) -> Window:
        return self.tails.window(self.moneyness)

    def vanilla(self, grid: Grid, sign: Number) -> Spectrum:
        """The payoff of a call (`sign` +1) or a put (−1), as a function of the move."""
        return grid.transform(Pieces(self.moneyness, vanilla_amounts(sign, self.strike, self.market.spot)))

    @property
    def discount(self) -> jax.Array:
        return jnp.exp(-self.market.rate * self.contract.maturity)


class Extremum(_OnExtrema):
    """A lookback: what is already earned, plus an option on the extremum to come that is not in the money."""

    @property
    def side(self) -> int:
        """+1 for the maximum and −1 for the minimum."""
        return -self.sign if isinstance(self.contract, FloatingLookback) else self.sign

    @cached_property
    def strike(self) -> jax.Array:  # type: ignore[override]
        """The level beyond which a new extremum pays."""
        so_far = extreme_so_far(self.contract.extreme, self.market.spot, maximum=self.side > 0)
        return extreme_so_far(getattr(self.contract, "strike", None), so_far, maximum=self.side > 0)

    def solve(self, grid: Grid) -> Valuation:
        contract, steps = self.contract, Steps.of(self.contract)
        if isinstance(contract, FloatingLookback):  # Its payoff is never negative, as if maturity were a date.
            paid = self.market.spot * jnp.exp(self.walk.carry * contract.maturity)
        else:
            paid, steps = contract.strike, only_first(steps, len(steps.dates))
        law, _ = _extremum(grid, self.side, steps, self.walk.transition(grid, contract))
        to_come, error = grid.estimate(self.vanilla(grid, self.side).after(law))
        return Valuation(self.discount * (to_come + self.side * (self.strike - paid)), self.discount * error)


class Rank(_OnExtrema):
    """A quantile option. By Dassios, Port and Wendel, the value of rank j among N + 1 is distributed as Y⁺ + Z⁻.

    Those are the maximum of j steps and an independent minimum of N − j. For a strike at or above the spot,
    (S·exp(Y⁺ + Z⁻) − K)⁺ = 1(S·exp(Y) > K)·[S·exp(Y + Z⁻) − K + (K − S·exp(Y + Z))⁺], in which only smooth laws meet
    a kink. For a strike below it, the put and the minimum take those parts. Parity gives the other kind.
    """

    @property
    def strike(self) -> Number:  # type: ignore[override]
        return self.contract.strike

    def solve(self, grid: Grid) -> Valuation:
        contract, spot = self.contract, self.market.spot
        steps, transition = Steps.of(contract), self.walk.transition(grid, contract)
        side = jnp.where(self.strike >= spot, 1.0, -1.0)
        count = jnp.where(side > 0, contract.rank, len(steps.dates) - contract.rank)

        def extremum(terms: tuple[jax.Array, jax.Array]) -> tuple[Spectrum, jax.Array]:
            """With no steps the extremum is 0, and no payoff beyond the spot sees it."""
            side, count = terms
            law, growth = _extremum(grid, side, only_first(steps, count), transition)
            return jax.tree.map(lambda part: part * (count > 0), law), jnp.where(count > 0, growth, 1.0)

        both = jnp.array([side, -side]), jax.lax.stop_gradient(jnp.array([count, len(steps.dates) - count]))
        laws, (outer_growth, inner_growth) = jax.lax.map(extremum, both)
        outer, inner = (Spectrum(laws.series[n], laws.affine[n]) for n in range(2))

        beyond = jnp.array([side < 0, side > 0])
        forward = Pieces(self.moneyness, vanilla_amounts(side, self.strike, spot * inner_growth))
        given_outer = grid.splice(
            self.vanilla(grid, -side).after(inner), forward, beyond, grid.indicator(self.moneyness, beyond)
        )
        out_of_money, error = grid.estimate(given_outer.after(outer))
        parity = (self.sign - side) / 2 * (spot * outer_growth * inner_growth - self.strike)
        return Valuation(self.discount * (out_of_money + parity), self.discount * error)
