"""What all contracts share: call or put, a maturity, and monitoring dates."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Checked, Number, Rule, Times, known, non_negative, positive

MAX_DATES = 10**9  # Closer dates than these are continuous monitoring for every purpose.
SAME_TIME = 1e-6  # Times this close, relative to the maturity, are one date; single precision still resolves it.


@jax.tree_util.register_static
class Count(int):
    """A number of equally spaced dates. It is an `int` that JAX neither traces nor differentiates."""


def _as_dates(dates: Any) -> Count | Times | None:
    if dates is None:
        return None
    if isinstance(dates, int | float | np.number) or getattr(dates, "ndim", None) == 0:
        count = known(dates)
        if count is None:
            raise ValueError("dates must be a concrete count, not a traced one: it fixes the size of the computation")
        if isinstance(dates, bool) or not (1 <= count <= MAX_DATES and count == int(count)):
            raise ValueError(f"dates must be a whole number from 1 to {MAX_DATES:,}, but is {dates!r}")
        return Count(count)
    times = Times.of("dates", dates)
    if not len(times):
        raise ValueError("dates must hold at least one time, but is empty")
    return times


def dates_field(**options: Any) -> Any:
    """Declare monitoring dates: None for continuous, a count, or a sequence of times."""
    return eqx.field(converter=_as_dates, **options)


def choice(*allowed: Any, **options: Any) -> Any:
    """Declare a field that takes one of a few values, and selects code rather than entering it."""
    return eqx.field(static=True, metadata={"allowed": allowed}, **options)


class Contract(Checked):
    """The terms of an option. A field's name says which rule it obeys, whichever contract holds it."""

    pays_cash: ClassVar[bool] = False  # Whether errors are measured against a payout of 1, not against the spot.

    def __check_init__(self) -> None:
        for name, field in self.__dataclass_fields__.items():
            allowed, value = field.metadata.get("allowed"), getattr(self, name)
            if allowed and not (isinstance(value, str | int | np.bool_) and value in allowed):
                options = " or ".join(map(repr, allowed))
                raise ValueError(f"{type(self).__name__}: {name} must be {options}, but is {value!r}")

    def rules(self) -> Iterator[Rule]:
        terms = {name: value for name, value in vars(self).items() if value is not None}
        for name in ("strike", "lower", "upper", "extreme", "interval"):
            if name in terms:
                yield positive(name, terms[name])
        for name in ("maturity", "rebate"):
            if name in terms:
                yield non_negative(name, terms[name])
        if "lower" in terms and "upper" in terms:
            yield Rule("lower", terms["lower"], terms["lower"] < terms["upper"], "below upper")

    def market_rules(self, rate: Number, dividend: Number) -> Iterator[Rule]:
        """What the contract needs of the market in order to have a value."""
        yield from ()

    def aged(self, time: Number) -> Self:
        """The contract after `time` has passed. A count of dates stays the same, spread over what remains."""
        return self

    def intrinsic(self, spot: Number) -> jax.Array:
        """What the contract pays if it ends now."""
        raise NotImplementedError


def vanilla_payoff(kind: str, spot: Number, strike: Number) -> jax.Array:
    """(S − K)⁺ for a call and (K − S)⁺ for a put."""
    return jnp.maximum(spot - strike if kind == "call" else strike - spot, 0.0)


class Expiring(Contract):
    """A contract with a maturity, in years."""

    maturity: eqx.AbstractVar[Number]

    def aged(self, time: Number) -> Self:
        return self.replace(maturity=self.maturity - time)


class Monitored(Expiring):
    """A contract that looks at the spot continuously, on N equally spaced dates, or on a schedule."""

    dates: eqx.AbstractVar[Any]

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        if isinstance(self.dates, Times):
            yield self.dates.rule("dates")
            last = self.dates[-1]
            yield Rule("dates", last, last <= self.maturity * (1 + SAME_TIME), "no later than the maturity")

    def aged(self, time: Number) -> Self:
        older = super().aged(time)
        return older.replace(dates=Times(self.dates.values - time)) if isinstance(self.dates, Times) else older

    @property
    def times(self) -> jax.Array:
        """The dates of a discretely monitored contract. A schedule may end before the maturity."""
        if isinstance(self.dates, Times):
            return jnp.asarray(self.dates.values)
        return self.maturity * (jnp.arange(1, self.dates + 1) / int(self.dates))
