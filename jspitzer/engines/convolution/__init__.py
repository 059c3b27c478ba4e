"""Averages of the spot, and sums over its returns."""

from jspitzer.engines.convolution.method import Convolution
from jspitzer.engines.convolution.recipes import RECIPES
