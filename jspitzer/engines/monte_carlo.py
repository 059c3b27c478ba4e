"""Simulation, as a check that shares no mathematics with the transform methods."""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import Barrier, Contract, FloatingLookback, Lookback, NoTouch, OneTouch, Quantile
from jspitzer.contracts.base import vanilla_payoff
from jspitzer.contracts.extremum import extreme_so_far
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.sizes import check_choice, check_size, date_count
from jspitzer.fields import Times
from jspitzer.market import Market
from jspitzer.models import LevyModel, Model

_PATHS = (100_000, 1_000_000, 10_000_000)  # The default, and what a tolerance may raise it to.
_CHUNK_PATHS, _CHUNK_DRAWS = 2**14, 2**20  # The most that is in hand at once: 8 MB of prices.
_MAX_DATES, _MAX_DRAWS = 100_000, 10**11  # Hours of work.
_LADDER_DRAWS = 10**8  # Seconds of work, which is all that is spent unasked.


def _as_key(key: Any) -> jax.Array:
    dtype, shape = getattr(key, "dtype", np.dtype(type(key))), np.shape(key)
    if jnp.issubdtype(dtype, jax.dtypes.prng_key) and shape == ():
        return key
    if jnp.issubdtype(dtype, jnp.integer) and shape == ():
        return jax.random.key(key)
    if dtype == np.uint32 and len(shape) == 1:
        return jax.random.wrap_key_data(key)
    raise ValueError(f"MonteCarlo: key must be one JAX random key or an integer seed, but is {key!r}")


