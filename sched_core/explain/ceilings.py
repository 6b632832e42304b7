"""The most that a demand by batch can get, and the rule that keeps it there. No search is needed.

The ceilings take it that no station draws more than it asks for. They hold whatever batches a plan adds.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sched_core.bounds.arrivals import Arrivals, arrival_windows, most_drawn
from sched_core.case.case import Demand
from sched_core.case.figures import figure, m3
from sched_core.case.times import moment
from sched_core.explain.additions import ANY, drawn_by_all
from sched_core.model.arrays import TINY, Floats
from sched_core.model.line import Line
from sched_core.replay.tanks import pace_m3h


class Ceiling(NamedTuple):
    """A volume, the code of the rule that allows no more, and that rule in words."""

    at_most_m3: float
    rule: str
    why: str


def demand_ceilings(line: Line, planned_m3: Mapping[tuple[str, str], float] | None = None) -> dict[Demand, Ceiling]:
    """For each demand of more than nothing. Earlier batches fill a tank as far as they can, or are planned to."""
    line = Line(drawn_by_all(line.case)) if line.case.batch_sizes else line
    asked = (demand for demand in line.case.demands if demand.volume_m3 and demand.batch != ANY)
    most, stored_m3, found = most_drawn(line, 0.0), defaultdict[tuple[str, str], float](float), {}
    arrivals = arrival_windows(line, np.zeros(len(most)), most)
    for demand in sorted(asked, key=lambda d: line.batch_index[d.batch]):
        tank, asks = (demand.station, line.case.product_of[demand.batch]), f"asks for {m3(demand.total_m3)}"
        at_most_m3, rule, why = _ceiling(arrivals, demand, stored_m3[tank])
        found[demand] = Ceiling(at_most_m3, rule, f"{demand.station} {asks} of {demand.batch}, but {why}")
        taken_m3 = at_most_m3 if planned_m3 is None else planned_m3.get((demand.station, demand.batch), 0.0)
        stored_m3[tank] += min(taken_m3, demand.volume_m3)
    return found


def _ceiling(arrivals: Arrivals, demand: Demand, stored_m3: float) -> Ceiling:
    line, case, had_m3 = arrivals.line, arrivals.line.case, demand.delivered_m3 or 0.0
    i, j = line.station_index[demand.station], line.batch_index[demand.batch]
    passage, closes = line.passages.at[i, j], demand.latest_h is not None and demand.latest_h <= case.horizon_h
    if rows := line.limits.clock.pinned.get((demand.station, demand.batch)):
        return Ceiling(sum(row.volume_m3 for row in rows), "pinned", "its operation is pinned")
    if j < line.passages.first_batch[i]:
        return Ceiling(0.0, "batch_passed", "the batch has already passed the station")
    if not case.draws_left(demand.station, demand.batch):
        return Ceiling(0.0, "operation_finished", "its operation on the batch is over")
    if not closes and (passage < 0 or np.isinf(arrivals.latest_end[passage])):
        # A later plan may serve the rest, so only what holds for the whole passage is a fault of the demand.
        ceilings = []
        if passage >= 0 and _useful_h(arrivals, passage) < np.inf:
            ceilings.append(next(_rule_by_rule(arrivals, demand, passage, stored_m3)))
        if not ceilings or ceilings[0].at_most_m3 >= demand.volume_m3:
            return Ceiling(demand.volume_m3, "beyond_horizon", "a later plan may serve the rest")
    elif passage < 0:
        return Ceiling(0.0, "delivery_window", "its window closes before the batch arrives")
    else:
        ceilings = list(_rule_by_rule(arrivals, demand, passage, stored_m3))
    # The lowest volume counts, and the rule that takes most from the demand is named.
    volumes = np.minimum.accumulate([ceiling.at_most_m3 for ceiling in ceilings])
    drops = -np.diff(np.minimum(volumes, demand.volume_m3), prepend=demand.volume_m3)
    _, rule, why = ceilings[int(drops.argmax() if drops.any() else volumes.argmin())]
    in_all = m3(volumes[-1] + had_m3) + f", with the {m3(had_m3)} delivered," * (had_m3 > 0)
    return Ceiling(float(volumes[-1]), rule, f"{why}, so at most {in_all} can be drawn")


def _rule_by_rule(arrivals: Arrivals, demand: Demand, passage: int, stored_m3: float) -> Iterator[Ceiling]:
    """Ceilings as one rule after another is added."""
    line, case, unit, marks = arrivals.line, arrivals.line.case, arrivals.line.unit_m3, arrivals.line.periods.marks
    i, from_h, to_h = line.passages.station[passage], arrivals.earliest[passage], arrivals.latest_end[passage]
    start, end = np.maximum(marks[:-1], from_h), np.minimum(marks[1:], to_h)
    periods = np.flatnonzero((end > start) & (line.periods.rate > 0))
    hours, size, top = (end - start)[periods], line.passages.size[passage], (case.stations[i].max_rate_m3h or 0) / unit
    floor = arrivals.sure_floors(start[periods], end[periods], np.full(len(periods), passage))[:, i:].max(axis=1)
    least, longest_h = floor.min() if len(floor) else 0.0, min(hours.sum(), _useful_h(arrivals, passage))

    def most_m3(rates: Floats, size: float) -> float:
        """In the best hours of the passage, and no more than the station's share of what passes."""
        best, fastest = np.argsort(-rates), rates.max(initial=0.0)
        filled = np.diff(np.minimum(hours[best].cumsum(), longest_h), prepend=0) @ rates[best]
        return float(min(filled, size * fastest / max(fastest + least, TINY)) * unit)

    passes = f"the batch passes for at most {longest_h:,.1f} h at a flow that allows it"
    yield Ceiling(top * longest_h * unit, "station_max_rate", f"its top rate is {figure(top * unit)} m3/h and {passes}")
    rates = np.minimum(top, line.periods.rate[periods] - floor)
    rates *= rates >= (case.stations[i].min_rate_m3h or 0.0) / unit - 1e-9
    yield Ceiling(most_m3(rates, size), "segment_min_rate", f"at least {figure(least * unit)} m3/h must flow on")
    if step := line.limits.rate_step:
        rates = np.floor(rates / step + 1e-9) * step
        yield Ceiling(most_m3(rates, size), "rate_step", f"its rate must be a multiple of {figure(step * unit)} m3/h")
    clear, rule = line.limits.kept_clear(i, line.passages.batch[passage])
    size = max(0.0, size - clear)
    if to_h < np.inf:  # the margins pass at the source's rate at most
        longest_h = max(0.0, longest_h - clear / line.periods.rate.max())
    yield Ceiling(most_m3(rates, size), rule, f"{m3(clear * unit)} must pass within its margins at the interfaces")
    first, last = line.limits.window(demand)
    inside, is_open = (first <= periods) & (periods < last), line.limits.open[periods, i]
    window = f"its window, {moment(case, marks[first])} to {moment(case, marks[last])}"
    yield Ceiling(most_m3(rates * inside, size), "delivery_window", f"{window}, holds {hours @ inside:,.1f} h of it")
    outage = f"an outage closes the station for {hours @ (inside & ~is_open):,.1f} h when the batch may pass"
    yield Ceiling(most_m3(rates * inside * is_open, size), "outage", outage)
    for tank in (t for t in case.tanks if (t.station, t.product) == (demand.station, case.product_of[demand.batch])):
        since, until = max(from_h, marks[first]), min(to_h, marks[last])
        then_m3, end_m3 = line.tanks.high.at(case.tanks.index(tank), np.array([min(since, until), until])) * unit
        room_m3 = tank.capacity_m3 - end_m3 + min(-stored_m3, then_m3)
        held = f"holds {m3(tank.level_m3)}" + f", takes {m3(stored_m3)} of earlier batches" * (stored_m3 > 0)
        sold = f"sells {figure(pace_m3h(case, tank))} m3/h until {moment(case, until)}"
        yield Ceiling(
            max(0.0, float(room_m3)), "tank_capacity", f"its tank of {m3(tank.capacity_m3)} {held} and {sold}"
        )


