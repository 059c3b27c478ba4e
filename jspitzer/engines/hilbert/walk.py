"""The log-spot as a random walk between dates, and the loop that goes back through them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jspitzer.engines.hilbert.grid import Grid, Spectrum
from jspitzer.engines.hilbert.window import POWERS, Tails
from jspitzer.engines.put_frame import Steps, once_if_alike
from jspitzer.fields import Number
from jspitzer.models import AdditiveModel

KEPT_MODES = 2**22  # A gradient keeps at most so many coefficients, 64 MB, before it starts to recompute them.

Transition = Callable[[Number, Number], Spectrum]


class Walk(NamedTuple):
    """The log-spot, which grows at the rate `carry` on average, with values discounted at `rate`."""

    model: AdditiveModel
    carry: Number
    rate: Number

    def log_moment(self, power: Number, start: Number, end: Number) -> jax.Array:
        """The logarithm of the discounted E exp(power·X), for the move X between two times."""
        return self.model.log_characteristic(-1j * power, start, end) + (power * self.carry - self.rate) * (end - start)

    def tails(self, maturity: Number, leak: Number, stretch: Number) -> Tails:
        """Bounds on the path up to `maturity`."""
        (model, carry, rate), maturity = jax.lax.stop_gradient((self, maturity))

        def bound(power: jax.Array) -> jax.Array:
            """Each part is monotone in time, whereas their sum need not be if the model changes."""
            spread = model.log_characteristic(-1j * power, 0.0, maturity).real
            return jnp.maximum(spread, 0.0) + jnp.maximum((power * carry - rate) * maturity, 0.0)

        return Tails.of(bound, model.moment_range(), leak, stretch)

    def move(self, grid: Grid, start: Number, end: Number) -> Spectrum:
        """The law of the move between two times.

        It is filtered, and so has no frequency beyond the grid's. The recursion is then exact for a slightly blurred
        walk, which keeps the error local when the characteristic function decays slowly (Phelan, 2018, chapter 3).
        """
        series = jnp.exp(self.log_moment(grid.powers, start, end)) * grid.taper()
        return Spectrum(series, jnp.exp((POWERS * self.carry - self.rate) * (end - start)))

    def transition(self, grid: Grid, contract: Any) -> Transition:
        """`move` for the steps between a contract's dates."""
        return once_if_alike(lambda start, end: self.move(grid, start, end), contract, self.model)


def only_first(steps: Steps, count: Number) -> Steps:
    """`steps` with date number `count` taken as the maturity, so that one compiled loop serves every count."""
    return steps._replace(is_maturity=jnp.arange(1, len(steps.dates) + 1) >= count)


def march(
    final: Spectrum,
    steps: Steps,
    transition: Transition,
    on_date: Callable[[Spectrum, Number, Any], tuple[Spectrum, Any]],
    note: Any = None,
) -> tuple[Spectrum, Any]:
    """Go back from maturity to today, and return what `final` has become, with a note for each date.

    On each date `on_date(spectrum, interval, note)` applies the contract's terms and rewrites the note; `interval` is
    the time to the next date. Dates that are the maturity are passed over, since `final` has their terms already.
    """

    def back(state: tuple[Spectrum, Any], step: Steps) -> tuple[tuple[Spectrum, Any], Any]:
        def apply(spectrum: Spectrum, note: Any) -> tuple[Spectrum, Any]:
            return on_date(spectrum.after(transition(step.dates, step.following)), step.following - step.dates, note)

        state = jax.lax.cond(step.is_maturity, lambda *state: state, apply, *state)
        return state, state[1]

    def sweep(body: Callable, state: Any, steps: Steps) -> Any:
        return jax.lax.scan(jax.checkpoint(body, prevent_cse=False), state, steps, reverse=True)

    count = len(steps.dates)
    if count * len(final.series) <= KEPT_MODES:
        (spectrum, _), notes = sweep(back, (final, note), steps)
    else:  # In blocks, a gradient keeps some 2√N spectra instead of N. The padding is passed over.
        block = math.isqrt(count)
        padded = Steps(*(jnp.pad(field, (0, -count % block), constant_values=1).reshape(-1, block) for field in steps))
        (spectrum, _), notes = sweep(lambda state, steps: sweep(back, state, steps), (final, note), padded)
        notes = jax.tree.map(lambda leaf: leaf.reshape(-1)[:count], notes)
    return spectrum.after(transition(0.0, steps.dates[0])), notes
