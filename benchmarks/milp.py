"""The baseline that a user would write instead: the same problem as one mixed-integer program, given to HiGHS.

Time is a grid of windows of about two hours, with binaries for which operations run in each and where the heads are.
A station draws only in windows that lie wholly inside its batch's passage. Finer grids and windows of free length
can hold more plans, but HiGHS found worse ones with them in the same time. Its plans pass the same replay as ours.
"""

import math
import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from sched_core import Case, Offload
from sched_core.model.line import Line

WINDOW_H = 2.0

Terms = list[tuple[int, float]]


@dataclass(frozen=True)
class Outcome:
    """``offloads`` is None if HiGHS found no solution. Building the model is not timed."""

    offloads: list[Offload] | None
    seconds: float


class _Model:
    def __init__(self) -> None:
        self.columns: list[tuple[float, float, float, int]] = []
        self.entries: list[tuple[int, int, float]] = []
        self.limits: list[tuple[float, float]] = []
        self.zero, self.one = self.column(high=0), self.column(low=1, high=1)

    def column(self, low: float = 0, high: float = math.inf, cost: float = 0, whole: int = 0) -> int:
        self.columns.append((low, high, cost, whole))
        return len(self.columns) - 1

    def binary(self) -> int:
        return self.column(high=1, whole=1)

    def row(self, terms: Terms, low: float = -math.inf, high: float = 0) -> None:
        self.entries += [(len(self.limits), column, value) for column, value in terms]
        self.limits.append((low, high))

    def solve(self, time_limit_s: float) -> np.ndarray | None:
        low, high, cost, whole = np.array(self.columns).T.copy()
        rows, columns, values = zip(*self.entries, strict=True)
        matrix = sparse.csc_array((values, (rows, columns)), shape=(len(self.limits), len(cost)))
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("time_limit", time_limit_s)
        sizes, arrays = (len(cost), len(self.limits), matrix.nnz), (matrix.indptr, matrix.indices, matrix.data)
        highs.passModel(
            *sizes, 1, 1, 0.0, cost, low, high, *np.array(self.limits).T.copy(), *arrays, whole.astype(np.int32)
        )
        highs.run()
        found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if found else None


