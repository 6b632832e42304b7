"""A slate in the making, and how volumes and times depend on it, roughly.

Each batch goes in at one rate, and each depot draws it evenly while it passes. A head reaches a station when so much
more has been pumped behind it: how much follows from the draws as they are, and is taken to stay so within a step.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sched_core.model.arrays import TINY, Floats, Ints, totals
from sched_core.model.outlook import FAR, Curve, Outlook
from sched_core.timing.linear import Linear

_LINEFULS = 12  #: that follow a slate, so that its last batch surely arrives
_SLOWEST = 0.03  #: of the source's rate: the least flow anywhere


@dataclass(frozen=True)
class Slate:
    """Arrays by batch, from the one at the terminal on. ``head`` and ``begins`` have one more, for the last tail."""

    product: Ints
    head: Floats  #: what is pumped before it begins to go in; negative in the line
    begins: Floats  #: on the outlook's clock
    drawn: Floats  #: by depot and batch
    risk: float = 0.0  #: what the LP has paid for all that is missed, or nearly
    later: float = 0.0  #: the part of that which is after the horizon, or for stocks that end too low

    def __len__(self) -> int:
        return len(self.product)

    @cached_property
    def size(self) -> Floats:
        """By batch."""
        return np.diff(self.head)

    @cached_property
    def piped(self) -> Floats:
        """By station and batch: what the source puts in, the depots draw and the terminal gets."""
        return np.vstack([np.diff(self.head.clip(0)), self.drawn, self.size - self.drawn.sum(axis=0)])

    def totals(self, products: int, share: Floats | float = 1.0) -> Floats:
        """The same by station and product."""
        return np.asarray((self.piped * share) @ np.eye(products)[self.product])

    def first(self, count: int) -> "Slate":
        """Its first batches."""
        return Slate(self.product[:count], self.head[: count + 1], self.begins[: count + 1], self.drawn[:, :count])

    def then(self, other: "Slate", since: int) -> "Slate":
        """With another's batches from one on behind it."""
        head, begins = (
            np.append(own, theirs[since + 1 :] - theirs[since] + own[-1])
            for own, theirs in ((self.head, other.head), (self.begins, other.begins))
        )
        drawn = np.column_stack([self.drawn, other.drawn[:, since:]])
        return Slate(np.append(self.product, other.product[since:]), head, begins, drawn)


