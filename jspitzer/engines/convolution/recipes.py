"""The function that prices each contract, and what is needed to size it."""

from collections.abc import Callable
from typing import NamedTuple

from jspitzer.contracts import Asian, Cliquet, Expiring, FloatingAsian, ForwardStart, VarianceOption, VarianceSwap
from jspitzer.engines.base import Valuation
from jspitzer.engines.convolution.arithmetic import fixed_strike, floating_strike
from jspitzer.engines.convolution.cliquet import cliquet
from jspitzer.engines.convolution.geometric import forward_start, geometric_mean
from jspitzer.engines.convolution.variance import variance_option, variance_swap

POINTS = (2**8, 2**10, 2**12, 2**14, 2**16, 2**18)


class Recipe(NamedTuple):
    """`solve(contract, walk, resolution)`, and the `points` to try in turn."""

    solve: Callable[..., Valuation]
    points: tuple[int, ...] = POINTS
    takes_limit: bool = True  # Whether continuous monitoring is a limit of dates
    shares_steps: bool = True  # Whether steps of one length share their matrices
    # Whether it convolves on a lattice, which grows with the dates. A payoff that bends in each single return also
    # bends in the variance before it, so that it needs more states sooner than more points.
    has_lattice: bool = False


RECIPES: dict[type[Expiring], Recipe] = {
    Asian: Recipe(fixed_strike),
    FloatingAsian: Recipe(floating_strike),
    ForwardStart: Recipe(forward_start, shares_steps=False),
    VarianceSwap: Recipe(variance_swap, POINTS[:1], takes_limit=False),
    # These two hold a matrix of frequencies by strikes, or by the terms of an inversion, and so stop sooner.
    Cliquet: Recipe(cliquet, (*POINTS[:3], 2**13), has_lattice=True),
    VarianceOption: Recipe(variance_option, POINTS[:4]),
}


def recipe_of(contract: Expiring) -> Recipe:
    """The recipe of the contract's class, but for a geometric mean."""
    if isinstance(contract, Asian) and contract.is_geometric:
        return Recipe(geometric_mean, shares_steps=False)
    return next(recipe for kind, recipe in RECIPES.items() if isinstance(contract, kind))
