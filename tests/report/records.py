"""Runs to report on: a line worked out by hand, and the samples.

The line by hand: 300 m3 of pipe, full of petrol (A), with the depot Mid at 100 m3. Diesel (B) is pumped at 50 m3/h,
but not in hours 5 to 6. Mid takes A at 20 m3/h in hours 0 to 1.5; B reaches it at hour 2; it takes B at 10 m3/h in
hours 3 to 4, and at 25 m3/h in hours 4 to 5 and 6 to 7. So B's head moves on at 50, 40, 25, 0, 25 and 50 m3/h from
hours 2, 3, 4, 5, 6 and 7: it has 60 m3 to go at hour 7, and reaches the terminal at hour 8.2.
"""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise

from sched_core import (
    Batch,
    BatchSize,
    Case,
    Demand,
    InjectionRate,
    Movement,
    Neighbours,
    Offload,
    Plan,
    Product,
    ProductDemand,
    Progress,
    Segment,
    Station,
    Tank,
    replay,
    solve,
)
from sched_io.database import Database
from sched_run.outcomes import outcomes
from sched_run.results import DemandOutcome, RunRecord
from sched_run.steps import prepare
from tests.core.lines import pumped
from tests.database.lines import HAND, HAND_PLAN
from tests.samples import sample

BY_HAND = Case(
    name="By hand",
    starts_at=datetime(2026, 6, 1, 6, tzinfo=UTC),
    time_zone="Europe/Berlin",
    horizon_h=10,
    products=(Product("petrol", "light"), Product("diesel", "heavy")),
    stations=(Station("Inlet", 0), Station("Mid", 100, 5, 40), Station("End", 300)),
    segments=(Segment("Inlet", "Mid", 10, 20, 80), Segment("Mid", "End", 10, 20, 80)),
    linefill=(Batch("A", "petrol", 300),),
    injections=(Batch("B", "diesel", 450),),
    injection_rates=(InjectionRate(0, 50), InjectionRate(5, 0), InjectionRate(6, 50)),
    demands=(Demand("Mid", "A", 30), Demand("Mid", "B", 100)),
)
ROWS = (
    Offload("Mid", "A", 0, 1.5, 20),
    Offload("Mid", "B", 3, 4, 10),
    Offload("Mid", "B", 4, 5, 25),
    Offload("Mid", "B", 6, 7, 25),
)

#: The same line, with only 100 m3 of B firm, which are in by hour 2. P001 goes in until hour 7, and half of P002 by the
#: horizon. The source's petrol lasts until hour 4, and what follows has to settle for an hour.
SLATED = replace(
    BY_HAND,
    injections=(Batch("B", "diesel", 100),),
    demands=(Demand("Mid", "A", 30),),
    tanks=(Tank("Inlet", "petrol", 500, 100, 0, settle_h=1), Tank("Inlet", "diesel", 500, 400, 0)),
    receipts=(Movement("Inlet", "petrol", 0, 4, 200),),
    batch_sizes=(BatchSize("petrol", 100, 400), BatchSize("diesel", 100, 400)),
    batch_step_m3=50,
    interfaces=(Neighbours("diesel", "petrol", 70), Neighbours("petrol", "diesel", 30)),
)
SLATE = (*SLATED.injections, Batch("P001", "petrol", 200), Batch("P002", "diesel", 300))


