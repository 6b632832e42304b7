"""A line's inputs, edited in place."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime
from html import unescape

import pytest
import sqlalchemy as sa

from sched_core import Tank
from sched_io.service import cautions
from sched_io.service.running import run_line
from sched_io.service.typed_rows import Entry, change_rows
from sched_run.inputs.tables import TABLES
from tests.database.lines import HAND, Site, at

CASE = replace(
    HAND, time_zone="Asia/Shanghai", tanks=(Tank("A", "petrol", 2000, 100, 0), Tank("B", "diesel", 3000, 200, 0))
)
SAVE = "button:text-is('Save')"


@pytest.fixture
def site(desk, sqlite_url):
    return Site(sqlite_url, CASE)


def cells(site, table, *columns):
    return [tuple(row[column] for column in columns) for row in site.db.rows("hand", table)]


def form_of(response):
    """A page's rows as a browser would send them untouched."""
    fields = re.findall(r'<input[^>]* name="(r\d+(?:\.\w+)?|was\.\w+)"[^>]* value="([^"]*)"', response.text)
    return {name: unescape(value) for name, value in fields}


def test_rows_are_changed_added_moved_and_deleted_and_the_run_goes_by_them(site, desk, page):
    page.goto("/line/hand/inputs")
    page.get_by_role("link", name="Demands", exact=True).click()
    page.get_by_label("Volume (m3), row 1").fill("400")
    page.get_by_label("Delete row 2").check()
    page.click("text=Add a row")
    for label, text in {"Station": "Q", "Batch": "x", "Volume (m3)": "-5", "Latest": "2026-03-02 08:00"}.items():
        page.get_by_label(f"{label}, row 6").fill(text)
    page.click(SAVE)
    assert "no station 'Q'" in page.locator("td", has=page.get_by_label("Station, row 4")).inner_text()
    assert "give 0 or more" in page.locator("td", has=page.get_by_label("Volume (m3), row 4")).inner_text()
    assert cells(site, "station_demands", "volume_m3") == [(500,), (1500,), (800,)]
    page.get_by_label("Station, row 4").fill("b")
    page.get_by_label("Volume (m3), row 4").fill("300")
    page.keyboard.press("Enter")
    assert "1 added, 1 changed, 1 removed" in page.inner_text(".message.ok")
    wanted = {("A", "X", 400, None), ("B", "Y", 800, None), ("B", "X", 300, at(24))}
    assert set(cells(site, "station_demands", "station", "batch", "volume_m3", "latest_at")) == wanted

    page.goto("/line/hand/inputs/injections")
    page.get_by_label("Move Z up").click()
    page.click(SAVE)
    page.wait_for_selector(".message.ok")
    case = run_line(desk.service, "hand", at(0)).record.case
    assert [batch.batch for batch in case.injections] == ["X", "Z", "Y"]
    assert sorted(demand.volume_m3 for demand in case.demands) == [300, 400, 800]


def test_the_mornings_gauges_are_one_form_and_a_check_leads_to_a_bad_row(site, desk, page):
    desk.clock.now = at(2)
    page.goto("/line/hand/inputs")
    page.click("text=Enter gauges")
    assert page.input_value("[name=measured_at]") == "2026-03-01 10:00"
    page.get_by_label("A petrol").fill("1,250")
    page.get_by_label("B diesel").fill("25000")
    page.click(SAVE)
    assert "the tank holds 3,000 m3" in page.locator("td", has=page.get_by_label("B diesel")).inner_text()
    page.check("[name=insist]")
    page.click(SAVE)
    page.wait_for_selector(".message.ok")
    assert cells(site, "tank_gauges", "measured_at", "level_m3") == [(at(2), 1250), (at(2), 25000)]

    page.goto("/line/hand/inputs")
    page.click("button:text-is('Check')")
    page.locator("li.error").get_by_text("Open Tank gauges").click()
    assert page.get_by_label("Level (m3), row 1").input_value() == "25000"
    page.get_by_label("Level (m3), row 1").fill("250")
    page.click("text=Try as a what-if")
    page.wait_for_url("**/what-if/*")
    assert cells(site, "tank_gauges", "level_m3") == [(1250,), (25000,)]

    page.goto("/line/hand/inputs")
    page.select_option("#approval", "required")
    page.fill("#frozen_h", "soon")
    page.click("text=Save the settings")
    assert "'soon' will not do" in page.inner_text(".field-error")
    assert site.db.line_settings("hand")["approval"] == "off"
    page.fill("#frozen_h", "12")
    page.click("text=Save the settings")
    page.wait_for_selector(".message.ok")
    assert site.db.line_settings("hand") == {"approval": "required", "frozen_h": "12", "learn_sales": "off"}


