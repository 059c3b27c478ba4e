"""The uniform grid: both contours are one horizontal line, and Cauchy integrals are sinc Hilbert transforms by FFT."""

import jax
import jax.numpy as jnp

from jspitzer.fields import Number
from jspitzer.transforms.contours import LOWER, SIDES, UPPER, Contours, Side, whole
from jspitzer.transforms.hilbert import decompose


class UniformContours(Contours):
    """Equally spaced nodes on the line Im ξ = `centre`. A spectral filter tapers every integrand."""

    rounds: Number  # What aliasing wraps round the grid never dies away, so an iteration is cut short.

    @classmethod
    def of(cls, centre: Number, spacing: Number, taper: jax.Array, rounds: Number) -> "UniformContours":
        """The grid whose right half has one node for each value of the filter `taper`."""
        centre, spacing, taper = jax.lax.stop_gradient((centre, spacing, taper))
        offsets = spacing * (jnp.arange(len(taper)) + 0.5)
        return cls(centre, offsets + 0j, spacing * taper / (2 * jnp.pi) + 0j, jnp.log(taper) + 0j, rounds)

    def side_of(self, power: int) -> jax.Array:
        return jnp.where(self.centre < -power, UPPER, LOWER)

    def iteration_limit(self) -> tuple[Number, bool]:
        return self.rounds, False

    def across(self, values: jax.Array, side: Side) -> jax.Array:
        right, left = jnp.split(values * whole(jnp.exp(self.log_filter.real) + 0j), 2, axis=-1)
        above, below = decompose(jnp.concatenate([left[..., ::-1], right], axis=-1))
        left, right = jnp.split(jnp.where(side == UPPER, below, above), 2, axis=-1)
        return jnp.concatenate([right, left[..., ::-1]], axis=-1)

    def along(self, values: jax.Array, side: Side) -> jax.Array:
        return self.across(values, -side)

    def log_factors(self, logs: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The same split, of what is left of log R after its asymptote c − ν₊ log(1 − iξ/a) − ν₋ log(1 + iξ/a).

        The asymptote splits at sight. The rest decays, so little is lost where the grid ends.
        """
        nodes, count = self.nodes(UPPER), len(self.offsets)
        pole = 3 + 3 * abs(self.centre)  # Clear of the line, and of −i.

        def bases(u: Number) -> jax.Array:
            return jnp.stack([jnp.log(1 - side * 1j * u / pole) for side in SIDES])

        # The rise of log R over the last eighth of the grid gives ν₊ + ν₋, and its jump from end to end ν₊ − ν₋.
        end, inner = count - 1, count * 7 // 8
        outer_mean, inner_mean = ((logs[0, :, n] + logs[0, :, count + n]) / 2 for n in (end, inner))
        total = (inner_mean - outer_mean) / jnp.log(self.offsets[end].real / self.offsets[inner].real)
        difference = (logs[0, :, end] - logs[0, :, count + end]) / (1j * jnp.pi)
        powers = jnp.stack([total + difference, total - difference]) / 2
        parts = -powers[:, :, None] * bases(nodes)[:, None]
        rest = logs[0] - parts.sum(0)
        constant = (rest[:, end] + rest[:, count + end]) / 2
        own, at_share = super().log_factors(jnp.broadcast_to(rest - constant[:, None], logs.shape))

        # The part on the side of 0 vanishes there already, so the constant goes to the other.
        constants = constant * (jnp.array(SIDES)[:, None] != self.side_of(0))
        known_at_share = constants - powers * bases(jnp.asarray(-1j))[:, None]
        at_share += jnp.where(self.side_of(1) == UPPER, known_at_share[0], known_at_share[1])
        return own + parts + constants[:, :, None], at_share