class MonteCarlo(Method):
    """The mean payoff over exactly simulated paths. `error` is its standard error, which falls as 1/√`paths`.

    `key` is a JAX random key or an integer seed; the elements of a batch share it. `paths` defaults to 100,000. A
    quantile is read off the sorted path (`estimator="sort"`), or is the sum of a maximum and a minimum by the
    Dassios–Port–Wendel identity (`"dassios"`).

    First derivatives in the market, the strike and `extreme` are pathwise, for payoffs that are continuous in the path.
    Every other derivative is NaN, because a path does not show the chance that a jump or a hit comes or goes.
    """

    key: jax.Array = eqx.field(converter=_as_key)
    paths: int | None = eqx.field(static=True, default=None)
    estimator: str = eqx.field(static=True, default="sort")

    statistical: ClassVar[bool] = True

    def __check_init__(self) -> None:
        check_size(self, "paths", 2, _MAX_DRAWS)
        check_choice(self, "estimator", "sort", "dassios")

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        paths, dates = self.paths or _PATHS[0], date_count(self, contract, _MAX_DATES)
        if paths * dates > _MAX_DRAWS:
            raise ValueError(f"MonteCarlo: paths × dates must be at most {_MAX_DRAWS:,}, but is {paths * dates:,}")
        splits = isinstance(contract, Quantile) and self.estimator == "dassios"
        if splits and (isinstance(contract.dates, Times) or not isinstance(model, LevyModel)):
            raise ValueError('MonteCarlo: estimator="dassios" needs equally spaced dates and a Lévy model; use "sort"')
        chunks = -(-paths // min(_CHUNK_PATHS, _CHUNK_DRAWS // dates))
        size = -(-paths // chunks)
        times, law = jax.lax.stop_gradient((_times(contract), model))

        def moments(chunk: jax.Array) -> tuple[jax.Array, jax.Array]:
            returns = law.paths(jax.random.fold_in(self.key, chunk), times, size)
            returns += (market.rate - market.dividend) * times[:, None]
            payoffs = _present_value(contract, market, times, returns, splits)
            return payoffs.mean(), payoffs.var()

        means, variances = jax.lax.map(jax.checkpoint(moments), jnp.arange(chunks))
        error = _standard_error(contract, model, market, variances.mean() + means.var(), chunks * size)
        return Valuation(means.mean() + _unknown_derivatives(contract, model, market), jax.lax.stop_gradient(error))

    def candidates(self, contract: Contract, model: Model, market: Market, tol: float) -> list[Method]:
        dates = date_count(self, contract, _MAX_DATES)
        if self.paths is not None:
            return [self]
        return [self.replace(paths=paths) for paths in _PATHS if paths == _PATHS[0] or paths * dates <= _LADDER_DRAWS]


def _times(contract: Any) -> jax.Array:
    """The monitoring dates, and then the maturity, which may repeat the last of them."""
    if not hasattr(contract, "dates"):
        return jnp.reshape(contract.maturity, 1)
    return jnp.append(jnp.minimum(contract.times, contract.maturity), contract.maturity)


def _present_value(contract: Any, market: Market, times: jax.Array, returns: jax.Array, splits: bool) -> jax.Array:
    """The discounted payoff of each path."""
    discount = jnp.exp(-market.rate * times)
    final, watched = market.spot * jnp.exp(returns[-1]), returns[:-1]
    match contract:
        case Barrier() | OneTouch() | NoTouch():
            touches = contract.touches(market.spot * jnp.exp(watched))
            return _barrier_value(contract, final, touches.any(0), discount[touches.argmax(0)], discount[-1])
        case Lookback() | FloatingLookback():
            maximum = (contract.kind == "call") == isinstance(contract, Lookback)
            so_far = extreme_so_far(contract.extreme, market.spot, maximum=maximum)
            later = market.spot * jnp.exp(watched.max(0) if maximum else watched.min(0))
            extreme = extreme_so_far(so_far, later, maximum=maximum)
            terms = (extreme, contract.strike) if isinstance(contract, Lookback) else (final, extreme)
            return discount[-1] * vanilla_payoff(contract.kind, *terms)
        case Quantile():
            path = jnp.pad(watched, ((1, 0), (0, 0)))
            final = market.spot * jnp.exp(_quantile(path, contract.rank.astype(int), splits))
    return discount[-1] * contract.intrinsic(final)


def _barrier_value(
    contract: Any, final: jax.Array, hit: jax.Array, at_hit: jax.Array, at_maturity: jax.Array
) -> jax.Array:
    """The discounted payoff, given the discount factors to the first hit and to maturity."""
    if isinstance(contract, NoTouch):
        return jnp.where(hit, 0.0, at_maturity)
    if isinstance(contract, OneTouch):
        return jnp.where(hit, at_hit if contract.at_hit else at_maturity, 0.0)
    vanilla = at_maturity * vanilla_payoff(contract.kind, final, contract.strike)
    if contract.knock == "out":
        return jnp.where(hit, contract.rebate * at_hit, vanilla)
    return jnp.where(hit, vanilla, contract.rebate * at_maturity)


def _quantile(path: jax.Array, rank: jax.Array, splits: bool) -> jax.Array:
    """The value of rank j on a walk of N steps, or else a sample with the same law.

    That is the maximum over j steps plus the minimum over N − j independent ones (Dassios–Port–Wendel).
    """
    if not splits:
        return jnp.sort(path, axis=0)[rank]
    step = jnp.arange(len(path))[:, None]
    return jnp.where(step <= rank, path, 0.0).max(0) + jnp.where(step > rank, path - path[rank], 0.0).min(0)


def _standard_error(contract: Any, model: Any, market: Market, variance: jax.Array, paths: int) -> jax.Array:
    """The standard error, or infinity if the payoff grows with a spot that has no variance.

    It counts one more path that pays in full, so that an event too rare to have been drawn does not give zero.
    """
    error = jnp.sqrt(variance / (paths - 1.0) + ((1.0 if contract.pays_cash else market.spot) / float(paths)) ** 2)
    capped = isinstance(contract, Barrier) and contract.knock == "out" and contract.upper is not None
    if contract.pays_cash or capped or (contract.kind == "put" and not isinstance(contract, FloatingLookback)):
        return error
    return jnp.where(model.moments_to(contract.maturity)[1] > 2, error, jnp.inf)


def _unknown_derivatives(contract: Any, model: Model, market: Market) -> jax.Array:
    """Zero, whose derivatives are NaN wherever the pathwise ones would be wrong."""

    def total(tree: Any) -> jax.Array:
        return sum((jnp.sum(leaf) for leaf in jax.tree.leaves(tree)), jnp.zeros(()))

    everything = total((contract, model, market))
    if contract.pays_cash or isinstance(contract, Barrier):
        return _without_slope(everything)
    law = (model, contract.maturity, getattr(contract, "dates", None))
    return _without_slope(total(law)) + _without_curvature(everything)


@jax.custom_jvp
def _without_slope(x: jax.Array) -> jax.Array:
    return jnp.zeros_like(x)


@jax.custom_jvp
def _without_curvature(x: jax.Array) -> jax.Array:
    return jnp.zeros_like(x)


_without_slope.defjvps(lambda tangent, _, x: tangent * (_without_slope(x) + jnp.nan))
_without_curvature.defjvps(lambda tangent, _, x: tangent * _without_slope(x))
