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

_ROUNDING = 200  # In units of the precision, as rates that should sum to zero are each hundreds of times the result.
_TRUSTED = 7.0  # Beyond this distance in the log-spot, the grid's ends may show in the exercise region.


class States(NamedTuple):
    """A set of states: a region of spots, and perhaps default."""

    region: Region
    default: Any

    @classmethod
    def between(cls, chain: Chain, lower: Number = None, upper: Number = None) -> "States":
        """The states between two levels, of which each may be None."""
        return cls(chain.grid.between(lower, upper), lower is None)

    def __and__(self, other: "States") -> "States":
        return States(self.region & other.region, self.default & other.default)

    @property
    def indicator(self) -> jax.Array:
        """1 on the set and 0 off it, with the cells that its ends cut shared out between their neighbours."""
        return jnp.append(jnp.asarray(self.default, float), self.region.weights(POINTS))


def value(contract: Any, chain: Chain, expectation: Callable, stride: Number = 1) -> Valuation:
    """The value of a contract, given the chain's discounted `expectation(values, start, end)`.

    A Bermudan can be exercised only on every `stride`-th of its dates.
    """
    pays, payoff = _payoff(contract, chain)
    boundary = None
    if isinstance(contract, Bermudan):
        values, boundary = _bermudan(contract, chain, expectation, pays, payoff, stride)
    elif isinstance(contract, Barrier | OneTouch | NoTouch):
        values = _barrier(contract, chain, expectation, pays, payoff)
    else:
        values = expectation(pays.indicator * payoff, 0.0, contract.maturity)
    # An interpolant of lower order shows any roughness at the spot, which two grids might share by chance.
    place = chain.grid.locate(chain.market.spot)
    price, rough = (interpolate(values[1:], place, points) for points in (POINTS, POINTS - 2))
    return Valuation(price, abs(price - rough) + _ROUNDING * jnp.finfo(price.dtype).eps * abs(price), boundary)


def _payoff(contract: Any, chain: Chain) -> tuple[States, jax.Array]:
    """The states in which a contract pays, and its payoff continued smoothly beyond them."""
    if isinstance(contract, OneTouch | NoTouch):
        return States.between(chain), jnp.ones_like(chain.spots)
    sign, side = (1, "lower") if contract.kind == "call" else (-1, "upper")
    payoff = jnp.ones_like(chain.spots) if isinstance(contract, Digital) else sign * (chain.spots - contract.strike)
    return States.between(chain, **{side: contract.strike}), payoff


def _roll_back(
    steps: Steps, expectation: Callable, on_date: Callable, if_date: jax.Array, otherwise: jax.Array
) -> tuple[jax.Array, Any]:
    """Today's values, and what `on_date(held, number)` records. The payoff is `if_date` if the maturity is a date."""

    def back(values: jax.Array, numbered: tuple[jax.Array, Steps]) -> tuple[jax.Array, Any]:
        number, step = numbered
        values, record = on_date(expectation(values, step.dates, step.following), number)
        return jnp.where(step.is_maturity, if_date, values), record

    numbers = jnp.arange(1, len(steps.dates) + 1)
    values, records = jax.lax.scan(jax.checkpoint(back), otherwise, (numbers, steps), reverse=True)
    return expectation(values, 0.0, steps.dates[0]), records


def _barrier(contract: Any, chain: Chain, expectation: Callable, pays: States, payoff: jax.Array) -> jax.Array:
    """Today's values. A knock-in is the vanilla less a knock-out of the payoff net of the rebate."""
    alive, vanilla = States.between(chain, contract.lower, contract.upper), pays.indicator * payoff
    inside, survivor = alive.indicator, (alive & pays).indicator * payoff

    def knock_out(keep: Number, if_date: Number, otherwise: jax.Array, rebate: Number = 0.0) -> jax.Array:
        def on_date(held: jax.Array, _: jax.Array) -> tuple[jax.Array, None]:
            return keep * held + rebate * (1 - keep), None

        return _roll_back(Steps.of(contract), expectation, on_date, if_date + rebate * (1 - keep), otherwise)[0]

    rebate = contract.rebate if isinstance(contract, Barrier) else 0.0
    if isinstance(contract, OneTouch) and contract.at_hit:
        return knock_out(inside, 0.0, jnp.zeros_like(vanilla), rebate=1.0)
    if isinstance(contract, NoTouch) or (isinstance(contract, Barrier) and contract.knock == "out"):
        return knock_out(inside, survivor, vanilla, rebate)
    terms = ((jnp.ones_like(inside), inside), (vanilla, survivor - rebate * inside), (vanilla, vanilla - rebate))
    plain, knocked_out = jax.vmap(knock_out)(*map(jnp.stack, terms))
    return plain - knocked_out


def _bermudan(
    contract: Bermudan, chain: Chain, expectation: Callable, pays: States, payoff: jax.Array, stride: Number
) -> tuple[jax.Array, jax.Array]:
    """Today's values, and the exercise levels. The exercise region may have any number of parts."""
    steps, alive = Steps.of(contract), States.between(chain, contract.lower, contract.upper)
    inside, plausible = alive.indicator, _plausible(contract, chain, payoff)

    def on_date(held: jax.Array, number: jax.Array) -> tuple[jax.Array, jax.Array]:
        gain = jnp.where(number % stride == 0, payoff - held, -1.0)
        exercised = States(Region.positive(gain[1:], POINTS), gain[0] > 0) & alive
        return inside * held + exercised.indicator * gain, _nearest_end(exercised.region, plausible, contract.kind)

    payoffs = ((alive & pays).indicator * payoff, pays.indicator * payoff)
    values, places = _roll_back(steps, expectation, on_date, *payoffs)
    levels = jnp.exp(interpolate(jnp.log(chain.spots[1:]), places, POINTS))
    levels = jnp.where(places < 0, jnp.inf if contract.kind == "call" else 0.0, levels)
    return values, jnp.where(steps.is_maturity, contract.strike, levels)


def _plausible(contract: Bermudan, chain: Chain, payoff: jax.Array) -> jax.Array:
    """The cells in which a gain from exercise is more than rounding.

    Unless a barrier or default can void the option, exercise must at least beat the forward contract.
    """
    spots, market = chain.spots[1:], chain.market
    nodes = (payoff[1:] > 0) & (abs(jnp.log(spots / chain.grid.origin)) < _TRUSTED)
    if contract.lower is None and contract.upper is None:
        income = market.rate * contract.strike - market.dividend * spots
        voidable = chain.model.void_on_default and contract.kind == "put"
        nodes &= voidable | (income > 0 if contract.kind == "put" else income < 0)
    return nodes[:-1] | nodes[1:]


def _nearest_end(region: Region, plausible: jax.Array, kind: str) -> jax.Array:
    """The position at which the exercise region ends towards the strike, or −1 if it is empty."""
    cells, counts = jnp.arange(len(plausible)), plausible & (region.end > region.start)
    if kind == "put":
        return jnp.where(counts, cells + region.end, -1).max()
    return jnp.where(counts.any(), jnp.where(counts, cells + region.start, len(cells)).min(), -1)
