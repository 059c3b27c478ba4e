"""The MonteCarlo method."""

from jspitzer.engines.base import Method


class MonteCarlo(Method):
    """The MonteCarlo method."""
