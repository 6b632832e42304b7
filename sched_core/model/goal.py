"""What an LP minimises, and what earlier stages of the search have settled."""

from dataclasses import dataclass, replace

import numpy as np

from sched_core.model.arrays import Floats, Ints, totals
from sched_core.model.line import Line

PENALTY = 1000.0  #: on each unit by which an elastic limit is breached; a schedule that does so is no plan


@dataclass(frozen=True)
class Cap:
    """Some operations may not deviate by more than ``limit`` in all."""

    short: Ints  #: the operations whose shortage counts
    over: Ints  #: the operations whose surplus counts
    limit: float


@dataclass(frozen=True)
class Goal:
    """A weighted sum of deviations. A *group* of operations costs as if all were as short as its shortest one."""

    line: Line
    short_cost: Floats
    over_cost: Floats
    group: Ints  #: by operation, or -1
    caps: tuple[Cap, ...] = ()

    @classmethod
    def least_total(cls, line: Line) -> "Goal":
        """Equation 2."""
        count = len(line.operations)
        return cls(line, np.ones(count), np.ones(count), np.full(count, -1))

    @property
    def group_cost(self) -> Floats:
        """By group: what its members ask for."""
        members = self.group >= 0
        return totals(self.group[members], self.line.operations.total[members], 0)

    def value(self, offloaded: Floats) -> float:
        """The cost of offloading these volumes, by operation."""
        short, over = (
            (self.line.operations.wanted - offloaded).clip(0),
            (offloaded - self.line.operations.wanted).clip(0),
        )
        members, cost = self.group >= 0, self.group_cost
        worst = np.zeros(len(cost))
        np.maximum.at(worst, self.group[members], (short / self.line.operations.total)[members])
        return float((self.short_cost * short + self.over_cost * over).sum() + (cost * worst).sum())

    def capped(self, offloaded: Floats, short: Ints, over: Ints) -> "Goal":
        """This goal, where these operations may deviate no more in all than they do now."""
        gap = self.line.operations.wanted - offloaded
        limit = float(gap[short].clip(0).sum() - gap[over].clip(max=0).sum())
        return replace(self, caps=(*self.caps, Cap(short, over, limit)))
