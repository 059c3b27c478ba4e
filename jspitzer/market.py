"""The market in which a contract is priced: a spot, rates that are flat or curves, and dividends on dates."""

from collections.abc import Iterator
from typing import Any, Self, TypeAlias

import equinox as eqx
import numpy as np

from jspitzer.fields import (
    Checked,
    Number,
    Rule,
    Times,
    Whole,
    as_number,
    backend,
    finite,
    is_double,
    non_negative,
    number,
    positive,
)

FLAT, CURVES, DIVIDENDS = "flat rates", "curves", "dividends"
_LONG = 1e3  # Years beyond a curve's last node that its forward rate is kept for as the curve ages


def _instant() -> float:
    """The share of a time within which rounding may have moved it. A dividend that near to a date is on that date."""
    return 1e-10 if is_double() else 1e-6


def just_before(time: Number) -> Number:
    """A time at which a dividend due at `time` has not quite been paid."""
    return time * (1 - 4 * _instant())


def _times(owner: str, times: Any) -> Number:
    values = Times.of(f"{owner}: times", times).values
    if not len(values):
        raise ValueError(f"{owner}: times must hold at least one time, but is empty")
    return values


def _for_each(owner: str, field: str, values: Any, times: Number) -> Number:
    """One number for each time, so that each has a derivative of its own."""
    values = as_number(values)
    shape = () if isinstance(values, float) else getattr(values, "shape", None)
    if shape is not None and shape not in ((), times.shape):
        raise ValueError(f"{owner}: {field} must be a number or {len(times)} of them, but has shape {shape}")
    return backend(values).broadcast_to(values, times.shape) if shape == () else values


class ZeroCurve(Whole, Checked):
    """Continuously compounded zero `rates`, or yields, to increasing `times` in years.

    Rate × time is linear between the times, and the rate is flat outside them.
    """

    times: Number = number()
    rates: Number = number()

    def __init__(self, times: Any, rates: Any) -> None:
        self.times = _times("ZeroCurve", times)
        self.rates = _for_each("ZeroCurve", "rates", rates, self.times)

    def rules(self) -> Iterator[Rule]:
        yield Times(self.times).rule("times")
        yield finite("rates", self.rates)

    def aged(self, time: Number) -> Self:
        """The curve after a short `time`, with each day's forward rate as it was."""
        xp = backend(self, time)
        times, rates = xp.append(self.times, self.times[-1] + _LONG), xp.append(self.rates, self.rates[-1])
        return self.replace(times=times - time, rates=rates + (rates - rates[0]) * time / (times - time))


class Dividends(Whole, Checked):
    """Dividends at increasing `times` in years. Each takes a `fraction` of the spot, and then an amount of `cash`.

    Either may be one number for all the times. On its own date a dividend has been paid.
    """

    times: Number = number()
    cash: Number = number()
    fraction: Number = number()

    def __init__(self, times: Any, cash: Any = 0.0, fraction: Any = 0.0) -> None:
        self.times = _times("Dividends", times)
        self.cash = _for_each("Dividends", "cash", cash, self.times)
        self.fraction = _for_each("Dividends", "fraction", fraction, self.times)

    def rules(self) -> Iterator[Rule]:
        yield Times(self.times).rule("times")
        yield non_negative("cash", self.cash)
        yield Rule("fraction", self.fraction, (self.fraction >= 0) & (self.fraction < 1), "at least 0 and below 1")

    def are_paid(self, time: Number) -> Any:
        """Whether each has been paid at `time`, along a new last axis."""
        return self.times <= backend(time).expand_dims(time, -1) * (1 + _instant())

    def log_kept(self, time: Number) -> Number:
        """The logarithm of the share of the spot that the fractions have left by `time`."""
        xp = backend(self, time)
        return xp.where(self.are_paid(time), xp.log1p(-self.fraction), 0.0).sum(-1)


Rate: TypeAlias = Any  # A number, an array of them, or a `ZeroCurve`


def zero_rate(time: Number, times: Number, rates: Number) -> Number:
    """The rate r(t) with r(t)·t linear between the increasing `times`, and r(t) flat outside them."""
    xp = backend(time, times, rates)
    inside = xp.where(time <= times[0], times[0], xp.where(time > times[-1], times[-1], time))
    lengths, since = xp.diff(times), xp.expand_dims(inside, -1) - times[:-1]
    covered = xp.where(since > lengths, lengths, xp.where(since > 0, since, 0.0))  # A search would compile a loop.
    return (rates[0] * times[0] + (xp.diff(rates * times) / lengths * covered).sum(-1)) / inside


def rate_to(rate: Rate, time: Number) -> Number:
    """The zero rate to `time`."""
    return rate if _is_flat(rate) else zero_rate(time, rate.times, rate.rates)


