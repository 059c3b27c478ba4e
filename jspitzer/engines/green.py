"""The Green method."""

from jspitzer.engines.base import Method


class Green(Method):
    """The Green method."""