def _useful_h(arrivals: Arrivals, passage: int) -> float:
    """Running hours until a batch's tail comes, if stations upstream slow it only as far as leaves the top rate.

    To slow it more takes more from the station than it gives. Infinite if the source may slow it too.
    """
    line, operations, marks = arrivals.line, arrivals.line.operations, arrivals.line.periods.marks
    i, j, from_h = line.passages.station[passage], line.passages.batch[passage], arrivals.earliest[passage]
    if j + 1 == len(line.head) or line.case.has_free_rate:
        return np.inf
    top = (line.case.stations[i].max_rate_m3h or 0.0) / line.unit_m3
    grid = np.union1d(np.linspace(0, marks[-1], 8 * int(marks[-1]) + 50), marks)
    rate, hours = line.periods.rate[np.searchsorted(marks, grid[:-1], "right") - 1], np.diff(grid)
    behind, since = (operations.station < i) & (operations.batch > j), np.full(line.depots + 1, np.inf)
    np.minimum.at(since, operations.station[behind], arrivals.earliest[operations.passage[behind]])
    slowing = np.minimum((grid[1:, None] > since) @ line.limits.max_draw, rate)
    here = np.flatnonzero((grid[:-1] >= arrivals.latest[passage]) & (grid[:-1] < arrivals.latest_end[passage]))
    floors = arrivals.sure_floors(grid[here], grid[here + 1], np.full(len(here), passage))
    slowing[here] = slowing[here].clip(0, (rate[here] - floors[:, i:].max(axis=1) - top).clip(0))
    drawn = np.minimum(np.cumsum(slowing * hours), most_drawn(line, 0.0)[behind].sum())
    arrived = np.cumsum(rate * hours) - drawn >= line.position[i] - line.head[j + 1]
    passing = (grid[1:] > from_h) & (rate > 0) & (np.arange(len(rate)) <= arrived.argmax())
    return float(hours[passing].sum()) if arrived.any() else np.inf