def test_of_two_who_change_one_row_the_second_is_told_and_keeps_what_was_typed(site, client):
    url = "/line/hand/inputs/station_demands"
    form = form_of(client.get(url))
    assert client.post(url, data=form | {"r0.volume_m3": "450"}).status_code == 303
    assert client.post(url, data=form | {"r2.volume_m3": "700"}).status_code == 303
    told = client.post(url, data=form | {"r0.latest_at": "2026-03-02 08:00", "r1.volume_m3": "1400"})
    assert "Stored now: <b>450</b>" in told.text
    assert cells(site, "station_demands", "volume_m3") == [(450,), (1500,), (700,)]
    assert client.post(url, data=form_of(told)).status_code == 303
    assert cells(site, "station_demands", "volume_m3", "latest_at") == [(450, at(24)), (1400, None), (700, None)]

    form = form_of(client.get(url))
    site.sql("DELETE FROM station_demands WHERE station = 'B'")
    told = client.post(url, data=form | {"r2.volume_m3": "650"})
    assert "deleted or replaced this row" in told.text
    client.post(url, data=form_of(told))
    assert cells(site, "station_demands", "volume_m3") == [(450,), (1400,), (650,)]

    stale = {"frozen_h": "6", "was.frozen_h": "24"}
    client.post("/line/hand/settings", data=stale | {"frozen_h": "8"})
    assert "has made it 8 meanwhile" in client.post("/line/hand/settings", data=stale).text


def test_a_feeder_between_the_look_and_the_write_is_not_overwritten(database_url, monkeypatch):
    site = Site(database_url)
    entry = Entry.of(site.db.rows("hand", "station_demands")[0], UTC)
    entry.cells["volume_m3"] = "450"

    def feed(service, edit):
        site.sql("UPDATE station_demands SET volume_m3 = 600 WHERE batch = 'X'")
        return [], []

    monkeypatch.setattr(cautions, "foreseen", feed)
    assert change_rows(site.service, "hand", "station_demands", [entry]).edit is None
    assert (entry.news, entry.cells["volume_m3"]) == ({"volume_m3": "600"}, "450")

    def feed_during_the_write(changes):
        impatient = "PRAGMA busy_timeout = 1" if site.engine.name == "sqlite" else "SET lock_timeout = 1"
        with site.engine.begin() as connection, pytest.raises(sa.exc.OperationalError, match="lock"):
            connection.exec_driver_sql(impatient)
            connection.exec_driver_sql("UPDATE station_demands SET volume_m3 = 1 WHERE batch = 'X'")

    edit = change_rows(site.service, "hand", "station_demands", [entry], dry_run=True).edit
    site.db.edit_inputs(edit, vet=feed_during_the_write)
    assert cells(site, "station_demands", "volume_m3") == [(450,), (1500,), (800,)]


def test_every_table_has_a_page_that_changes_nothing_if_it_is_saved_untouched(site, client):
    site.load("outages", ("A", at(1.23456), None))
    site.sql("UPDATE tanks SET capacity_m3 = 2000.123456789012, level_m3 = '<b>' WHERE station = 'A'")
    before = site.sql("SELECT count(*) FROM line_events")
    for name in TABLES:
        shown = client.get(f"/line/hand/inputs/{name}")
        assert (shown.status_code, '"<b>"' in shown.text) == (200, False)
        if name in ("lines", "injections", "outages", "tanks"):
            assert client.post(f"/line/hand/inputs/{name}", data=form_of(shown)).status_code == 303
    assert site.sql("SELECT count(*) FROM line_events") == before
    client.post("/line/hand/inputs/tanks", data=form_of(client.get("/line/hand/inputs/tanks")) | {"r0.level_m3": "5"})
    assert cells(site, "tanks", "capacity_m3", "level_m3")[0] == (2000.123456789012, 5)


def test_a_number_puts_a_row_in_its_place_and_one_without_goes_last(site, client):
    url, new = "/line/hand/inputs/injections", {"batch": "N", "product": "diesel", "volume_m3": "100"}
    typed = {f"r{n}.{name}": text for n in (3, 4) for name, text in new.items()}
    client.post(url, data=form_of(client.get(url)) | typed | {"r4.batch": "M", "r4.pumping_order": "2"})
    assert sorted(cells(site, "injections", "pumping_order", "batch")) == list(enumerate("XMYZN", 1))
    client.post(url, data=form_of(client.get(url)) | {"r1.pumping_order": "4"})
    assert [batch for _, batch in sorted(cells(site, "injections", "pumping_order", "batch"))] == list("XYZMN")
    assert "has such a row already" in client.post(url, data=form_of(client.get(url)) | {"r4.batch": "Y"}).text


def test_many_readings_are_filtered_and_paged_with_the_newest_first(site, client):
    site.load("tank_gauges", *((at(h), s, p, h) for h in range(60) for s, p in (("A", "petrol"), ("B", "diesel"))))
    form = form_of(client.get("/line/hand/inputs/tank_gauges?station=B&page=2"))
    shown = [json.loads(form[f"r{n}"])[1] for n in range(10)]
    assert [(row["station"], row["level_m3"]) for row in shown] == [("B", str(h)) for h in range(9, -1, -1)]


def test_a_time_that_the_clocks_show_twice_needs_its_offset(site, client):
    site.sql("UPDATE lines SET time_zone = 'Europe/Berlin'")
    url, typed = "/line/hand/inputs/outages", {"r0.station": "A", "r0.from_at": "2026-10-25 02:30"}
    assert "comes twice" in client.post(url, data=form_of(client.get(url)) | typed).text
    client.post(url, data=form_of(client.get(url)) | typed | {"r0.from_at": "2026-10-25 02:30+01:00"})
    assert cells(site, "outages", "from_at") == [(datetime(2026, 10, 25, 1, 30, tzinfo=UTC),)]
    assert form_of(client.get(url))["r0.from_at"] == "2026-10-25 02:30+01:00"
