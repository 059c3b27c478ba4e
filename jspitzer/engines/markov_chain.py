"""The MarkovChain method."""

from jspitzer.engines.base import Method


class MarkovChain(Method):
    """The MarkovChain method."""
