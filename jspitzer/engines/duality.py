"""Put–call duality: a call with early exercise is a put in another market."""

from collections.abc import Callable

from jspitzer.engines.base import Valuation
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import LevyModel
from jspitzer.models.levy import Dual


def put_terms(kind: str, strike: Number, model: LevyModel, market: Market) -> tuple[Number, LevyModel, Market]:
    """The strike, model and market of the put that is worth the same as the option."""
    if kind == "put":
        return strike, model, market
    return market.spot, Dual(model), market.replace(spot=strike, rate=market.dividend, dividend=market.rate)


def by_put(
    put: Callable[[Number, LevyModel, Market], Valuation], kind: str, strike: Number, model: LevyModel, market: Market
) -> Valuation:
    """An option's value and boundary from a pricer of puts."""
    result = put(*put_terms(kind, strike, model, market))
    return result if kind == "put" else result._replace(boundary=strike * market.spot / result.boundary)
