"""What Heston's model and time changes share: a Lévy process that runs on a square-root clock."""

import abc

import jax
import jax.numpy as jnp

from jspitzer.fields import Number
from jspitzer.models.base import NON_NEGATIVE, POSITIVE
from jspitzer.models.clock import SquareRootClock
from jspitzer.models.galerkin import discretised
from jspitzer.models.modulated import ModulatedModel, States

CLOCK_DOMAIN = {"kappa": NON_NEGATIVE, "theta": POSITIVE, "xi": NON_NEGATIVE}

_FARTHEST, _HALVINGS = 30.0, 56  # Moments are sought within e^±30 of 0 and 1, and found to the last digit.
# A simulated step is at most this share of the time so far, and of the times 1/κ and 1/ξ in which v changes.
_SHARE, _SHARE_OF_CHANGE = 1 / 8, 1 / 4
_MOST_STEPS = 4096  # Between two dates.


class SquareRootModel(ModulatedModel):
    """X = Y + L(I), where I and Y are those of a `SquareRootClock`, and L is an independent Lévy log-martingale."""

    @abc.abstractmethod
    def clock(self) -> SquareRootClock:
        """The clock."""

    @abc.abstractmethod
    def clocked_exponent(self, u: jax.Array) -> jax.Array:
        """The exponent of L."""

    @abc.abstractmethod
    def clocked_draw(self, key: jax.Array, times: jax.Array) -> jax.Array:
        """Independent samples of L, one after each of `times`."""

    def clocked_moments(self) -> tuple[Number, Number]:
        """The open interval of p for which E exp(pL) is finite."""
        return -jnp.inf, jnp.inf

    def exponent_to(self, u: Number, time: Number) -> jax.Array:
        u = jnp.asarray(u) + 0j
        return self.clock().log_transform(1j * u, self.clocked_exponent(u), time)

    def moments_to(self, time: Number) -> tuple[Number, Number]:
        """By bisection on the logarithm of the distance from 0 or 1, since the finite moments form an interval."""
        model, time = jax.lax.stop_gradient((self, time))
        lowest, highest = model.clocked_moments()

        def end(start: jax.Array, outward: jax.Array) -> jax.Array:
            def is_finite(log: Number) -> jax.Array:
                p = start + outward * jnp.exp(log)
                finite = model.clock().is_finite(p, model.clocked_exponent(-1j * p).real, time)
                return finite & (lowest < p) & (p < highest)

            def halve(n: jax.Array, log: jax.Array) -> jax.Array:
                further = log + _FARTHEST * 0.5**n
                return jnp.where(is_finite(further), further, log)

            endless = is_finite(_FARTHEST)
            log = jax.lax.fori_loop(0, _HALVINGS, halve, jnp.full(endless.shape, -_FARTHEST))
            return start + outward * jnp.where(endless, jnp.inf, jnp.exp(log))

        ends = jax.vmap(end)(jnp.array([0.0, 1.0]), jnp.array([-1.0, 1.0]))
        return ends[0], ends[1]

    def states(self, count: int, horizon: Number) -> States:
        clock = self.clock()
        rates, start, generator, tilt = discretised(clock, count, horizon)

        def exponents(u: Number) -> jax.Array:
            u = jnp.asarray(u) + 0j
            return clock.riccati(1j * u, self.clocked_exponent(u))[0][..., None] * rates

        return States(start, generator, tilt, exponents)

    def paths(self, key: jax.Array, times: jax.Array, count: int) -> jax.Array:
        clock = self.clock()

        def interval(state: tuple, given: tuple) -> tuple[tuple, jax.Array]:
            (rate, total), (key, start, end) = state, given
            pace = jnp.maximum(1 / (_SHARE * end), jnp.maximum(clock.kappa, clock.xi) / _SHARE_OF_CHANGE)
            steps = jnp.where(end > start, jnp.minimum(jnp.ceil((end - start) * pace), _MOST_STEPS), 0).astype(int)

            def step(n: jax.Array, sums: tuple) -> tuple:
                rate, area, move = clock._replace(v0=sums[0]).draw(jax.random.fold_in(key, n), (end - start) / steps)
                return rate, sums[1] + area, sums[2] + move

            rate, area, total = jax.lax.fori_loop(0, steps, step, (rate, jnp.zeros(count), total))
            total += self.clocked_draw(jax.random.fold_in(key, steps), area)
            return (rate, total), total

        intervals = (jax.random.split(key, len(times)), jnp.append(0.0, times[:-1]), times)
        return jax.lax.scan(interval, (jnp.full(count, clock.v0, float), jnp.zeros(count)), intervals)[1]
