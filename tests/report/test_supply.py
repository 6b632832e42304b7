"""Demands by product, stocks and the source's chosen rates, on the line POOLED of records.py."""

import re
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
from pytest import approx

from sched_core import InjectionRate, Offload, ProductDemand, Tank, replay
from sched_core.explain.advice import Cure
from sched_io.files.hand_plan import read_hand_plan
from sched_io.report.export import write_plan_csv, write_plan_workbook
from sched_io.report.orders import sheets
from sched_io.report.scene import Scene
from sched_run.items import items_of
from tests.carry.sites import DailySite
from tests.report.records import POOLED, POOLED_PLAN
from tests.report.test_export import table
from tests.report.test_layout import faults_on_screen_and_paper
from tests.report.test_page import words
from tests.report.test_pictures import boxes, read

CURES = (Cure("diesel", 350, "Inject <b>more</b> of Y.", "Y", 400, 100.0), Cure("petrol", 20, "Nothing helps."))


@pytest.fixture
def site(sqlite_url):
    return DailySite(sqlite_url, POOLED)


def orders(record, station):
    [sheet] = [sheet for sheet in sheets(Scene.of(record)) if sheet.station.name == station]
    return [entry for entry in sheet.entries if entry.is_order or entry.action == "Plan ends"]


def rows_of(page, selector):
    return [" ".join(text.split()) for text in page.locator(f"{selector} tbody tr").all_inner_texts()]


def test_the_report_says_which_batches_serve_what_and_what_is_lacking(show, site):
    page = show(replace(site.run(0, POOLED_PLAN), cures=CURES))
    assert words(page, ".verdict").startswith(
        "1 of 1 tank falls under its level. 1 of 4 demands goes short. 1 gets more than was asked."
    )
    assert words(page, "#cover") == "B diesel 1.9 → 0.2 low"
    assert rows_of(page, "#by-product") == [
        "A diesel by Mon 2 Mar 06:00 500 500 met Y: 500",
        "A diesel from Mon 2 Mar 06:00 to Tue 3 Mar 02:00 1,200 1,000 \N{MINUS SIGN}200 Y: 1,000",
        "A petrol any time 800 800 met X: 500, Z: 300",
        "T diesel any time 1,400 1,500 +100 Y: 1,500",
    ]
    assert rows_of(page, "#stocks") == ["B diesel 450 200 50 Mon 2 Mar 16:00 200 Y: 1,000"]
    told = " ".join(" ".join(page.locator("#alerts, #further").all_inner_texts()).split())
    assert told.count("B, diesel falls 150 m³ under the level to keep, at Mon 2 Mar 16:00.") == 1
    assert "Advice: Inject <b>more</b> of Y." in told
    assert sorted(page.locator("#diagram .miss").all_text_contents()) == [
        "diesel: 100 m³ over",
        "diesel: 150 m³ under its level",
        "diesel: 200 m³ short",
    ]
    assert "with 0 rate changes and 1 at the source" in words(page, ".figures")
    assert "All is in by Fri 6 Mar 00:00" in words(page, "#diagram .lead")
    # The level is under 200 m3 from hour 25 to 45.
    lack = read(page, "#tanks .picture .lack", boxes(page, "#tanks .picture .strip")[0], 125, 2000)
    assert lack(0, 25, 40, 45, 65) == approx([200, 200, 50, 200, 200], abs=3)
    assert faults_on_screen_and_paper(page) == []


def test_the_source_is_told_each_rate_and_when_all_is_in(site):
    assert [(e.hour, e.action, e.batch, e.rate_m3h, e.volume_m3) for e in orders(site.run(0, POOLED_PLAN), "S")] == [
        (0, "Inject", "X", 100, 0),
        (10, "Inject", "Y", 100, 0),
        (50, "Inject", "Z", 100, 0),
        (80, "Change rate", "Z", 50, 3000),
        (120, "Shut down", "Z", None, 5000),
        (125, "Plan ends", "Z", None, 5000),
    ]
    first, last, _ = orders(site.run(70, ((), [(0, 60), (50, 0)])), "S")
    assert (first.rate_m3h, first.note) == (60, "A new rate: it was 100 m³/h")
    assert last.overruled_by == "When 3,000 m³ of Z is in, counted in this plan"


