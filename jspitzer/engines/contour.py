"""The Contour method."""

from jspitzer.engines.base import Method


class Contour(Method):
    """The Contour method."""
