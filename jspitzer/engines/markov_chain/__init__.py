"""A continuous-time chain on a grid of spots, for models whose coefficients depend on the spot."""

from jspitzer.engines.markov_chain.method import MarkovChain
