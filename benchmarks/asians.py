"""Arithmetic Asians by fourier-option-pricer, for `peers.py`."""

import functools

import foureng as fe
import numpy as np


def peer_asian(contract, name, forward, parameters):
    """A call that prices the Asian, on a grid that meets 1e-8 on twelve dates."""
    terms = {"strike": contract.strike, "monitoring_times": np.asarray(contract.times), "n_cos": 128, "n_quad": 256}
    return functools.partial(fe.levy_arithmetic_asian_price, name, forward, parameters, **terms)
