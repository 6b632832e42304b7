"""The ant colony. In each round ants make their choices by the pheromone, and LPs time what they have chosen.

A *scout* places every operation anew. A *follower* starts from one of the best positions, after a detour. Each then
*walks*: a move, its LPs, the next move, until that gains nothing more.
"""

from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from sched_core.model.effort import Effort
from sched_core.search.params import Params

_Position = TypeVar("_Position")
_Choices = TypeVar("_Choices")
_Laid = TypeVar("_Laid", contravariant=True)
_Chosen = TypeVar("_Chosen", covariant=True)
_REAL_REPAIR = 0.01  #: the share of a breach that a round must mend to count as a gain


class Trail(Protocol[_Laid, _Chosen]):
    """The pheromone of one colony."""

    def lay(self, best: _Laid) -> None:
        """After a round."""

    def choose(self, rng: np.random.Generator) -> _Chosen:
        """What one ant goes by."""


class Ants(Protocol[_Position, _Choices]):
    """Those that place operations, timed steadily (steady.py) or exactly (exact.py), or those that order the batches
    (slates.py). None is an ant that ran out of time."""

    followers: int
    in_turn: bool  #: they cannot share the workers

    def scout(self, choices: _Choices, rng: np.random.Generator) -> _Position | None:
        """Place every operation, and walk."""

    def follow(self, position: _Position, choices: _Choices, rng: np.random.Generator) -> _Position | None:
        """Make a detour from a position, and walk."""

    def cost(self, position: _Position) -> tuple[float, float]:
        """By how much it breaks the rules, and then its value."""

    def pheromone(self) -> Trail[_Position, _Choices]:
        """With none laid yet."""


class Colony(Generic[_Position, _Choices]):
    """``on_best`` hears of each new best position."""

    def __init__(
        self,
        ants: Ants[_Position, _Choices],
        effort: Effort,
        params: Params,
        on_best: Callable[[_Position], object] | None = None,
    ) -> None:
        self.ants, self._effort, self._params, self._on_best = ants, effort, params, on_best
        self.elite: list[_Position] = []
        self._pheromone = ants.pheromone()

    @property
    def best(self) -> _Position:
        """The best position so far."""
        return self.elite[0]

    def add(self, *found: _Position | None) -> None:
        """One position for each cost keeps the elite apart. A newcomer wins a tie, so they drift across plateaus."""
        before = self.ants.cost(self.best) if self.elite else (np.inf, np.inf)
        by_cost = {tuple(np.round(self.ants.cost(p), 7)): p for p in [*self.elite, *filter(None, found)]}
        self.elite = [by_cost[cost] for cost in sorted(by_cost)[: self._params.elite]]
        if self._on_best and self.elite and self.ants.cost(self.best) < before:
            self._on_best(self.best)

    def run(self, idle_rounds: int, is_enough: Callable[[_Position], bool], real_gain: float) -> None:
        """Send out ants until one is good enough, or so many rounds in a row gain less than ``real_gain``."""
        idle, ants = 0, self.ants
        while idle < idle_rounds and self.elite and not is_enough(self.best) and not self._effort.must_stop():
            self._pheromone.lay(self.best)
            (breach, value), numbers = ants.cost(self.best), range(ants.followers + 1)
            self.add(*self._send(numbers, is_enough))
            idle = 0 if ants.cost(self.best) < (breach * (1 - _REAL_REPAIR), value - real_gain) else idle + 1

    def _send(self, numbers: range, is_enough: Callable[[_Position], bool]) -> Sequence[_Position | None]:
        def ant(number: int, rng: np.random.Generator) -> _Position | None:
            if self._effort.must_stop():
                return None
            if number == numbers[-1]:
                return self.ants.scout(self._pheromone.choose(rng), rng)
            return self.ants.follow(self.elite[number % len(self.elite)], self._pheromone.choose(rng), rng)

        return self._effort.share_out(ant, numbers, lambda end: end is not None and is_enough(end), self.ants.in_turn)
