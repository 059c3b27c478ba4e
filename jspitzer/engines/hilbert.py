"""The Hilbert method."""

from jspitzer.engines.base import Method


class Hilbert(Method):
    """The Hilbert method."""
