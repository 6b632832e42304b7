"""A line whose flows are not quite as planned, run by operators who follow the printed orders.

It has a pipe of its own, and owes nothing to Offtake's tracking. Each morning its meters and gauges feed the next run.
"""

import math
import random
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from sched_core import Case, InjectionRate, Movement, Tank
from sched_io.report.orders import Entry, all_orders, sheets
from sched_io.report.scene import Scene
from sched_run.results import RunRecord
from tests.database.lines import Site

TICKS_AN_HOUR = 240


@dataclass
class Lived:
    """What came of some days."""

    case: Case
    records: list[RunRecord] = field(default_factory=list)
    meters_m3: Counter = field(default_factory=Counter)  #: by station and batch
    wrong_product_m3: float = 0.0
    rates_set: dict = field(default_factory=lambda: defaultdict(list))  #: by station and batch, in order of time
    levels_m3: dict = field(default_factory=dict)  #: by tank of the case
    lowest_m3: dict = field(default_factory=dict)  #: likewise
    unsold_m3: float = 0.0  #: for a dry tank
    overflow_m3: float = 0.0
    least_room_m3: float = math.inf  #: how near a tank came to its capacity

    @property
    def short(self) -> float:
        """The share of all that was asked for that did not come."""
        lacking = (max(0.0, d.volume_m3 - self.meters_m3[d.station, d.batch]) for d in self.case.demands)
        return sum(lacking) / sum(demand.volume_m3 for demand in self.case.demands)

    @property
    def rate_changes(self) -> float:
        """For each demand."""
        return sum(a != b for rates in self.rates_set.values() for a, b in pairwise(rates)) / len(self.case.demands)


def repeated(case: Case, times: int) -> Case:
    """A case from stock with fixed rates, whose rates and batches come so many times."""
    rounds = range(times)
    rates = (InjectionRate(n * case.horizon_h + start, rate) for n in rounds for start, _, rate in case.rate_periods)
    batches = (replace(part, batch=part.batch + "+" * n) for n in rounds for part in case.injections)
    return replace(case, horizon_h=times * case.horizon_h, injection_rates=tuple(rates), injections=tuple(batches))


class _Depot:
    """Goes by the clock, unless an order's interface or total overrules it."""

    def __init__(self, name: str, place_m3: float, orders: list[Entry], lived: Lived) -> None:
        self.name, self.place_m3, self.lived = name, place_m3, lived
        self.ends = [order for order in orders if order.action in ("Stop", "Plan ends")]
        self.waiting = [order for order in orders if order.action not in ("Stop", "Plan ends")]
        self.batch, self.rate_m3h = None, 0.0

    def act(self, hour: float, heads: dict[str, float]) -> None:
        while self.waiting and (order := self.waiting[0]).hour <= hour + 1e-9:
            if any(heads[batch] < self.place_m3 + margin_m3 for batch, margin_m3 in order.interfaces):
                break
            if any(end.batch == order.batch and end.hour > order.hour for end in self.ends):
                self.ends = [end for end in self.ends if end.hour > order.hour or end.batch != order.batch]
                self.batch, self.rate_m3h = order.batch, order.rate_m3h or 0.0
            self.waiting.pop(0)
        if end := next((end for end in self.ends if end.batch == self.batch), None):
            is_full = end.action == "Stop" and self.lived.meters_m3[self.name, self.batch] >= end.volume_m3
            if is_full or any(heads[batch] >= self.place_m3 - margin_m3 for batch, margin_m3 in end.interfaces):
                self.ends.remove(end)
                self.batch, self.rate_m3h = None, 0.0


