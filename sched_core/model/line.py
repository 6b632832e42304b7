"""A case as the arrays that the LPs read.

Rates are fractions of the top injection rate, and volumes are hours at that rate, so that the LPs look the same
whatever the size of the line. Depots are stations 1 to n; station n + 1 is the terminal; segment s leaves station s.
Batches are numbered in travelling order.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from sched_core.case import Case, Demand
from sched_core.figures import MET_WITHIN_M3
from sched_core.model.arrays import TINY, Bools, Floats, Ints
from sched_core.model.limits import Clock, Limits, edges_of_limits


class Line:
    """The line's places and units, and its parts: periods, limits, passages, operations, phases and tanks."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.unit_m3 = max(rate for _, _, rate in case.rate_periods) or 1.0
        #: to which the LPs keep their rows: the rules are judged in m3, whatever the size of the line
        self.precision = min(1e-7, max(1e-9, 5e-5 / self.unit_m3))
        #: a deviation that nobody would notice, and less on a very small line
        self.tolerance = min(MET_WITHIN_M3 / self.unit_m3, 2e-3)
        self.depots = len(case.stations) - 2
        self.station_index = {station.name: i for i, station in enumerate(case.stations)}
        self.batch_index = {batch: j for j, batch in enumerate(case.heads_m3)}
        self.position = self.scaled([station.position_m3 for station in case.stations])
        self.head = self.scaled(list(case.heads_m3.values()))
        clock = Clock(case)
        self.periods = Periods(self, clock)
        self.limits = Limits(case, clock, self.unit_m3, self.periods.marks, self.periods.rate)
        self.passages = Passages(self)
        self.operations = Operations(self)
        self.phases = Phases(self)
        self.tanks = Tanks(self)

    def scaled(self, values: list[float]) -> Floats:
        """Volumes in m3, or rates in m3/h, in the line's units."""
        return np.array([value / self.unit_m3 for value in values], dtype=float)

    def batch_at(self, places: Floats) -> Ints:
        """The batch that is at each place at hour 0. A head that is exactly at a place has arrived there."""
        batches: Ints = np.searchsorted(-self.head, -places + 1e-12 * self.position[-1], side="right") - 1
        return batches

    def may_draw(self, period: Ints, operation: Ints) -> Bools:
        """Whether operations can draw in periods. They pause in shutdowns and outages, and outside their windows."""
        operations = self.operations
        if not operations.demands:
            return np.zeros(np.broadcast(period, operation).shape, dtype=bool)
        inside = (operations.first_period[operation] <= period) & (period < operations.end_period[operation])
        allowed: Bools = (operation >= 0) & inside & self.limits.open[period, operations.station[operation]]
        return allowed

    def floors(self, period: Ints, passing: Ints) -> Floats:
        """The minimum flow by window and segment, given the batch that passes stations 1 to n + 1 in each window."""
        behind = self.limits.interfaces[np.column_stack([self.periods.injecting[period], passing])]
        return self.limits.floors(period, behind[:, :-1] != behind[:, 1:])

    def deviation_m3(self, offloaded: Floats) -> float:
        """Equation 1."""
        return float(np.abs(offloaded - self.operations.wanted).sum() * self.unit_m3 + self.operations.lost_m3)

    def tolerance_at(self, bound: float) -> float:
        """How near to a lower bound a deviation has to be to count as proved."""
        return self.tolerance + (1e-4 * bound if bound < np.inf else 0.0)


class Periods:
    """A *period* is the time between two *marks*, which are the events whose hours are fixed."""

    def __init__(self, line: Line, clock: Clock) -> None:
        case = line.case
        starts, ends, rates = (np.array(column) for column in zip(*case.rate_periods, strict=True))
        rates = rates / line.unit_m3
        pumped = np.concatenate([[0.0], np.cumsum((ends - starts) * rates)])
        entering = -line.head[1:][np.array([a != b for a, b in pairwise(case.family_of.values())], dtype=bool)]
        entering = entering[(entering > 0) & (entering < pumped[-1])]
        during = np.searchsorted(pumped, entering) - 1
        hours = [
            *starts,
            *(starts[during] + (entering - pumped[during]) / rates[during]),
            *edges_of_limits(case, clock),
        ]
        marks = np.unique([0.0, case.horizon_h, *(hour for hour in hours if TINY < hour < case.horizon_h - TINY)])
        self.marks: Floats = marks[np.concatenate([[True], np.diff(marks) > TINY / 2])]
        self.hours: Floats = np.diff(self.marks)
        self.rate: Floats = rates[np.searchsorted(starts, self.marks[:-1] + self.hours / 2) - 1]
        #: by mark
        self.pumped_by: Floats = np.concatenate([[0.0], np.cumsum(self.hours * self.rate)])
        #: a batch at the source; all of the period's are of one family
        self.injecting = line.batch_at(-(self.pumped_by[:-1] + self.pumped_by[1:]) / 2)


