"""Checks of a method's settings, and of the work that a contract asks of it."""

from collections.abc import Sequence
from typing import Any

from jspitzer.contracts import Contract
from jspitzer.engines.base import Method


def check_choice(method: Method, field: str, *allowed: str | int) -> None:
    """Raise a `ValueError` unless the field has one of the allowed values."""
    value = getattr(method, field)
    if not (isinstance(value, str | int) and value in allowed):
        raise ValueError(
            f"{type(method).__name__}: {field} must be {' or '.join(map(repr, allowed))}, but is {value!r}"
        )


def check_size(method: Method, field: str, least: int, most: int, multiple: int = 1) -> None:
    """Raise a `ValueError` unless a method's size is None or a whole number within its limits."""
    size = getattr(method, field)
    if size is not None and not (isinstance(size, int) and least <= size <= most and size % multiple == 0):
        what = f"a multiple of {multiple}" if multiple > 1 else "a whole number"
        raise ValueError(f"{type(method).__name__}: {field} must be {what} from {least} to {most:,}, but is {size!r}")


def in_step(*ladders: Sequence[Any]) -> list[tuple]:
    """The rungs of several ladders of sizes that are climbed together. A shorter one stays at its top."""
    height = max(map(len, ladders))
    return [tuple(ladder[min(rung, len(ladder) - 1)] for ladder in ladders) for rung in range(height)]


def date_count(method: Method, contract: Contract, limit: int) -> int:
    """The dates to step through, which is 1 if the contract has none, or a `ValueError` beyond `limit`."""
    count = contract.count
    if count > limit:
        name = type(method).__name__
        raise ValueError(f"{name} goes date by date, so dates must number at most {limit:,}, but number {count:,}")
    return count
