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
    Perpetual,
    Quantile,
)
from jspitzer.contracts.base import CONTINUOUS, COUNT, SCHEDULE
from jspitzer.engines.base import Method
from jspitzer.engines.boundary import IntegralEquation
from jspitzer.engines.contour import Contour
from jspitzer.engines.cos import COS
from jspitzer.engines.hilbert import Hilbert
from jspitzer.engines.markov_chain import MarkovChain
from jspitzer.engines.monte_carlo import MonteCarlo
from jspitzer.engines.qfft import QFFT
from jspitzer.engines.uniform import Green, Spitzer
from jspitzer.models import AdditiveModel, LevyModel, LocalModel
from jspitzer.walk import Walk

VANILLAS = (European, Digital)
LOOKBACKS = (Lookback, FloatingLookback)
REGULAR, DISCRETE = (CONTINUOUS, COUNT), (COUNT, SCHEDULE)


class Row(NamedTuple):
    """A method prices these contracts under this family of models; those that have dates, when so monitored."""

    method: type[Method]
    contracts: tuple[type[Contract], ...]
    models: type
    monitoring: tuple[str, ...] = DISCRETE
    knock_outs: bool = True  # Whether a Bermudan may have barriers.
    exercise: bool = True  # Whether a contract may have early exercise.
    gaussian: bool = False  # Whether the walk must be Gaussian.


# The default method for a pair is that of its first row.
TABLE = (
    Row(IntegralEquation, (American,), LevyModel, gaussian=True),
    Row(Contour, VANILLAS, AdditiveModel),
    Row(Contour, (Corridor, *LOOKBACKS, Quantile, Perpetual), LevyModel, REGULAR),
    Row(Contour, (Exercisable,), LevyModel, (COUNT,), knock_outs=False),
    Row(MarkovChain, (Dated,), LocalModel),
    Row(Hilbert, (Dated, *LOOKBACKS, BermudanLookback), AdditiveModel),
    Row(Hilbert, (Quantile,), LevyModel, (COUNT,)),
    Row(Spitzer, (Corridor, *LOOKBACKS, Quantile, Perpetual), LevyModel, REGULAR),
    Row(Green, (Perpetual,), LevyModel),
    Row(COS, (*VANILLAS, Exercisable), AdditiveModel, knock_outs=False),
    Row(COS, (European, Bermudan), LocalModel, knock_outs=False),
    Row(QFFT, (European, Exercisable), AdditiveModel, knock_outs=False),
    Row(MarkovChain, (Dated,), LevyModel),
    Row(MonteCarlo, (Expiring,), AdditiveModel, exercise=False),
)

# The methods that the default tries, in this order, when it cannot meet a tolerance itself.
FALLBACKS = (Hilbert, Spitzer)


def _knocks_out(contract: Contract) -> bool:
    return contract.is_exercisable and contract.has_barriers


def able_methods(contract: Contract, walk: Walk) -> list[type[Method]]:
    """The methods that price a pair, the default first."""
    dates = contract.monitoring
    rows = (row for row in TABLE if isinstance(contract, row.contracts) and isinstance(walk.model, row.models))
    rows = (row for row in rows if walk.is_gaussian or not row.gaussian)
    rows = (row for row in rows if dates in (None, *row.monitoring) and (row.exercise or not contract.is_exercisable))
    return list(dict.fromkeys(row.method for row in rows if row.knock_outs or not _knocks_out(contract)))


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
    if method is None and able[:1] == [IntegralEquation]:
        return [_bare(IntegralEquation)]  # No fallback is as accurate.
    if method is None and able and not able[0].statistical:
        return [_bare(able[0]), *(_bare(fallback) for fallback in FALLBACKS if fallback in able[1:])]
    if method is not None and isinstance(method, tuple(able)):
        return [method]
    if method is not None and not isinstance(method, Method):
        raise ValueError(f"method must be an instance such as Contour(), but is {method!r}")
    dates = contract.monitoring
    terms = "barriers" if _knocks_out(contract) else dates
    pair = f"{type(contract).__name__}{f' with {terms}' if terms else ''} under {type(walk.model).__name__}"
    if not able:
        advice = "; give it dates" if dates == CONTINUOUS and able_methods(contract.replace(dates=1), walk) else ""
        raise ValueError(f"no method prices {pair}{advice}")
    subject = "no default method prices" if method is None else f"{type(method).__name__} cannot price"
    raise ValueError(f"{subject} {pair}; use {' or '.join(each.__name__ for each in able)}")
