"""The loss as a function of unconstrained coordinates, and what it says about the edges of a domain."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.engines.base import Method
from jspitzer.fields import Number, is_double
from jspitzer.fitting.marquardt import damped_step
from jspitzer.fitting.space import Box, Space
from jspitzer.fitting.targets import Target

# A parameter's distance from an edge is compared with the typical one. Beyond these factors, in turn, it may be at
# its edge; it is there whatever the quotes say; and it may go no further.
_NEAR, _EDGE, _LIMIT = 1e1, 1e3, 1e5
# The loss flattens exponentially towards an edge, so it balances a pull of this strength at about 0.1% of the RMSE.
_PULL = 1e-4
_SLIP = 0.25  # A coordinate that would move this far without the pull is held by the pull, not by the quotes.


class Point(NamedTuple):
    """What is known at `x`. `gain` is how much a Newton step would lower the loss, and `curvature` is 2JᵀJ."""

    x: Any
    loss: Any
    gain: Any
    curvature: Any
    prices: Any

    @property
    def is_settled(self) -> Any:
        """Whether more steps could change nothing but the last digits."""
        share, floor = (1e-13, 1e-17) if is_double() else (1e-6, 1e-12)
        return self.gain <= share * self.loss + floor

    @property
    def has_converged(self) -> Any:
        """Whether the loss is within a small share of its minimum, or the errors are within the pricer's own."""
        share, floor = (1e-5, 1e-12) if is_double() else (1e-3, 1e-8)
        return (self.gain <= share * self.loss + floor) & (self.loss < np.inf)


class Objective(NamedTuple):
    """The loss Σr²·(1 + κΣ|a|³), where r are the target's residuals and a is each coordinate's distance from home.

    Best fits often lie at an edge, where paths are hard to price and the loss is flat. The second factor stops a
    parameter short of it, at next to no cost. It cannot move an exact fit, and moves an ordinary one by far
    less than its standard errors.
    """

    space: Space
    target: Target
    methods: tuple[Method | None, ...]
    home: Box

    @property
    def box(self) -> Box:
        """The coordinates that may be tried."""
        return self.home.widened(_LIMIT)

    @property
    def _pull(self) -> np.ndarray:
        """κ. A parameter that the caller has bounded is free to reach its bounds."""
        return _PULL * ~self.space.is_bounded / len(self.space.names)

    def _astray(self, x: Number) -> jax.Array:
        return x - self.home.nearest(x)

    def residuals(self, x: Number) -> tuple[jax.Array, jax.Array]:
        """The numbers whose squares sum to the loss, and the model's prices."""
        prices = self.target.prices(self.space.model(x), self.methods)
        return self.target.residuals(prices) * jnp.sqrt(1 + jnp.sum(self._pull * abs(self._astray(x)) ** 3)), prices

    def loss_and_prices(self, x: Number) -> tuple[jax.Array, jax.Array]:
        """The loss, which is NaN where the model is invalid or cannot be priced, and the model's prices."""
        residuals, prices = self.residuals(x)
        return jnp.sum(residuals**2), prices

    def pull_curvature(self, x: Number, loss: Number) -> jax.Array:
        """What 2JᵀJ misses of the Hessian: the pull's own curvature, and that of an exponential which balances it."""
        astray = abs(self._astray(x))
        return jnp.diag(3 * loss * self._pull * astray * (2 + astray))

    def at_edge(self, point: Point) -> jax.Array:
        """Which coordinates of a minimum are at an edge, or would run on towards one but for the pull."""
        astray = self._astray(point.x)
        slip = damped_step(-3 * point.loss * self._pull * astray * abs(astray), point.curvature)
        far, very_far = (self.home.widened(factor).excludes(point.x) for factor in (_NEAR, _EDGE))
        return very_far | (far & (jnp.sign(astray) * slip > _SLIP))
