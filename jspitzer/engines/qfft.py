"""The QFFT method."""

from jspitzer.engines.base import Method


class QFFT(Method):
    """The QFFT method."""
