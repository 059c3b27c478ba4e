"""Lévy models that take turns at random."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.fields import Number, Rule, as_number
from jspitzer.models.base import NON_NEGATIVE, Interval
from jspitzer.models.levy import LevyModel
from jspitzer.models.modulated import ModulatedModel, States
from jspitzer.models.nig import NIG
from jspitzer.transforms.matrices import expm

_BALANCE = 1e-6  # A row of a generator sums to 0 within this share of its size, which allows for single precision.
_MOST_SWITCHES = 1e5  # Each is a pass over the paths, so more than this gives NaN rather than a wait without end.


@jax.tree_util.register_pytree_with_keys_class
@dataclasses.dataclass(frozen=True, repr=False)
class Switching:
    """The generator of a Markov chain: `rates[i][j]` switches a year from i to j. The diagonal, None here, follows.

    Each rate is a leaf, and so a parameter, whose name in its model is like "generator[0][1]".
    """

    rates: tuple[tuple[Number, ...], ...]

    def tree_flatten_with_keys(self) -> tuple[list, None]:
        return [(jax.tree_util.SequenceKey(i), row) for i, row in enumerate(self.rates)], None

    @classmethod
    def tree_unflatten(cls, _: None, rows: Sequence) -> "Switching":
        return cls(tuple(rows))

    def __getitem__(self, row: int) -> tuple[Number, ...]:
        return self.rates[row]

    def __repr__(self) -> str:
        plain = all(isinstance(rate, float) for rate in jax.tree.leaves(self))
        return repr(self.matrix.tolist() if plain else self.rates)

    def named(self) -> dict[str, Number]:
        """The rates, by their names in a model."""
        return {f"generator{jax.tree_util.keystr(path)}": rate for path, rate in jax.tree.leaves_with_path(self)}

    @classmethod
    def of(cls, generator: Any, size: int) -> "Switching":
        """The rates in a square matrix. A row that does not sum to 0 raises a `ValueError`, or if traced is NaN."""
        matrix = as_number(generator.matrix if isinstance(generator, Switching) else generator)
        if not (isinstance(matrix, np.ndarray | jax.Array) and matrix.shape == (size, size)):
            raise ValueError(
                f"RegimeSwitching: generator must be a {size} × {size} matrix, with a row for each model, "
                f"but is {generator!r}"
            )
        sizes: Number = abs(matrix)
        balanced = abs(matrix.sum(1)) <= _BALANCE * sizes.sum(1)
        Rule("the sum of each row of generator", matrix.sum(1), balanced, "0").enforce("RegimeSwitching")
        rows = matrix.tolist() if isinstance(matrix, np.ndarray) else jnp.where(balanced[:, None], matrix, jnp.nan)
        return cls(tuple(tuple(None if i == j else rows[i][j] for j in range(size)) for i in range(size)))

    @property
    def matrix(self) -> Number:
        """The generator itself."""
        backend = jnp if any(isinstance(rate, jax.Array) for rate in jax.tree.leaves(self)) else np
        rates = backend.array([[0.0 if rate is None else rate for rate in row] for row in self.rates])
        return rates - backend.diag(rates.sum(1))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.matrix, dtype)


class RegimeSwitching(ModulatedModel):
    """`models[i]`, with its own martingale drift, while a Markov chain is in regime i. It starts in regime `start`.

    `generator[i][j]` is the rate per year of switches from i to j, and each row sums to 0.
    """

    generator: Switching
    models: tuple[LevyModel, ...]
    start: int = eqx.field(static=True, default=0)

    # A calm regime, and a wild one that lasts for some months.
    typical: ClassVar[dict[str, Any]] = {
        "generator": [[-1.0, 1.0], [2.0, -2.0]],
        "models": (NIG(25.0, -10.0, 0.4), NIG(8.0, -4.0, 0.5)),
    }

    def __init__(self, generator: Any, models: Sequence[LevyModel], start: int = 0) -> None:
        if not (isinstance(models, Sequence) and models and all(isinstance(model, LevyModel) for model in models)):
            raise ValueError(f"RegimeSwitching: models must be one or more Lévy models, but is {models!r}")
        if isinstance(start, bool) or not (isinstance(start, int | np.integer) and 0 <= start < len(models)):
            raise ValueError(f"RegimeSwitching: start must be an index from 0 to {len(models) - 1}, but is {start!r}")
        self.generator, self.models, self.start = Switching.of(generator, len(models)), tuple(models), int(start)

    @property
    def analytic_angle(self) -> float:  # type: ignore[override]
        return min(model.analytic_angle for model in self.models)

    def domain(self) -> dict[str, Interval]:
        return dict.fromkeys(self.generator.named(), NON_NEGATIVE)

    def rules(self) -> Iterator[Rule]:
        yield from (NON_NEGATIVE.rule(name, rate) for name, rate in self.generator.named().items())
        for model in self.models:
            yield from model.rules()

    def _exponents(self, u: Number) -> jax.Array:
        return jnp.stack([model.martingale_exponent(u) for model in self.models], -1)

    def states(self, count: int, horizon: Number) -> States:
        generator = jnp.asarray(self.generator.matrix, float)
        return States(jnp.eye(len(generator))[self.start], generator, jnp.zeros_like(generator), self._exponents)

    def exponent_to(self, u: Number, time: Number) -> jax.Array:
        """log(start · exp(TΨ) · 1), with the leading regime's exponent taken out first.

        So nothing overflows, and far out the imaginary part is that regime's drift, and not an angle within ±π.
        """
        exponents = jnp.asarray(time)[..., None] * self._exponents(u)
        lead = jnp.take_along_axis(exponents, exponents.real.argmax(-1, keepdims=True), -1)
        behind = exponents - lead
        # A regime this far behind adds nothing, and any further would only call for more squarings.
        behind = jnp.where(behind.real < -(limit := 1 / jnp.finfo(float).eps), -limit, behind)
        diagonal = behind[..., None] * jnp.eye(len(self.models))
        rest = expm(jnp.asarray(time)[..., None, None] * self.generator.matrix + diagonal)[..., self.start, :].sum(-1)
        return lead[..., 0] + jnp.log(rest + jnp.finfo(float).tiny ** 0.25)  # Its slopes stay finite if it underflows.

    def moments_to(self, time: Number) -> tuple[Number, Number]:
        """The moments of every regime that can be reached."""
        links, reached = self.generator.matrix > 0, jnp.arange(len(self.models)) == self.start
        for _ in self.models[1:]:
            reached |= (reached[:, None] & links).any(0)
        ranges = [
            (jnp.where(reached[n], lowest, -jnp.inf), jnp.where(reached[n], highest, jnp.inf))
            for n, (lowest, highest) in enumerate(model.moment_range() for model in self.models)
        ]
        return functools.reduce(lambda a, b: (jnp.maximum(a[0], b[0]), jnp.minimum(a[1], b[1])), ranges)

    def paths(self, key: jax.Array, times: jax.Array, count: int) -> jax.Array:
        """Exactly: the chain switch by switch, and then each model over all the time spent in its regime."""

        def interval(state: tuple, given: tuple) -> tuple[tuple, jax.Array]:
            (regime, total), (key, time) = state, given
            chain, *keys = jax.random.split(key, 1 + len(self.models))
            regime, spent = _sojourns(chain, jnp.asarray(self.generator.matrix, float), regime, time)
            total += sum(model.draw(keys[n], 0.0, spent[:, n], (count,)) for n, model in enumerate(self.models))
            total += 0 * spent[:, 0]  # A draw takes a time of NaN for none.
            return (regime, total), total

        intervals = (jax.random.split(key, len(times)), jnp.diff(times, prepend=0.0))
        return jax.lax.scan(interval, (jnp.full(count, self.start, int), jnp.zeros(count)), intervals)[1]

    def scaled(self, factor: Number) -> "RegimeSwitching":
        return self.replace(models=tuple(model.scaled(factor) for model in self.models))

    def annual_variance(self, spot: Number, horizon: Number) -> jax.Array:
        """The mean of exp(tQ)·variances up to the horizon, as the last column of a bordered matrix (Van Loan, 1978)."""
        variances = jnp.stack([model.annual_variance(spot, horizon) for model in self.models])
        bordered = jnp.pad(jnp.column_stack([horizon * self.generator.matrix, variances]), ((0, 1), (0, 0)))
        return expm(bordered)[self.start, -1]


def _sojourns(key: jax.Array, generator: jax.Array, regime: jax.Array, time: Number) -> tuple[jax.Array, jax.Array]:
    """Each path's regime after `time`, and the time that it has spent in each."""
    leaving, regimes = abs(jnp.diagonal(generator)), jnp.arange(len(generator))
    thresholds, feasible = jnp.cumsum(jnp.maximum(generator, 0.0), 1), leaving.max() * time <= _MOST_SWITCHES

    def switch(state: tuple) -> tuple:
        key, regime, left, spent = state
        key, wait, choice = jax.random.split(key, 3)
        stay = jnp.fmin(jax.random.exponential(wait, left.shape) / leaving[regime], left)
        chance = jax.random.uniform(choice, (len(left), 1)) * thresholds[regime, -1:]
        after = jnp.where(stay < left, jnp.argmax(thresholds[regime] > chance, 1), regime)
        return key, after, left - stay, spent + stay[:, None] * (regime[:, None] == regimes)

    start = (key, regime, jnp.full(regime.shape, time, float), jnp.zeros((len(regime), len(regimes))))
    _, regime, _, spent = jax.lax.while_loop(lambda state: feasible & (state[2] > 0).any(), switch, start)
    return regime, jnp.where(feasible, spent, jnp.nan)
