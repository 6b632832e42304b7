"""Day two: a hand fix, taking it back, one demand alone, and a mistyped line."""

import csv
import sqlite3
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from sched_core import replay
from sched_io.database import Database
from sched_io.files.case_file import write_case
from sched_io.settings import load_settings
from tests.carry.test_joined import joined
from tests.carry.test_slate import STOCKED
from tests.flows.helpers import case_file, current_rows, run_statuses, sql, stalled
from tests.samples import CASE_PATHS, sample

pytestmark = pytest.mark.usefixtures("no_prefect")


def stored(run_id):
    return Database(load_settings().database_url.get_secret_value()).run(run_id)


def edit_end(source, sheet, station, batch, minutes):
    """Move the end of an operation in an exported workbook."""
    book = openpyxl.load_workbook(source)
    *_, last = (row for row in book[sheet].iter_rows() if (row[0].value, row[1].value) == (station, batch))
    last[4].value += timedelta(minutes=minutes)
    book.save("edited.xlsx")
    return "edited.xlsx"


def planned(offtake, name):
    offtake("import", CASE_PATHS[name])
    offtake("run", "--at", "start")
    offtake("export", "plan", "--out", "plan.xlsx")
    return current_rows(name)


def own(rows, key):
    return [row for row in rows if (row.station, row.batch) == key]


def test_an_edit_is_kept_the_next_day_and_can_be_taken_back(offtake, engine_url):
    old, key = planned(offtake, "room-week"), ("3#OS", "B05")
    assert "(time_step)" in offtake("publish", edit_end("plan.xlsx", "Plan", *key, -0.5), "--replan", status=2).err
    assert "give --replan" in offtake("publish", edit_end("plan.xlsx", "Plan", *key, 600), status=2).err
    assert (run_statuses(), sql("SELECT * FROM pinned")) == ([("planned", True)], [])
    assert "Pinned: 3#OS B05." in offtake("publish", edit_end("plan.xlsx", "3#OS", *key, -30), "--replan").out
    assert own(current_rows("room-week"), key)[-1].end_h == pytest.approx(own(old, key)[-1].end_h - 0.5)
    assert "3#OS" in offtake("pins").out
    offtake("run", "--at", "2026-06-02T00:00")
    assert own(current_rows("room-week"), key)[-1].end_h == pytest.approx(own(old, key)[-1].end_h - 24.5)
    assert [outcome.reason for outcome in own(stored(3).deviations, key)] == ["pinned"]
    assert replay(sample("room-week"), joined(sample("room-week"), [stored(2), stored(3)])).violations == ()
    offtake("withdraw")
    assert sql("SELECT count(*) FROM pinned") != [(0,)]
    assert "Run 1, for 2026-06-01 00:00+00:00, is current again" in offtake("withdraw").out
    assert (current_rows("room-week"), sql("SELECT * FROM pinned")) == (old, [])
    assert "run 1<" in Path("reports/room-week/current.html").read_text()
    assert [line.split()[4:-1] for line in offtake("runs").out.splitlines()[2:]] == [
        ["planned", "current"],
        ["planned", "by", "hand", "withdrawn"],
        ["planned", "withdrawn"],
    ]


@pytest.mark.parametrize("suffix", ["xlsx", "csv", "json"])
def test_an_unedited_export_verifies_against_its_line_and_publishes(offtake, suffix):
    offtake("import", CASE_PATHS["winter"])
    offtake("run", "--at", "start")
    offtake("run", "--at", "2026-01-12T20:07:33")
    offtake("export", "plan", "--out", path := f"plan.{suffix}")
    old = current_rows("winter")
    assert "is legal" in offtake("verify", path, "--line", "winter").out
    assert "is legal" in offtake("verify", "winter", path).out
    assert "Nothing was edited" in offtake("publish", path).out
    assert (current_rows("winter"), run_statuses()[-1]) == (old, ("planned", True))


