"""Give a planted line tanks over time, which its plan just keeps."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace

from sched_core import Case, InjectionRate, Movement, Offload, Tank
from sched_core.replay.tanks import book_levels, piped
from sched_core.replay.tracking import track


def _daily(tank: Tank, total_m3: float, horizon_h: float, rng: random.Random) -> Iterator[Movement]:
    """Uneven days, in opening hours or round the clock."""
    opens, closes = rng.choice([(0, 24), (5, 19), (7.5, 16)])
    spans = [(day + opens, min(day + closes, horizon_h)) for day in range(0, math.ceil(horizon_h - opens), 24)]
    shares = [rng.uniform(0.5, 1.5) * (to_h - from_h) for from_h, to_h in spans]
    for span, share in zip(spans, shares, strict=True):
        yield Movement(tank.station, tank.product, *span, round(total_m3 * share / sum(shares)))


def with_tanks_over_time(case: Case, rows: list[Offload], rates: list[InjectionRate], rng: random.Random) -> Case:
    """The stocks sell by the day. Most products get a tank at the source, and at the terminal."""
    moved, horizon_h = piped(case, track(case, rows, injection_rates=rates), rows), case.horizon_h
    asked = {(demand.station, demand.product) for demand in case.product_demands}
    ends = [
        (station.name, product.name) for station in (case.stations[0], case.stations[-1]) for product in case.products
    ]
    new = [
        Tank(*place, 0, 0, 0, None if place in asked or rng.random() < 0.3 else 100)
        for place in ends
        if rng.random() < 0.8
    ]
    tanks, liftings, receipts = [tank for tank in case.tanks if tank.keep_above_m3 is None], [], []
    for tank in (*case.stocks, *new):
        own = moved[tank.station, tank.product]
        total_m3, is_source = sum(row.volume_m3 for row in own), case.is_at_source(tank)
        ship = [Movement(tank.station, tank.product, (h := rng.uniform(-6, horizon_h)), h + 5, round(total_m3 / 8))]
        ship *= rng.random() < 0.3
        (receipts if is_source else liftings).extend(_daily(tank, rng.uniform(0.8, 1.1) * total_m3, horizon_h, rng))
        receipts += ship
        tank = replace(tank, level_m3=0, sales_m3h=0, settle_h=rng.choice([None, 4, 12]))
        timed = replace(case, liftings=tuple(liftings), receipts=tuple(receipts))
        spare_m3, lowest_m3 = 10 + 0.03 * total_m3, min(m3 for _, m3 in book_levels(timed, tank, own, ready=True))
        tank = replace(tank, level_m3=math.ceil((tank.keep_above_m3 or 0) + spare_m3 - lowest_m3))
        levels = [level_m3 for _, level_m3 in book_levels(timed, tank, own)]
        closing_m3 = math.floor(levels[-1] - spare_m3) if rng.random() < 0.6 else None
        tanks.append(replace(tank, capacity_m3=math.ceil(max(levels) + spare_m3), end_above_m3=closing_m3))
    return replace(case, tanks=tuple(tanks), liftings=tuple(liftings), receipts=tuple(receipts))


def with_stock_everywhere(
    case: Case, rows: list[Offload], rates: list[InjectionRate], spare_h: float, rng: random.Random
) -> Case:
    """Every station sells by the day what the plan brings it, and the refinery makes what it pumps.

    Each tank has so many hours of that to spare, above its level, under its capacity, and at the horizon.
    """
    tanks, liftings, receipts = [], [], []
    for place, own in piped(case, track(case, rows, injection_rates=rates), rows).items():
        tank = Tank(*place, 0, 0, 0, settle_h=12 if place[1].startswith("jet") else 4)
        total_m3, is_source = sum(row.volume_m3 for row in own), case.is_at_source(tank)
        (opens, closes), days = (0, 24) if is_source else (5, 19), range(0, int(case.horizon_h), 24)
        shares = [rng.uniform(0.85, 1.15) for _ in days]
        (receipts if is_source else liftings).extend(
            Movement(*place, day + opens, day + closes, round(total_m3 * share / sum(shares)))
            for day, share in zip(days, shares, strict=True)
        )
        timed = replace(case, liftings=tuple(liftings), receipts=tuple(receipts))
        spare_m3, keep_m3 = (math.ceil(total_m3 * hours / case.horizon_h) for hours in (spare_h, 24 * (not is_source)))
        lowest_m3 = min(level_m3 for _, level_m3 in book_levels(timed, tank, own, ready=True))
        tank = replace(tank, level_m3=math.ceil(keep_m3 + spare_m3 - lowest_m3))
        levels = [level_m3 for _, level_m3 in book_levels(timed, tank, own)]
        tank = replace(tank, capacity_m3=math.ceil(max(levels) + spare_m3))
        wants = {"keep_above_m3": keep_m3, "end_above_m3": math.floor(levels[-1] - spare_m3)}
        tanks.append(tank if is_source else replace(tank, **wants))
    return replace(case, tanks=tuple(tanks), liftings=tuple(liftings), receipts=tuple(receipts))