class Passing:
    """The variables are the heads, the clock when they go in, and the draws. A *cell* is a station and a batch."""

    def __init__(self, outlook: Outlook, slate: Slate) -> None:
        self.outlook, self.slate, self.heads, self.terminal = outlook, slate, len(slate.head), len(slate.drawn) + 1
        self.variables = 2 * self.heads + slate.drawn.size
        #: by station and batch: how much of it is upstream at hour 0
        self.size: Floats = np.diff(np.maximum(slate.head, -outlook.line.position[:, None]))
        #: by station and head: what has been pumped when it arrives
        self.arrives = self._arrivals()

    def _arrivals(self) -> Floats:
        line, slate = self.outlook.line, self.slate
        more = _LINEFULS * line.position[-1]
        head = np.append(slate.head, slate.head[-1] + more)
        ahead = np.zeros((self.terminal, len(head)))
        ahead[1:, 1:] = np.column_stack([slate.drawn, -np.diff(self.outlook.share) * more]).cumsum(axis=1)
        way = line.position[1:, None] + head - ahead.cumsum(axis=0)
        arrives, pumped = np.empty((self.terminal + 1, len(head))), np.array([0.0, 2 * head[-1] + more])
        arrives[0], reached = head.clip(0), pumped
        for i in range(1, self.terminal + 1):
            arrives[i] = np.maximum.accumulate(np.interp(way[i - 1], reached, pumped))
            if i < self.terminal:
                before, pumped = pumped, np.union1d(pumped, arrives[i])
                passed = np.interp(pumped, before, reached) - np.interp(pumped, arrives[i], ahead[i])
                reached = np.append(0.0, np.maximum(np.diff(passed), _SLOWEST * np.diff(pumped)).cumsum())
        return arrives[:, :-1]

    def clock(self, pumped: Floats) -> Floats:
        """When so much has been pumped."""
        head = self.slate.head.clip(0)
        return np.asarray(np.interp(pumped, head, self.slate.begins) + (pumped - head[-1]).clip(0) / self.outlook.even)

    def ends(self, station: Ints, batch: Ints) -> Floats:
        """What has been pumped when these cells begin, and when they end."""
        return np.array([self.arrives[station, batch], self.arrives[station, batch + 1]])

    def add_clock(self, to: Linear, rows: Ints, station: Ints, head: Ints, factor: Floats, pumped: Floats) -> Linear:
        """Add the slopes of the clock at which heads arrive, which is when so much has been pumped."""
        slate, last = self.slate, len(self.slate)
        edges, factor = slate.head.clip(0), factor * (pumped > 0)
        at = np.where(station == 0, head, np.searchsorted(edges, pumped, "right") - 1)
        at = np.where(pumped > edges[-1], last, at)
        then = np.minimum(at + 1, last)
        size = np.maximum(edges[then] - edges[at], TINY)
        part = ((pumped - edges[at]) / size).clip(0, 1) * (at < last)
        slow = factor * np.where(at < last, (slate.begins[then] - slate.begins[at]) / size, 1 / self.outlook.even)
        return to.depends(
            np.tile(rows, 5),
            np.concatenate([self.heads + at, self.heads + then, head, at, then]),
            np.concatenate([factor * (1 - part), factor * part, slow, -slow * (1 - part), -slow * part]),
        )

    def add_lasting(self, to: Linear, station: Ints, batch: Ints, factor: Floats) -> Linear:
        """Add to each row the slopes of how long its cell takes on the clock."""
        every, (start, end) = np.arange(len(batch)), self.ends(station, batch)
        self.add_clock(to, every, station, batch, -factor, start)
        return self.add_clock(to, every, station, batch + 1, factor, end)

    def add_piped(self, to: Linear, rows: Ints, station: Ints, batch: Ints, sign: float = 1.0) -> Linear:
        """Add the slopes of what cells have piped."""
        first, last = 2 * self.heads, station == self.terminal
        ends, depots = last | (station == 0), np.arange(self.terminal - 1) * len(self.slate)
        to.depends(rows[ends], batch[ends] + 1, sign).depends(rows[ends], batch[ends], -sign)
        to.depends(rows[~ends], first + (station[~ends] - 1) * len(self.slate) + batch[~ends], sign)
        return to.depends(rows[last].repeat(len(depots)), (first + batch[last, None] + depots).ravel(), -sign)

    def over(
        self, curve: Curve, station: Ints, product: Ints, head: Ints, pumped: Floats, side: int
    ) -> tuple[Linear, Ints, Floats]:
        """What has been piped before these heads, less a curve at their arrival, which limits it above (1) or below.

        Only places that have the curve get a row. Also returns which those are, and their clocks.
        """
        outlook, slate = self.outlook, self.slate
        kept = np.flatnonzero(np.abs(curve.value[station, product, 0]) < FAR / 2)
        station, product, head, pumped = station[kept], product[kept], head[kept], pumped[kept]
        clock = self.clock(pumped)
        point = (clock / outlook.step).astype(int).clip(0, len(outlook.points) - 2)
        slope = curve.slope[station, product, point]
        row, batch = np.nonzero((slate.product == product[:, None]) & (np.arange(len(slate)) < head[:, None]))
        had = totals(row, slate.piped[station[row], batch], len(kept))
        over = had - curve.value[station, product, point] - slope * (clock - outlook.points[point])
        # Where a curve is flat, its slope does not show that a batch should come sooner, or end later.
        if (own := np.flatnonzero((side * over > 1e-3) & (slope < TINY) & (clock < outlook.points[-1]))).size:
            away = side * (outlook.points - clock[own, None])
            eased = (away > 0) & (side * (curve.value[station[own], product[own]] - had[own, None]) >= 0)
            slope[own] = side * over[own] / np.where(eased, away, np.inf).min(axis=1)
        quantity = self.add_piped(Linear(over), row, station[row], batch)
        return self.add_clock(quantity, np.arange(len(kept)), station, head, -slope, pumped), kept, clock

    def injected(self, rate: Floats | float = 0.0) -> Linear:
        """By batch: what goes in of it, less what this share of the top rate would pump meanwhile."""
        every, slate = np.arange(len(self.slate)), self.slate
        over = Linear(slate.piped[0] - rate * np.diff(slate.begins))
        over.depends(every, every + 1, 1.0).depends(every, every, -1.0)
        return over.depends(every, self.heads + every + 1, -rate).depends(every, self.heads + every, rate)

    def going_in(self, head: int) -> Linear:
        """The clock when a head goes in, as one row."""
        return Linear(self.slate.begins[[head]]).depends(np.array([0]), np.array([self.heads + head]), 1.0)

    def pumped_by(self, clock: float) -> Linear:
        """As one row. Behind the slate, the top rate."""
        slate, j = self.slate, int(np.searchsorted(self.slate.begins, clock)) - 1
        if j == len(slate):
            value, heads, part, rate = slate.head[-1] + clock - slate.begins[-1], np.array([j, j]), 0.0, 1.0
        else:
            lasts, heads = slate.begins[j + 1] - slate.begins[j], np.array([j, j + 1])
            part, rate = (clock - slate.begins[j]) / lasts, slate.piped[0, j] / lasts
            value = max(0.0, slate.head[j]) + part * slate.piped[0, j]
        slopes = np.array([1 - part, part, -rate * (1 - part), -rate * part])
        return Linear(np.array([value])).depends(np.zeros(4, np.int64), np.append(heads, self.heads + heads), slopes)

    def moved(self, change: Floats) -> Slate:
        """The slate after this change of the variables."""
        slate, (head, begins, drawn) = self.slate, np.split(change[: self.variables], [self.heads, 2 * self.heads])
        head, begins = np.maximum.accumulate(slate.head + head), np.maximum.accumulate(slate.begins + begins)
        return Slate(slate.product, head, begins, slate.drawn + drawn.reshape(slate.drawn.shape))
