"""Bringing in files, and starting a line."""

import os
import re
from html import unescape
from io import BytesIO
from pathlib import Path

import pytest

from flows.desk.files import uploads
from flows.desk.files.remedies import FIELDS, Remedies
from sched_io.files.options import ReadOptions, option
from sched_io.service.planning import check
from tests.database.lines import Site, at

OUTAGE = b"Depot,From,To\nA,02/03/2026 08:00,02/03/2026 12:00\n"
DEMANDS = b"station,batch,volume_m3\nA,X,450\n"


@pytest.fixture
def site(desk, sqlite_url):
    return Site(sqlite_url)


def kept(desk):
    return [path for path in Path(desk.app.extensions["uploads"].name).rglob("*") if path.is_file()]


def send(client, content, name="demands.csv", url="/line/hand/files", **form):
    return client.post(url, data={"files": (BytesIO(content), name), **form}, follow_redirects=True)


def press(client, shown, do="import", **form):
    hidden = {n: unescape(v) for n, v in re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', shown.text)}
    return client.post(shown.request.path, data={"mode": "merge", **hidden, "do": do, **form}, follow_redirects=True)


def volumes(site):
    return sorted(row["volume_m3"] for row in site.db.rows("hand", "station_demands"))


def test_a_refusal_is_settled_on_the_page_and_the_preview_is_what_is_imported(site, desk, page):
    files = {"停输.csv": OUTAGE, "demands.csv": DEMANDS}
    page.goto("/line/hand/files")
    page.set_input_files("[type=file]", [{"name": n, "mimeType": "text/csv", "buffer": b} for n, b in files.items()])
    page.click("button:text-is('Preview')")
    assert "停输.csv row 2" in page.inner_text(".message.error")
    page.click("button:text-is('Date order: dmy')")
    assert "added: 1, changed: 1, removed: 0" in page.inner_text(".verdict")
    page.check("[value=replace]")
    page.wait_for_url("**mode=replace*")
    assert "A Y: volume_m3 1,500" in page.locator(".message.warning").first.inner_text()
    assert volumes(site) == [500, 800, 1500]

    site.load("station_demands", ("A", "X", 500), ("A", "Y", 1500), ("A", "Z", 70))
    page.click("button:text-is('Import')")
    assert "have changed since the preview" in page.inner_text("[role=alert]")
    assert "removed: 2" in page.inner_text(".verdict")
    assert volumes(site) == [70, 500, 800, 1500]
    page.click("button:text-is('Import')")
    page.wait_for_selector(".message.ok")
    assert volumes(site) == [450, 800]
    assert [row["from_at"] for row in site.db.rows("hand", "outages")] == [at(32)]
    assert kept(desk) == []


def test_a_line_starts_from_the_template_or_an_example_and_overwrites_none(desk, page, tmp_path):
    database = desk.service.database
    page.goto("/new")
    page.fill("#template [name=name]", "西部/管线")
    with page.expect_download() as download:
        page.click("text=Download it to fill in")
    download.value.save_as(path := tmp_path / download.value.suggested_filename)
    page.click("text=Create it as it stands")
    page.wait_for_url("**/runs")

    page.goto("/new")
    page.set_input_files("[type=file]", path)
    page.click("button:text-is('Preview')")
    assert "There is a line '西部/管线' already" in page.inner_text(".message.error")
    page.fill("[name=name]", "own")
    page.keyboard.press("Enter")
    page.click("text=Create the line")
    page.wait_for_url("**/line/own/runs")

    page.goto("/new")
    page.check("[value=winter]")
    page.fill("#example [name=name]", "own")
    page.click("#example button")
    assert "already" in page.inner_text(".message.error")
    page.fill("#example [name=name]", "")
    page.click("#example button")
    page.wait_for_url("**/line/winter/runs")
    assert database.lines() == ["own", "winter", "西部/管线"]
    assert database.rows("own", "weekly_sales") == database.rows("西部/管线", "weekly_sales") != []
    assert database.line_row("winter")["starts_at"] == desk.clock.now
    assert not check(desk.service, "own", desk.clock.now).blocked


def test_a_line_that_is_out_of_service_is_not_overwritten(site, client):
    site.db.remove("hand", site.service.act())
    assert client.post("/new", data={"way": "template", "name": "hand"}).status_code == 400
    assert volumes(site) == [500, 800, 1500]


def test_a_choice_that_was_not_previewed_is_not_imported_and_a_what_if_stores_nothing(site, client):
    shown = send(client, DEMANDS)
    assert "You have changed how the files are read" in press(client, shown, mode="replace").text
    assert "/what-if/" in press(client, shown, "try").request.path
    assert volumes(site) == [500, 800, 1500]
    assert "no longer here" in press(client, shown).text


def test_a_reading_that_came_after_the_preview_is_not_replaced_unseen(site, client):
    shown = send(client, b"measured_at,batch,injected_m3\n2026-03-01 06:00,X,600\n", "meter.csv")
    site.load("metered_injections", (at(6), "X", 590))
    assert "have changed since the preview" in press(client, shown).text
    assert [row["injected_m3"] for row in site.db.rows("hand", "metered_injections")] == [590]


def test_the_preview_says_what_a_run_would_set_aside(site, client):
    site.load("tanks", ("A", "petrol", 2000, 100, 0))
    shown = send(client, b"Gauged,Depot,Product,Stock (m3)\n2026-03-01 06:00,A,petrol,15000\n", "dips.csv")
    assert "the tank holds 2,000 m3" in shown.text


def test_the_downloaded_workbook_brings_no_change(site, client):
    site.load("outages", ("A", at(500), None))
    assert "nothing would change" in send(client, client.get("/line/hand/inputs.xlsx").data, "hand.xlsx").text


def test_uploads_stay_in_a_private_folder_for_a_while(site, desk, client):
    shown = send(client, b" ", "../../<b>" + "长" * 200 + ".csv")
    [path] = kept(desk)
    assert (path.name[:4], path.suffix, path.parents[2].stat().st_mode & 0o077) == ("_b_长", ".csv", 0)
    assert "the file is empty" in shown.text and str(path.parents[2]) not in shown.text
    os.utime(path.parents[1], (0, path.stat().st_mtime - uploads.KEPT_S - 1))
    assert "no longer here" in client.get(shown.request.path, follow_redirects=True).text
    assert kept(desk) == []


def test_each_flag_is_a_field_and_each_value_that_a_message_suggests_a_button():
    assert FIELDS.keys() > vars(ReadOptions()).keys()
    remedies, unit = Remedies({}), option("unit", "Dip's level", "1000 bbl")
    told = remedies.reworded([f"add {unit}, --table sales, or --column HEADER=COLUMN. Or choose one with --sheet now"])
    assert told == [
        "add “Unit: Dip's level=1000 bbl”, “Table: sales”, or “Column: HEADER=COLUMN”. Or choose one with “Sheet” now"
    ]
    assert list(remedies.buttons) == ["unit=Dip's level=1000 bbl", "table=sales"]
    assert remedies.named == {"unit", "table", "column", "sheet"}
