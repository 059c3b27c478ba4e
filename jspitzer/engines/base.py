"""What the library asks of a pricing method."""

import abc
from collections.abc import Iterable
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import jax

from jspitzer.contracts import Contract
from jspitzer.fields import Record
from jspitzer.walk import Walk

C = TypeVar("C", bound=Contract)


class Valuation(NamedTuple):
    """A price, an estimate of its absolute error, and the exercise level or levels if the contract has any."""

    price: jax.Array
    error: jax.Array
    boundary: jax.Array | None = None


class Method(Record, Generic[C]):
    """A way to price. Its sizes are static fields; those left as None are chosen, and refined, to meet a tolerance.

    A method prices one valid contract with a positive maturity. Its caller checks inputs, broadcasts arrays, settles
    contracts at expiry, compiles, and differentiates.
    """

    statistical: ClassVar[bool] = False  # Whether `error` is a standard error, to which no default tolerance applies.

    @property
    def is_sharp(self) -> bool:
        """Whether an American's Greeks hold right up to its boundary, as those from Bermudans do not."""
        return False

    @abc.abstractmethod
    def solve(self, contract: C, walk: Walk) -> Valuation:
        """The value for scalar inputs, traced or not. Sizes left as None take defaults that suit ordinary inputs.

        `error`, in money, holds what this one run can tell. The distance to the `rival` is added to it later.
        """

    def rival(self) -> "Method | None":
        """A different discretisation whose distance from this one bounds the error, or None if `solve` tells it all.

        A rival that differs only in leaves, not in static fields, shares this method's compiled code.
        """
        return None

    def notices_failure(self, contract: C, walk: Walk) -> bool:
        """Whether `solve` alone reports a gross error, so that a compiled `price` need not run the rival."""
        return False

    def candidates(self, contract: C, walk: Walk, tol: float) -> Iterable["Method"]:
        """Methods with fixed sizes to try in turn, starting from the cheapest that is likely to meet `tol`.

        The inputs are concrete, and may be batches. A method whose sizes are already fixed returns itself alone.
        """
        return [self]

    def for_plan(self) -> Self:
        """The method with candidates that lie closer together, since a plan runs often enough to repay its own code."""
        return self

    def for_walk(self, contract: C, walk: Walk) -> Self:
        """The method with defaults for the sizes that only some models need, which its rival may then vary."""
        return self

    def for_batch(self, contract: C, walk: Walk) -> Self:
        """The method with whatever it wants to know of a whole batch, so that the elements can share work."""
        return self

    def for_numbers(self, contract: C, walk: Walk) -> Self:
        """The method without code that these concrete inputs do not need. It serves one run, and never a plan."""
        return self

    def traces_count(self, contract: C, walk: Walk) -> bool:
        """Whether `solve` takes the count of dates as a float, so that a new count needs no compilation."""
        return False

    def footprint(self, contract: C, walk: Walk) -> int:
        """Roughly the bytes that one price works in. It sets how many are computed at once."""
        return 2**25