def test_a_rate_that_changes_with_the_batch_is_set_by_the_clock(site):
    at_ten = [e for e in orders(site.run(0, ((), [(0, 100), (10, 90), (110, 0)])), "S") if e.hour == 10]
    assert [(e.action, e.rate_m3h, e.by_the_clock) for e in at_ten] == [
        ("Change rate", 90, True),
        ("Inject", 90, False),
    ]


def test_a_depots_meter_counts_the_batch_across_windows_and_runs(site):
    first = orders(site.run(0, POOLED_PLAN), "A")
    assert [entry.note for entry in first if entry.action == "Stop"] == [
        "More comes with Z",
        "Demand met (by Mon 2 Mar 06:00)\n200 m³ short of the demand (from Mon 2 Mar 06:00 to Tue 3 Mar 02:00)",
        "Demand met",
    ]
    record = site.db.run(site.run(45, "same").run_id)
    goes_on, stop, *_ = orders(record, "A")
    assert (goes_on.action, goes_on.volume_m3) == ("Continue", approx(1250))
    assert stop.overruled_by == "Stop at 1,500 m³, or as Z (petrol) arrives, or as the window closes"
    _, stop = orders(record, "B")
    assert stop.overruled_by == "Stop at 1,000 m³, or as Z (petrol) arrives, or when the tank is full"
    assert stop.note == "Tank at 800 of 2,000 m³"


def test_a_draw_for_stock_is_not_stopped_by_the_end_of_the_plan(sqlite_url):
    site = DailySite(sqlite_url, replace(POOLED, horizon_h=50, pump_all=False, product_demands=()))
    assert orders(site.run(0, ([Offload("B", "Y", 30, 50, 40)], [(0, 100)])), "B")[-1].action == "Plan ends"


@pytest.mark.parametrize(("kind", "write"), [("csv", write_plan_csv), ("xlsx", write_plan_workbook)])
def test_an_export_reads_back_with_its_rates(site, tmp_path, kind, write):
    record, notes = replace(site.run(0, POOLED_PLAN), cures=CURES), []
    write(record, tmp_path / f"plan.{kind}")
    rows, rates, *_ = read_hand_plan(tmp_path / f"plan.{kind}", record.case, on_note=notes.append)
    assert (rows, rates, notes) == (POOLED_PLAN[0], tuple(InjectionRate(*rate) for rate in POOLED_PLAN[1]), [])
    assert replay(record.case, rows, rates).violations == ()


def test_the_workbook_has_the_sources_sheet_the_batches_the_tanks_and_the_cures(site, tmp_path):
    write_plan_workbook(replace(site.run(0, POOLED_PLAN), cures=CURES), tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Plan", "Orders", "S", "A", "B", "Deviations", "Inject instead", "Tanks", "Alerts"]
    assert [(row[1], *row[5:]) for row in table(book["S"])] == [
        ("X", 100, 1000, "Inject"),
        ("Y", 100, 4000, "Next batch"),
        ("Z", 100, 3000, "Next batch"),
        ("Z", 50, 2000, "Change rate, then shut down"),
    ]
    assert ("product", None, None, "X: 500 m3; Z: 300 m3") in [row[8:] for row in book["Deviations"].values]
    [tank] = table(book["Tanks"])
    assert tank[:9] == ("B", "diesel", 2000, 450, 200, 200, 50, datetime(2026, 3, 2, 16), 150)
    assert table(book["Inject instead"])[0][:5] == ("diesel", 350, "Y", 400, 100)


def test_a_digest_tells_each_window_and_tank_once_and_not_again_next_day(sqlite_url):
    windows = (ProductDemand("A", "diesel", 900, 25, 35), ProductDemand("A", "diesel", 900, 35, 45))
    tanks = (Tank("B", "diesel", 9000, 450, 10, keep_above_m3=200), Tank("B", "petrol", 9000, 450, 10, 200))
    site = DailySite(sqlite_url, replace(POOLED, product_demands=windows, tanks=tanks))
    records = site.run(0, ([Offload("B", "X", 0, 10, 10)], POOLED_PLAN[1])), site.run(12, "same")
    today, tomorrow = (
        {item.key for item in items_of(r, 50) if re.search("short of|under the level", item.head)} for r in records
    )
    assert len(today) == 4
    assert today == tomorrow
