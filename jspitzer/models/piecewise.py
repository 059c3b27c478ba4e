"""Lévy models that take turns in time."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp

from jspitzer.fields import Number, Rule, Times
from jspitzer.models.base import AdditiveModel
from jspitzer.models.levy import LevyModel, common_moment_range


class Piecewise(AdditiveModel):
    """`models[i]` up to `times[i]`, and the last model beyond. The last model's own time may be left out."""

    times: Times
    models: tuple[LevyModel, ...]

    def __init__(self, times: Any, models: Sequence[LevyModel]) -> None:
        self.times, self.models = Times.of("Piecewise: times", times), tuple(models)
        if not self.models or not all(isinstance(model, LevyModel) for model in self.models):
            raise ValueError(f"Piecewise: models must be one or more Lévy models, but is {models!r}")
        if len(self.models) - len(self.times) not in (0, 1):
            raise ValueError(
                f"Piecewise: {len(self.models)} models need as many times, or one fewer, but have {len(self.times)}"
            )

    @property
    def analytic_angle(self) -> float:  # type: ignore[override]
        return min(model.analytic_angle for model in self.models)

    def rules(self) -> Iterator[Rule]:
        yield self.times.rule("times")
        for model in self.models:
            yield from model.rules()

    def breaks(self) -> jax.Array:
        return jnp.asarray(self.times[: len(self.models) - 1])

    def _durations(self, start: Number, end: Number) -> list[jax.Array]:
        """The time that each model governs between `start` and `end`. A break belongs to the earlier one."""
        breaks = (jnp.where(time >= end, end, jnp.where(time <= start, start, time)) for time in self.breaks())
        return [later - earlier for earlier, later in itertools.pairwise([start, *breaks, end])]

    def log_characteristic(self, u: Number, start: Number, end: Number) -> jax.Array:
        return self.between(u)(start, end)

    def between(self, u: Number) -> Callable[[Number, Number], jax.Array]:
        exponents = [model.martingale_exponent(u) for model in self.models]
        return lambda start, end: functools.reduce(jnp.add, map(jnp.multiply, self._durations(start, end), exponents))

    def moment_range(self) -> tuple[Number, Number]:
        return common_moment_range(self.models)

    def draw(self, key: jax.Array, start: Number, end: Number, shape: tuple[int, ...]) -> jax.Array:
        pieces = enumerate(zip(self.models, self._durations(start, end), strict=True))
        draws = (model.draw(jax.random.fold_in(key, n), 0.0, time, shape) for n, (model, time) in pieces)
        return functools.reduce(jnp.add, draws)

    def aged(self, time: Number) -> Self:
        return self.replace(times=Times(self.times.values - time))

    def scaled(self, factor: Number) -> "Piecewise":
        return self.replace(models=tuple(model.scaled(factor) for model in self.models))

    def annual_variance(self, spot: Number, horizon: Number) -> jax.Array:
        return self.cumulant(2, 0.0, horizon) / horizon


class Averaged(LevyModel):
    """The Lévy process that has a model's law of the move between two times."""

    model: AdditiveModel
    start: Number
    end: Number

    def rules(self) -> Iterator[Rule]:
        yield from ()

    def exponent(self, u: Number) -> jax.Array:
        return self.model.log_characteristic(u, self.start, self.end) / (self.end - self.start)

    def martingale_drift(self) -> jax.Array:
        return jnp.zeros(())

    def moment_range(self) -> tuple[Number, Number]:
        return self.model.moment_range()
