"""Fitting a model to quotes, and keeping the result."""

from jspitzer.fitting.calibration import calibrate
from jspitzer.fitting.fit import Fit
