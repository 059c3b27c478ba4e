import os
from pathlib import Path

import pytest

import jspitzer  # noqa: F401  Turns on double precision before any test imports JAX.


@pytest.fixture(scope="session")
def quote_files():
    """The folder of real quote files, which the project may not distribute."""
    folder = os.environ.get("JSPITZER_QUOTE_FILES")
    if not folder:
        pytest.skip("JSPITZER_QUOTE_FILES is not set")
    return Path(folder)
