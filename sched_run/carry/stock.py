"""The tanks of a run's case, with what leaves and enters them from hour 0 on, and what is still settling."""

from collections.abc import Iterator
from dataclasses import replace

from sched_core import Case, Movement, Tank
from sched_core.case.times import SAME_H
from sched_run.carry.movements import as_movements, movements_within, settling_within
from sched_run.carry.past import Past
from sched_run.carry.spans import clip

_LOOK_AHEAD_H = 336.0  #: beyond the horizon: the batches that a plan chooses are to serve those days too


def with_tanks(case: Case, past: Past) -> Case:
    """The case has its horizon, and the tables' tanks."""
    tanks, forecasts, until_h = [], past.tanks.forecasts, case.horizon_h + _LOOK_AHEAD_H * bool(case.batch_sizes)
    liftings, receipts = movements_within(past.records.dated.orders, 0.0, until_h), list[Movement]()
    for tank in _aimed(past, case.horizon_h):
        factor, key = past.tanks.factor(tank), (tank.station, tank.product)
        sales_m3h = tank.sales_m3h * factor
        if not forecasts.is_even(tank, until_h):
            liftings, sales_m3h = (*liftings, *as_movements(tank, forecasts.sales(tank, 0.0, until_h), factor)), 0.0
        tanks.append(replace(tank, sales_m3h=sales_m3h, level_m3=min(past.tanks.level_m3(tank, 0.0), tank.capacity_m3)))
        entered = forecasts.receipts(tank) + ([] if case.is_at_source(tank) else past.tanks.piped.get(key, []))
        receipts += settling_within(tanks[-1], as_movements(tank, clip(entered, -(tank.settle_h or 0.0), 0.0)))
    receipts += movements_within(past.records.dated.receipts, 0.0, until_h)
    return replace(case, tanks=tuple(tanks), liftings=liftings, receipts=tuple(receipts))


def _aimed(past: Past, horizon_h: float) -> Iterator[Tank]:
    """Plans that end at one instant aim at the levels with which the first of them began."""
    aims = {}
    for last in past.periods[-1:]:
        if abs(last.zero_h + last.plan.horizon_h - horizon_h) <= SAME_H and last.zero_h >= past.records.start_h:
            aims = {(station, product): level for station, product, level in last.plan.premises.end_levels}
    for tank in past.records.line.tanks:
        aim = aims.get((tank.station, tank.product)) if past.records.line.aims_at_its_start(tank) else None
        yield tank if aim is None else replace(tank, end_level_m3=min(aim, tank.capacity_m3))
