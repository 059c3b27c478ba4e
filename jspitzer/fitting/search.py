"""One fit from start to finish: starts, the minimum, a retreat from any edge, and a check of the prices."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.engines.base import Method
from jspitzer.engines.contour import Contour
from jspitzer.fields import Number, is_double, known
from jspitzer.fitting.implicit import standard_errors, stationary_point
from jspitzer.fitting.loop import EDGE, Point, Problem, Settings, minimise
from jspitzer.fitting.space import Box, Space
from jspitzer.fitting.targets import Target
from jspitzer.models import AdditiveModel, Model
from jspitzer.pricing import AccuracyWarning, plan, value

_CANDIDATES = 256  # Random points from which valid starts are picked.
_NODES = 64  # Enough for an ordinary chain. The check at the end finds out when it is not.
_REFITS = 3  # Each takes the method that the last answer needs, so a second is seldom wanted.
_HARMLESS = 1e-3  # Errors of pricing this small, as a share of the fit's own, change no conclusion.
# The share of the loss that is charged for one unit of coordinate, squared, beyond NEAR. The loss rises exponentially
# away from an edge, so the balance costs a few times this share: about 0.1% of the RMSE.
_PULL = 4e-4


class Outcome(NamedTuple):
    """A fitted model, the errors of each element of its target, and what is known of each free parameter."""

    model: Any
    price_errors: Number
    vol_errors: Number
    standard_errors: Number
    at_edge: Number
    converged: Any
    steps: Any


class Minimum(NamedTuple):
    """Where the loop ended, on which problem, and which coordinates ran to an edge on the way."""

    problem: Problem
    point: Point
    at_edge: Number
    steps: Any


class Search(NamedTuple):
    """How to look for a minimum. `method` is the caller's choice, if any."""

    settings: Settings
    starts: int
    method: Method | None
    report: Callable[[int], None]

    def run(self, space: Space, target: Target) -> Outcome:
        """Fit. Numbers that are being traced carry their derivatives through to the outcome."""
        leaves, structure = jax.tree.flatten((space, target))
        values = [known(leaf) for leaf in leaves]
        if any(each is None for each in values):
            blind = jax.lax.stop_gradient((space, target))
            home, starts, _ = _starts(blind[0], self.starts)
            problem = Problem(*blind, (self.method,) * len(target.groups), home, np.zeros(len(space.names)))
            return _differentiable(self._descend(problem, starts, concrete=False), space, target)
        with jax.core.eval_context():  # The numbers are concrete even if the caller is being traced.
            minimum, outcome = self._run_checked(*jax.tree.unflatten(structure, values))
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        return _differentiable(minimum, space, target) if traced else outcome

    def _descend(self, problem: Problem, starts: Number, *, concrete: bool) -> Minimum:
        """Minimise. If a parameter runs to an edge, where paths are hard to price, minimise again with a pull on it."""
        report, fetch = (self.report, jax.device_get) if concrete else (None, lambda result: result)
        point, steps = fetch(minimise(problem, starts, self.settings, report))
        at_edge = problem.home.widened(EDGE).excludes(point.x)
        unbounded = ~problem.space.is_bounded
        strays = (at_edge & unbounded).sum()
        if concrete and not (strays and np.isfinite(point.loss)):
            return Minimum(problem, point, at_edge, steps)
        pull = jnp.where(unbounded & (strays > 0), jnp.sqrt(_PULL * point.loss / jnp.maximum(strays, 1)), 0.0)
        problem = problem._replace(pull=fetch(pull))
        point, more = fetch(minimise(problem, jnp.broadcast_to(point.x, starts.shape), self.settings, report))
        return Minimum(problem, point, at_edge, steps + more)

    def _run_checked(self, space: Space, target: Target) -> tuple[Minimum, Outcome]:
        """Fit on fixed sizes, price the answer on refined ones, and fit again on those if it makes a difference."""
        home, starts, model = jax.device_get(_starts(space, self.starts))
        _check_start(space, model)
        quick = self.method is None and target.vol is not None and isinstance(model, AdditiveModel)
        methods, steps = (Contour(nodes=_NODES),) if quick else self._refine(plan, target, model), 0
        for _ in range(1 + _REFITS):
            problem = Problem(space, target, methods, home, np.zeros(len(space.names)))
            minimum = self._descend(problem, starts, concrete=True)
            steps += int(minimum.steps)
            model = jax.device_get(_model(space, minimum.point.x))
            values = self._refine(value, target, model)
            prices, errors = (np.concatenate([np.ravel(each[n]) for each in values]) for n in (0, 1))
            outcome, matters = jax.device_get(_conclude(minimum, prices))
            stuck = not outcome.converged and steps < self.settings.max_steps  # Perhaps by prices that came out NaN.
            if not (matters or stuck) or (methods := self._refine(plan, target, model)) == problem.methods:
                break
            starts = minimum.point.x[None] if np.isfinite(minimum.point.loss) else starts
        if not np.isfinite(minimum.point.loss):
            raise ValueError(
                f"the quotes cannot be priced from this start, so give another: {_described(space, model)}"
            )
        _warn_if_inexact(target, outcome, errors)
        return minimum, outcome._replace(steps=steps)

    def _refine(self, function: Callable, target: Target, model: Model) -> tuple:
        """`plan` or `value` for each batch. A missed tolerance is judged later, against the errors of the fit."""
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return tuple(function(terms, model, market, method=self.method) for terms, market in target.groups)


