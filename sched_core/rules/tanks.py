"""Where each tank is fullest and emptiest under a draft, and its levels then. model/tanks.py has the curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sched_core.model.arrays import Bools, Floats, Ints, ranges
from sched_core.model.tanks import Curves
from sched_core.rules.rule import Rows, once, rounding_guard
from sched_core.timing.draft import SAME_H
from sched_core.timing.linear import Linear
from sched_core.timing.terms import Term
from sched_core.timing.timeline import Timeline

_NEARLY_AS_FAST = 0.6  #: a curve that falls at this share of a fill's rate may outrun it after a step
_SLOWEST = 0.05  #: of the top rate: the least flow by which the hour of an arrival is taken to move


@dataclass(frozen=True)
class Levels:
    """A row for each moment at which a tank's level may turn."""

    level: Linear
    tank: Ints
    hour: Floats
    event: Ints  #: the last one up to that hour
    moves: Bools  #: rounding may change its hour


def tank_room(timeline: Timeline, penalty: float, caution: float) -> Iterator[Rows]:
    """No tank is over its capacity, and the source pumps no more than is ready."""
    line, guard = timeline.line, 2 * rounding_guard(timeline.line, caution)
    fastest = np.where(line.tanks.at_an_end, 1.0, np.append(line.limits.max_draw, 0.0)[line.tanks.station])
    for high in highs(timeline):
        spare = guard * fastest[high.tank] * high.moves
        yield Rows(Term(high.level, over=penalty, level=line.tanks.capacity[high.tank] - spare), high.event)


