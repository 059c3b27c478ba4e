"""The Spitzer method."""

from jspitzer.engines.base import Method


class Spitzer(Method):
    """The Spitzer method."""
