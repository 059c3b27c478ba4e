"""Where exercise beats waiting on one date: a scan of the samples for intervals, then Newton for their ends."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.engines.hilbert.grid import Grid, Spectrum, between
from jspitzer.engines.roots import implicit_root

_PROBES = 512  # An interval that slips between two probes gains so little that its worth is of third order in the gap.
_SETTLED = 1e-6  # A last step, as a share of the period. The price errs by the square of what is left after it.
_NEWTON_STEPS = 16  # Two or three usually do, and bisection alone settles within this many.


class Regions(NamedTuple):
    """Intervals in increasing order, one a row of `ends`, and the mean gain that lies outside them."""

    ends: jax.Array
    missed: jax.Array


def positive_regions(grid: Grid, gain: Spectrum, ceiling: jax.Array, limits: jax.Array, count: int) -> Regions:
    """The `count` intervals within `limits` on which `gain` is most positive. Those not needed are empty.

    `ceiling` is an affine function known to lie above the gain. It keeps noise from posing as a region.
    """
    x, values = jax.lax.stop_gradient(_probe(grid, gain, ceiling, limits))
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
    roots = jax.vmap(partial(_root, grid, gain))(x[cells], values[cells]).reshape(count, 2)
    ends = jnp.where(interior, roots, jnp.where(outside < 0, -jnp.inf, jnp.inf))
    return Regions(between(ends, *limits), jnp.maximum(remaining, 0.0).mean())


def _probe(grid: Grid, gain: Spectrum, ceiling: jax.Array, limits: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The gain at those of its samples that are evenly spread from just before the limits to just after."""
    samples = grid.samples(gain.series)
    spacing = grid.window.period / len(samples)
    nodes = jnp.linspace(jnp.floor(limits[0] / spacing), jnp.ceil(limits[1] / spacing), _PROBES).round()
    x = nodes * spacing
    values = grid.undamped(gain, x, samples[nodes.astype(int) % len(samples)])
    return x, jnp.minimum(values, ceiling[0] + ceiling[1] * jnp.exp(x))


def _root(grid: Grid, gain: Spectrum, bracket: jax.Array, values: jax.Array) -> jax.Array:
    """The zero of the gain between a point where it is not positive and one where it is."""
    settled = _SETTLED * grid.window.period

    def search(residual: Callable, guess: jax.Array) -> jax.Array:
        def improve(state: tuple) -> tuple:
            x, outside, inside, _, steps = state
            value, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
            outside, inside = jnp.where(value > 0, outside, x), jnp.where(value > 0, x, inside)
            newton = x - value / slope
            better = jnp.where((newton - outside) * (newton - inside) <= 0, newton, (outside + inside) / 2)
            return better, outside, inside, abs(better - x), steps + 1

        start = guess, bracket[0], bracket[1], abs(bracket[1] - bracket[0]), 0
        return jax.lax.while_loop(lambda state: (state[3] > settled) & (state[4] < _NEWTON_STEPS), improve, start)[0]

    share = jnp.where(values[1] > values[0], values[0] / (values[0] - values[1]), 0.0)
    return implicit_root(lambda x: grid.at(gain, x), search, bracket[0] + share * (bracket[1] - bracket[0]))
