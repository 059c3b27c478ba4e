"""Warnings that a caller may collect instead. `warnings.catch_warnings` would change every thread's filters."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


@contextlib.contextmanager
def collected_complaints() -> Iterator[list[Warning]]:
    """A list that takes this thread's complaints, which are then not issued as warnings."""
    complaints: list[Warning] = []
    token = _collected.set(complaints)
    try:
        yield complaints
    finally:
        _collected.reset(token)


def complain(message: str, category: type[Warning]) -> None:
    """Add to the complaints that are being collected, or else warn at the line that called the library."""
    if (complaints := _collected.get()) is not None:
        complaints.append(category(message))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("jspitzer."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