class _Fills:
    """The pipe's flow into each tank, by *cells* of time. They end at the events, and where a batch reaches an end."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, line, tanks = timeline, timeline.line, timeline.line.tanks
        self._into = np.append(line.operations.tank[timeline.draft.operation], -1)
        end, head = timeline.layout.end_arrivals
        arrives_h = timeline.hours_of(end, head, np.zeros(len(head)))
        inside = arrives_h < timeline.stop_h - SAME_H
        hours, count = np.append(timeline.hour, arrives_h[inside]), len(timeline.hour)
        order = np.argsort(hours, kind="stable")
        #: by edge of a cell: its hour, the last event up to it, and the station and the head whose arrival it is
        self.hour, self.event = hours[order], np.cumsum(order < count) - 1
        self._end, self._head = (np.append(np.full(count, -1), part[inside])[order] for part in (end, head))
        window = self.event[:-1]
        piece = timeline.piece[:, tanks.station * ~tanks.at_an_end][window]
        filling, rate = self._into[piece] == np.arange(len(tanks.station)), np.append(timeline.draft.rate, 0.0)[piece]
        #: by cell and tank: the piece that draws, or at an end the batch that passes; else -1
        self.fill: Ints = np.where(filling, piece, -1)
        self._batch = np.zeros(self.fill.shape, dtype=np.int64)
        for i in np.unique(tanks.station[tanks.at_an_end]).tolist():
            own, heads = tanks.station == i, np.where(self._end == i, self._head, line.passages.first_batch[i])
            self._batch[:, own] = batch = np.maximum.accumulate(heads)[:-1, None]
            passes = line.wants.batch_product[batch] == timeline.layout.tank_product[own]
            self.fill[:, own], rate[:, own] = np.where(passes, batch, -1), timeline.flow[window, max(0, i - 1), None]
        #: by cell and tank
        self.rate: Floats = rate * (self.fill >= 0)
        self._volume = np.zeros((len(self.hour), len(tanks.station)))
        np.cumsum(self.rate * np.diff(self.hour)[:, None], axis=0, out=self._volume[1:])

    def turns(self, curves: Curves, side: int, among: Bools) -> tuple[Ints, Ints, Floats]:
        """Edges, tanks and hours at which a level may be lowest (side -1) or highest (1), up to the horizon.

        That is where a fill begins or ends, and where a flow or the curve changes during one. An hour that is later
        than its edge's is a corner of the curve.
        """
        none, at_an_end = np.full((1, len(among)), -1), self.timeline.line.tanks.at_an_end
        before, after = np.vstack([none, self.fill]), np.vstack([self.fill, none])
        turns = (before != after) & ((after if side < 0 else before) >= 0)
        if at_an_end.any():
            rise, falls = np.diff(self.rate, axis=0), -curves.slopes[curves.span(self.hour[1:-1])]
            slow = falls > _NEARLY_AS_FAST * np.minimum(self.rate[1:], self.rate[:-1])
            turns[1:-1] |= at_an_end & (side * rise < 0) & slow & (before[1:-1] >= 0) & (after[1:-1] >= 0)
        turns[-1] |= (side < 0) | (curves.slopes[-1] > 0)
        edge, tank = np.nonzero(turns & among)
        span, own = curves.turns(-side)
        cell = np.searchsorted(self.hour, curves.hours[span], "right") - 1
        rate, slopes = self.rate[cell, own], (curves.slopes[span - 1, own], curves.slopes[span, own])
        is_steep = -np.minimum(*slopes) >= _NEARLY_AS_FAST * rate
        matters = among[own] & is_steep & ((rate > 0) | (np.maximum(*slopes) > 0))
        hours = np.append(self.hour[edge], curves.hours[span[matters]] + SAME_H / 100)
        return np.append(edge, cell[matters]), np.append(tank, own[matters]), hours

    def levels(self, curves: Curves, edge: Ints, tank: Ints, hour: Floats, side: int = 0) -> Levels:
        """A curve plus what has been piped, at these moments. ``side`` is that of the limit which they should keep."""
        timeline, every, event = self.timeline, np.arange(len(tank)), self.event[edge]
        on_edge, cell = hour == self.hour[edge], np.minimum(edge, len(self.rate) - 1)
        is_event, is_arrival = on_edge & (self._end[edge] < 0), on_edge & (self._end[edge] >= 0)
        level, slope = Linear(np.zeros(len(tank))), curves.slopes[curves.span(hour), tank]
        value = curves.at(tank, hour) + self._volume[edge, tank] + self.rate[cell, tank] * (hour - self.hour[edge])
        if side and timeline.line.case.has_tanks_over_time:
            slope = self._towards_relief(curves, tank, hour, slope, value, side)
        by_tank = np.argsort(self._into, kind="stable")
        row, place = ranges(*(np.searchsorted(self._into[by_tank], tank, side) for side in ("left", "right")))
        timeline.add_drawn(level, row, by_tank[place], event[row])
        level.depends(every, event, slope * is_event)
        at_an_end = timeline.line.tanks.at_an_end[tank]
        if (own := np.flatnonzero(~is_event & ~at_an_end & (self.fill[cell, tank] >= 0))).size:
            piece = self.fill[cell[own], tank[own]]
            level.depends(own, timeline.rate_of(piece), (hour - timeline.hour[event])[own])
            level.depends(own, event[own], -timeline.draft.rate[piece])
        if (own := np.flatnonzero(at_an_end)).size:
            batch = self._batch[cell[own], tank[own]]
            self._add_passed(level, own, tank[own], batch)
            # At an arrival, only the hour moves with the head. Otherwise the head is what the tank has of its batch.
            station = timeline.line.tanks.station[tank[own]]
            flow = timeline.flow[np.minimum(event[own], len(timeline.length) - 1), np.maximum(station - 1, 0)]
            factor = np.where(is_arrival[own], -slope[own] / flow.clip(_SLOWEST), self.fill[cell[own], tank[own]] >= 0)
            level.plus(own, self._past(station, batch, event[own], hour[own], is_event[own]), factor)
        level.value = value
        return Levels(level, tank, hour, event, np.where(at_an_end, hour > 0, ~is_event | timeline.movable[event]))

    def _towards_relief(
        self, curves: Curves, tank: Ints, hour: Floats, slope: Floats, level: Floats, side: int
    ) -> Floats:
        """Where a curve is flat, as at night, its slope does not show that a fill should end later or begin sooner.

        So a level that is beyond its limit gets the slope to the nearest corner at which it would not be. At an end of
        the line, a batch may also be put off past the horizon.
        """
        tanks, slope = self.timeline.line.tanks, slope.copy()
        excess = side * (level - (tanks.capacity if side > 0 else tanks.keep * ~tanks.at_source)[tank])
        own = np.flatnonzero(excess > self.timeline.layout.negligible)
        away_h = side * (curves.hours[:, None] - hour[own])
        gain = side * (curves.at(tank[own], hour[own]) - curves.values[:, tank[own]])
        nearest_h = np.where((away_h > SAME_H) & (gain >= excess[own]), away_h, np.inf).min(axis=0)
        beyond_h = np.where(tanks.at_an_end[tank[own]] & (side > 0), away_h[-1] + 2 * excess[own], np.inf)
        slope[own] = np.minimum(slope[own], -excess[own] / np.minimum(nearest_h, beyond_h))
        return slope

    def _add_passed(self, level: Linear, rows: Ints, tank: Ints, batch: Ints) -> None:
        """The batches ahead of these have passed whole, but for what the depots draw of them before the terminal."""
        timeline, line = self.timeline, self.timeline.line
        drawn = line.operations.batch[timeline.draft.operation]
        same = line.wants.batch_product[drawn] == timeline.layout.tank_product[tank, None]
        row, piece = np.nonzero(
            same & (drawn < batch[:, None]) & (timeline.station > 0) & ~line.tanks.at_source[tank, None]
        )
        timeline.add_drawn(level, rows[row], piece, timeline.last[piece], -1.0)
        if timeline.heads:
            same = line.wants.batch_product == timeline.layout.tank_product[tank, None]
            row, ahead = np.nonzero(same & (np.arange(timeline.heads) < batch[:, None]))
            timeline.add_head(timeline.add_head(level, rows[row], ahead), rows[row], ahead + 1, -1.0)

    def _past(self, station: Ints, head: Ints, event: Ints, hour: Floats, is_event: Bools) -> Linear:
        """How far heads are past their stations: at an event, or at a fixed hour in the window after it."""
        timeline = self.timeline
        past, own = timeline.distance_past(station, head, event, station < 0), np.flatnonzero(~is_event)
        own = own[event[own] < timeline.stop]
        window, segment = event[own], np.maximum(station[own] - 1, 0)
        past.depends(own, window, -timeline.flow[window, segment])
        row, drawer = np.nonzero(
            (timeline.piece[window] >= 0) & (np.arange(timeline.line.depots + 1) <= segment[:, None])
        )
        since_h = (hour[own] - timeline.hour[window])[row]
        return past.depends(own[row], timeline.rate_of(timeline.piece[window[row], drawer]), -since_h)

    def last_dry(self, edge: Ints, tank: Ints) -> tuple[Ints, Floats]:
        """For each of these edges: the edge and the hour up to it at which its tank's high level was lowest."""
        curves = self.timeline.line.tanks.high
        hours = np.append(self.hour, curves.hours[1:-1] + SAME_H / 100)
        edges = np.append(np.arange(len(self.hour)), np.searchsorted(self.hour, curves.hours[1:-1], "right") - 1)
        order = np.lexsort((hours, edges))
        hours, edges, cells = hours[order], edges[order], np.minimum(edges[order], len(self.rate) - 1)
        level = curves.at(np.arange(self.rate.shape[1]), hours[:, None]) + self._volume[edges]
        level += self.rate[cells] * (hours - self.hour[edges])[:, None]
        lowest = np.maximum.accumulate(
            np.where(level <= np.minimum.accumulate(level), np.arange(len(hours))[:, None], 0)
        )
        place = lowest[np.maximum(np.searchsorted(edges, edge) - 1, 0), tank]
        return edges[place], hours[place]


