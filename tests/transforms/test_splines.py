"""Masses moved onto a grid keep their transform."""

import numpy as np

from jspitzer.transforms.splines import ORDER, transform_of_masses


def test_the_transform_errs_as_the_first_alias():
    rng, angles = np.random.default_rng(0), 2 * np.pi * np.fft.rfftfreq(64)
    masses, places = rng.dirichlet(np.ones(64), 2), rng.uniform(4, 59, 64)
    exact = masses @ np.exp(-1j * np.outer(places, angles))
    bound = 4 * (angles / (2 * np.pi - angles)) ** ORDER + 1e-14
    assert np.all(abs(transform_of_masses(masses, places) - exact) <= bound)
