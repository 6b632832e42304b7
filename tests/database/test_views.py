"""The views, against figures worked out by hand in tests/database/lines.py."""

from dataclasses import replace
from datetime import datetime

import pytest

from sched_core import Demand, InjectionRate, Offload, Tank
from sched_run.results import SlateChange
from tests.carry.sites import DailySite
from tests.database.lines import HAND, HAND_PLAN, Site, at, from_hour
from tests.report.records import POOLED, POOLED_PLAN, PUMPED, ROWS, SLATE, SLATED, record_of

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
    assert current("bi_batches", "position, batch, volume_m3, start_h, end_h", "is_firm") == [
        (1, "X", 1000, 0, 10),
        (2, "Y", 4000, 10, 50),
        (3, "Z", 5000, 50, 100),
    ]
    assert (current("bi_runs", "cost", order="1"), current("bi_costs", "kind, cost")) == ([(None,)], [])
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
    assert set(current("bi_deviations", "kind, batches")) == {("batch", None)}
    assert site.sql("SELECT energy_kwh, (SELECT count(*) FROM bi_pressures) FROM bi_runs") == [(None, 0)]

    site.run(30, from_hour([HAND_PLAN[1], replace(HAND_PLAN[2], end_h=65)], 30))
    assert current("bi_plan_changes", "kind, station, previous_volume_m3, volume_m3") == [("moved", "B", 800, 1000)]


def test_demands_by_product_stocks_and_chosen_rates(database_url):
    site = DailySite(database_url, POOLED, advice_time_limit_s=0)
    published = site.run(0, POOLED_PLAN)
    assert site.db.current_run("hand") == published
    columns = "kind, station, batch, product, batches, demanded_m3, deviation_m3, earliest_at, latest_at, lowest_at"
    rows = site.sql(f"SELECT {columns} FROM bi_deviations ORDER BY 1, 2, 6")
    assert [(*row[:7], *(time and instant(time) for time in row[7:])) for row in rows] == [
        ("product", "A", None, "diesel", "Y", 500, 0, None, at(30), None),
        ("product", "A", None, "petrol", "X, Z", 800, 0, None, None, None),
        ("product", "A", None, "diesel", "Y", 1200, -200, at(30), at(50), None),
        ("product", "T", None, "diesel", "Y", 1400, pytest.approx(100), None, None, None),
        ("stock", "B", None, "diesel", "Y", 1150, -150, None, None, at(40)),
    ]
    days = site.sql("SELECT station, day, demanded_m3, planned_m3 FROM bi_fulfilment WHERE product = 'diesel'")
    assert sorted((station, str(day)[-1], round(due), round(got)) for station, day, due, got in days) == [
        ("A", "1", 200, 200),
        ("A", "2", 300 + 1080, 300 + 900),
        ("A", "3", 120, 100),
        ("B", "2", 320 + 150, 320),
        ("B", "3", 680, 680),
        ("T", "3", 373, 400),
        ("T", "4", 1027, 1100),
    ]
    levels = site.sql("SELECT level_h, level_m3 - keep_above_m3 FROM bi_tank_levels ORDER BY 1")
    assert levels == [(0, 250), (40, -150), (65, 600), (125, 0)]
    pumping = site.sql("SELECT batch, start_h, rate_m3h FROM bi_injection_plan ORDER BY 2")
    assert pumping == [("X", 0, 100), ("Y", 10, 100), ("Z", 50, 100), ("Z", 80, 50), ("Z", 120, 0)]

    site.run(70, ((), [(0, 100), (30, 0)]))
    assert site.sql("SELECT kind, station, batch, volume_m3 FROM bi_plan_changes") == [("moved", "S", "Z", 3000)]


def test_pressures_power_and_interfaces(database_url):
    rates = (InjectionRate(0, 100), InjectionRate(45, 50), InjectionRate(46, 0), InjectionRate(100, 100))
    site = DailySite(database_url, replace(PUMPED, injection_rates=rates))
    site.run(0, ((), []))
    query = "SELECT planned_h, inlet_bar, outlet_bar, power_kw FROM bi_pressures WHERE station = '{}' ORDER BY 1"
    kw = 100 / 3600 / 0.8 * 100  # for each bar, at 100 m3/h
    at_source = [(0, 17), (10, 17), (20, 22), (30, 27), (40, 32), (45 - 1 / 3600, 32)]
    slowed = [(hour, 2, 17, 15 * kw / 2) for hour in (45, 46 - 1 / 3600)]
    wanted = [(hour, 2, bar, (bar - 2) * kw) for hour, bar in at_source] + slowed
    assert site.sql(query.format("S")) == [pytest.approx(row) for row in wanted]
    assert site.sql(query.format("B"))[4] == pytest.approx((40, 12, 12, 0))
    kwh = (15 * 10 + 22.5 * 30 + 30 * 5 + 15 / 2) * kw
    assert site.sql("SELECT energy_kwh, pump_efficiency FROM bi_runs") == [pytest.approx((kwh, 0.8))]
    assert site.sql("SELECT sum(energy_kwh) FROM bi_pressures") == [pytest.approx((kwh,))]
    [mixed] = site.sql("SELECT mixed_oil_m3 FROM bi_runs")[0]
    # At one flow an interface grows with the root of the distance.
    growing = [None, *(pytest.approx(mixed * (n / 3) ** 0.5) for n in (1, 2, 3))]
    assert [m3 for (m3,) in site.sql("SELECT interface_m3 FROM bi_interface_arrivals ORDER BY arrival_h")] == growing


def test_the_views_of_a_plan_that_chose_its_batches(database_url):
    site = Site(database_url, SLATED)
    change = SlateChange("resized", "P001", "petrol", site.at(2), 200, None, 150, "More is sold.")
    record = record_of(SLATED, ROWS[:1], injections=SLATE, slate_changes=(change,))
    site.db.publish(site.db.start_run(site.line, site.at(0)), record, site.check().state)
    columns = "batch, is_firm, volume_m3, end_h, pumped_m3, to_make_m3, previous_product, interface_cost"
    assert site.sql(f"SELECT {columns} FROM bi_batches WHERE is_current ORDER BY position") == [
        ("B", True, 100, 2, 100, 0, "petrol", 30),
        ("P001", False, 200, 7, 200, 100, "diesel", 70),
        ("P002", False, 300, None, 150, 0, "petrol", 30),
    ]
    [times] = site.sql("SELECT first_in_tank_at, all_in_tank_local FROM bi_batches WHERE to_make_m3 > 0")
    assert [*map(instant, times)] == [site.at(3), datetime(2026, 6, 1, 14)]
    assert site.sql("SELECT kind, c.cost, r.cost FROM bi_costs c JOIN bi_runs r USING (run_id)") == [
        ("interfaces", 100, 100)
    ]
    assert site.sql("SELECT kind, batch, previous_volume_m3, reason FROM bi_slate_changes") == [
        ("resized", "P001", 150, "More is sold.")
    ]
    assert site.sql("SELECT DISTINCT batch FROM bi_injection_plan ORDER BY 1") == [("B",), ("P001",), ("P002",)]