def in_parallel(slope: Rate) -> Number:
    """The derivative for a parallel shift, from that in a rate or in each node of a curve."""
    return slope.rates.sum() if isinstance(slope, ZeroCurve) else slope


class Market(Checked):
    """A spot, an interest `rate`, a `dividend` yield, and `dividends` on dates.

    The rate and the yield are each a number or a `ZeroCurve`, annual and continuously compounded: 5% is 0.05. Cash
    dividends are escrowed (Bühler, 2010): the model moves the spot less the value of all the cash still to come.
    """

    spot: Number = number()
    rate: Rate = number(ZeroCurve)
    dividend: Rate = number(ZeroCurve, default=0.0)
    dividends: Dividends | None = eqx.field(default=None)

    def rules(self) -> Iterator[Rule]:
        yield positive("spot", self.spot)
        for name, rate in (("rate", self.rate), ("dividend", self.dividend)):
            yield from rate.rules() if isinstance(rate, ZeroCurve) else [finite(name, rate)]
        if self.dividends is not None:
            if not isinstance(self.dividends, Dividends):
                raise ValueError(f"Market: dividends must be such as Dividends([0.5], 2.0), but is {self.dividends!r}")
            yield from self.dividends.rules()
            value = self.escrow(0.0)
            yield Rule("today's value of the dividends' cash", value, value < self.spot, "less than the spot")

    @property
    def kind(self) -> str:
        """The least simple thing in the market: `DIVIDENDS`, `CURVES` or `FLAT` rates."""
        has_curve = isinstance(self.rate, ZeroCurve) or isinstance(self.dividend, ZeroCurve)
        return DIVIDENDS if self.dividends is not None else CURVES if has_curve else FLAT

    @property
    def knots(self) -> list[Number]:
        """Arrays of the times at which a forward rate changes or a dividend is paid."""
        parts = self.dividends, self.rate, self.dividend
        return [part.times for part in parts if isinstance(part, Dividends | ZeroCurve)]

    def forward(self, time: Number) -> Number:
        """The forward price for delivery at `time`, in years."""
        time = _checked(time)
        growth = self.log_growth(time)
        return (self.spot - self.escrow(0.0)) * backend(growth).exp(growth) + self.escrow(time)

    def discount(self, time: Number) -> Number:
        """Today's value of 1 at `time`, in years."""
        interest, _ = self.accrued(_checked(time))
        return backend(interest).exp(-interest)

    def accrued(self, time: Number) -> tuple[Number, Number]:
        """The integrals of the interest rate and of the yield up to `time`. Fractions count as yield."""
        paid = 0.0 if self.dividends is None else -self.dividends.log_kept(time)
        return time * rate_to(self.rate, time), time * rate_to(self.dividend, time) + paid

    def log_growth(self, time: Number) -> Number:
        """The logarithm of the forward over the spot, if no cash were paid."""
        interest, paid = self.accrued(time)
        return interest - paid

    def escrow(self, time: Number) -> Number:
        """The value at `time` of the cash dividends after it, below which the spot cannot then be."""
        if self.dividends is None:
            return 0.0
        xp = backend(self, time)
        rates = {name: xp.expand_dims(rate, -1) for name in ("rate", "dividend") if _is_flat(rate := vars(self)[name])}
        values = self.dividends.cash * xp.exp(-self.replace(**rates).log_growth(self.dividends.times))
        return xp.exp(self.log_growth(time)) * xp.where(self.dividends.are_paid(time), 0.0, values).sum(-1)

    def flattened(self, maturity: Number) -> Self:
        """The market on flat rates that has the same forward and discount factor at `maturity`."""
        dividend = rate_to(self.dividend, maturity)
        if self.dividends is not None:
            xp, without = backend(self, maturity), self.replace(dividends=None).forward(maturity)
            dividend = dividend + xp.log(without / self.forward(maturity)) / xp.where(maturity > 0, maturity, 1.0)
        return self.replace(rate=rate_to(self.rate, maturity), dividend=dividend, dividends=None)

    def aged(self, time: Number) -> Self:
        """The market after a short `time`, with the same spot."""
        older = {name: rate.aged(time) for name in ("rate", "dividend") if not _is_flat(rate := vars(self)[name])}
        if self.dividends is not None:
            older["dividends"] = self.dividends.replace(times=self.dividends.times - time)
        return self.replace(**older)


def _is_flat(rate: Rate) -> bool:
    return not isinstance(rate, ZeroCurve)


def _checked(time: Any) -> Number:
    time = as_number(time)
    if not isinstance(time, float) and getattr(time, "dtype", np.dtype(str)).kind != "f":
        raise ValueError(f"Market: time must be a number of years or an array of them, but is {time!r}")
    non_negative("time", time).enforce("Market")
    return time
