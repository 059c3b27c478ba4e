"""The one table of which method prices which contract under which model."""

import functools
from typing import NamedTuple

from jspitzer.contracts import (
    American,
    Bermudan,
    BermudanLookback,
    Contract,
    Corridor,
    Dated,
    Digital,
    European,
    Exercisable,
    Expiring,
    FloatingLookback,
    Lookback,
    Occupation,
    Perpetual,
    Quantile,
)
from jspitzer.contracts.base import CONTINUOUS, COUNT, SCHEDULE
from jspitzer.engines.base import Method
from jspitzer.engines.boundary import IntegralEquation
from jspitzer.engines.contour import Contour
from jspitzer.engines.convolution import RECIPES, Convolution
from jspitzer.engines.cos import COS
from jspitzer.engines.hilbert import Hilbert
from jspitzer.engines.markov_chain import MarkovChain
from jspitzer.engines.monte_carlo import MonteCarlo
from jspitzer.engines.qfft import QFFT
from jspitzer.engines.uniform import Green, Spitzer
from jspitzer.market import CURVES, DIVIDENDS, FLAT, Market
from jspitzer.models import AdditiveModel, FourierModel, LevyModel, LocalModel, ModulatedModel
from jspitzer.walk import Walk

VANILLAS = (European, Digital)
LOOKBACKS = (Lookback, FloatingLookback)
REGULAR, DISCRETE = (CONTINUOUS, COUNT), (COUNT, SCHEDULE)
ANY_MARKET = (FLAT, CURVES, DIVIDENDS)


class Row(NamedTuple):
    """A method prices these contracts under this family of models and in these markets, when so monitored."""

    method: type[Method]
    contracts: tuple[type[Contract], ...]
    models: type
    monitoring: tuple[str, ...] = DISCRETE
    markets: tuple[str, ...] = (FLAT,)
    knock_outs: bool = True  # Whether a Bermudan may have barriers.
    exercise: bool = True  # Whether a contract may have early exercise.
    gaussian: bool = False  # Whether the walk must be Gaussian.

    def serves(self, contract: Contract, walk: Walk) -> bool:
        """Whether the row covers a case."""
        return (
            isinstance(contract, self.contracts)
            and isinstance(walk.model, self.models)
            and contract.monitoring in (None, *self.monitoring)
            and walk.market.kind in self.markets
            and (walk.is_gaussian or not self.gaussian)
            and (self.exercise or not contract.is_exercisable)
            and (self.knock_outs or not _knocks_out(contract))
        )


# The default method for a case is that of its first row.
TABLE = (
    Row(IntegralEquation, (American,), LevyModel, gaussian=True),
    Row(Contour, VANILLAS, FourierModel, markets=ANY_MARKET),
    Row(Contour, (Corridor, *LOOKBACKS, Quantile, Perpetual), LevyModel, REGULAR),
    Row(Contour, (Corridor, Occupation, *LOOKBACKS, Quantile), FourierModel, markets=(FLAT, CURVES)),
    Row(Contour, (Corridor, *LOOKBACKS), AdditiveModel, (CONTINUOUS,), ANY_MARKET),
    Row(Contour, (Corridor,), ModulatedModel, (CONTINUOUS,), (FLAT, CURVES)),
    Row(Contour, (Exercisable,), LevyModel, (COUNT,), knock_outs=False),
    Row(MarkovChain, (Dated,), LocalModel, markets=(FLAT, CURVES)),
    Row(Hilbert, (Dated, *LOOKBACKS, BermudanLookback, Quantile), FourierModel, markets=ANY_MARKET),
    Row(Hilbert, (Corridor,), ModulatedModel, (CONTINUOUS,), ANY_MARKET),
    Row(Spitzer, (Corridor, *LOOKBACKS, Quantile, Perpetual), LevyModel, REGULAR),
    Row(Green, (Perpetual,), LevyModel),
    Row(COS, (*VANILLAS, Exercisable), AdditiveModel, markets=(FLAT, CURVES), knock_outs=False),
    Row(COS, (European, Bermudan), LocalModel, knock_outs=False),
    Row(QFFT, (European, Exercisable), AdditiveModel, markets=(FLAT, CURVES), knock_outs=False),
    Row(MarkovChain, (Dated,), LevyModel, markets=(FLAT, CURVES)),
    Row(Convolution, tuple(RECIPES), FourierModel, (CONTINUOUS, *DISCRETE), ANY_MARKET),
    Row(MonteCarlo, (Expiring,), FourierModel, markets=ANY_MARKET, exercise=False),
)

# The methods that the default tries, in this order, when it cannot meet a tolerance itself.
FALLBACKS = (Hilbert, Spitzer)


def _knocks_out(contract: Contract) -> bool:
    return contract.is_exercisable and contract.has_barriers


def able_methods(contract: Contract, walk: Walk) -> list[type[Method]]:
    """The methods that price a case, the default first."""
    return list(dict.fromkeys(row.method for row in TABLE if row.serves(contract, walk)))


@functools.cache
def _bare(method: type[Method]) -> Method:
    """A method with no arguments."""
    return method()


def choose(contract: Contract, walk: Walk, method: Method | None) -> list[Method]:
    """The caller's method, or else the default and its fallbacks. A `ValueError` says which methods would serve."""
    able = able_methods(contract, walk)
    if (
        isinstance(method, Contour)
        and method.nodes is None
        and method == _bare(Contour)
        and {Contour, Hilbert} & set(able)
    ):
        # A bare Contour hands over to the uniform grid where it cannot serve.
        method, able = None, [each for each in able if each is not IntegralEquation]
    if (
        method is None
        and able
        and (able[0] is IntegralEquation or (walk.has_states and not contract.is_path_dependent))
    ):
        return [_bare(able[0])]  # No fallback is as accurate.
    if method is None and able and not able[0].statistical:
        return [_bare(able[0]), *(_bare(fallback) for fallback in FALLBACKS if fallback in able[1:])]
    if method is not None and isinstance(method, tuple(able)):
        return [method]
    if method is not None and not isinstance(method, Method):
        raise ValueError(f"method must be an instance such as Contour(), but is {method!r}")
    raise ValueError(_refusal(contract, walk, method, able))


def _refusal(contract: Contract, walk: Walk, method: Method | None, able: list[type[Method]]) -> str:
    """Which case cannot be priced, and what would serve."""
    terms = "barriers" if _knocks_out(contract) else contract.monitoring
    case = f"{type(contract).__name__}{f' with {terms}' if terms else ''} under {type(walk.model).__name__}"
    case += "" if walk.is_flat else f" in a market with {walk.market.kind}"
    if able:
        subject = "no default method prices" if method is None else f"{type(method).__name__} cannot price"
        return f"{subject} {case}; use {' or '.join(each.__name__ for each in able)}"
    if contract.monitoring == CONTINUOUS and able_methods(contract.replace(dates=1), walk):
        return f"no method prices {case}; give it dates"
    needs_flat = able_methods(contract, walk.replace(market=Market(1.0, 0.0)))
    return f"no method prices {case}{'; it needs flat rates and no dividends on dates' if needs_flat else ''}"