@functools.partial(jax.jit, static_argnums=1)
def _starts(space: Space, count: int) -> tuple[Box, jax.Array, Model]:
    """The space's home; `count` points, first the given start and then random ones ever further out; the first model.

    Points that are not valid are passed over.
    """
    first = space.point(space.values(space.start))
    size = _CANDIDATES + count
    offsets = np.random.default_rng(0).standard_normal((size, len(first))) * np.linspace(0.8, 3, size)[:, None]
    points = first + offsets * (np.arange(size) > 0)[:, None]
    starts = points[jnp.argsort(~jax.vmap(space.allows)(points), stable=True)[:count]]
    return space.home(), starts, space.model(starts[0])


_model = jax.jit(Space.model)


def _check_start(space: Space, model: Model) -> None:
    """Raise a `ValueError` if `model` is invalid, which can only be because of what the caller fixed or bounded."""
    for name, number in zip(space.names, space.values(model), strict=True):
        if np.isnan(number):
            raise ValueError(f"the domain of {name} has no room left by fixed= and bounds=")
    for rule in model.rules():
        rule.enforce(f"no {type(model).__name__} obeys fixed= and bounds=")


def _described(space: Space, model: Model) -> str:
    return ", ".join(f"{name} {number:.4g}" for name, number in zip(space.names, space.values(model), strict=True))


def _resolution(target: Target) -> Number:
    """An error in a price that is too small to matter to any fit: the default tolerance of a European."""
    return (1e-8 if is_double() else 1e-4) * target.spot


def _warn_if_inexact(target: Target, outcome: Outcome, errors: np.ndarray) -> None:
    used = target.weight > 0
    own, pricer = (np.sqrt(np.mean(each[used] ** 2)) for each in (outcome.price_errors, errors))
    if not pricer <= max(10 * _HARMLESS * own, (1e-5 if is_double() else 1e-4) * target.spot):
        warnings.warn(
            f"the fitted {type(outcome.model).__name__} prices the quotes only to about {pricer:.2g}, "
            f"which is not negligible beside the fit's price RMSE of {own:.2g}",
            AccuracyWarning,
            stacklevel=2,
        )


def _outcome(minimum: Minimum, x: Number, prices: Number) -> Outcome:
    problem, point, at_edge, steps = minimum
    errors = prices - problem.target.price, problem.target.vol_errors(prices)
    spread = jax.lax.stop_gradient(standard_errors(jax.lax.stop_gradient(problem), point, ~at_edge))
    return Outcome(problem.space.model(x), *errors, spread, at_edge, point.has_converged, steps)


@jax.jit
def _conclude(minimum: Minimum, prices: Number) -> tuple[Outcome, jax.Array]:
    """The outcome with these refined `prices`, and whether they differ enough from the loop's own to matter."""
    target, rough = minimum.problem.target, minimum.point.prices
    residuals = target.residuals(prices)
    harmless = jnp.linalg.norm(target.residuals(rough) - residuals) <= _HARMLESS * jnp.linalg.norm(residuals)
    return _outcome(minimum, minimum.point.x, prices), ~(harmless | (abs(prices - rough) <= _resolution(target)).all())


@jax.jit
def _differentiable(minimum: Minimum, space: Space, target: Target) -> Outcome:
    """The outcome as a function of the traced `space` and `target`. A parameter against a bound stays there."""
    problem = minimum.problem._replace(space=space, target=target)
    x = stationary_point(problem, minimum.point.x, ~minimum.at_edge | (problem.pull > 0))
    x = x * jnp.where(minimum.point.loss < jnp.inf, 1.0, jnp.nan)
    return _outcome(minimum._replace(problem=problem), x, problem.residuals(x)[1])
