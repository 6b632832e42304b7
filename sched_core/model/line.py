"""A case as the arrays that the LPs read."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sched_core.case.case import Case
from sched_core.model.arrays import Bools, Floats, Ints
from sched_core.model.chosen import Chosen
from sched_core.model.operations import Operations
from sched_core.model.pipe import Pipe
from sched_core.model.tanks import Tanks
from sched_core.model.wants import Wants


class Line(Pipe):
    """The pipe with its operations, wants, phases and tanks.

    ``guess_m3`` says by station and batch what to draw first, where a station may take any batch of a product.
    ``draws`` says likewise in how many draws a batch may be taken. Default: one.
    ``chosen`` is the slate that ``case`` has, where a plan chooses one.
    """

    def __init__(
        self,
        case: Case,
        guess_m3: Mapping[tuple[str, str], float] | None = None,
        draws: Mapping[tuple[str, str], int] | None = None,
        chosen: Chosen | None = None,
    ) -> None:
        super().__init__(case)
        self.chosen = chosen
        #: the case by which plans are judged
        self.given = chosen.given if chosen else case
        self.operations = Operations(self, guess_m3, draws or {})
        #: The same with one operation for each batch, for the bounds. They let an operation pause at will.
        self.single: Line = Line(case) if self.operations.repeats.any() else self
        if self.single is not self:  # several operations share a demand, as they do one by product
            self.by_batch = self.plain = False
        self.tanks = Tanks(self)
        self.wants = Wants(self, self.operations, self.tanks)
        self.phases = Phases(self)

    def may_draw(self, period: Ints, operation: Ints) -> Bools:
        """Whether operations can draw in periods. They pause in shutdowns and outages, and outside their windows."""
        operations = self.operations
        if not operations.demands:
            return np.zeros(np.broadcast(period, operation).shape, dtype=bool)
        inside = (operations.first_period[operation] <= period) & (period < operations.end_period[operation])
        allowed: Bools = (operation >= 0) & inside & self.limits.open[period, operations.station[operation]]
        return allowed

    def deviation_m3(self, served: Floats) -> float:
        """Equation 1, from the volumes by want."""
        return float(self.wants.missed(served).sum() * self.unit_m3 + self.wants.lost_m3)


class Phases:
    """A *phase* is a state of a chain of events.

    Chain 0 is the clock, and its phases are the periods. Chain i is station i, which in each passage waits, draws, and
    waits again.
    """

    def __init__(self, line: Line) -> None:
        operations = line.operations
        phases = [(0, period, -1) for period in range(len(line.periods.rate))]
        for passage, (station, operation) in enumerate(zip(line.passages.station, operations.on_passage, strict=True)):
            if operation >= 0:
                waits = not operations.running[operation]
                phases += [(station, passage, -1)] * waits + [(station, passage, operation)]
            phases.append((station, passage, -1))
        chain, self.passage, self.operation = np.array(phases, dtype=np.int64).T
        #: by chain
        self.first: Ints = np.flatnonzero(np.diff(chain, prepend=-1))
        last = np.flatnonzero(np.diff(chain, append=-1) | np.diff(self.passage, append=-1))
        #: the last phase of the same passage
        self.settled: Ints = last[np.searchsorted(last, np.arange(len(chain)))]
