"""The Fourier-cosine method of Fang and Oosterlee."""

from jspitzer.engines.cos.method import COS
