"""The date-by-date recursion on a uniform Fourier grid."""

from jspitzer.engines.hilbert.method import Hilbert