def test_a_deleted_operation_stays_out_until_its_pin_is_lifted(offtake):
    planned(offtake, "room-3day")
    offtake("export", "plan", "--out", "plan.csv")
    Path("plan.csv").write_text(
        "".join(row for row in Path("plan.csv").read_text().splitlines(True) if not row.startswith("4#OS,B04"))
    )
    offtake("publish", "plan.csv", "--replan")
    offtake("run", "--at", "2026-06-01T05:00")
    assert own(current_rows("room-3day"), ("4#OS", "B04")) == []
    offtake("unpin", "4#OS", "B03", status=2)
    offtake("unpin", "4#OS", "B04")
    offtake("run", "--at", "2026-06-01T06:00")
    assert own(current_rows("room-3day"), ("4#OS", "B04"))


def test_a_publication_that_is_killed_leaves_neither_plan_nor_pins(offtake, engine_url):
    old = planned(offtake, "room-3day")
    with stalled("publication", "publish", edit_end("plan.xlsx", "Plan", "2#OS", "B02", -60), "--replan") as process:
        process.kill()
    assert (current_rows("room-3day"), sql("SELECT * FROM pinned")) == (old, [])


def test_one_demand_changes_alone_with_merge_and_without_it_the_loss_is_named(offtake, engine_url):
    planned(offtake, "room-3day")
    sql("UPDATE station_demands SET latest_at = '2026-06-04T00:00:00+00:00'")
    Path("one.csv").write_text("station,batch,volume_m3\n3#OS,B03,500\n")
    warning = "drops the demands that it leaves out: 3#OS B01 (running, so the next plan stops it), 3#OS B04."
    assert warning in offtake("import", "one.csv", "--line", "room-3day", "--dry-run").out
    assert "drops" not in offtake("import", "one.csv", "--line", "room-3day", "--merge").out
    assert sql("SELECT count(latest_at), sum(volume_m3) FROM station_demands") == [(10, 19343 - 108)]
    Path("injections.csv").write_text("batch,product,volume_m3\nB06,jet A-1,900\nB05,95# gasoline,4000\n")
    offtake("import", "injections.csv", "--line", "room-3day", "--merge")
    assert sql("SELECT batch, volume_m3 FROM injections ORDER BY pumping_order")[-2:] == [("B05", 4000), ("B06", 900)]


def test_a_mistyped_line_is_pointed_out_and_can_be_removed(offtake, engine_url):
    planned(offtake, "winter")
    assert "'wintr' is a new line, beside 'winter'" in offtake("import", CASE_PATHS["winter"], "--line", "wintr").out
    offtake("status", "--at", "start", status=1)
    offtake("remove", "--line", "wintr", status=2)
    offtake("remove", "--line", "wintr", "--yes")
    offtake("status", "--at", "start")
    assert "unknown_line" not in offtake("check", "--at", "start").out
    offtake("remove", "--line", "winter", "--yes")
    assert (run_statuses(), "winter" in offtake("runs", "--line", "winter").out) == ([("planned", False)], True)
    assert "out of service" in offtake("run", "--line", "winter", status=2).err
    offtake("import", CASE_PATHS["winter"])
    offtake("run", "--at", "start")


@pytest.mark.parametrize("name", ["line.xlsx", "line.json"])
def test_importing_the_export_of_a_running_line_is_harmless_or_asks(offtake, name):
    planned(offtake, "winter")
    before = sql("SELECT starts_at FROM lines"), sql("SELECT * FROM station_demands")
    offtake("export", "inputs", "--at", "2026-01-13T08:00", "--out", name)
    assert "Nothing changed" in offtake("import", name).out
    sql("UPDATE stations SET priority = 9 WHERE station = '1#OS'")
    assert "--restart" in offtake("import", name, status=2).err
    assert (sql("SELECT starts_at FROM lines"), sql("SELECT * FROM station_demands")) == before
    offtake("import", name, "--restart")
    assert sql("SELECT starts_at FROM lines") != before[0]


def test_the_template_takes_a_days_readings(offtake):
    offtake("export", "inputs", "--template", "--out", "line.xlsx")
    offtake("import", "line.xlsx")
    book = openpyxl.load_workbook("line.xlsx")
    assert "Tank gauges" in book.sheetnames
    header = next(row for row in book["Metered deliveries"].iter_rows() if row[1].value == "Station")
    for cell, value in zip(header, ("2030-01-01 06:00", "1#OS", "B02", 120), strict=False):
        cell.offset(1, 0).value = value
    book.save("line.xlsx")
    offtake("import", "line.xlsx", "--line", "my-line", "--sheet", "Metered deliveries")
    assert sql("SELECT station, delivered_m3 FROM metered_deliveries") == [("1#OS", 120)]


