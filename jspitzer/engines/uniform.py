"""What the published methods on a uniform grid share: where the grid lies, and how it is refined."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import Contract, Perpetual
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.contour.european import european_value
from jspitzer.engines.rules.method import IdentityMethod, Region
from jspitzer.engines.sizes import check_choice, check_size
from jspitzer.fields import Number
from jspitzer.market import Market
from jspitzer.models import Model
from jspitzer.transforms.contours import Contours
from jspitzer.transforms.filters import exponential_filter, planck_filter
from jspitzer.transforms.uniform import UniformContours

_FILTERS = {"exponential": exponential_filter, "planck": planck_filter}
_POINTS = (2**12, 2**14, 2**16)
_PERPETUAL_POINTS = (2**14, 2**17, 2**19)  # With no inversion in time, one rate takes the place of dozens.
# Widths to try for a strip beyond a pole. A wider one would magnify errors at far strikes more than it gains.
_WIDTHS = 12.0 * 0.8 ** np.arange(11)


class UniformMethod(IdentityMethod):
    """The Spitzer identities on `points` equally spaced nodes, with the `"exponential"` or `"planck"` filter."""

    points: int | None = eqx.field(default=None, static=True)
    filter: str = eqx.field(default="exponential", static=True)

    def __check_init__(self) -> None:
        check_size(self, "points", 256, 2**20, multiple=2)
        check_choice(self, "filter", *_FILTERS)

    @property
    def _size(self) -> int:
        return self.points or 2**15

    def time_terms(self) -> int:
        return 33  # As in the thesis: twelve terms, and twenty more averaged.

    def contours(self, region: Region) -> tuple[Contours, Number]:
        lowest, highest = (
            (0.0, region.depth) if region.horizon is None else _widest_strip(jax.lax.stop_gradient(region))
        )
        # Aliasing falls like exp(−π·width/spacing). More points buy both a finer spacing and a longer range.
        spacing = jnp.pi * (highest - lowest) / (2.0 * float(np.log2(self._size)) + 2) * (1 + 0.05 * self._rival)
        position = (jnp.arange(self._size // 2) + 0.5) / (self._size // 2) * (1 + self._rival)
        taper = _FILTERS[self.filter](position) * (position < 1)  # type: ignore[operator]
        rounds = int(np.log2(self._size)) // 2 - 1 - self._rival  # The thesis finds five enough.
        return UniformContours.of(-(lowest + highest) / 2, spacing, taper, rounds), 0.0

    def european(self, contract: Any, model: Any, market: Market) -> Valuation:
        return european_value(contract, model, market, 256, self._rival)

    def candidates(self, contract: Contract, model: Model, market: Market, tol: float) -> list[Method]:
        ladder = _PERPETUAL_POINTS if isinstance(contract, Perpetual) else _POINTS
        return [self] if self.points else [self.replace(points=points) for points in ladder]

    def footprint(self, contract: Contract, model: Model) -> int:
        return 400 * self._size * (1 if isinstance(contract, Perpetual) else self.time_terms())


def _widest_strip(region: Region) -> tuple[jax.Array, jax.Array]:
    """The widest range of damping p, for ξ = −ip, that has no pole inside it and lies in the region."""
    powers = jnp.asarray(np.stack([-_WIDTHS, 1 + _WIDTHS]), float)
    lowest, highest = region.walk.model.moment_range()
    inside = (powers > lowest) & (powers < highest)
    inside &= region.walk.exponent(-1j * jnp.where(inside, powers, 0.5)).real <= region.ceiling
    below, above = jnp.max(jnp.where(inside, jnp.asarray(_WIDTHS, float), 0.0), axis=1)
    return jax.tree.map(
        lambda left, middle, right: jnp.where(
            jnp.maximum(below, above) < 1, middle, jnp.where(below > above, left, right)
        ),
        (-below, 0.0),
        (0.0, 1.0),
        (1.0, 1 + above),
    )
