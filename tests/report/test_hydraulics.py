"""Pressures, power and interfaces in the report and the workbook, on the line PUMPED of records.py."""

from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
from pytest import approx

from benchmarks.planted import PRESSURE, plant
from sched_core import InjectionRate
from sched_io.files.hand_plan import read_hand_plan
from sched_io.report.export import write_plan_workbook
from tests.carry.sites import DailySite
from tests.core.lines import pumped
from tests.database.lines import START
from tests.files.helpers import renamed
from tests.report.records import PUMPED, record_of
from tests.report.test_export import table
from tests.report.test_layout import HOSTILE, LONG, faults_on_screen_and_paper, need_a_chinese_font, printed
from tests.report.test_page import words
from tests.report.test_pictures import boxes, read
from tests.report.test_supply import rows_of


def test_the_picture_is_of_the_tightest_hour(show):
    page = show(record_of(PUMPED, []))
    assert words(page, "#gradient .lead").startswith("Tue 3 Mar 02:00, with 100 m³/h injected. T has 2.0 bar to spare")
    tints = boxes(page, "#gradient .picture .tint")
    plot = (*tints[0][:2], *tints[-1][2:])
    # The scale ends at 120 bar.
    assert read(page, "#gradient .picture .least", plot, 30, 120)(0.01, 10, 20, 30) == approx([32, 22, 12, 2], abs=0.1)
    assert read(page, "#gradient .picture .most", plot, 30, 120)(0.01, 30) == approx([34, 4], abs=0.1)
    assert read(page, "#gradient .picture .maximum", plot, 30, 120)(0, 30) == approx([100, 100], abs=0.1)
    assert page.locator("#gradient .miss").all_text_contents() == ["2 bar to spare"]
    assert rows_of(page, "#pumps")[:2] == [
        "S 2 to 100 2.0 17.0 to 32.0 2.0, 32.0 104 7,292",
        "A 2 to 100 12.0 to 22.0 12.0 to 22.0 22.0, 22.0 no pumps",
    ]
    assert "7,292 kWh at 80% efficiency" in words(page, ".figures")
    outlet = read(page, "#pressures .picture .flow", boxes(page, "#pressures .picture .strip")[0], 100, 36)
    assert outlet(5, 25, 45, 90) == approx([17, 24.5, 32, 17], abs=0.1)


def test_the_ground_and_a_maximum_at_the_foot_of_a_hill(show):
    # Diesel gains 30 bar on the way down from A to B, and loses 10.
    page = show(record_of(pumped(PUMPED, 900, (0, 300, 0, -20), B={"max_pressure_bar": 23}), []))
    assert "B has 1.0 bar to spare under its maximum" in words(page, "#gradient .lead")
    ground = page.locator("#gradient .picture .ground").evaluate("line => [...line.points].map(p => p.y)")
    assert (ground[0] - ground[1]) / (ground[3] - ground[2]) == approx(300 / 20, rel=0.05)
    assert page.locator("#gradient .miss").all_text_contents() == ["1 bar to spare"]


def test_interfaces_and_margins_are_in_the_report_and_the_workbook(show, sqlite_url, tmp_path):
    record = DailySite(sqlite_url, pumped(PUMPED, 400, B={"interface_margin_m3": 400})).run(0, ((), []))
    page = show(record)
    assert rows_of(page, "#mixing") == ["A Y: 429, Z: 429 none 273", "B Y: 606, Z: 606 400 385", "T Y: 742, Z: 742"]
    assert page.locator("#mixing .bad").all_text_contents() == ["none"]
    assert "1,485 m³ reaches the terminal" in words(page, "#mixing .lead")
    assert "About 429 m³ is mixed" in page.inner_text("#sheet-2")
    write_plan_workbook(record, tmp_path / "plan.xlsx")
    book, notes = openpyxl.load_workbook(tmp_path / "plan.xlsx"), []
    assert "7,292 kWh at 80% efficiency" in book["Pressures"]["A3"].value
    [row] = [row for row in table(book["Pressures"]) if row[:2] == (datetime(2026, 3, 2, 16), "S")]
    assert row[2:] == approx((2, 32, 104.17, 1041.7), rel=1e-4)
    at_b = table(book["Interfaces"])[1]
    assert at_b[1:6] == ("B", "Y", "diesel", "petrol", "families")
    assert at_b[6:] == approx((6062, 606.2, 400, 385), rel=1e-3)
    assert (read_hand_plan(tmp_path / "plan.xlsx", record.case, on_note=notes.append)[:2], notes) == (((), ()), [])


def test_a_week_with_many_stations_prints_the_picture_on_one_page(show, sqlite_url, tmp_path):
    kind = replace(PRESSURE, depots=12, horizon_h=168, hill=True, shutdown=True, wants=("product", "stock"))
    case, rows, rates = plant(kind, 2)
    site = DailySite(sqlite_url, replace(case, starts_at=START))
    page = show(site.run(0, (rows, [(rate.from_h, rate.rate_m3h) for rate in rates])))
    assert faults_on_screen_and_paper(page) == []
    [picture] = [text for text in printed(page, tmp_path) if "at its tightest hour" in text]
    assert all(text in picture for text in ("km from the source", *(station.name for station in case.stations)))


ODD_LINES = {
    "long names": renamed(PUMPED, dict(zip("SABT", LONG, strict=True))),
    "hostile names": renamed(PUMPED, dict(zip("SABT", HOSTILE, strict=False))),
    "far maximums": pumped(PUMPED, 400, **{name: {"max_pressure_bar": 900} for name in "SBT"}),
    "suction": pumped(PUMPED, 500, S={"min_pressure_bar": -0.5}),
    "never pumping": replace(PUMPED, injection_rates=(InjectionRate(0, 0),)),
}


@pytest.mark.parametrize("name", ODD_LINES)
def test_odd_lines_are_laid_out_cleanly(show, name):
    need_a_chinese_font()
    page = show(record_of(ODD_LINES[name], []))
    assert page.locator("#gradient").count() == (name != "never pumping")
    assert (faults_on_screen_and_paper(page), page.locator("img, script").count()) == ([], 0)
