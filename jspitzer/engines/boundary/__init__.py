"""Black–Scholes Americans from the integral equation of their exercise boundary."""

from jspitzer.engines.boundary.method import IntegralEquation
