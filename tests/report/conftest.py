import os

import pytest

from sched_io.report import write_report
from tests.carry.sites import DailySite
from tests.database.lines import Site
from tests.report.browser import CHROMIUM, shared_browser


def need(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="module")
def tab():
    """A browser tab, and a list of all the requests, console messages, errors and dialogs that come from it."""
    need(CHROMIUM, "chromium")
    with shared_browser().new_page() as page:
        noise = []
        page.on("request", lambda request: noise.append(request.url))
        page.on("console", lambda message: noise.append(message.text))
        page.on("pageerror", lambda error: noise.append(str(error)))
        page.on("dialog", lambda dialog: (noise.append(dialog.message), dialog.dismiss()))
        yield page, noise


@pytest.fixture
def show(tab, tmp_path):
    """Write a record's report and open it. In the end the browser must have done nothing but load that file."""
    page, noise = tab
    path = tmp_path / "report.html"
    noise.clear()
    page.emulate_media(media="null")
    page.set_viewport_size({"width": 1280, "height": 900})

    def show(record):
        write_report(record, path)
        page.goto(path.as_uri())
        return page

    yield show
    assert set(noise) == {path.as_uri()}


@pytest.fixture(autouse=True)
def no_advice(monkeypatch):
    """Looking for what to inject instead solves the case again."""
    monkeypatch.setattr(DailySite, "SETTINGS", Site.SETTINGS)