@once
def _fills(timeline: Timeline) -> _Fills:
    return _Fills(timeline)


@once
def highs(timeline: Timeline) -> list[Levels]:
    """The high levels: as they come from hour 0, and as they would be if the tank had been dry when it was lowest."""
    tanks = timeline.line.tanks
    if not len(tanks.station):
        return []
    fills = _fills(timeline)
    edge, tank, hour = fills.turns(tanks.high, 1, tanks.station >= 0)
    if not len(tank):
        return []
    from_start, own = fills.levels(tanks.high, edge, tank, hour, 1), ~tanks.at_source[tank]
    edge, tank, hour = edge[own], tank[own], hour[own]
    dry_edge, dry_h = fills.last_dry(edge + (hour > fills.hour[edge]), tank)
    dry_edge, dry_h = np.where(dry_h > hour, edge, dry_edge), np.minimum(dry_h, hour)
    from_dry = fills.levels(tanks.high, edge, tank, hour)
    from_dry.level.plus(
        np.arange(len(tank)), fills.levels(tanks.high, dry_edge, tank, dry_h).level, -np.ones(len(tank))
    )
    return [from_start, from_dry]


@once
def lows(timeline: Timeline) -> Levels:
    """The low levels of the stocks, and of the source's tanks."""
    tanks, fills = timeline.line.tanks, _fills(timeline)
    return fills.levels(tanks.low, *fills.turns(tanks.low, -1, timeline.line.wants.of_lows >= 0), -1)


