"""First guesses: each operation at one rate, spread over its batch's passage, where the flow has most to spare."""

from dataclasses import replace

import numpy as np

from sched_core.model.arrays import Bools, Floats
from sched_core.steady.draft import Draft
from sched_core.steady.layout import Layout

_CELL_H = 0.2
_MOST_CELLS = 20_000
_RATES, _PLACES = 5, 12  #: that are tried for each operation
_HASTE = 0.3  #: the cost of a unit of rate, as a faster draw changes the flow more


class _Canvas:
    """The draws on a fine grid of time. It is only as exact as a guess needs to be."""

    def __init__(self, layout: Layout) -> None:
        line = self.line = layout.line
        marks = line.periods.marks
        self.hours = np.union1d(np.linspace(0, marks[-1], min(_MOST_CELLS, int(marks[-1] / _CELL_H) + 50)), marks)
        self.length = np.diff(self.hours)
        period = np.searchsorted(marks, self.hours[:-1] + self.length / 2).clip(1) - 1
        self.rate, self.open, self.ceiling = line.periods.rate[period], line.limits.open[period], line.limits.max_flow[period]
        self.draw = np.zeros(self.open.shape)
        #: by station and batch
        self.volume = np.zeros(layout.first_operation.shape)

    def cells(self, start: float, end: float) -> slice:
        return slice(max(0, np.searchsorted(self.hours, start, "right") - 1), np.searchsorted(self.hours, end))

    def paint(self, operation: int, start: float, end: float, rate: float) -> None:
        station, cells = self.line.operations.station[operation], self.cells(start, end)
        inside = np.diff(self.hours[cells.start : cells.stop + 1].clip(start, end)) * self.open[cells, station]
        self.draw[cells, station] += rate * inside / self.length[cells]
        self.volume[station, self.line.operations.batch[operation]] += rate * inside.sum()

    def reaching(self, station: int) -> Floats:
        """By hour: what has reached a station so far."""
        return np.append(0.0, np.cumsum((self.rate - self.draw[:, :station].sum(axis=1)).clip(1e-6) * self.length))

    def strain(self, station: int, cells: slice, rate: float) -> Floats:
        """By cell: how much further the flows are outside their limits if the station draws, and a little for load."""
        flows = (self.rate[cells, None] - self.draw[cells].cumsum(axis=1))[:, station:]
        floor, ceiling = self.line.limits.raised_flow[station:], self.ceiling[cells, station:]
        before, after = (np.maximum(floor - f, 3 * (f - ceiling)).clip(0).max(axis=1) for f in (flows, flows - rate))
        strain: Floats = (after - before - 0.02 * rate * flows[:, -1]) * self.open[cells, station] * self.length[cells]
        return strain


def seed(layout: Layout, draft: Draft, anew: Bools, volumes: Floats, rng: np.random.Generator, wild: float) -> Draft:
    """The draft with these operations guessed anew. ``wild`` is 0 for the likeliest guess, and up to 1."""
    line, operations, canvas = layout.line, layout.line.operations, _Canvas(layout)
    kept = draft[~anew[draft.operation]]
    for piece in zip(kept.operation.tolist(), kept.start, kept.end, kept.rate, strict=True):
        canvas.paint(*piece)
    pieces: list[tuple[int, float, float, float]] = []
    for station in np.unique(operations.station[anew]).tolist():
        reached, busy_until = canvas.reaching(station), 0.0
        clock = np.append(0.0, np.cumsum(np.maximum(canvas.open[:, station], 1e-9) * canvas.length))
        neighbours = kept[operations.station[kept.operation] == station]
        for o in np.flatnonzero(anew & (operations.station == station) & (volumes > line.precision)).tolist():
            own = layout.fenced == o
            head, past = layout.fence_head[own], layout.fence_past[own] > 0
            ahead = np.append(0.0, canvas.volume[:station].sum(axis=0).cumsum())[head]
            due = line.position[station] - line.head[head] - ahead + np.where(past, 1, -1) * layout.margin[own]
            hours = np.interp(due, reached, canvas.hours)
            opens = max(busy_until, *hours[past], *neighbours.end[neighbours.operation < o], 0.0)
            closes = min((canvas.hours[-1], *hours[~past], *neighbours.start[neighbours.operation > o]))
            spans = [(max(a, opens), min(b, closes)) for a, b in layout.spans[o] if min(b, closes) > max(a, opens)]
            if not spans or (operations.running[o] and opens > 0):
                continue
            span = max(spans, key=lambda span: (span[1] - span[0]) * (1 - wild * rng.random()))
            first, last = np.interp(span, canvas.hours, clock)
            least, most = line.limits.min_draw[station], line.limits.max_draw[station]
            slowest = min(max(volumes[o] / max(last - first, 1e-9), least), most)
            rates = np.unique(np.geomspace(slowest, most, _RATES) * np.append(1.0, rng.uniform(1 - 0.1 * wild, 1, _RATES - 1)))
            if not np.isnan(layout.running_rate[o]) and rng.random() >= wild / 2:
                rates = layout.running_rate[o : o + 1]
            rates = rates.clip(least, most)
            lasts = np.minimum(volumes[o] / rates, last - first)[:, None]
            starts = first + (last - first - lasts) * np.linspace(0, 1, 1 if operations.running[o] else _PLACES)
            starts, ends = (np.interp(edge, clock, canvas.hours).clip(*span) for edge in (starts, starts + lasts))
            cells = canvas.cells(*span)
            edges = canvas.hours[cells.start : cells.stop + 1]
            cost = _HASTE * rates[:, None] + wild * 0.1 * volumes[o] * rng.random(starts.shape)
            for n, rate in enumerate(rates):
                strain = np.append(0.0, canvas.strain(station, cells, rate).cumsum())
                cost[n] += np.interp(ends[n], edges, strain) - np.interp(starts[n], edges, strain)
            best = np.unravel_index(np.argmin(cost), cost.shape)
            pieces.append((o, 0.0 if operations.running[o] else starts[best], ends[best], rates[best[0]]))
            canvas.paint(*pieces[-1])
            busy_until = ends[best]
    new = Draft.of(pieces)
    return (kept + replace(new, settled=new.rate == layout.running_rate[new.operation])).tidied()
