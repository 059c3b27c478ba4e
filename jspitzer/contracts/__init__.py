"""Contracts are plain data: terms, and the rules that make them valid. The engines hold the mathematics."""

from jspitzer.contracts.barrier import Barrier, NoTouch, OneTouch
from jspitzer.contracts.base import Contract, Expiring, Monitored
from jspitzer.contracts.exercise import American, Bermudan, BermudanLookback, Perpetual
from jspitzer.contracts.extremum import FloatingLookback, Lookback, Quantile
from jspitzer.contracts.vanilla import Digital, European

__all__ = [
    "American",
    "Barrier",
    "Bermudan",
    "BermudanLookback",
    "Contract",
    "Digital",
    "European",
    "Expiring",
    "FloatingLookback",
    "Lookback",
    "Monitored",
    "NoTouch",
    "OneTouch",
    "Perpetual",
    "Quantile",
]
