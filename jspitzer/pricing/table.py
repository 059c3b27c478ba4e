"""The one table of which method prices which contract under which model."""

import functools
from typing import NamedTuple

from jspitzer.contracts import (
    American,
    Barrier,
    Bermudan,
    BermudanLookback,
    Contract,
    Digital,
    European,
    FloatingLookback,
    Lookback,
    NoTouch,
    OneTouch,
    Perpetual,
    Quantile,
)
from jspitzer.engines.base import Method
from jspitzer.engines.contour import Contour
from jspitzer.engines.cos import COS
from jspitzer.engines.green import Green
from jspitzer.engines.hilbert import Hilbert
from jspitzer.engines.markov_chain import MarkovChain
from jspitzer.engines.monte_carlo import MonteCarlo
from jspitzer.engines.qfft import QFFT
from jspitzer.engines.spitzer import Spitzer
from jspitzer.fields import Times
from jspitzer.models import AdditiveModel, LevyModel, LocalModel, Model

VANILLAS = (European, Digital)
BARRIERS = (Barrier, OneTouch, NoTouch)
LOOKBACKS = (Lookback, FloatingLookback)
EXERCISABLE = (Bermudan, American)

CONTINUOUS, COUNT, SCHEDULE = "continuous monitoring", "equally spaced dates", "a schedule of dates"
REGULAR, DISCRETE = (CONTINUOUS, COUNT), (COUNT, SCHEDULE)


class Row(NamedTuple):
    """A method prices these contracts under this family of models; those that have dates, when so monitored."""

    method: type[Method]
    contracts: tuple[type[Contract], ...]
    models: type
    monitoring: tuple[str, ...] = DISCRETE
    knock_outs: bool = True  # Whether a Bermudan may have barriers.


# The default method for a pair is that of its first row.
TABLE = (
    Row(Contour, VANILLAS, AdditiveModel),
    Row(Contour, (*BARRIERS, *LOOKBACKS, Quantile, Perpetual), LevyModel, REGULAR),
    Row(Contour, EXERCISABLE, LevyModel, (COUNT,), knock_outs=False),
    Row(MarkovChain, (*VANILLAS, *BARRIERS, *EXERCISABLE), LocalModel),
    Row(Hilbert, (*VANILLAS, *BARRIERS, *LOOKBACKS, *EXERCISABLE, BermudanLookback), AdditiveModel),
    Row(Hilbert, (Quantile,), LevyModel, (COUNT,)),
    Row(Spitzer, (*BARRIERS, *LOOKBACKS, Quantile, Perpetual), LevyModel, REGULAR),
    Row(Green, (Perpetual,), LevyModel),
    Row(COS, (*VANILLAS, *EXERCISABLE), AdditiveModel, knock_outs=False),
    Row(COS, (European, Bermudan), LocalModel, knock_outs=False),
    Row(QFFT, (European, *EXERCISABLE), AdditiveModel, knock_outs=False),
    Row(MarkovChain, (*VANILLAS, *BARRIERS, *EXERCISABLE), LevyModel),
    Row(MonteCarlo, (*VANILLAS, *BARRIERS, *LOOKBACKS, Quantile), AdditiveModel),
)

# The methods that the default tries, in this order, when it cannot meet a tolerance itself.
FALLBACKS = (Hilbert, Spitzer)


def monitoring(contract: Contract) -> str | None:
    """How a contract is monitored, or None if it has no dates to choose."""
    if not hasattr(contract, "dates"):
        return None
    return CONTINUOUS if contract.dates is None else SCHEDULE if isinstance(contract.dates, Times) else COUNT


def _knocks_out(contract: Contract) -> bool:
    return isinstance(contract, Bermudan) and not (contract.lower is None and contract.upper is None)


def able_methods(contract: Contract, model: Model) -> list[type[Method]]:
    """The methods that price a pair, the default first."""
    dates = monitoring(contract)
    rows = (row for row in TABLE if isinstance(contract, row.contracts) and isinstance(model, row.models))
    rows = (row for row in rows if dates is None or dates in row.monitoring)
    return list(dict.fromkeys(row.method for row in rows if row.knock_outs or not _knocks_out(contract)))


@functools.cache
def _bare(method: type[Method]) -> Method:
    """A method with no arguments."""
    return method()


def choose(contract: Contract, model: Model, method: Method | None) -> list[Method]:
    """The caller's method, or else the default and its fallbacks. A `ValueError` says which methods would serve."""
    able = able_methods(contract, model)
    if (
        isinstance(method, Contour)
        and method.nodes is None
        and method == _bare(Contour)
        and {Contour, Hilbert} & set(able)
    ):
        method = None  # A bare Contour is the default, which hands over to the uniform grid where it cannot serve.
    if method is None and able and not able[0].statistical:
        return [_bare(able[0]), *(_bare(fallback) for fallback in FALLBACKS if fallback in able[1:])]
    if method is not None and isinstance(method, tuple(able)):
        return [method]
    if method is not None and not isinstance(method, Method):
        raise ValueError(f"method must be an instance such as Contour(), but is {method!r}")
    dates = monitoring(contract)
    terms = "barriers" if _knocks_out(contract) else dates
    pair = f"{type(contract).__name__}{f' with {terms}' if terms else ''} under {type(model).__name__}"
    if not able:
        advice = "; give it dates" if dates == CONTINUOUS and able_methods(contract.replace(dates=1), model) else ""
        raise ValueError(f"no method prices {pair}{advice}")
    subject = "no default method prices" if method is None else f"{type(method).__name__} cannot price"
    raise ValueError(f"{subject} {pair}; use {' or '.join(each.__name__ for each in able)}")