def live(
    site: Site,
    error: float,
    seed: int,
    days: int | None = None,
    sales_error: float = 0.0,
    biased: bool = False,
    higher: float = 0.0,
) -> Lived:
    """Plan each morning until the case's horizon. Each day, each flow is off by a share of up to ``error``.

    So are each tank's sales by ``sales_error``. If ``biased``, they are off by all of that, the same way every day.
    On top of that, all sales are ``higher`` by a share.
    """
    case, rng = site.case, random.Random(seed)
    lived, heads, injected_m3 = Lived(case), dict(case.heads_m3), Counter()
    lived.levels_m3 = {tank: tank.level_m3 for tank in case.tanks}
    lived.lowest_m3 = dict(lived.levels_m3)
    biases = {tank: rng.choice((-sales_error, sales_error)) for tank in case.tanks}
    for day_h in range(0, int(case.horizon_h), 24)[:days]:
        lived.records.append(record := site.run(day_h))
        assert record.plan, record.message
        if slate := record.plan.injections:
            begun = tuple(part for part in case.injections if injected_m3[part.batch])
            lived.case = case = replace(case, injections=begun + slate)
            fronts = accumulate((-part.volume_m3 for part in slate), initial=0.0)
            in_line = {batch: head for batch, head in heads.items() if head > 0}
            heads = in_line | {p.batch: at for p, at in zip(slate, fronts, strict=False) if p.batch not in in_line}
        orders = all_orders(sheets(Scene.of(record)))
        depots = [
            _Depot(s.name, s.position_m3, [order for name, order in orders if name == s.name], lived)
            for s in case.stations[1:-1]
        ]
        factors = [1 + rng.uniform(-error, error) for _ in case.stations[:-1]]
        offs = biases if biased else {tank: rng.uniform(-sales_error, sales_error) for tank in case.tanks}
        liftings, receipts = (
            {tank: [one for one in of(tank) if one.to_h > day_h and one.from_h < day_h + 24] for tank in case.tanks}
            for of in (case.liftings_of, case.receipts_of)
        )
        rates = record.plan.injection_rates or record.case.injection_rates
        for tick in range(round(min(24, case.horizon_h - day_h) * TICKS_AN_HOUR)):
            hour = (tick + 0.5) / TICKS_AN_HOUR
            rate_m3h = next(rate.rate_m3h for rate in reversed(rates) if rate.from_h <= hour)
            rate_m3h *= not case.has_free_rate or bool(slate) or injected_m3.total() < case.supply_m3
            drawn_m3 = Counter()
            moved_m3 = [factors[0] * rate_m3h / TICKS_AN_HOUR]
            injected_m3[_batch_at(heads, 0.0)] += moved_m3[0]
            for depot, factor in zip(depots, factors[1:], strict=True):
                depot.act(hour, heads)
                volume_m3 = _draw(depot, factor * (rate_m3h > 0), heads, lived)
                drawn_m3[depot.name, case.product_of.get(depot.batch)] = volume_m3
                moved_m3.append(moved_m3[-1] - volume_m3)
            for station, sign in ((case.stations[0], -1), (case.stations[-1], 1)):
                batch = _batch_at(heads, station.position_m3)
                drawn_m3[station.name, case.product_of[batch]] = sign * moved_m3[0 if sign < 0 else -1]
            for tank, off in offs.items():
                sold_m3h = (1 + higher) * (1 + off) * (tank.sales_m3h + _rate_m3h(liftings[tank], day_h + hour))
                other_m3 = (_rate_m3h(receipts[tank], day_h + hour) - sold_m3h) / TICKS_AN_HOUR
                _fill(tank, drawn_m3[tank.station, tank.product] + other_m3, lived)
            places = [depot.place_m3 for depot in depots]
            heads = {batch: head + moved_m3[bisect_right(places, head)] for batch, head in heads.items()}
        morning = site.at(day_h + 24)
        planned = {(row.station, row.batch) for row in record.plan.offloads if row.start_h < 24}
        site.load("metered_deliveries", *((morning, *key, lived.meters_m3[key]) for key in planned))
        site.load("metered_injections", *((morning, batch, m3) for batch, m3 in injected_m3.items()))
        if case.tanks:
            site.load("tank_gauges", *((morning, t.station, t.product, m3) for t, m3 in lived.levels_m3.items()))
    return lived


def _rate_m3h(movements: list[Movement], hour: float) -> float:
    return sum(one.volume_m3 / (one.to_h - one.from_h) for one in movements if one.from_h <= hour < one.to_h)


def _fill(tank: Tank, volume_m3: float, lived: Lived) -> None:
    level_m3 = lived.levels_m3[tank] + volume_m3
    lived.unsold_m3 += max(0.0, -level_m3)
    lived.overflow_m3 += max(0.0, level_m3 - tank.capacity_m3)
    lived.levels_m3[tank] = level_m3 = min(max(level_m3, 0.0), tank.capacity_m3)
    lived.lowest_m3[tank] = min(lived.lowest_m3[tank], level_m3)
    lived.least_room_m3 = min(lived.least_room_m3, tank.capacity_m3 - level_m3)


def _batch_at(heads: dict[str, float], place_m3: float) -> str:
    return next(batch for batch, head in reversed(heads.items()) if head >= place_m3)


def _draw(depot: _Depot, factor: float, heads: dict[str, float], lived: Lived) -> float:
    volume_m3 = factor * depot.rate_m3h / TICKS_AN_HOUR
    if volume_m3:
        key, product_of = (depot.name, depot.batch), lived.case.product_of
        lived.meters_m3[key] += volume_m3
        lived.wrong_product_m3 += volume_m3 * (product_of[_batch_at(heads, depot.place_m3)] != product_of[depot.batch])
        if lived.rates_set[key][-1:] != [depot.rate_m3h]:
            lived.rates_set[key].append(depot.rate_m3h)
    return volume_m3