@once
def closings(timeline: Timeline) -> Linear:
    """By tank: all that is in it at the horizon."""
    tanks, fills = timeline.line.tanks, _fills(timeline)
    every, last = np.arange(len(tanks.station)), np.full(len(tanks.station), len(fills.hour) - 1)
    piped = fills.levels(tanks.high, last, every, fills.hour[last]).level
    piped.value -= tanks.high.values[-1]
    return Linear(tanks.closing.copy()).plus(every, piped, np.where(tanks.at_source, -1.0, 1.0))


class _Part(NamedTuple):
    """Levels that should be above (sign 1) or below (-1) their limits, where they have a want."""

    level: Linear
    sign: float
    limit: Floats
    want: Ints
    hour: Floats


@once
def stock_margins(timeline: Timeline) -> tuple[Linear, Ints, Floats]:
    """Rows that are 0 or more while the tanks' wants are met as far as they can be, with their wants and hours."""
    tanks, wants, low = timeline.line.tanks, timeline.line.wants, lows(timeline)
    parts = [_Part(low.level, 1.0, (tanks.keep * ~tanks.at_source)[low.tank], wants.of_lows[low.tank], low.hour)]
    for high in highs(timeline)[:1] if (wants.of_highs >= 0).any() else ():
        most = (tanks.capacity - tanks.keep)[high.tank]
        parts.append(_Part(high.level, -1.0, most, wants.of_highs[high.tank], high.hour))
    if (wants.of_closings >= 0).any():
        hours = np.full(len(tanks.station), timeline.hour[-1])
        parts.append(_Part(closings(timeline), 1.0, tanks.end_above, wants.of_closings, hours))
    want, hour = np.concatenate([part.want for part in parts]), np.concatenate([part.hour for part in parts])
    margin = Linear((wants.lost[want] - np.concatenate([part.sign * part.limit for part in parts]))[want >= 0])
    rows = np.split((np.cumsum(want >= 0) - 1).clip(0), np.cumsum([len(part.want) for part in parts]))
    for part, own in zip(parts, rows, strict=False):
        margin.plus(own, part.level, np.where(part.want >= 0, part.sign, 0.0))
    return margin, want[want >= 0], hour[want >= 0]