class _Pipeline(_Model):
    def __init__(self, line: Line) -> None:
        super().__init__()
        self.line, lengths = line, np.diff(line.periods.marks)
        counts = np.where(line.periods.rate > 0, np.ceil(lengths / WINDOW_H), 1).astype(int)
        self.period = np.arange(len(counts)).repeat(counts)
        self.windows = range(len(self.period))
        self.length = (lengths / counts)[self.period]
        self.hours = [self.column(length, length) for length in self.length]
        #: by edge of a window
        self.pumped = np.append(0, np.cumsum(self.length * line.periods.rate[self.period]))
        #: by station and edge of a window: what has flowed in
        self.inflow = {i: [self.zero, *(self.column() for _ in self.windows)] for i in range(1, line.depots + 2)}
        self.volume = [self.column() for _ in line.operations.wanted]
        self.on, self.drawn, self.past, self.short_of = {}, {}, {}, {}
        self._operations()
        self._flows()
        self._tanks()

    def _balance(self, station: int, batch: int, edge: int) -> tuple[Terms, float]:
        """Equation 19: the batch's head has reached the station once these terms add up to this way."""
        line = self.line
        ahead = np.flatnonzero((line.operations.station < station) & (line.operations.batch < batch))
        terms = [(self.inflow[station][edge], 1.0), *((self.volume[o], 1.0) for o in ahead)]
        return terms, line.position[station] - line.head[batch]

    def _past(self, station: int, batch: int, w: int) -> int:
        """A binary that can be 1 only if the head has reached the station when the window opens."""
        line = self.line
        if batch <= (line.passages.first_batch[station] if station else line.periods.injecting[self.period[w]]):
            return self.one
        if not station or self.pumped[w] < line.position[station] - line.head[batch]:
            return self.zero
        if (station, batch, w) not in self.past:
            terms, way = self._balance(station, batch, w)
            binary = self.past[station, batch, w] = self.binary()
            self.row([*terms, (binary, -way)], 0, math.inf)
        return self.past[station, batch, w]

    def _short_of(self, station: int, batch: int, w: int) -> int:
        """A binary that can be 1 only if the head has not reached the station when the window closes."""
        line = self.line
        if batch <= (line.passages.first_batch[station] if station else line.periods.injecting[self.period[w]]):
            return self.zero
        if not station or batch == len(line.head) or self.pumped[w + 1] <= line.position[station] - line.head[batch]:
            return self.one
        if (station, batch, w) not in self.short_of:
            terms, way = self._balance(station, batch, w + 1)
            binary = self.short_of[station, batch, w] = self.binary()
            self.row([*terms, (binary, self.pumped[w + 1])], high=way + self.pumped[w + 1])
        return self.short_of[station, batch, w]

    def _operations(self) -> None:
        line = self.line
        for o, (i, j) in enumerate(zip(line.operations.station, line.operations.batch, strict=True)):
            before, starts, own = self.one if line.operations.running[o] else self.zero, [], []
            for w in np.flatnonzero(line.may_draw(self.period, np.array(o))).tolist():
                if self._past(i, j, w) != self.zero:
                    on, drawn, start = self.binary(), self.column(), self.column(high=1)
                    self.on[o, w], self.drawn[o, w] = on, drawn
                    self.row([(on, 1), (self._past(i, j, w), -1)])
                    self.row([(on, 1), (self._short_of(i, j + 1, w), -1)])
                    self.row([(drawn, 1), (on, -line.limits.max_draw[i] * self.length[w])])
                    self.row([(on, 1), (before, -1), (start, -1)])
                    before, starts, own = on, [*starts, (start, 1.0)], [*own, (drawn, 1.0)]
            self.row(starts, high=0 if line.operations.running[o] else 1)
            self.row([*own, (self.volume[o], -1)], 0, 0)
            short, over = self.column(cost=1), self.column(cost=1)
            self.row(
                [(self.volume[o], 1), (short, 1), (over, -1)], line.operations.wanted[o], line.operations.wanted[o]
            )

    def _mixed(self, upstream: int, downstream: int, w: int) -> int:
        """A column that must be 1 unless every interface between families stays clear of this part of the line."""
        mixed = self.column(high=1)
        for j in np.flatnonzero(np.diff(self.line.limits.interfaces)) + 1:
            clear = [(self._short_of(upstream, j, w), 1.0), (self._past(downstream, j, w), 1.0)]
            self.row([*clear, (mixed, 1)], 1, math.inf)
        return mixed

    def _flows(self) -> None:
        line = self.line
        for w in self.windows:
            rate, hours, length = line.periods.rate[self.period[w]], self.hours[w], self.length[w]
            anywhere = self._mixed(0, line.depots + 1, w) if line.case.interface_rule == "line" else None
            flow = [(hours, rate)]
            for s in range(line.depots + 1):
                own = [o for o in np.flatnonzero(line.operations.station == s) if (o, w) in self.on]
                drawn, least = [(self.drawn[o, w], -1.0) for o in own], line.limits.min_draw[s]
                running = [(self.on[o, w], least * length) for o in own]
                self.row([*drawn, (hours, line.limits.max_draw[s])], 0, math.inf)
                self.row([*drawn, (hours, least), *running], high=least * length)
                self.row([(self.on[o, w], 1) for o in own], high=1)
                flow += drawn
                self.row([*flow, (self.inflow[s + 1][w], 1), (self.inflow[s + 1][w + 1], -1)], 0, 0)
                if rate:
                    mixed = anywhere or self._mixed(s, s + 1, w)
                    raise_by = (line.limits.raised_flow[s] - line.limits.min_flow[s]) * length
                    self.row([*flow, (hours, -line.limits.min_flow[s])], 0, math.inf)
                    self.row([*flow, (hours, -line.limits.raised_flow[s]), (mixed, -raise_by)], -raise_by, math.inf)
                    self.row([*flow, (hours, -line.limits.max_flow[self.period[w], s])])

    def _tanks(self) -> None:
        line = self.line
        for t, (level, capacity) in enumerate(zip(line.tanks.level, line.tanks.capacity, strict=True)):
            before = self.column(level, level)
            for w in self.windows:
                after = self.column(high=capacity)
                filled = [
                    (self.drawn[o, w], 1.0) for o in np.flatnonzero(line.operations.tank == t) if (o, w) in self.on
                ]
                self.row([(before, 1), *filled, (self.hours[w], -line.tanks.sales[t]), (after, -1)])
                before = after

    def offloads(self, values: np.ndarray) -> list[Offload]:
        line, times = self.line, np.concatenate([[0], values[self.hours].clip(0).cumsum()]).tolist()
        return [
            Offload(
                line.operations.demands[o].station,
                line.operations.demands[o].batch,
                times[w],
                times[w + 1],
                float(values[self.drawn[o, w]] / (times[w + 1] - times[w]) * line.unit_m3),
            )
            for (o, w), on in self.on.items()
            if values[on] > 0.5 and times[w + 1] - times[w] > 1e-7
        ]


def solve_milp(case: Case, time_limit_s: float) -> Outcome:
    """The best plan that HiGHS finds in the time."""
    model = _Pipeline(Line(case))
    began = time.perf_counter()
    values = model.solve(time_limit_s)
    return Outcome(None if values is None else model.offloads(values), time.perf_counter() - began)
