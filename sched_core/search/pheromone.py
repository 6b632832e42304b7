"""The discrete choices that an ant makes, and the pheromone that draws it to those of the best drafts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from sched_core.model.arrays import TINY, Bools, Floats, Ints
from sched_core.model.line import Line
from sched_core.rules.margins import passing_hours
from sched_core.search.params import Params
from sched_core.timing.timeline import Timeline

_Position = TypeVar("_Position")
_PLACES = 4  #: from early to late in its batch's passage, where an operation may lie
_FLOOR = 0.1  #: on every choice, so that none dies out


@dataclass(frozen=True)
class Choices:
    """By operation, but for ``unmet``. With a ``noise`` of 0 an ant ignores them, and takes what looks best."""

    noise: float  #: from 0 to 1: how far it goes by these choices and by chance
    lateness: Floats  #: the share of the time that it has to spare which passes before it starts
    serves: Bools  #: where a depot may take any batch of a product: this is one of them
    unmet: Floats  #: by want: the pheromone that makes it push others aside, and its operations go first

    @classmethod
    def greedy(cls, line: Line, noise: float = 0.0) -> "Choices":
        """Those of the first ant, which has no pheromone to go by."""
        count = len(line.operations)
        return cls(noise, np.full(count, np.nan), np.ones(count, dtype=bool), np.zeros(len(line.wants)))


class Pheromone(Generic[_Position]):
    """On where each operation lies, on whether it draws at all, and on the wants that stay unmet.

    ``trail`` says what a position has chosen, and what it serves each want.
    """

    def __init__(self, line: Line, params: Params, trail: Callable[[_Position], tuple[Timeline, Floats]]) -> None:
        self._line, self._params, self._trail, count = line, params, trail, len(line.operations)
        self._places, self._serves = np.zeros((count, _PLACES)), np.zeros((count, 2))
        self._unmet = np.zeros(len(line.wants))

    def choose(self, rng: np.random.Generator) -> Choices:
        """Each choice by odds in proportion to its pheromone."""

        def pick(trail: Floats) -> Ints:
            odds = (trail + _FLOOR).cumsum(axis=1)
            picked: Ints = (rng.random((len(odds), 1)) * odds[:, -1:] > odds).sum(axis=1)
            return picked

        lateness = (pick(self._places) + rng.random(len(self._places))) / _PLACES
        return Choices(rng.uniform(0.2, 1.0), lateness, pick(self._serves) > 0, self._unmet)

    def lay(self, position: _Position) -> None:
        """After a round: some evaporates, and the choices of the best position get more."""
        line, params, every = self._line, self._params, np.arange(len(self._places))
        best, served = self._trail(position)
        (start, end), (opens, closes) = best.draft.extents(len(every)), passing_hours(best)
        draws = end > start
        lateness = (start - opens)[draws] / (start - opens + closes - end)[draws].clip(TINY)
        for trail in (self._places, self._serves, self._unmet):
            trail *= 1 - params.evaporation
        deposit = params.deposit * params.evaporation
        self._places[every[draws], (lateness * _PLACES).clip(0, _PLACES - 1).astype(int)] += deposit
        self._serves[every, 1 * draws] += deposit
        self._unmet += params.deposit * (line.wants.wanted - served > best.layout.slack(best.draft, trimmed=True))
