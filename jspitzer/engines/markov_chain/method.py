"""The `MarkovChain` method."""

from typing import Any

import equinox as eqx

from jspitzer.contracts import American, Contract
from jspitzer.engines.base import Method, Valuation
from jspitzer.engines.extrapolation import american
from jspitzer.engines.markov_chain import rules
from jspitzer.engines.markov_chain.chain import Chain
from jspitzer.engines.markov_chain.grid import Grid
from jspitzer.engines.sizes import check_size, date_count
from jspitzer.fields import Number, Times
from jspitzer.market import Market
from jspitzer.models import LocalLevy, LocalModel, Model

_LADDER = ((192, 64, 128), (384, 128, 512), (768, 256, 2048))  # States, steps in time, and an American's dates.
_MAX_STATES, _MAX_STEPS, _MAX_DATES = 2048, 100_000, 100_000
_LADDER_WORK = 6e10  # States³ × matrices to invert, beyond which the ladder stops: some ten seconds.
_IDLE = 1 / 3  # The share of its states that the rival leaves unused, which makes it coarser by half.


class MarkovChain(Method):
    """A continuous-time chain on `states` spots: the default for state-dependent models.

    It prices European, digital, Bermudan and American options, and barriers and touches on discrete dates. It is of
    sixth order in the spacing if the model has a diffusion or enough small jumps, and slower otherwise. Coefficients
    that depend on time are averaged over at least `steps` pieces, which is of second order. An American is
    extrapolated from Bermudans with up to `dates` dates.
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

    def candidates(self, contract: Contract, model: Model, market: Market, tol: float) -> list[Method]:
        count = date_count(self, contract, _MAX_DATES)
        stationary = _is_stationary(contract, _as_local(model))
        ladder: list[Method] = []
        for states, steps, dates in dict.fromkeys(self._sizes(*rung) for rung in _LADDER):
            inverses = 1 if stationary else max(steps, 4 * dates if isinstance(contract, American) else 2 * count)
            if not ladder or states**3 * inverses <= _LADDER_WORK:
                ladder.append(self.replace(states=states, steps=steps, dates=dates))
        return ladder[:1] if self.states and stationary and not isinstance(contract, American) else ladder

    def _sizes(self, states: int, steps: int, dates: int) -> tuple[int, int, int]:
        return self.states or states, self.steps or steps, self.dates or dates

    def footprint(self, contract: Contract, model: Model) -> int:
        return 256 * self._sizes(*_LADDER[0])[0] ** 2

    def solve(self, contract: Any, model: Any, market: Market) -> Valuation:
        (states, steps, dates), model = self._sizes(*_LADDER[0]), _as_local(model)
        grid = Grid.of(contract, model, market, date_count(self, contract, _MAX_DATES), states, _IDLE * self._coarse)
        chain = Chain.of(model, market, contract.maturity, grid)

        def value(contract: Any) -> Valuation:
            count = date_count(self, contract, _MAX_DATES)
            if _is_stationary(contract, model):
                return rules.value(contract, chain, chain.stationary(contract.maturity / count))
            return rules.value(contract, chain, chain.evolving(2 * -(-steps // (2 * count)), self._coarse))

        return american(value, contract, market, dates) if isinstance(contract, American) else value(contract)


def _as_local(model: Any) -> LocalModel:
    return model if isinstance(model, LocalModel) else LocalLevy(0.0, jumps=model)


def _is_stationary(contract: Contract, model: LocalModel) -> bool:
    """Whether one transition matrix serves every step."""
    return not (isinstance(getattr(contract, "dates", None), Times) or model.varies_in_time())
