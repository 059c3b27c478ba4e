"""Interpolation by one polynomial."""

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Number


def lagrange(nodes: jax.Array, y: Number) -> jax.Array:
    """The row that takes a polynomial from the nodes to y. As a product, it is smooth at the nodes too."""
    same = np.eye(len(nodes), dtype=bool)
    return jnp.where(same, 1.0, (y - nodes) / (nodes[:, None] - nodes + same)).prod(1)
