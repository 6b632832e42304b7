"""The rules and the wants, as rows of the LP on volumes that sizes a slate."""

import numpy as np

from sched_core.model.arrays import TINY, Floats, Ints, totals
from sched_core.timing.linear import Linear
from sched_core.timing.slate import Passing
from sched_core.timing.terms import Term

# A unit of volume that is missed within the horizon costs 1.
_ILLEGAL, FIRM = 3.0, 30.0
LATER = 0.1  #: a unit that is missed after the horizon
_CUSHION, _CUSHION_H = 0.03, 8.0  #: a unit of what is kept in hand for this model's errors, and so many hours of sales
_LATER_CUSHION = 0.005
_EASY_SHARE = 0.8  #: of a depot's top rate; the rest is such a cushion
_UNDER_END, _RUN_DOWN = 0.004, 0.2  #: a unit by which one tank ends under its aim, and by which all do together
_ROUGHLY = 0.2  #: of a demand of the terminal, times the depots' share of all: what it may seem to miss

#: What can be missed in many rows and counts once, by station and product, and what a unit of each costs.
_LOW, _DUE, _LATER_LOW, _LATER_HIGH, _ALL_STOCK = range(5)
SHORTAGES = np.array([1.0, 1.0, LATER, LATER, _RUN_DOWN])
LATER_SHORTAGES = np.arange(len(SHORTAGES)) >= _LATER_LOW


