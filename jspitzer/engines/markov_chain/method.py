"""The `MarkovChain` method."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jspitzer.contracts import American, Bermudan, Contract
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.batching import broadcast
from jspitzer.engines.extrapolation import extrapolate
from jspitzer.engines.markov_chain import rules
from jspitzer.engines.markov_chain.chain import Chain
from jspitzer.engines.markov_chain.grid import Grid
from jspitzer.engines.sizes import check_size, date_count
from jspitzer.fields import Number, Times
from jspitzer.market import Market
from jspitzer.models import LocalLevy, LocalModel, Model
from jspitzer.transforms.compiling import on_host, start_now

# States, steps in time, and an American's dates, which grow together so that the grid resolves one date's move.
_LADDER = ((192, 64, 64), (384, 128, 128), (768, 256, 256), (768, 256, 1024))
_FEW_DATES = 32  # The most that the first rung resolves.
_MAX_STATES, _MAX_STEPS, _MAX_DATES = 2048, 100_000, 100_000
_LADDER_WORK = 1.2e11  # States³ × matrices to invert, beyond which the ladder stops: tens of seconds.
_SURVEYED = (0.0, -0.5, 0.5, -2.0, 2.0, -10.0, 10.0)  # Log-spots at which to check the coefficients, nearest first.
_IDLE = 0.4  # The share of its states that the rival leaves unused. Even a first-order error then shows in full.


class MarkovChain(Method):
    """A continuous-time chain on `states` spots: the default for state-dependent models. It takes Lévy models too.

    It prices European, digital, Bermudan and American options, and barriers and touches on discrete dates. It is of
    sixth order in the spacing under a diffusion, and of lower order under pure jumps. Coefficients that depend on time
    are averaged over at least `steps` pieces, which is of second order. An American is extrapolated from Bermudans
    with up to `dates` dates.
    """

    states: int | None = eqx.field(static=True, default=None)
    steps: int | None = eqx.field(static=True, default=None)
    dates: int | None = eqx.field(static=True, default=None)
    _coarse: Number = 0.0  # 1 for the rival, which is coarser in both space and time.

    def __check_init__(self) -> None:
        check_size(self, "states", 64, _MAX_STATES)
        check_size(self, "steps", 1, _MAX_STEPS)
        check_size(self, "dates", 4, _MAX_DATES, multiple=4)

    def rival(self) -> "MarkovChain":
        return self.replace(_coarse=1.0)

    def candidates(self, contract: Any, model: Model, market: Market, tol: float) -> list[Method]:
        varies, spots, coefficients = on_host(start_now(_survey, model, market.spot, contract.maturity))
        for name, values in zip(("volatility²", "jump_scale", "hazard"), coefficients, strict=True):
            for index in np.argwhere(~(values >= 0))[:1]:
                rule = f"must be non-negative at every spot, but is {values[*index]:.6g} at {spots[*index]:.6g}"
                raise ValueError(f"{type(model).__name__}: {name} {rule}")
        ladder = self._ladder(contract, varies.any() or _has_schedule(contract))
        return [self.replace(states=states, steps=steps, dates=dates) for states, steps, dates in ladder]

    def _ladder(self, contract: Contract, evolves: bool) -> list[tuple[int, int, int]]:
        """The sizes to try, where the generator needs a new exponential at each step if it `evolves`."""
        count, american = date_count(self, contract, _MAX_DATES), isinstance(contract, American)
        ladder: dict[tuple, tuple[int, int, int]] = {}
        for states, steps, dates in _LADDER[count > _FEW_DATES or (american and not evolves) :]:
            states, steps, dates = self.states or states, self.steps or steps, self.dates or dates
            inverses = max(steps, 2 * (dates if american else count)) if evolves else 1
            if not ladder or states**3 * inverses <= _LADDER_WORK:
                ladder.setdefault((states, inverses, american and dates), (states, steps, dates))
        return list(ladder.values())

    def footprint(self, contract: Contract, model: Model) -> int:
        return 256 * self._ladder(contract, False)[0][0] ** 2

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        model, count = _as_local(model), date_count(self, contract, _MAX_DATES)
        evolves = model.varies_in_time() or _has_schedule(contract)
        states, steps, dates = self._ladder(contract, evolves)[0]
        grid = Grid.of(contract, model, market, count, states, _IDLE * self._coarse)
        chain = Chain.of(model, market, contract.maturity, grid)
        count = dates if isinstance(contract, American) else count
        if evolves:
            expectation = chain.evolving(2 * -(-steps // (2 * count)), self._coarse)
        else:
            expectation = chain.stationary(contract.maturity / count)
        if not isinstance(contract, American):
            return rules.value(contract, chain, expectation)
        # Bermudans that use every fourth, every second and every date share one pass.
        bermudan, strides = Bermudan(contract.kind, contract.strike, contract.maturity, dates), (4, 2, 1)
        price, error, levels = jax.vmap(lambda n: rules.value(bermudan, chain, expectation, n))(jnp.array(strides))
        assert levels is not None
        runs = [Valuation(price[i], error[i], levels[i, n - 1 :: n]) for i, n in enumerate(strides)]
        return extrapolate(runs, contract, market)


def _as_local(model: Any) -> LocalModel:
    return model if isinstance(model, LocalModel) else LocalLevy(0.0, jumps=model)


def _has_schedule(contract: Contract) -> bool:
    return isinstance(getattr(contract, "dates", None), Times)


def _survey(*inputs: Any) -> tuple:
    """For each model, spot and maturity: whether time matters, spots across the grid, and the coefficients there."""

    def survey(inputs: tuple) -> tuple:
        model, spots = _as_local(inputs[0]), inputs[1] * jnp.exp(jnp.asarray(_SURVEYED))
        coefficients = jax.vmap(model.mean_coefficients, (None, None, 0))(0.0, inputs[2], spots)
        return jnp.asarray(model.varies_in_time()), spots, coefficients

    return broadcast(survey, inputs)