def record_of(case=BY_HAND, rows=ROWS, reason="unproved", injections=(), **fields):
    """A published run with these rows, which must be legal. ``reason`` is that of every demand not met."""
    judged = replay(case, rows, None, injections)
    assert judged.violations == ()
    total_m3 = judged.total_deviation_m3
    plan = Plan(
        offloads=tuple(rows),
        total_deviation_m3=total_m3,
        lower_bound_m3=0.75 * total_m3,
        status="feasible" if total_m3 else "optimal",
        stop_reason="converged",
        seed=0,
        lp_count=3,
        seconds=2.0,
        injections=injections,
        cost=judged.cost,
        history=(
            Progress(0.1, 1, None, 0),
            Progress(0.5, 2, 2 * total_m3, 0),
            Progress(1, 3, total_m3, 0.75 * total_m3),
        ),
    )
    outcomes = []
    for demand in case.demands:
        planned_m3 = judged.offloaded_m3.get((demand.station, demand.batch), 0.0)
        off_m3 = planned_m3 - demand.volume_m3
        why = (reason, False, f"{demand.station} gets less.") if abs(off_m3) > 0.5 else (None, True, "")
        named = (demand.station, demand.batch, case.product_of[demand.batch])
        outcomes.append(DemandOutcome(*named, demand.volume_m3, 0.0, planned_m3, off_m3, *why, planned_m3))
    record = RunRecord(
        run_id=7,
        line=case.name,
        as_of=case.starts_at,
        status="planned",
        case=case,
        plan=plan,
        deviations=tuple(outcomes),
        is_current=True,
    )
    return replace(record, **fields)


def planned(name, folder, plan=None):
    """A sample's first run, through the database as in the daily flow, with this plan or else the solver's."""
    case, database = sample(name), Database(f"sqlite:///{folder}/{name}.db")
    database.upgrade()
    database.import_case(case)
    run_id = database.start_run(case.name, case.starts_at)
    checked = prepare(database.snapshot(case.name, case.starts_at))
    return database.publish(run_id, outcomes(checked, plan or solve(checked.case)), checked.state)


def line_of(names, products=("petrol", "diesel"), *, positions_m3=None, scale=1.0, hours=48.0, **fields):
    """A line with these stations, pumping each product in turn. Every depot asks for every batch and gets nothing."""
    positions_m3 = positions_m3 or [100 * n for n in range(len(names))]
    batches = [Batch(f"B{n}", product, scale * 50 * hours / len(products)) for n, product in enumerate(products, 1)]
    case = replace(
        BY_HAND,
        horizon_h=hours,
        products=tuple(Product(name, name) for name in products),
        stations=tuple(
            Station(n, scale * m3, 5 * scale, 40 * scale) for n, m3 in zip(names, positions_m3, strict=True)
        ),
        segments=tuple(Segment(a, b, 10 * scale, 20 * scale, 80 * scale) for a, b in pairwise(names)),
        linefill=(Batch("B0", products[-1], scale * positions_m3[-1]),),
        injections=tuple(batches),
        injection_rates=(InjectionRate(0, 50 * scale),),
        demands=tuple(Demand(name, part.batch, 100 * scale) for name in names[1:-1] for part in batches),
    )
    return replace(case, **fields)


#: The line of tests/database/lines.py. The plan pumps 100 m3/h, and 50 from hour 80 until all is in at hour 120.
#: A gets its petrol from two batches, and 200 m3 too little of its second diesel. B's tank is down to 50 m3 when
#: the diesel reaches it at hour 40. The terminal gets the 1,500 m3 of diesel that are left.
POOLED = replace(
    HAND,
    horizon_h=125,
    injection_rates=(InjectionRate(0, None, 50, 100),),
    pump_all=True,
    demands=(),
    product_demands=(
        ProductDemand("A", "petrol", 800),
        ProductDemand("A", "diesel", 500, latest_h=30),
        ProductDemand("A", "diesel", 1200, earliest_h=30, latest_h=50),
        ProductDemand("T", "diesel", 1400),
    ),
    tanks=(Tank("B", "diesel", 2000, 450, 10, keep_above_m3=200),),
)
POOLED_PLAN = (
    (*HAND_PLAN[:2], Offload("B", "Y", 40, 65, 40), Offload("A", "Z", 60, 66, 50)),
    [(0, 100), (80, 50), (120, 0)],
)
#: With no draws it loses 15 bar until hour 10, 30 bar from hour 40 to 50, and 15 bar again from hour 80. The pumps can
#: add 40 bar to diesel, and 32 to petrol, which passes them from hour 50.
PUMPED = pumped(replace(HAND, demands=(), pump_efficiency=0.8), 400)