def test_bi_tools_get_a_copy_that_they_can_read_without_writing(offtake, monkeypatch):
    monkeypatch.setenv("OFFTAKE_BI_COPY", "shared/bi.db")
    offtake("import", case_file("winter"))
    offtake("run", "--at", "start")
    reader = sqlite3.connect("file:shared/bi.db?mode=ro", uri=True, isolation_level=None)
    current = "SELECT count(*) FROM bi_runs WHERE is_current"
    assert reader.execute(current).fetchall() == [(1,)]
    offtake("withdraw")
    assert reader.execute(current).fetchall() == [(0,)]
    assert [path.name for path in Path("shared").iterdir()] == ["bi.db"]


def test_an_edit_of_the_source_is_published_and_can_be_taken_back(offtake):
    planned(offtake, "product-3day")
    book = openpyxl.load_workbook("plan.xlsx")
    first = next(row for row in book["IS"].iter_rows() if row[0].value == "IS")
    first[5].value = rate_m3h = first[5].value + 10
    book.save("edited.xlsx")
    assert "give --replan" in offtake("publish", "edited.xlsx", status=2).err
    assert "The source's rates are not pinned" in offtake("publish", "edited.xlsx", "--replan").out
    at_start = "SELECT rate_m3h FROM bi_injection_plan WHERE is_current AND start_h = 0"
    assert sql(at_start) == [(rate_m3h,)]
    assert ("IS", "moved") in {(change.station, change.kind) for change in stored(2).changes}
    offtake("withdraw")
    assert sql(at_start) == [(rate_m3h - 10,)]


def test_an_edit_on_the_sheet_orders_is_refused(offtake):
    def edited(change):
        book = openpyxl.load_workbook("plan.xlsx")
        change(book["Orders"], next(row for row in book["Orders"].iter_rows() if row[2].value == "Stop"))
        book.save("edited.xlsx")
        return "edited.xlsx"

    planned(offtake, "winter")
    for change, told in (
        (lambda _, row: setattr(row[0], "value", row[0].value - timedelta(minutes=5)), "was edited"),
        (lambda _, row: setattr(row[6], "value", row[6].value - 50), "was edited"),
        (lambda _, row: setattr(row[0], "value", "later"), "'later'"),
        (lambda sheet, row: sheet.delete_rows(row[0].row), "was deleted"),
    ):
        message = offtake("publish", edited(change), status=2).err
        assert told in message and "--sheet Plan" in message
    assert "Nothing was edited" in offtake("publish", "edited.xlsx", "--sheet", "Plan").out


def test_the_sheet_plan_saved_as_it_is_shown_is_the_same_plan(offtake):
    def shown(value):
        if isinstance(value, datetime):
            return f"{value:%a %Y-%m-%d %H:%M:%S}"
        return f"{value:,.1f}" if isinstance(value, float | int) else value

    old = planned(offtake, "winter")
    with Path("plan.csv").open("w", newline="") as file:
        csv.writer(file).writerows(map(shown, row) for row in openpyxl.load_workbook("plan.xlsx")["Plan"].values)
    assert "Nothing was edited" in offtake("publish", "plan.csv").out
    assert set(current_rows("winter")) == set(old)


def test_batches_are_edited_in_the_workbook_and_made_firm(offtake):
    write_case(STOCKED, "case.json")
    offtake("import", "case.json")
    offtake("run", "--at", "start")
    offtake("export", "plan", "--out", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    next(row for row in book["Batches"].iter_rows() if row[0].value == "P001")[2].value = 1700
    book.save("edited.xlsx")
    assert "Now firm: P001." in offtake("publish", "edited.xlsx", "--replan").out
    assert "P002" in offtake("firm", "--through", "P002").out
    assert "firm already" in offtake("firm", "--through", "P002").out
    assert sql("SELECT batch, volume_m3 FROM injections ORDER BY pumping_order")[:2] == [("X", 1000), ("P001", 1700)]
