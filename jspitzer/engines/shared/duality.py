"""Put–call duality: a call is a put under the dual walk, whose payoff is bounded."""

from collections.abc import Callable
from typing import TypeVar

from jspitzer.contracts import Perpetual, Vanilla
from jspitzer.engines.base import Valuation
from jspitzer.walk import Walk

Option = TypeVar("Option", bound=Vanilla | Perpetual)


def as_put(contract: Option, walk: Walk) -> tuple[Option, Walk]:
    """A contract with a bounded payoff and a walk, which together are worth the same as these."""
    if contract.is_bounded:
        return contract, walk
    return contract.replace(kind="put", strike=walk.spot), walk.dual(contract.strike)  # type: ignore[return-value]


def by_put(solve: Callable[[Option, Walk], Valuation], contract: Option, walk: Walk) -> Valuation:
    """An option's value and boundary from a pricer of puts."""
    result = solve(*as_put(contract, walk))
    if contract.is_bounded or result.boundary is None:
        return result
    return result._replace(boundary=contract.strike * walk.spot / result.boundary)
