"""The COS method."""

from jspitzer.engines.base import Method


class COS(Method):
    """The COS method."""
