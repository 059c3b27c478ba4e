"""Where exercise beats waiting on one date: a scan of the samples for intervals, then Newton for their ends."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.engines.hilbert.circle import Circle, between
from jspitzer.engines.shared.roots import bracketed_root

_PROBES = 512  # An interval that slips between two probes gains so little that its worth is of third order in the gap.
_SETTLED = 1e-6  # A last step, as a share of the period. The price errs by the square of what is left after it.


def positive_regions(
    circle: Circle, gain: jax.Array, ceiling: jax.Array, limits: jax.Array, count: int
) -> tuple[jax.Array, jax.Array]:
    """The `count` intervals within `limits` on which `gain` is most positive, and the mean gain outside them.

    The intervals are rows, in increasing order, and those not needed are empty.
    `ceiling` is an affine function known to lie above the gain. It keeps noise from posing as a region.
    """
    x, values = jax.lax.stop_gradient(_probe(circle, gain, ceiling, limits))
    index, remaining, runs = jnp.arange(_PROBES), values, []
    for _ in range(count):
        peak = remaining.argmax()
        before = jnp.where((remaining <= 0) & (index <= peak), index, -1).max()
        after = jnp.where((remaining <= 0) & (index >= peak), index, _PROBES).min()
        runs.append(jnp.where(before < after, jnp.array([before, after]), _PROBES))
        remaining = jnp.where((index > before) & (index < after), 0.0, remaining)

    # An end lies between the probe just outside its run and the one just inside, unless the run goes on to a limit.
    outside = jnp.sort(jnp.stack(runs), axis=0)
    interior = (outside >= 0) & (outside < _PROBES)
    cells = jnp.where(interior[..., None], outside[..., None] + np.array([[0, 1], [0, -1]]), 0).reshape(-1, 2)
    roots = jax.vmap(partial(_root, circle, gain))(x[cells], values[cells]).reshape(count, 2)
    ends = jnp.where(interior, roots, jnp.where(outside < 0, -jnp.inf, jnp.inf))
    return between(ends, *limits), jnp.maximum(remaining, 0.0).mean()


def _probe(circle: Circle, gain: jax.Array, ceiling: jax.Array, limits: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The gain at those of its samples that are evenly spread from just before the limits to just after."""
    samples = circle.samples(gain[2:])
    spacing = circle.window.period / len(samples)
    nodes = jnp.linspace(jnp.floor(limits[0] / spacing), jnp.ceil(limits[1] / spacing), _PROBES).round()
    x = nodes * spacing
    values = circle.undamped(gain, x, samples[nodes.astype(int) % len(samples)])
    return x, jnp.minimum(values, ceiling[0] + ceiling[1] * jnp.exp(x))


def _root(circle: Circle, gain: jax.Array, bracket: jax.Array, values: jax.Array) -> jax.Array:
    """The zero of the gain between a point where it is not positive and one where it is."""
    share = jnp.where(values[1] > values[0], values[0] / (values[0] - values[1]), 0.0)
    secant = bracket[0] + share * (bracket[1] - bracket[0])
    return bracketed_root(partial(circle.at, gain), secant, (bracket[0], bracket[1]), _SETTLED * circle.window.period)