class SlateRows:
    """``now`` and ``later`` are the terms within the horizon and beyond it.

    Behind the variables of ``passing`` is one for each of the `SHORTAGES`, station and product, which eases its rows.
    ``caution`` is by station and product, on the cushions.
    """

    def __init__(self, passing: Passing, caution: Floats) -> None:
        self._passing, self._outlook, self._slate = passing, passing.outlook, passing.slate
        self._cushion = caution * (_CUSHION_H * passing.outlook.pace + passing.outlook.line.limits.clock.step_h)
        self._price = (_CUSHION * caution).clip(max=0.2)
        self.now: list[Term] = []
        self.later: list[Term] = []
        #: the shortages as they are
        self.short = np.zeros((len(SHORTAGES), *caution.shape))
        self._lows()
        self._highs()
        self._windows()
        self._draws()
        self._flows()
        self._source()

    def _limit(
        self, kind: int, over: Linear, place: tuple[Ints, Ints], side: int, counts: Floats, level: Floats
    ) -> None:
        """Rows that count where they are above (1) or below (-1) a level. They share their place's shortage."""
        variable = self._passing.variables + np.ravel_multi_index((kind + 0 * place[0], *place), self.short.shape)
        over.depends(np.arange(len(counts)), variable, -side * counts)
        np.maximum.at(self.short[kind], place, side * (over.value - level) * counts)
        cost = 1.01 * SHORTAGES[kind] * counts
        (self.later if LATER_SHORTAGES[kind] else self.now).append(
            Term(over, cost * (side > 0), cost * (side < 0), level)
        )

    def _lows(self) -> None:
        """When each batch arrives, and when the next of each product could at the soonest."""
        passing, outlook, slate = self._passing, self._outlook, self._slate
        station, batch = np.nonzero(passing.arrives[:, :-1] > 0)
        waits, product = np.nonzero(outlook.takes)
        between = outlook.between[slate.product[-1], product]
        pumped = np.append(passing.arrives[station, batch], passing.arrives[waits, -1] + between)
        station, product = np.append(station, waits), np.append(slate.product[batch], product)
        head, pumped = np.append(batch, np.full(len(waits), len(slate))), pumped + outlook.margin[station]
        over, own, clock = passing.over(outlook.need, station, product, head, pumped, -1)
        place, late = (station[own], product[own]), (clock.clip(max=outlook.last) - outlook.horizon).clip(0)
        self._limit(_LOW, over, place, -1, np.ones(len(own)), -late * outlook.pace[place])
        self.now.append(Term(over, under=self._price[place] * (late == 0), level=self._cushion[place]))
        again = Linear(np.zeros(len(own))).plus(np.arange(len(own)), over, 1.0 * (late > 0))
        self._limit(_LATER_LOW, again, place, -1, 1.0 * (late > 0), 0 * late)
        self.later.append(Term(again, under=_LATER_CUSHION * (late > 0), level=self._cushion[place]))
        over, own, clock = passing.over(outlook.due, station, product, head, pumped, -1)
        self._limit(_DUE, over, place := (station[own], product[own]), -1, np.ones(len(own)), 0 * clock)
        self.now.append(Term(over, under=self._price[place], level=self._cushion[place] / 2))
        if (outlook.aimed.value[:, :, 0] > outlook.due.value[:, :, 0] + TINY).any():
            self.later.append(
                Term(passing.over(outlook.aimed, station, product, head, pumped, -1)[0], under=_UNDER_END)
            )

    def _highs(self) -> None:
        """When each batch has passed."""
        passing, outlook, slate = self._passing, self._outlook, self._slate
        takes = outlook.takes[:, slate.product]
        takes[[0, -1]] = True
        station, batch = np.nonzero(takes & (passing.arrives[:, 1:] > 0))
        product, (begun, passed) = slate.product[batch], passing.ends(station, batch)
        at_an_end = (station == 0) | (station == passing.terminal)
        over, own, _ = passing.over(outlook.opened, station, product, batch + 1, passed, 1)
        self.now.append(Term(over, np.where(at_an_end[own], 1.0, _ILLEGAL)))
        over, own, clock = passing.over(outlook.room, station, product, batch + 1, passed, 1)
        place, start, late = (station[own], product[own]), passing.clock(begun[own]), (clock - outlook.horizon).clip(0)
        # What passes an end of the line after the horizon is no part of this plan.
        net = slate.piped[station, batch][own] / (clock - start).clip(TINY) - outlook.pace[place]
        after, within = at_an_end[own] * late * net.clip(0), start < outlook.horizon
        self.now.append(Term(over, _ILLEGAL * (within | ~at_an_end[own]), level=after))
        self.now.append(Term(over, self._price[place] * within, level=after - self._cushion[place]))
        again = Linear(np.zeros(len(own))).plus(np.arange(len(own)), over, counts := 1.0 * at_an_end[own] * (late > 0))
        self._limit(_LATER_HIGH, again, place, 1, counts, 0 * late)

    def _windows(self) -> None:
        """A demand by product gets what passes in its window: the terminal all of it, and a depot what it can draw."""
        passing, outlook, slate, wants = self._passing, self._outlook, self._slate, self._outlook.line.wants
        if not len(own := np.flatnonzero(wants.pooled & ~wants.stock)):
            return
        marks, station, last = outlook.line.periods.marks, wants.station[own], np.full(len(own), len(slate))
        opens, closes = outlook.clock_at(marks[np.array([wants.opens[own], wants.closes[own]])])
        top = outlook.top_rate[station] * (marks[wants.closes] - marks[wants.opens])[own] / (closes - opens).clip(TINY)
        row, batch = np.nonzero(slate.product == wants.product[own, None])
        (start, end), at_end = passing.clock(pumped := passing.ends(station[row], batch)), wants.at_terminal[own[row]]
        lasts, every = (end - start).clip(TINY), np.arange(len(row))
        flow = np.where(at_end, slate.piped[-1, batch] / lasts, top[row])
        got, volume = Linear(np.zeros(len(own))), passing.add_piped(Linear(0 * flow), every, station[row], batch)
        for edge, sign in ((closes[row], 1.0), (opens[row], -1.0)):
            part = ((edge - start) / lasts).clip(0, 1)
            got.value += totals(row, sign * flow * part * lasts, len(own))
            got.plus(row, volume, sign * part * at_end)
            within = -sign * flow * (part > 0) * (part < 1)
            sooner = np.where(at_end, within * (1 - part), -sign * flow * (part > 0))
            passing.add_clock(got, row, station[row], batch, sooner, pumped[0])
            later = np.where(at_end, within * part, sign * flow * (part == 1))
            passing.add_clock(got, row, station[row], batch + 1, later, pumped[1])
        # The depots can draw unevenly, and so change what reaches the terminal when.
        rough = _ROUGHLY * (1 - outlook.share[-1]) * wants.wanted[own] * wants.at_terminal[own]
        self.now.append(Term(got, wants.at_terminal[own], level=wants.wanted[own] + rough))
        self.now.append(Term(got, _CUSHION * wants.at_terminal[own], level=wants.wanted[own]))
        next_at = passing.arrives[station, -1] + outlook.between[slate.product[-1], wants.product[own]]
        to_come = top * (closes - np.maximum(opens, soonest := passing.clock(next_at))).clip(0)
        hoped = Linear(to_come).plus(np.arange(len(own)), got, np.ones(len(own)))
        passing.add_clock(hoped, np.arange(len(own)), station, last, -top * (to_come > 0) * (soonest > opens), next_at)
        self.now.append(Term(hoped, under=1.0, level=wants.wanted[own] - rough))
        self.now.append(Term(hoped, under=_CUSHION, level=wants.wanted[own]))

    def _draws(self) -> None:
        """A depot draws no faster than it can, while it is in service and clear of the interfaces."""
        passing, outlook, slate = self._passing, self._outlook, self._slate
        depot, batch = np.nonzero(outlook.takes[1:-1, slate.product] & (passing.size[1:-1] > 0))
        station, (start, end) = depot + 1, passing.clock(passing.ends(depot + 1, batch))
        most = outlook.top_rate[station] * (outlook.open_h(depot, end) - outlook.open_h(depot, start))
        over = passing.add_piped(Linear(slate.piped[station, batch]), np.arange(len(batch)), station, batch)
        passing.add_lasting(over, station, batch, -most / (end - start).clip(TINY))
        most *= (
            1 - 2 * outlook.margin[station] / (passing.size[station, batch] * outlook.share[depot]).clip(TINY)
        ).clip(0)
        self.now += [
            Term(over, _ILLEGAL, level=most),
            Term(over, self._price[station, slate.product[batch]], level=_EASY_SHARE * most),
        ]

    def _flows(self) -> None:
        """The depots leave a flow behind that keeps its limits. The least matters most in the last segment."""
        passing, slate, limits = self._passing, self._slate, self._outlook.line.limits
        narrow = limits.max_flow.max(axis=0)[:, None] < 1
        for side, asked in (
            (-1, (slate.head[:-1] < 0) | (np.arange(len(narrow)) == len(narrow) - 1)[:, None]),
            (1, narrow),
        ):
            depot, batch = np.nonzero((asked & (passing.size[:-1] > 0))[1:])
            if len(batch):
                station, every = depot + 1, np.arange(len(batch))
                limit = (
                    limits.max_flow.max(axis=0)[station] if side > 0 else np.full(len(batch), limits.raised_flow.max())
                )
                start, end = passing.clock(passing.ends(station, batch))
                over = Linear(
                    passing.size[station, batch] - slate.drawn.cumsum(axis=0)[depot, batch] - limit * (end - start)
                )
                over.depends(every, batch + 1, 1.0).depends(every, batch, -1.0)
                row, drawer = np.nonzero(np.arange(1, passing.terminal) <= station[:, None])
                passing.add_lasting(passing.add_piped(over, row, drawer + 1, batch[row], -1.0), station, batch, -limit)
                self.now.append(Term(over, _ILLEGAL * (side > 0), _ILLEGAL * (side < 0)))

    def _source(self) -> None:
        """The sizes and the rates keep their limits, and the stocks are not run down for want of pumping."""
        passing, outlook, slate, firm = self._passing, self._outlook, self._slate, len(self._outlook.line.head)
        size, added = passing.injected(), FIRM * (np.arange(len(slate)) >= firm)
        least = np.diff(np.interp(slate.begins, outlook.points, outlook.least_pumped)) / np.diff(slate.begins).clip(
            TINY
        )
        self.now += [
            Term(size, under=added, level=outlook.least[slate.product]),
            Term(size, over=added, level=outlook.most[slate.product]),
            Term(passing.injected(1.0), over=FIRM),
            Term(passing.injected(least.clip(0, 1)), under=FIRM),
            Term(passing.going_in(firm), over=_ILLEGAL * outlook.case.pump_all, level=outlook.horizon),
        ]
        here, level = (np.array([0]), np.array([0])), np.array([min(outlook.horizon, outlook.closing.sum())])
        self._limit(_ALL_STOCK, passing.pumped_by(outlook.horizon), here, -1, np.ones(1), level)
