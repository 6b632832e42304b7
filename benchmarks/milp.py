"""The baseline that a user would write instead: the same problem as one mixed-integer program, given to HiGHS.

Time is a grid of windows (two hours by default), with binaries for which operations run in each and where heads are.
A station draws only in windows that lie wholly inside its batch's passage. Finer grids and windows of free length
can hold more plans, but HiGHS found worse ones with them in the same time. Its plans pass the same replay as ours.
It seeks the least deviation alone, and knows neither a control room's rules nor pressure.
"""

import math
import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from sched_core import Case, InjectionRate, Offload
from sched_core.model.line import Line

WINDOW_H = 2.0

Terms = list[tuple[int, float]]


@dataclass(frozen=True)
class Outcome:
    """``offloads`` is None if HiGHS found no solution. Building the model is not timed."""

    offloads: list[Offload] | None
    injection_rates: list[InjectionRate] | None
    seconds: float


class Model:
    """A mixed-integer program, built a column and a row at a time."""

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


class _Pipeline(Model):
    def __init__(self, line: Line, window_h: float) -> None:
        super().__init__()
        self.line, lengths = line, np.diff(line.periods.marks)
        counts = np.where(line.periods.rate > 0, np.ceil(lengths / window_h), 1).astype(int)
        self.period = np.arange(len(counts)).repeat(counts)
        self.windows = range(len(self.period))
        self.length = (lengths / counts)[self.period]
        #: those in which the line runs
        self.hours = [self.column(0 if line.case.has_free_rate else length, length) for length in self.length]
        #: by edge of a window: the most that can be in
        self.pumped = np.append(0, np.cumsum(self.length * line.periods.rate[self.period]))
        #: by station and edge of a window: what has flowed in
        self.inflow = {i: [self.zero, *(self.column() for _ in self.windows)] for i in range(line.depots + 2)}
        self.volume = [self.column() for _ in line.operations.wanted]
        self.on, self.drawn, self.past, self.short_of, self.arrived = {}, {}, {}, {}, {}
        self._source()
        self._operations()
        self._wants()
        self._flows()
        self._tanks()

    def _balance(self, station: int, batch: int, edge: int) -> tuple[Terms, float]:
        """Equation 19: the batch's head has reached the station once these terms add up to this way."""
        line = self.line
        ahead = np.flatnonzero(np.isin(line.operations.station, range(1, station)) & (line.operations.batch < batch))
        terms = [(self.inflow[station][edge], 1.0), *((self.volume[o], 1.0) for o in ahead)]
        return terms, line.position[station] - line.head[batch]

    def _there(self, station: int, w: int) -> tuple[int, bool]:
        """A batch that has surely reached the station in a window, and whether surely no later one has."""
        line = self.line
        if station or line.case.has_free_rate:
            return line.passages.first_batch[station], False
        return line.injecting[self.period[w]], True

    def _past(self, station: int, batch: int, w: int) -> int:
        """A binary that can be 1 only if the head has reached the station when the window opens."""
        line, (there, known) = self.line, self._there(station, w)
        if batch <= there:
            return self.one
        if known or self.pumped[w] < line.position[station] - line.head[batch]:
            return self.zero
        if (station, batch, w) not in self.past:
            terms, way = self._balance(station, batch, w)
            binary = self.past[station, batch, w] = self.binary()
            self.row([*terms, (binary, -way)], 0, math.inf)
        return self.past[station, batch, w]

    def _short_of(self, station: int, batch: int, w: int) -> int:
        """A binary that can be 1 only if the head has not reached the station when the window closes."""
        line, (there, known) = self.line, self._there(station, w)
        if batch <= there:
            return self.zero
        if known or batch == len(line.head) or self.pumped[w + 1] <= line.position[station] - line.head[batch]:
            return self.one
        if (station, batch, w) not in self.short_of:
            terms, way = self._balance(station, batch, w + 1)
            binary = self.short_of[station, batch, w] = self.binary()
            self.row([*terms, (binary, self.pumped[w + 1])], high=way + self.pumped[w + 1])
        return self.short_of[station, batch, w]

    def _source(self) -> None:
        """It pumps within its range, and stops for good only when all is in."""
        line, periods, pumped, ran = self.line, self.line.periods, self.inflow[0], self.one
        for w, period in enumerate(self.period):
            volume = [(pumped[w + 1], 1.0), (pumped[w], -1.0)]
            self.row([*volume, (self.hours[w], -periods.least_rate[period])], 0, math.inf)
            self.row([*volume, (self.hours[w], -periods.rate[period])])
            if line.case.has_free_rate:
                runs = self.binary()
                self.row([(self.hours[w], 1), (runs, -self.length[w])], 0, 0)
                self.row([(runs, 1), (ran, -1)])
                self.row([(pumped[w], 1), (runs, periods.supply)], periods.supply, math.inf)
                ran = runs
        self.row([(pumped[-1], 1)], periods.supply if line.case.pump_all else 0, periods.supply)

    def _operations(self) -> None:
        line, wants = self.line, self.line.wants
        for o in np.flatnonzero(line.operations.station).tolist():
            i, j, asked = line.operations.station[o], line.operations.batch[o], np.zeros(len(self.period), dtype=bool)
            for want in (want for want in wants.served[wants.server == o] if wants.stock[want] or wants.wanted[want]):
                asked |= (wants.opens[want] <= self.period) & (self.period < wants.closes[want])
            before, starts, own = self.one if line.operations.running[o] else self.zero, [], []
            for w in np.flatnonzero(line.may_draw(self.period, np.array(o))).tolist():
                if not asked[w]:
                    before = self.zero
                elif self._past(i, j, w) != self.zero:
                    on, drawn, start = self.binary(), self.column(), self.column(high=1)
                    self.on[o, w], self.drawn[o, w] = on, drawn
                    self.row([(on, 1), (self._past(i, j, w), -1)])
                    self.row([(on, 1), (self._short_of(i, j + 1, w), -1)])
                    self.row([(drawn, 1), (on, -line.limits.max_draw[i] * self.length[w])])
                    self.row([(on, 1), (before, -1), (start, -1)])
                    before, starts, own = on, [*starts, (start, 1.0)], [*own, (drawn, 1.0)]
            self.row(starts, high=0 if line.operations.running[o] else 1)
            self.row([*own, (self.volume[o], -1)], 0, 0)

    def _arrived(self, batch: int, edge: int) -> int:
        """A column for how much of a batch and of all later ones has reached the terminal."""
        line, terminal = self.line, self.line.depots + 1
        if batch <= line.passages.first_batch[terminal]:
            return self.inflow[terminal][edge]
        if batch == len(line.head) or self.pumped[edge] <= line.position[terminal] - line.head[batch]:
            return self.zero
        if (batch, edge) not in self.arrived:
            (terms, way), there = self._balance(terminal, batch, edge), self.binary()
            volume = self.arrived[batch, edge] = self.column()
            self.row([*terms, (volume, -1)], high=way)
            self.row([*terms, (volume, -1), (there, -way)], 0, math.inf)
            self.row([(volume, 1), (there, way - self.pumped[edge])])
        return self.arrived[batch, edge]

    def _wants(self) -> None:
        line, wants = self.line, self.line.wants
        for want, wanted in enumerate(wants.wanted):
            first, end = np.searchsorted(self.period, [wants.opens[want], wants.closes[want]]).tolist()
            own, short, got = wants.server[wants.served == want].tolist(), (self.column(cost=1), 1.0), []
            for w in range(first, end):
                got += [(self.drawn[o, w], 1.0) for o in own if (o, w) in self.on]
                if wants.stock[want]:
                    sold_later = line.tanks.sales[wants.tank[want]] * self.length[w + 1 :].sum()
                    self.row([*got, short], wanted - sold_later, math.inf)
            for j in np.flatnonzero((wants.batch_product == wants.product[want]) & wants.at_terminal[want]).tolist():
                corners = (j, end, 1.0), (j + 1, end, -1.0), (j, first, -1.0), (j + 1, first, 1.0)
                got += [(self._arrived(batch, edge), sign) for batch, edge, sign in corners]
            if not wants.stock[want]:
                self.row([*got, short, (self.column(cost=1), -1)], wanted, wanted)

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
            flow = [(self.inflow[0][w + 1], 1.0), (self.inflow[0][w], -1.0)]
            for s in range(line.depots + 1):
                own = [o for o in np.flatnonzero(line.operations.station == s) if (o, w) in self.on]
                drawn, least = [(self.drawn[o, w], -1.0) for o in own], max(0.0, line.limits.min_draw[s])
                running = [(self.on[o, w], least * length) for o in own]
                self.row([*drawn, (hours, max(0.0, line.limits.max_draw[s]))], 0, math.inf)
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
                self.row([(before, 1), *filled, (after, -1)], high=line.tanks.sales[t] * self.length[w])
                before = after

    def plan(self, values: np.ndarray) -> tuple[list[Offload], list[InjectionRate]]:
        line, times = self.line, np.append(0, self.length.cumsum()).tolist()
        rates, runs = line.unit_m3 / self.length, values[self.hours] > self.length / 2
        offloads = [
            Offload(demand.station, demand.batch, times[w], times[w + 1], float(values[self.drawn[o, w]] * rates[w]))
            for (o, w), on in self.on.items()
            if values[on] > 0.5 and runs[w] and (demand := line.operations.demands[o])
        ]
        pumped = np.diff(values[self.inflow[0]]) * rates * runs
        return offloads, list(map(InjectionRate, times, pumped.tolist()) if line.case.has_free_rate else ())


def solve_milp(case: Case, time_limit_s: float, window_h: float = WINDOW_H) -> Outcome:
    """The best plan that HiGHS finds in the time."""
    model = _Pipeline(Line(case), window_h)
    began = time.perf_counter()
    values = model.solve(time_limit_s)
    return Outcome(*((None, None) if values is None else model.plan(values)), time.perf_counter() - began)
