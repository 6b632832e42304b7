"""The LP on volumes that sizes and times the batches of one order. It is rough, and takes a few milliseconds.

Each batch goes in at one rate, and each depot draws it evenly while it passes. A head reaches a station when so much
more has been pumped behind it: how much follows from the draws as they were before the step.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sched_core.model.arrays import TINY, Bools, Floats, Ints, totals
from sched_core.model.outlook import FAR, Curve, Outlook
from sched_core.timing.linear import Linear
from sched_core.timing.terms import Model, Term

# A unit of volume that is missed within the horizon costs 1.
_ILLEGAL, _FIRM = 3.0, 30.0
_LATER = 0.1  #: a unit that is missed after the horizon
_CUSHION, _CUSHION_H = 0.03, 8.0  #: a unit of what is kept in hand for this model's errors, and so many hours of sales
_UNDER_END, _RUN_DOWN = 0.004, 0.2  #: a unit by which one tank ends under its aim, and by which all do together
_ROUGHLY = 0.3  #: a unit that the terminal misses in a window, as the depots can draw unevenly to mend that
_RESIZED = 0.01  #: a unit by which a proposed batch changes
_UNEVEN, _INERTIA = 1e-3, 1e-4


@dataclass(frozen=True)
class Slate:
    """Arrays by batch, from the one at the terminal on. ``head`` and ``begins`` have one more, for the last tail."""

    product: Ints
    head: Floats  #: what is pumped before it begins to go in; negative in the line
    begins: Floats  #: on the clock
    drawn: Floats  #: by depot and batch
    risk: float = 0.0  #: what the LP has paid for all that is missed, or nearly
    later: float = 0.0  #: the part of that which is after the horizon, or for stocks that end too low

    def __len__(self) -> int:
        return len(self.product)

    @property
    def size(self) -> Floats:
        """By batch."""
        return np.diff(self.head)


class Sizing:
    """``firm`` is the case's own slate, with nothing drawn. ``caution`` is by station and product, on the cushions."""

    def __init__(self, outlook: Outlook) -> None:
        self.outlook, line = outlook, outlook.line
        case, operations, wants = line.case, line.operations, line.wants
        head = np.append(-line.head, case.supply_m3 / line.unit_m3)
        self.firm = Slate(
            wants.batch_product, head, head.clip(0) / outlook.even, np.zeros((line.depots, len(line.head)))
        )
        self.caution = np.ones(outlook.pace.shape)
        #: that of the plan in force, whose sizes it pays to keep
        self.proposed = self.firm
        self._takes: Bools = np.zeros(outlook.pace.shape, dtype=bool)
        self._takes[wants.station[wants.pooled], wants.product[wants.pooled]] = True
        self._takes[1:-1] &= line.limits.max_draw[1:, None] > 0
        #: by depot and firm batch: it may draw at all, and what it is to draw if that is given
        self._may = self._takes[1:-1, self.firm.product]
        for over in case.finished:
            self._may[line.station_index[over.station] - 1, line.batch_index[over.batch]] &= bool(
                case.draws_left(over.station, over.batch)
            )
        given = (operations.station > 0) & (operations.pinned | ~operations.pooled)
        self._given = np.full(self._may.shape, np.nan)
        self._given[operations.station[given] - 1, operations.batch[given]] = operations.wanted[given]
        self._margin = line.scaled([s.interface_margin_m3 or s.grade_margin_m3 or 0.0 for s in case.stations])

    def in_common(self, slate: Slate) -> int:
        """For how many batches a slate has the order of the plan in force."""
        count = min(len(slate), len(self.proposed))
        return int(np.argmax(np.append(slate.product[:count] != self.proposed.product[:count], True)))

    def piped(self, slate: Slate) -> Floats:
        """By station and batch: what the source puts in, the depots draw and the terminal gets."""
        return np.vstack([np.diff(slate.head.clip(0)), slate.drawn, slate.size - slate.drawn.sum(axis=0)])

    def totals(self, slate: Slate) -> Floats:
        """The same by station and product."""
        totals: Floats = self.piped(slate) @ np.eye(len(self.outlook.products))[slate.product]
        return totals

    def arrivals(self, slate: Slate) -> Floats:
        """By station and head: what has been pumped when it arrives."""
        line, share = self.outlook.line, self.outlook.share
        more = 12 * line.position[-1]  # of batches that are still to be chosen, and are drawn as all are on average
        head, drawn = (
            np.append(slate.head, slate.head[-1] + more),
            np.column_stack([slate.drawn, -np.diff(share) * more]),
        )
        ahead = np.pad(drawn.cumsum(axis=1), ((1, 0), (1, 0)))
        way = line.position[1:, None] + head - ahead.cumsum(axis=0)
        arrives, pumped = np.empty((line.depots + 2, len(head))), np.array([0.0, 2 * head[-1] + more])
        arrives[0], reached = head.clip(0), pumped
        for i in range(1, line.depots + 2):
            arrives[i] = np.maximum.accumulate(np.interp(way[i - 1], reached, pumped))
            if i <= line.depots:
                before, pumped = pumped, np.union1d(pumped, arrives[i])
                passed = np.interp(pumped, before, reached) - np.interp(pumped, arrives[i], ahead[i])
                reached = np.append(0.0, np.maximum(np.diff(passed), 0.03 * np.diff(pumped)).cumsum())
        return arrives[:, :-1]

    def clock(self, slate: Slate, pumped: Floats) -> Floats:
        """When so much has been pumped."""
        head = slate.head.clip(0)
        return np.asarray(np.interp(pumped, head, slate.begins) + (pumped - head[-1]).clip(0) / self.outlook.even)

    def extended(self, slate: Slate, product: int, size: float | None = None) -> Slate:
        """With one more batch: by default as large as its tanks have room for."""
        outlook = self.outlook
        at = slate.begins[-1] + (outlook.line.position + outlook.least[product]) / outlook.even
        point, every = (at / outlook.step).astype(int).clip(0, len(outlook.points) - 1), np.arange(len(at))
        room = np.minimum(outlook.room.value[every, product, point], outlook.opened.value[every, product, point])
        room = (room - self.totals(slate)[:, product]).clip(0)
        wanted = room[1:] * self._takes[1:, product]
        if size is None:
            size = float(np.clip(0.8 * min(wanted.sum(), room[0]), outlook.least[product], outlook.most[product]))
        drawn = wanted[:-1] * min(1.0, size / max(wanted.sum(), TINY))
        drawn = np.minimum(drawn * min(1.0, 0.85 * size / max(drawn.sum(), TINY)), outlook.top_rate[1:-1] * size)
        return Slate(
            np.append(slate.product, product),
            np.append(slate.head, slate.head[-1] + size),
            np.append(slate.begins, slate.begins[-1] + size / outlook.even),
            np.column_stack([slate.drawn, drawn]),
        )

    def step(
        self, slate: Slate, since: int = 0, kept: int = 0, reach: float = 1.0, worth: Floats | None = None
    ) -> Slate:
        """The slate after one LP on the batches from ``since`` on. The first ``kept`` keep their sizes.

        ``worth`` is by product: what a unit of it saves in batches that are still to be chosen.
        """
        rows = _Rows(self, slate)
        low, high = self._bounds(rows, since, max(kept, len(self.firm)), reach)
        risks = list(rows.risks())
        model = Model([*risks, *rows.later, *rows.wishes(worth)], len(low))
        # What is out of its bounds, as a first guess may be, is not left there.
        solved = model.best_step(np.minimum(low, 0.0), np.maximum(high, 0.0), np.full(len(low), _INERTIA), 1e-7)
        change = (solved[0] if solved else 0 * low).clip(low, high)
        now, later = (sum(len(term.quantity.value) for term in terms) for terms in (risks, [*risks, *rows.later]))
        heads = len(slate.head)
        values = model.value + totals(model.row, model.slope * change[model.column], len(model.value))
        return Slate(
            slate.product,
            np.maximum.accumulate(slate.head + change[:heads]),
            np.maximum.accumulate(slate.begins + change[heads : 2 * heads]),
            slate.drawn + change[2 * heads :].reshape(slate.drawn.shape),
            *(float(model.cost(own, values[own])) for own in (np.arange(later), np.arange(now, later))),
        )

    def _bounds(self, rows: "_Rows", since: int, kept: int, reach: float) -> tuple[Floats, Floats]:
        slate, firm, far = rows.slate, len(self.firm), reach * self.outlook.most.max()
        number, may = np.arange(len(slate.head)), self._takes[1:-1, slate.product]
        may[:, :firm] = self._may
        least, most = np.zeros(may.shape), np.where(may, np.where(number[:-1] < firm, rows.size[1:-1], FAR), 0.0)
        given = ~np.isnan(self._given)
        least[:, :firm][given] = most[:, :firm][given] = np.minimum(self._given, 0.9 * rows.size[1:-1, :firm])[given]
        heads, hours = far * (number > max(since, kept)), far * (number > since) * (slate.head > TINY)
        draws = (least - slate.drawn, np.minimum(most - slate.drawn, np.maximum(far, least - slate.drawn)))
        low, high = ((one * (number[:-1] >= since)).ravel() for one in draws)
        return np.concatenate([-heads, -np.minimum(hours, slate.begins), low]), np.concatenate([heads, hours, high])

    def rounded(self, slate: Slate) -> Slate:
        """With the added sizes within their limits and on the step, and each head as near as it can stay."""
        outlook, head = self.outlook, slate.head.copy()
        step = (outlook.case.batch_step_m3 or 1.0) / outlook.line.unit_m3
        for j in range(len(self.firm), len(slate)):
            size, p = step * round((slate.head[j + 1] - head[j]) / step), slate.product[j]
            if j < self.in_common(slate) and abs(slate.size[j] - self.proposed.size[j]) < step / 2:
                size = self.proposed.size[j]
            head[j + 1] = head[j] + min(max(size, outlook.least[p]), outlook.most[p])
        return replace(slate, head=head)


