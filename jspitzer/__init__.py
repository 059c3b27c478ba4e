"""Differentiable pricing of exotic options under Lévy models.

The public API is the list in `__init__.pyi`, with `jspitzer.transforms`. Names load on first use, so that the command
line can answer `--help` without waiting for JAX.
"""

import os
import sys

import lazy_loader

if "JAX_ENABLE_X64" not in os.environ:
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"  # JAX reads it when it loads.

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
