"""The refinery's programme of the line in records.py, wherever it is shown."""

from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest

from sched_core import Batch, BatchSize, InjectionRate, InputError
from sched_io.files.hand_plan import read_hand_plan
from sched_io.programme import Interface, Need, Slot, programme
from sched_io.report import write_report
from sched_io.report.export import write_plan_csv, write_plan_json, write_plan_workbook
from sched_io.report.scene import Scene
from sched_run.results import SlateChange
from tests.files.helpers import AWKWARD_NAMES, edit, renamed
from tests.report.browser import layout_faults
from tests.report.records import PUMPED, ROWS, SLATE, SLATED, record_of

RESIZED = SlateChange("resized", "P001", "petrol", SLATED.starts_at, 200, None, 150, "Mid would run 40 m3 short.")
RECORD = record_of(SLATED, ROWS[:1], injections=SLATE, slate_changes=(RESIZED,), previous_run_id=6)


def test_each_batch_has_its_hours_what_must_be_made_for_it_and_its_interface():
    assert programme(SLATED, RECORD.plan) == (
        Slot("B", "diesel", 100, True, 0, 2, 100, None, Interface("A", "petrol", True, 30, None)),
        Slot("P001", "petrol", 200, False, 2, 7, 200, Need(100, 3, 6), Interface("B", "diesel", True, 70, None)),
        Slot("P002", "diesel", 300, False, 7, None, 150, None, Interface("P001", "petrol", True, 30, None)),
    )


def test_a_batch_waits_for_a_shutdown_and_takes_the_stock_that_earlier_ones_left():
    tanks = (replace(SLATED.tanks[1], level_m3=130, settle_h=2),)
    slate = (SLATE[0], Batch("P001", "petrol", 150), Batch("P002", "diesel", 200), Batch("P003", "petrol", 100))
    slots = programme(replace(SLATED, tanks=tanks), replace(RECORD.plan, injections=slate))
    assert [(slot.start_h, slot.end_h) for slot in slots] == [(0, 2), (2, 5), (6, 10), (None, None)]
    # Petrol has no tank. 30 m3 of diesel is left, which lasts for 0.6 h.
    assert [slot.need for slot in slots] == [None, Need(150, 2, 5), Need(170, pytest.approx(4.6), 8), None]


def test_an_interface_that_is_still_on_its_way_has_the_mixed_volume_that_it_would_arrive_with():
    case = replace(PUMPED, batch_sizes=(BatchSize("petrol", 100, 9000),), injections=PUMPED.injections[:2])
    whole = record_of(case, (), injections=PUMPED.injections)
    arrived = {one.batch: one.volume_m3 for one in Scene.of(whole).mixing.mixtures if one.station == "T"}
    slots = programme(replace(case, horizon_h=55, injection_rates=(InjectionRate(0, 100),)), whole.plan)
    assert {slot.batch: slot.interface.mixed_m3 for slot in slots[1:]} == pytest.approx(arrived)


def test_the_report_has_the_programme_and_tells_proposed_batches_from_firm_ones(show):
    page = show(RECORD)

    def rows(table):
        return [" ".join(text.split()) for text in page.locator(f"{table} tbody tr").all_inner_texts()]

    assert rows("#batches") == [
        "B diesel 100 firm Mon 1 Jun 08:00 Mon 1 Jun 10:00 in stock",
        "P001 petrol 200 proposed Mon 1 Jun 10:00 Mon 1 Jun 15:00 100 Mon 1 Jun 11:00 Mon 1 Jun 14:00",
        "P002 diesel 300 proposed Mon 1 Jun 15:00 after the plan in stock",
    ]
    assert [row.split()[-1] for row in rows("#interfaces")] == ["(30)", "70", "30"]
    text = " ".join(page.inner_text("#programme").split())
    assert all(part in text for part in ("150 m³ still to pump", "cost 100", "not estimated", "Mid would run 40"))
    assert page.inner_text("#slate-changed").startswith("Batches: P001 resized.")
    framed = page.locator("#diagram .picture .proposal title").all_text_contents()
    assert [tip.split()[0] for tip in framed] == ["P001", "P002"]
    assert layout_faults(page) == []


def test_only_the_source_is_shown_the_programme_and_not_the_reasons_that_name_depots(tmp_path):
    def page(station):
        write_report(RECORD, tmp_path / "page.html", station=station)
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    assert 'id="programme"' not in page("Mid")
    assert 'id="slate-changes"' in page("Inlet")
    assert "Mid would" not in page("Inlet")


def read(path, record=RECORD, notes=None):
    plan, note = record.plan, (lambda _: None) if notes is None else notes.append
    return read_hand_plan(path, record.case, on_note=note, exported=plan.offloads, exported_injections=plan.injections)


@pytest.mark.parametrize(
    ("write", "name", "slate"),
    [(write_plan_workbook, "p.xlsx", SLATE), (write_plan_json, "p.json", SLATE), (write_plan_csv, "p.csv", ())],
)
def test_an_untouched_export_reads_back_as_it_was(tmp_path, write, name, slate):
    write(RECORD, tmp_path / name)
    assert read(tmp_path / name, notes=(notes := [])) == (ROWS[:1], (), slate, False)
    assert notes == []


@pytest.mark.parametrize("depot", ["Batches", "Mid"])
def test_names_stay_text_in_the_sheet_of_batches(tmp_path, depot):
    case = renamed(SLATED, {"Mid": depot, "petrol": AWKWARD_NAMES[0], "B": "007"})
    slate = (*case.injections, Batch("Total", AWKWARD_NAMES[0], 200), Batch("-1", "diesel", 300))
    record = record_of(case, (replace(ROWS[0], station=depot),), injections=slate)
    write_plan_workbook(record, tmp_path / "p.xlsx")
    assert read(tmp_path / "p.xlsx", record) == (record.plan.offloads, (), slate, False)


def test_the_sheet_of_batches_can_be_edited(tmp_path):
    write_plan_workbook(RECORD, path := tmp_path / "p.xlsx")
    *_, firm, first, _ = openpyxl.load_workbook(path)["Batches"].rows
    hours = [datetime(2026, 6, 1, hour) for hour in (10, 15, 11, 14)]
    assert [cell.value for cell in first] == ["P001", "petrol", 200, "proposed", *hours[:2], 200, 100, *hours[2:]]

    def change(book):
        book["Batches"].cell(first[0].row, 3, 250)
        book["Batches"].delete_rows(first[0].row + 1)
        book["Batches"].append([None, "Diesel", 100])

    edit(path, change)
    assert read(path).injections == (SLATE[0], Batch("P001", "petrol", 250), Batch("P003", "diesel", 100))
    edit(path, lambda book: book["Batches"].cell(firm[0].row, 3, "lots"))
    with pytest.raises(InputError, match=f"'Batches' row {firm[0].row}: Volume .* 'lots'"):
        read(path)
