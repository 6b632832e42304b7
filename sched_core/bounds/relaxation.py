"""A lower bound on the deviation of every legal plan, from an LP that knows no order of events.

Time is cut into fixed *slots*. A *visit* is a passage in a slot in which it may be under way. A *spell* is a pair
of visits at the two ends of a segment. The LP chooses how long each spell lasts at its least and at its greatest
flow. Any legal plan gives such figures, so the LP's optimum is no more than that plan's deviation. Minimum rates and
unbroken operations are left out.
"""

from dataclasses import dataclass

import numpy as np

from sched_core.bounds.arrivals import Arrivals
from sched_core.model.arrays import TINY, Floats, Ints, ranges
from sched_core.model.simplex import INF, Basis, Optimum, Program


@dataclass(frozen=True)
class Relaxed:
    """The least deviation of the LP's operations, and what each unit short or over would add to it at least."""

    deviation: float
    short_price: Floats
    over_price: Floats
    basis: Basis | None
    branches: tuple[Ints, ...]  #: ways to narrow the LP that between them keep every legal plan


class Relaxation:
    """For plans in which each operation draws between ``least`` and ``most``, with arrivals to match."""

    def __init__(self, arrivals: Arrivals, least: Floats, most: Floats, edges: Floats) -> None:
        line = self.line = arrivals.line
        self.arrivals, self.edges = arrivals, edges
        self.program = program = Program("dual", 1e-7)
        self.period = np.searchsorted(line.periods.marks, (edges[:-1] + edges[1:]) / 2) - 1
        self.slot, self.passage = np.nonzero(
            (arrivals.earliest < edges[1:, None]) & (arrivals.latest_end > edges[:-1, None])
        )
        self.station, self.operation = line.passages.station[self.passage], line.operations.on_passage[self.passage]
        self.draws = np.flatnonzero(line.may_draw(self.period[self.slot], self.operation))
        self.top_rate = np.zeros(len(self.slot))
        self.top_rate[self.draws] = line.limits.max_draw[self.station[self.draws]]
        self._list_spells()
        self.drawn = program.columns("drawn", self.draws)
        every = np.arange(len(line.operations))
        self.met = program.columns("met", every, -1.0, least, line.operations.wanted)
        self.over = program.columns("over", every, 1.0, high=most - line.operations.wanted)
        unfinished = np.isinf(arrivals.latest_end)
        self.unarrived = program.columns("unarrived", np.arange(len(unfinished)), high=np.where(unfinished, INF, 0))
        self._link_spells()
        self._balance_passages()
        self._cross_segments()
        self._hold_tanks()

    def _list_spells(self) -> None:
        line, edges, opens, closes = self.line, self.edges, self.arrivals.earliest, self.arrivals.latest_end
        batch = line.passages.batch[self.passage]
        place = (self.slot * (line.depots + 2) + self.station) * len(line.head)
        # Upstream of a visit is any visit of the same or a later batch. The source is stood in for by the visit itself.
        behind = np.searchsorted(place + batch, [place - len(line.head) + batch, place])
        visits = np.arange(len(place))
        down, up = ranges(*np.where(self.station == 1, [visits, visits + 1], behind))
        start = np.max([opens[self.passage[up]], opens[self.passage[down]], edges[self.slot[up]]], axis=0)
        end = np.min([closes[self.passage[up]], closes[self.passage[down]], edges[self.slot[up] + 1]], axis=0)
        up, down, start, end = (column[start < end] for column in (up, down, start, end))
        slowest, fastest = self._flow_limits(up, down, start, end)
        spell = np.concatenate([np.flatnonzero(slowest <= fastest + TINY), np.flatnonzero(slowest < fastest - TINY)])
        #: by column
        self.flow = np.concatenate([slowest[slowest <= fastest + TINY], fastest[slowest < fastest - TINY]])
        self.up, self.down, self.segment = up[spell], down[spell], self.station[down[spell]] - 1
        self.hours = self.program.columns("hours", np.arange(len(spell)), high=(end - start)[spell])

    def _flow_limits(self, up: Ints, down: Ints, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Equations 17 and 18, by spell. The flow is also no less than what the stations upstream must leave."""
        line, segment, slot = self.line, self.station[down] - 1, self.slot[down]
        able = np.zeros((len(self.period), line.depots + 2))
        np.maximum.at(able, (self.slot, self.station), self.top_rate)
        drawable = able.cumsum(axis=1)[slot, (segment - 1).clip(0)] + self.top_rate[up] * (segment > 0)
        sure = self.arrivals.sure_floors(start, end, self.passage[up], self.passage[down])
        floor = np.maximum.accumulate(sure[:, ::-1], axis=1)[np.arange(len(up)), -1 - segment]
        rate = line.periods.rate[self.period[slot]]
        ceiling = np.minimum.accumulate(line.limits.max_flow, axis=1)[self.period[slot], segment]
        return np.maximum(rate - drawable, floor), np.minimum(rate, ceiling)

    def _link_spells(self) -> None:
        """The first segment's spells fill each slot. A visit lasts as long seen from either side of its station, and
        what flows in and not out is drawn, at no more than the top rate (equation 15)."""
        program, first, length = self.program, self.segment == 0, np.diff(self.edges)
        rows = program.rows("slot", np.arange(len(length)), length, length)
        program.entries.add(rows[self.slot[self.down[first]]], self.hours[first], 1.0)
        visits, free = np.arange(len(self.slot)), np.where(self.station > self.line.depots, INF, 0.0)
        time, oil = program.rows("time", visits, -free, free), program.rows("oil", visits, -free, free)
        for rows, per_hour in ((time, np.ones(len(first))), (oil, self.flow)):
            program.entries.add(rows[self.down], self.hours, per_hour)
            program.entries.add(rows[self.up[~first]], self.hours[~first], -per_hour[~first])
        rows = program.rows("top rate", visits, high=0.0)
        program.entries.add(rows[self.down], self.hours, -self.top_rate[self.down])
        program.entries.add(rows[self.draws], self.drawn, 1.0)
        program.entries.add(oil[self.draws], self.drawn, -1.0)

    def _balance_passages(self) -> None:
        """Equations 14 and 19."""
        program, line = self.program, self.line
        demand = program.rows("demand", np.arange(len(line.operations)), 0.0, 0.0)
        program.entries.add(demand[self.operation[self.draws]], self.drawn, 1.0)
        rows = program.rows("passage", np.arange(len(line.passages.size)), line.passages.size, line.passages.size)
        program.entries.add(rows[self.passage[self.down]], self.hours, self.flow)
        program.entries.add(rows, self.unarrived, 1.0)
        for columns in (self.met, self.over):
            program.entries.add(demand, columns, -1.0)
            program.entries.add(rows[line.operations.taken_from], columns[line.operations.taker], 1.0)

    def _cross_segments(self) -> None:
        """While a head is in a segment, the flow there adds up to its way, less what is left at the horizon."""
        program, line = self.program, self.line
        segment, batch = ranges(line.passages.first_batch[2:] + 1, line.passages.last_batch[1:-1] + 1)
        segment += 1
        way = line.position[segment + 1] - np.maximum(line.head[batch], line.position[segment])
        reached = batch <= line.passages.last_batch[segment + 1]
        row = np.full(line.passages.at.shape, -1)
        row[segment, batch] = rows = program.rows("crossing", np.arange(len(way)), np.where(reached, way, -INF), way)
        at_ends = line.passages.batch[self.passage[[self.down, self.up]]]
        spell, head = ranges(at_ends[0] + 1, at_ends[1] + 1)
        program.entries.add(row[self.segment[spell], head], self.hours[spell], self.flow[spell])
        unfinished = np.isinf(self.arrivals.latest_end)
        for station, sign in ((segment[reached] + 1, 1.0), (segment[reached], -1.0)):
            crossing, ahead = ranges(line.passages.first_batch[station], batch[reached])
            passage = line.passages.at[station[crossing], ahead]
            left = unfinished[passage]
            program.entries.add(rows[reached][crossing[left]], self.unarrived[passage[left]], sign)

    def _hold_tanks(self) -> None:
        """No tank is over its capacity at the end of a slot."""
        program, line, slots = self.program, self.line, len(self.period)
        tank, slot = np.divmod(np.arange(len(line.tanks.level) * slots), slots)
        keys = np.arange(len(tank))
        level = program.columns("level", keys, high=line.tanks.capacity[tank])
        sold = line.tanks.sales[tank] * np.diff(self.edges)[slot]
        rows = program.rows("level", keys, high=sold - line.tanks.level[tank] * (slot == 0))
        program.entries.add(rows, level, -1.0)
        program.entries.add(rows[slot > 0], level[slot > 0] - 1, 1.0)
        into = line.operations.tank[self.operation[self.draws]]
        program.entries.add(rows[(into * slots + self.slot[self.draws])[into >= 0]], self.drawn[into >= 0], 1.0)

    def solve(self, barred: Ints, start: Basis | None, time_limit_s: float) -> Relaxed | None:
        """Solve with some columns held at 0. None if the time ran out."""
        optimum = self.program.solve(start, time_limit_s, barred=barred)
        if not isinstance(optimum, Optimum):
            nothing = np.zeros(len(self.met))
            return Relaxed(INF, nothing, nothing, None, ()) if optimum == "infeasible" else None
        costs = optimum.reduced_costs
        deviation = optimum.objective + float(self.line.operations.wanted.sum())
        branches = tuple(np.concatenate([barred, more]) for more in self._branches(optimum.values))
        return Relaxed(deviation, (-costs[self.met]).clip(TINY), costs[self.over].clip(TINY), optimum.basis, branches)

    def _branches(self, values: Floats) -> tuple[Ints, ...]:
        """The LP may let a batch pass a station before some hour, although an earlier one still passes after it.

        For the worst such head and hour: the columns to bar if it has arrived by then, and those if it has not.
        """
        line, slots = self.line, len(self.period)
        station, batch, slot = (
            self.station[self.down],
            line.passages.batch[self.passage[self.down]],
            self.slot[self.down],
        )
        volume = np.zeros((*line.passages.at.shape, slots + 1))  # the last slot is beyond the horizon
        np.add.at(volume, (station, batch, slot), values[self.hours] * self.flow)
        volume[line.passages.station, line.passages.batch, slots] = values[self.unarrived]
        early = volume[:, ::-1].cumsum(axis=1)[:, ::-1].cumsum(axis=2)[:, 1:, :-1]
        late = volume[..., ::-1].cumsum(axis=2)[..., ::-1].cumsum(axis=1)[:, :-1, 1:]
        clash = np.minimum(early, late)
        if not clash.size or clash.max() < 1e-6:
            return ()
        # Clashes cost the bound most while a demand that goes short may be drawn, and next at the horizon.
        clash[..., -1] *= 1e6
        short = line.operations.passage[values[self.met] < line.operations.wanted - 1e-3]
        near = np.zeros(slots, dtype=bool)
        near[self.slot[np.isin(self.passage, short)]] = True
        clash[..., near] *= 1e9
        i, ahead, until = np.unravel_index(clash.argmax(), clash.shape)
        unarrived = self.unarrived[(line.passages.station <= i) & (line.passages.batch <= ahead)]
        arrived = np.concatenate([unarrived, self.hours[(station <= i) & (batch <= ahead) & (slot > until)]])
        return arrived, self.hours[(station >= i) & (batch > ahead) & (slot <= until)]
