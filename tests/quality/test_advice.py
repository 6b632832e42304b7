"""Alerts come when they should, and what they advise can be typed back."""

import re
from dataclasses import replace

import pytest

from benchmarks.generate import Kind, generate
from flows.examples import template
from sched_core import Demand
from sched_run.inputs.convert import inputs_from_case
from sched_run.quality.unusual import asked_in, unusual_demands
from tests.database.lines import HAND_PLAN, Site, at, found, names
from tests.samples import CASE_PATHS, sample


def unusual(case):
    inputs = inputs_from_case(case)
    asked = asked_in(inputs.rows("station_demands"), case.product_of)
    return [finding.message for finding in unusual_demands(asked, asked, inputs.rows)]


@pytest.mark.parametrize("name", CASE_PATHS)
def test_no_example_has_an_unusual_demand(name):
    """Some generated cases ask for crumbs, and those are rightly doubted."""
    doubted = [float(re.search(r": ([\d,.]+) m3", message)[1].replace(",", "")) for message in unusual(sample(name))]
    assert [volume_m3 for volume_m3 in doubted if volume_m3 > 50 or "examples" in CASE_PATHS[name].parts] == []


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (1000, "in litres"),
        (0.001, "with its thousands read as decimals"),
        (1 / 0.158987, "in barrels"),
        (100, "with two 0s"),
    ],
)
def test_a_slip_is_named_with_what_is_usual(factor, words):
    case = sample("winter")
    first, *others = case.demands
    [message] = unusual(replace(case, demands=(replace(first, volume_m3=first.volume_m3 * factor), *others)))
    assert "The station otherwise takes" in message
    assert f"Was {first.volume_m3:,.0f} m3 meant, and given {words}" in message


def test_a_stations_only_demand_is_held_against_its_history(sqlite_url):
    site = Site(sqlite_url)
    site.run(0, HAND_PLAN)
    site.sql("UPDATE station_demands SET volume_m3 = 8000 WHERE station = 'B'")
    [finding] = found(site.check(1), "unusual_demand")
    assert "otherwise takes 800 m3 of it" in finding.message


def test_a_total_that_falls_is_told_once_and_its_advice_mends_it(sqlite_url):
    site = Site(sqlite_url)
    site.run(0, HAND_PLAN)
    site.load("metered_deliveries", (at(30), "A", "Y", 500), (at(32), "A", "Y", 100))
    [finding] = found(site.run(32), "meter_reading_fell")
    assert "fell from 500 m3 to 100 m3" in finding.message
    assert "meter_reading_fell" not in names(site.check(33))
    site.load("metered_deliveries", (at(32), "A", "Y", float(re.search(r"again as (\d+) m3", finding.message)[1])))
    assert names(site.check(32)) == []


def test_the_untouched_template_raises_nothing(sqlite_url):
    record = Site(sqlite_url, template("mine")).run(2 / 60)
    assert (record.findings, [outcome for outcome in record.deviations if outcome.reason]) == ((), [])


def test_a_shortage_that_no_check_foretold_is_an_alert(sqlite_url):
    record = Site(sqlite_url).run(0, HAND_PLAN[:2])
    [finding] = record.findings
    assert (finding.check_name, finding.station) == ("demand_not_met", "B")
    assert finding.message.startswith("B, Y (diesel) is 800 m3 short of 800 m3.")


def advised_m3(outcome):
    return float(re.search(r"could ask for ([\d,.]+) m3 instead", outcome.explanation)[1].replace(",", ""))


@pytest.mark.slow
def test_a_top_rate_that_is_too_low_is_foreseen_and_blamed_and_the_advice_is_a_total(sqlite_url):
    site = Site(sqlite_url, sample("over-asked"))
    assert names(site.check(0)) == ["demand_exceeds_station_rate"]
    first = site.run(0)
    assert first.plan.lower_bound_m3 >= 0.9 * first.plan.total_deviation_m3
    for record in (first, site.run(24)):
        [outcome] = [outcome for outcome in record.deviations if outcome.reason]
        assert (outcome.reason, advised_m3(outcome)) == ("station_max_rate", pytest.approx(2756, abs=2))
        assert "4,500 m3" in outcome.explanation


@pytest.mark.parametrize("hour", [0, 13])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_taking_all_the_advice_leaves_no_shortage_and_costs_no_station_anything(sqlite_url, seed, hour):
    case, _ = generate(Kind(depots=3, horizon_h=40, over=True, greedy=seed % 2, room=seed == 3), seed)
    first, *others = sorted(case.demands, key=lambda demand: demand.batch)
    site = Site(
        sqlite_url, replace(case, demands=(Demand(first.station, first.batch, first.volume_m3 + 9000), *others))
    )
    before = [site.run(run_h) for run_h in {0: [0], 13: [0, 13]}[hour]][-1]
    advised = [outcome for outcome in before.deviations if outcome.is_due_and_missed]
    assert advised or hour
    for outcome in advised:
        update = "UPDATE station_demands SET volume_m3 = :m3 WHERE station = :station AND batch = :batch"
        site.sql(update, m3=advised_m3(outcome), station=outcome.station, batch=outcome.batch)
    after = site.run(hour)
    assert [outcome for outcome in after.deviations if outcome.is_due_and_missed] == []
    gets = [{(o.station, o.batch): o.delivered_m3 + o.planned_m3 for o in run.deviations} for run in (before, after)]
    assert all(gets[1].get(key, 0) >= volume_m3 - 1 for key, volume_m3 in gets[0].items())