class _Rows:
    """The variables are the heads, the hours at which they go in, and the draws. A *cell* is a station and a batch."""

    def __init__(self, sizing: Sizing, slate: Slate) -> None:
        self.sizing, self.outlook, self.slate = sizing, sizing.outlook, slate
        self.arrives, self.piped, self._heads = sizing.arrivals(slate), sizing.piped(slate), len(slate.head)
        #: by station and batch: how much of it is upstream at hour 0
        self.size: Floats = np.diff(np.maximum(slate.head, -self.outlook.line.position[:, None]))
        self._terminal = len(self.piped) - 1
        self.later: list[Term] = []  #: `risks` puts those here that lie beyond the horizon

    def _timed(self, to: Linear, rows: Ints, station: Ints, head: Ints, factor: Floats, pumped: Floats) -> Linear:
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
            np.concatenate([self._heads + at, self._heads + then, head, at, then]),
            np.concatenate([factor * (1 - part), factor * part, slow, -slow * (1 - part), -slow * part]),
        )

    def _add_piped(self, to: Linear, rows: Ints, station: Ints, batch: Ints, sign: float = 1.0) -> Linear:
        """Add the slopes of what cells have piped."""
        first, ends = 2 * self._heads, (station == 0) | (station == self._terminal)
        to.depends(rows[ends], batch[ends] + 1, sign).depends(rows[ends], batch[ends], -sign)
        to.depends(rows[~ends], first + (station[~ends] - 1) * len(self.slate) + batch[~ends], sign)
        last, depots = station == self._terminal, np.arange(self._terminal - 1) * len(self.slate)
        return to.depends(rows[last].repeat(len(depots)), (first + batch[last, None] + depots).ravel(), -sign)

    def _beyond(
        self, curve: Curve, station: Ints, product: Ints, head: Ints, pumped: Floats, side: int
    ) -> tuple[Linear, Ints, Floats]:
        """What has been piped before these heads, less a curve at their arrival. Also the rows' places and clocks."""
        outlook, slate = self.outlook, self.slate
        kept = np.flatnonzero(np.abs(curve.value[station, product, 0]) < FAR / 2)
        station, product, head, pumped = station[kept], product[kept], head[kept], pumped[kept]
        clock = self.sizing.clock(slate, pumped)
        point = (clock / outlook.step).astype(int).clip(0, len(outlook.points) - 2)
        slope = curve.slope[station, product, point]
        row, batch = np.nonzero((slate.product == product[:, None]) & (np.arange(len(slate)) < head[:, None]))
        had = totals(row, self.piped[station[row], batch], len(kept))
        over = had - curve.value[station, product, point] - slope * (clock - outlook.points[point])
        # Where a curve is flat, its slope does not show that a batch should come sooner, or end later.
        if (own := np.flatnonzero((side * over > 1e-3) & (slope < TINY))).size:
            away = side * (outlook.points - clock[own, None])
            eased = (away > 0) & (side * (curve.value[station[own], product[own]] - had[own, None]) >= 0)
            slope[own] = side * over[own] / np.where(eased, away, np.inf).min(axis=1)
        quantity = self._add_piped(Linear(over), row, station[row], batch)
        return self._timed(quantity, np.arange(len(kept)), station, head, -slope, pumped), kept, clock

    def risks(self) -> Iterator[Term]:
        """All that may be missed or broken."""
        yield from (*self._lows(), *self._highs(), *self._windows(), *self._flows(), *self._source())

    def _lows(self) -> Iterator[Term]:
        """When each batch arrives, and when the next of each product could at the soonest."""
        outlook, slate, sizing = self.outlook, self.slate, self.sizing
        station, batch = np.nonzero(self.arrives[:, :-1] > 0)
        waits, product = np.nonzero(sizing._takes)
        between = outlook.between[slate.product[-1], product].clip(
            max=max(0.0, outlook.end - slate.begins[-1]) + FAR / 1e5
        )
        pumped = np.append(self.arrives[station, batch], self.arrives[waits, -1] + between)
        station, product = np.append(station, waits), np.append(slate.product[batch], product)
        head, pumped = np.append(batch, np.full(len(waits), len(slate))), pumped + sizing._margin[station]
        cushion = (_CUSHION_H * sizing.caution * outlook.pace)[station, product]
        over, own, clock = self._beyond(outlook.need, station, product, head, pumped, -1)
        late = (clock - outlook.horizon).clip(0)
        yield Term(over, under=1.0, level=-late * outlook.pace[station[own], product[own]])
        yield Term(over, under=_CUSHION * (late == 0), level=cushion[own])
        self.later.append(Term(over, under=_LATER * (late > 0)))
        over, own, _ = self._beyond(outlook.due, station, product, head, pumped, -1)
        yield from (Term(over, under=1.0), Term(over, under=_CUSHION, level=cushion[own] / 2))
        if (outlook.aimed.value[:, :, 0] > outlook.due.value[:, :, 0] + TINY).any():
            self.later.append(
                Term(self._beyond(outlook.aimed, station, product, head, pumped, -1)[0], under=_UNDER_END)
            )

    def _highs(self) -> Iterator[Term]:
        """When each batch has passed."""
        outlook, slate, sizing = self.outlook, self.slate, self.sizing
        takes = sizing._takes[:, slate.product]
        takes[[0, -1]] = True
        station, batch = np.nonzero(takes & (self.arrives[:, 1:] > 0))
        product, pumped = slate.product[batch], self.arrives[station, batch + 1]
        cushion = (_CUSHION_H * sizing.caution * outlook.pace)[station, product]
        over, own, clock = self._beyond(outlook.room, station, product, batch + 1, pumped, 1)
        start, late = sizing.clock(slate, self.arrives[station[own], batch[own]]), (clock - outlook.horizon).clip(0)
        begun, at_an_end = start < outlook.horizon, (station[own] == 0) | (station[own] == self._terminal)
        # What passes an end of the line after the horizon is no part of this plan.
        net = self.piped[station, batch][own] / (clock - start).clip(TINY) - outlook.pace[station, product][own]
        after = at_an_end * late * net.clip(0)
        yield Term(over, _ILLEGAL * (begun | ~at_an_end), level=after)
        yield Term(over, _CUSHION * begun, level=after - cushion[own])
        self.later.append(Term(over, _LATER * (at_an_end & (late > 0))))
        over, own, _ = self._beyond(outlook.opened, station, product, batch + 1, pumped, 1)
        yield Term(over, np.where((station[own] == 0) | (station[own] == self._terminal), 1.0, _ILLEGAL))

    def _windows(self) -> Iterator[Term]:
        """What reaches the terminal within the window of each of its demands."""
        outlook, slate, wants = self.outlook, self.slate, self.outlook.line.wants
        if not len(own := np.flatnonzero(wants.at_terminal & ~wants.stock)):
            return
        row, batch = np.nonzero(slate.product == wants.product[own, None])
        station, pumped = np.full(len(row), self._terminal), self.arrives[-1][[batch, batch + 1]]
        (start, end), volume = self.sizing.clock(slate, pumped), self.piped[-1, batch]
        got, lasts = Linear(np.zeros(len(own))), (end - start).clip(TINY)
        for mark, sign in ((wants.closes, 1.0), (wants.opens, -1.0)):
            part = ((outlook.clock_at(outlook.line.periods.marks[mark[own[row]]]) - start) / lasts).clip(0, 1)
            got.plus(row, self._add_piped(Linear(volume), np.arange(len(row)), station, batch), sign * part)
            flow = -sign * volume / lasts * (part > 0) * (part < 1)
            self._timed(got, row, station, batch, flow * (1 - part), pumped[0])
            self._timed(got, row, station, batch + 1, flow * part, pumped[1])
        yield Term(got, _ROUGHLY, _ROUGHLY, wants.wanted[own])

    def _lasts(self, to: Linear, station: Ints, batch: Ints, factor: Floats) -> Floats:
        """Add the slopes of how long passages take on the clock. Returns when they begin and end."""
        every, ends = np.arange(len(batch)), np.array([self.arrives[station, batch], self.arrives[station, batch + 1]])
        self._timed(to, every, station, batch, -factor, ends[0])
        self._timed(to, every, station, batch + 1, factor, ends[1])
        return self.sizing.clock(self.slate, ends)

    def _flows(self) -> Iterator[Term]:
        """A depot draws no faster than it can, and leaves a flow behind that its segment can carry."""
        outlook, slate, limits = self.outlook, self.slate, self.outlook.line.limits
        station, batch = np.nonzero(self.sizing._takes[1:-1, slate.product] & (self.size[1:-1] > 0))
        station, every = station + 1, np.arange(len(batch))
        over = self._add_piped(Linear(self.piped[station, batch]), every, station, batch)
        clock = self.sizing.clock(slate, np.array([self.arrives[station, batch], self.arrives[station, batch + 1]]))
        point = (clock / outlook.step).clip(0, len(outlook.points) - 1.001)
        ends = (
            [outlook.open_h[station - 1, point.astype(int) + k] for k in (0, 1)] if len(batch) else np.zeros((2, 2, 0))
        )
        hours = np.diff(ends[0] + (ends[1] - ends[0]) * (point % 1), axis=0)[0]
        rate = limits.max_draw[station] * hours / np.maximum(clock[1] - clock[0], TINY)
        self._lasts(over, station, batch, -rate)
        clear = (
            1 - 2 * self.sizing._margin[station] / self.size[station, batch].clip(TINY) / outlook.share[station - 1]
        ).clip(0)
        most = limits.max_draw[station] * hours * clear
        yield from (Term(over, _ILLEGAL, level=most), Term(over, _CUSHION, level=0.8 * most))
        floor, ceiling = limits.raised_flow, limits.max_flow.max(axis=0)
        asked = (ceiling < 1)[:, None] | (slate.head[:-1] < 0)
        asked[-1], asked[0] = True, False
        station, batch = np.nonzero(asked & (self.size[:-1] > 0))
        row, drawer = np.nonzero(np.arange(1, self._terminal) <= station[:, None])
        for limit, side, own in ((floor.max(), -1, station >= 0), (ceiling[station], 1, ceiling[station] < 1)):
            if own.any():
                every = np.arange(len(batch))
                passes = Linear(self.size[station, batch] - self.piped[1:-1].cumsum(axis=0)[station - 1, batch])
                passes.depends(every, batch + 1, 1.0).depends(every, batch, -1.0)
                self._add_piped(passes, row, drawer + 1, batch[row], -1.0)
                clock = self._lasts(passes, station, batch, -limit * np.ones(len(batch)))
                passes.value -= limit * (clock[1] - clock[0])
                yield Term(passes, _ILLEGAL * (side > 0) * own, _ILLEGAL * (side < 0) * own)

    def _pumped(self, rate: Floats | float) -> Linear:
        """By batch: its size, less what is pumped at this share of the top rate while it goes in."""
        every, slate = np.arange(len(self.slate)), self.slate
        over = (
            Linear(self.piped[0] - rate * np.diff(slate.begins))
            .depends(every, every + 1, 1.0)
            .depends(every, every, -1.0)
        )
        return over.depends(every, self._heads + every + 1, -rate).depends(every, self._heads + every, rate)

    def _source(self) -> Iterator[Term]:
        """The sizes and the rates keep their limits, and no tank is run down for want of pumping."""
        outlook, slate, firm = self.outlook, self.slate, len(self.sizing.firm)
        size, added = self._pumped(0.0), _FIRM * (np.arange(len(slate)) >= firm)
        yield Term(size, under=added, level=outlook.least[slate.product])
        yield Term(size, over=added, level=outlook.most[slate.product])
        least = np.diff(np.interp(slate.begins, outlook.points, outlook.least_pumped))
        yield Term(self._pumped(1.0), over=_FIRM)
        yield Term(self._pumped((least / np.diff(slate.begins).clip(TINY)).clip(0, 1)), under=_FIRM)
        one = np.zeros(1, dtype=np.int64)
        if outlook.case.pump_all:
            yield Term(
                Linear(slate.begins[[firm]]).depends(one, one + self._heads + firm, 1.0), _ILLEGAL, 0.0, outlook.horizon
            )
        if slate.begins[-1] > outlook.horizon:
            pumped = np.interp([outlook.horizon], slate.begins, slate.head.clip(0))
            j = int(np.searchsorted(slate.begins, outlook.horizon)) - 1
            part = (outlook.horizon - slate.begins[j]) / (slate.begins[j + 1] - slate.begins[j])
            rate = self.piped[0, j] / (slate.begins[j + 1] - slate.begins[j])
            slopes = np.array([1 - part, part, -rate * (1 - part), -rate * part])
            total = Linear(pumped).depends(
                one.repeat(4), np.array([j, j + 1, self._heads + j, self._heads + j + 1]), slopes
            )
            self.later.append(Term(total, under=_RUN_DOWN, level=min(outlook.horizon, outlook.closing.sum())))

    def wishes(self, worth: Floats | None) -> Iterator[Term]:
        """An even rate, a slate that reaches as far as it should, and much of each product in few batches."""
        outlook, slate, one = self.outlook, self.slate, np.zeros(1, dtype=np.int64)
        yield Term(self._pumped(outlook.even), _UNEVEN, _UNEVEN)
        stays = _RESIZED * (np.arange(len(slate)) < self.sizing.in_common(slate))
        yield Term(self._pumped(0.0), stays, stays, np.resize(self.sizing.proposed.size, len(slate)))
        end = Linear(slate.begins[-1:].copy()).depends(one, one + 2 * self._heads - 1, 1.0)
        if worth is None:
            yield Term(end, under=_LATER, level=outlook.end)
            return
        yield Term(end, under=worth.mean() / 2, level=outlook.end)
        every = np.arange(len(slate))
        volume = Linear(totals(slate.product, self.piped[0], len(worth)))
        yield Term(self._add_piped(volume, slate.product, 0 * every, every), under=worth, level=outlook.needed)
