"""Transforms that are useful by themselves. They are pure functions, and know nothing about options."""

from jspitzer.transforms.filters import exponential_filter, planck_filter
from jspitzer.transforms.hilbert import decompose, factorise, hilbert_transform
from jspitzer.transforms.inversion import invert_laplace, invert_z
from jspitzer.transforms.wiener_hopf import solve_wiener_hopf

__all__ = [
    "decompose",
    "exponential_filter",
    "factorise",
    "hilbert_transform",
    "invert_laplace",
    "invert_z",
    "planck_filter",
    "solve_wiener_hopf",
]
