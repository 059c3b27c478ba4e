"""Each contract as a backward recursion on the chain."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.contracts import Barrier, Bermudan, Digital, NoTouch, OneTouch
from jspitzer.engines.base import Valuation
from jspitzer.engines.lattice import Region, interpolate
from jspitzer.engines.markov_chain.chain import Chain
from jspitzer.engines.markov_chain.grid import POINTS
from jspitzer.engines.put_frame import Steps
from jspitzer.fields import Number


class States(NamedTuple):
    """A set of states: a region of spots, and perhaps default."""

    region: Region
    default: Any

    def __and__(self, other: "States") -> "States":
        return States(self.region & other.region, self.default & other.default)

    @property
    def indicator(self) -> jax.Array:
        """1 on the set and 0 off it, with the cells that its ends cut shared out between their neighbours."""
        return jnp.append(jnp.asarray(self.default, float), self.region.weights(POINTS))


def _between(chain: Chain, lower: Number = None, upper: Number = None) -> States:
    return States(chain.grid.between(lower, upper), lower is None)


def value(contract: Any, chain: Chain, expectation: Callable) -> Valuation:
    """The value of a contract, given the chain's discounted `expectation(values, start, end)`."""
    everywhere, ones = _between(chain), jnp.ones_like(chain.spots)
    if isinstance(contract, OneTouch | NoTouch):
        pays, payoff = everywhere, ones
    else:
        call = contract.kind == "call"
        pays = _between(chain, lower=contract.strike) if call else _between(chain, upper=contract.strike)
        payoff = ones if isinstance(contract, Digital) else (chain.spots - contract.strike) * (1 if call else -1)

    def today(values: jax.Array) -> jax.Array:
        return chain.grid.read(values[1:], chain.market.spot)

    if not hasattr(contract, "dates"):
        return Valuation(today(expectation(pays.indicator * payoff, 0.0, contract.maturity)), jnp.zeros(()))

    steps, alive = Steps.of(contract), _between(chain, contract.lower, contract.upper)
    inside, vanilla, survivor = alive.indicator, pays.indicator * payoff, (alive & pays).indicator * payoff

    def roll_back(on_date: Callable, at_maturity: jax.Array, after_dates: jax.Array) -> tuple[jax.Array, Any]:
        """Today's value, from the payoff if the last date is the maturity, or else from that `after_dates`."""

        def back(values: jax.Array, step: tuple) -> tuple[jax.Array, Any]:
            start, end, is_maturity = step
            values, record = on_date(expectation(values, start, end))
            return jnp.where(is_maturity, at_maturity, values), record

        intervals = (steps.dates, steps.following, steps.is_maturity)
        values, records = jax.lax.scan(jax.checkpoint(back), after_dates, intervals, reverse=True)
        return today(expectation(values, 0.0, steps.dates[0])), records

    if isinstance(contract, Bermudan):
        price, levels = roll_back(lambda held: _exercise(contract, chain, alive, payoff, held), survivor, vanilla)
        return Valuation(price, jnp.zeros(()), jnp.where(steps.is_maturity, contract.strike, levels))

    def knock_out(terms: tuple[jax.Array, ...]) -> jax.Array:
        """What pays `scale`·payoff − `cash` at maturity, or `rebate` at a hit; there is no barrier unless `watched`."""
        scale, cash, rebate, watched = terms
        keep, final = jnp.where(watched, inside, 1.0), jnp.where(watched, survivor, vanilla)
        at_maturity = scale * final - cash * keep + rebate * (1 - keep)
        return roll_back(lambda held: (keep * held + rebate * (1 - keep), None), at_maturity, scale * vanilla - cash)[0]

    rebate = contract.rebate if isinstance(contract, Barrier) else 0.0
    if isinstance(contract, OneTouch) and contract.at_hit:
        return Valuation(knock_out((0.0, 0.0, 1.0, True)), jnp.zeros(()))
    if isinstance(contract, NoTouch) or (isinstance(contract, Barrier) and contract.knock == "out"):
        return Valuation(knock_out((1.0, 0.0, rebate, True)), jnp.zeros(()))
    # A knock-in is the vanilla less a knock-out of the payoff net of the rebate.
    both = jax.vmap(knock_out)((jnp.ones(2), jnp.array([0.0, rebate]), jnp.zeros(2), jnp.array([False, True])))
    return Valuation(both[0] - both[1], jnp.zeros(()))


def _exercise(contract: Bermudan, chain: Chain, alive: States, payoff: jax.Array, held: jax.Array) -> tuple[Any, Any]:
    """The value on an exercise date, and the end of the exercise region that is nearest to the strike."""
    gain, call = payoff - held, contract.kind == "call"
    exercised = States(Region.positive(gain[1:], POINTS), gain[0] > 0) & alive
    start, end = exercised.region
    # A gain within the chain's error is no sign of exercise, nor is one at the edge of the grid.
    spots, cells = chain.spots[1:], jnp.arange(len(start))
    real = (gain[1:] > _NOISE * (spots + contract.strike)) & (abs(jnp.log(spots / chain.grid.origin)) < _TRUSTED)
    real &= payoff[1:] > 0
    inside = end > start
    if call:
        first = jnp.where(real[1:] & inside, cells, len(cells)).min()
        found, cell = first < len(cells), jnp.where(~inside & (cells < first), cells, -1).max() + 1
    else:
        last = jnp.where(real[:-1] & inside, cells, -1).max()
        found, cell = last >= 0, jnp.where(~inside & (cells > last), cells, len(cells)).min() - 1
    level = jnp.exp(interpolate(jnp.log(spots), cell + (start if call else end)[cell], POINTS))
    return alive.indicator * held + exercised.indicator * gain, jnp.where(found, level, jnp.inf if call else 0.0)


_NOISE, _TRUSTED = 1e-7, 7.0
