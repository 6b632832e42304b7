"""The views, against figures worked out by hand in tests/database/lines.py."""

from dataclasses import replace
from datetime import datetime

import pytest

from sched_core import Demand, Offload, Tank
from tests.database.lines import HAND, HAND_PLAN, Site, at, from_hour

# B would like 200 m3 more of Y than it gets, and some X and Z. Z outlasts the plan.
# Hour 0 is 08:00 on the line's clocks.
CASE = replace(
    HAND,
    time_zone="Asia/Shanghai",
    demands=(*HAND.demands[:2], Demand("B", "Y", 1000), Demand("B", "Z", 50), Demand("B", "X", 30)),
    tanks=(Tank("A", "diesel", 2000, 100, 10),),
)


def instant(value):
    return datetime.fromisoformat(str(value))


def test_the_views_of_a_plan(database_url):
    site = Site(database_url, CASE)
    site.run(0, HAND_PLAN)

    def current(view, columns, where="1 = 1", order="1, 2"):
        return site.sql(f"SELECT {columns} FROM {view} WHERE is_current AND line = 'hand' AND {where} ORDER BY {order}")

    assert current("bi_runs", "status, total_deviation_m3, time_zone") == [("planned", 280, "Asia/Shanghai")]
    rows = current("bi_offloading_plan", "station, batch, start_h, end_h, rate_m3h")
    assert tuple(Offload(*row) for row in rows) == HAND_PLAN
    [(*times, volume)] = current("bi_offloading_plan", "start_at, start_local, volume_m3", "station = 'B'")
    assert ([*map(instant, times)], volume) == ([at(40), datetime(2026, 3, 3, 0)], 800)
    assert current("bi_deviations", "batch, planned_m3, deviation_m3", "reason IS NOT NULL") == [
        ("X", 0, -30),
        ("Y", 800, -200),
        ("Z", 0, -50),
    ]
    assert current("bi_quality_alerts", "station", "check_name = 'tank_runs_dry'", "1") == [("A",)]
    assert current("bi_interface_arrivals", "arrival_h, station, previous_batch", "batch = 'Y' AND changes_family") == [
        (10, "S", "X"),
        (20, "A", "X"),
        (40, "B", "X"),
        (63, "T", "X"),  # 100 m3 by hour 50, 700 m3 by hour 60, and then the full rate
    ]
    assert current("bi_batch_positions", "batch, head_m3, tail_m3, head_km, tail_km", "position_h = 30") == [
        ("X", 3000, 1500, 40, 20),
        ("Y", 1500, 0, 20, 0),
    ]
    filled = site.sql("SELECT sum(volume_m3) FROM bi_batch_positions GROUP BY position_h")
    assert [volume for (volume,) in filled] == pytest.approx([3000] * 101)
    assert current("bi_segment_flows", "start_h, end_h, flow_m3h, min_rate_m3h", "segment = 'B to T'") == [
        (0, 10, 50, 2),
        (10, 20, 100, 5),
        (20, 40, 50, 5),
        (40, 50, 10, 5),
        (50, 60, 60, 5),
        (60, pytest.approx(80), 100, 5),
        (pytest.approx(80), 100, 100, 2),
    ]
    days = current("bi_fulfilment", "station, day, product, demanded_m3, planned_m3, fulfilment", order="1, 2, 3")
    assert [(station, str(day), *rest) for station, day, *rest in days] == [
        ("A", "2026-03-01", "petrol", 500, 500, 1),
        ("A", "2026-03-02", "diesel", 1000, 1000, 1),
        ("A", "2026-03-03", "diesel", 500, 500, 1),
        ("B", "2026-03-01", "petrol", 30, 0, 0),
        ("B", "2026-03-03", "diesel", 1000, 800, 0.8),
    ]
    assert current("bi_tank_levels", "level_h, level_m3") == [(0, 100), (10, 0), (20, 0), (50, 1200), (100, 700)]
    assert current("bi_plan_changes", "kind, station") == []

    site.run(30, from_hour([HAND_PLAN[1], replace(HAND_PLAN[2], end_h=65)], 30))
    assert current("bi_plan_changes", "kind, station, previous_volume_m3, volume_m3") == [("moved", "B", 800, 1000)]