class Passages:
    """A *passage* is a batch at a station that it may reach within the horizon."""

    def __init__(self, line: Line) -> None:
        pumped, stations = line.periods.pumped_by[-1], range(1, line.depots + 2)
        #: by station
        self.first_batch, self.last_batch = line.batch_at(line.position), line.batch_at(line.position - pumped)
        pairs = [(i, j) for i in stations for j in range(self.first_batch[i], self.last_batch[i] + 1)]
        self.station, self.batch = np.array(pairs).T
        #: by station and batch: the passage, or -1
        self.at = np.full((line.depots + 2, len(line.head)), -1)
        self.at[self.station, self.batch] = np.arange(len(pairs))
        # The last batch never runs out: it covers the 0.5% by which the injections may fall short.
        tail = np.append(line.head[1:], min(line.head[-1], -pumped) - 1.0)
        #: how much of the batch is upstream of the station at hour 0
        self.size: Floats = np.minimum(line.head[self.batch], line.position[self.station]) - tail[self.batch]


class Operations:
    """An *operation* is a demand that can be drawn at all. They are in order of station, and then of batch."""

    def __init__(self, line: Line) -> None:
        case, limits, passages = line.case, line.limits, line.passages
        running = {(operation.station, operation.batch) for operation in case.in_progress}
        tanks = {(tank.station, tank.product): t for t, tank in enumerate(case.tanks)}
        self.demands: list[Demand] = []
        table = []
        pinned_m3 = {key: sum(row.volume_m3 for row in rows) for key, rows in limits.clock.pinned.items()}
        for demand in sorted(case.demands, key=lambda d: (line.station_index[d.station], line.batch_index[d.batch])):
            i, j = line.station_index[demand.station], line.batch_index[demand.batch]
            first, end = limits.window(demand)
            resumes = (demand.station, demand.batch) in running
            over = resumes and (j != passages.first_batch[i] or limits.open[:first, i].any())
            drawable = passages.at[i, j] >= 0 and limits.max_draw[i] > 0 and limits.open[first:end, i].any()
            if demand.volume_m3 > 0 and drawable and not over and pinned_m3.get((demand.station, demand.batch)) != 0:
                self.demands.append(demand)
                tank = tanks.get((demand.station, case.product_of[demand.batch]), -1)
                table.append((i, j, first, end, resumes, tank, case.stations[i].priority or i))
        columns = np.array(table, dtype=np.int64).reshape(-1, 7).T
        self.station, self.batch, self.first_period, self.end_period, resumed, self.tank, self.priority = columns
        self.passage: Ints = passages.at[self.station, self.batch]
        self.running: Bools = resumed > 0
        #: an outage or the demand's window may keep the station from drawing while the line runs
        self.pauses: Bools = (~limits.open[line.periods.rate > 0]).sum(axis=0)[self.station] > 0
        self.pauses |= (self.first_period > 0) | (self.end_period < len(line.periods.rate))
        #: what is still wanted, and that with what was delivered before hour 0
        wanted_m3 = [pinned_m3.get((d.station, d.batch), d.volume_m3) for d in self.demands]
        self.wanted = line.scaled(wanted_m3)
        self.total = self.wanted + line.scaled([demand.delivered_m3 or 0.0 for demand in self.demands])
        #: the deviation that no search can change: what cannot be drawn at all, and what pins miss
        self.lost_m3 = sum(d.volume_m3 for d in case.demands) - sum(d.volume_m3 for d in self.demands)
        self.lost_m3 += sum(abs(d.volume_m3 - m3) for d, m3 in zip(self.demands, wanted_m3, strict=True))
        self.pinned: Bools = np.array([(d.station, d.batch) in pinned_m3 for d in self.demands], dtype=bool)
        #: by passage: the operation on it, or -1
        self.on_passage = np.full(len(passages.size), -1)
        self.on_passage[self.passage] = np.arange(len(self.demands))
        downstream = passages.at[:, self.batch].T
        takes = (np.arange(line.depots + 2) > self.station[:, None]) & (downstream >= 0)
        #: pairs (operation, passage further down that the operation takes oil away from)
        self.taker, self.taken_from = np.nonzero(takes)[0], downstream[takes]

    def __len__(self) -> int:
        return len(self.demands)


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


class Tanks:
    """The case's tanks, in its order."""

    def __init__(self, line: Line) -> None:
        tanks = line.case.tanks
        self.station = np.array([line.station_index[tank.station] for tank in tanks], dtype=np.int64)
        self.capacity = line.scaled([tank.capacity_m3 for tank in tanks])
        self.level = line.scaled([tank.level_m3 for tank in tanks])
        self.sales = line.scaled([tank.sales_m3h for tank in tanks])
