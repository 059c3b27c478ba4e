"""The size that every method for models with a hidden state has: how many values stand for that state."""

from typing import Self

import equinox as eqx

from jspitzer.engines.base import C, Method
from jspitzer.engines.shared.sizes import check_size
from jspitzer.walk import Walk

_LADDER = (12, 16, 22, 30, 40)
_DEFAULT = 16  # Calls and puts under real fits then err by about 1e-6, and touches by 1e-5 to 1e-4.


class StateMethod(Method[C]):
    """A method that holds a stochastic variance as so many `states`. Other models need none."""

    states: int | None = eqx.field(default=None, static=True, kw_only=True)

    def __check_init__(self) -> None:
        check_size(self, "states", 4, 64)

    @property
    def has_chosen_states(self) -> bool:
        """Whether a plan or the caller answers for the states. If not, only a rival can tell that they are too few."""
        return self.states is not None

    def for_walk(self, contract: C, walk: Walk) -> Self:
        return self.replace(states=self.states or _DEFAULT if walk.has_states else None)

    def with_more_states(self) -> Self:
        """With a third more states. They gain a digit or so, and then the distance to such a rival is the error."""
        return self if self.states is None else self.replace(states=2 * -(-2 * self.states // 3))

    def state_counts(self, walk: Walk, tol: float) -> list[int | None]:
        """The counts of states to try in turn. Each is the rival of the one before."""
        if self.states is not None or not walk.has_states:
            return [self.states]
        return list(_LADDER[(tol < 1e-5) + (tol < 1e-7) :])
