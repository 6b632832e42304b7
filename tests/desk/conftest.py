"""The real desk on a database of its own, and a real browser."""

import threading
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import pytest
from flask import Flask
from waitress.server import create_server

from flows.desk.app import create_app
from sched_io.database import Database
from sched_io.service.context import Service
from sched_io.settings import load_settings
from tests.report.browser import CHROMIUM, shared_browser
from tests.report.conftest import need


@dataclass
class Clock:
    """Set ``now`` to move it."""

    now: datetime = datetime(2026, 6, 1, tzinfo=UTC)

    def __call__(self):
        return self.now


@dataclass
class Desk:
    service: Service
    app: Flask
    url: str
    clock: Clock


@pytest.fixture
def desk_service(tmp_path, sqlite_url, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFTAKE_DATABASE_URL", sqlite_url)
    settings = load_settings().model_copy(update={"report_dir": "", "advice_time_limit_s": 0})
    (database := Database(sqlite_url)).upgrade()
    return Service(settings, database, "tester", Clock())


@pytest.fixture
def desk(desk_service):
    app = create_app(desk_service)
    server = create_server(app, host="127.0.0.1", port=0, asyncore_loop_timeout=0.05)
    threading.Thread(target=server.run, daemon=True).start()
    yield Desk(replace(desk_service), app, f"http://127.0.0.1:{server.effective_port}", desk_service.clock)
    server.trigger.pull_trigger(lambda: [channel.close() for channel in list(server._map.values())])
    server.task_dispatcher.shutdown()


@pytest.fixture
def client(desk):
    return desk.app.test_client()


@pytest.fixture
def desk_browser():
    need(CHROMIUM, "chromium")
    return shared_browser()


@pytest.fixture
def page(desk_browser, desk):
    """A tab whose paths are the desk's. A script's error, or a request to anywhere else, fails the test."""
    context, faults = desk_browser.new_context(base_url=desk.url, viewport={"width": 1366, "height": 900}), []
    tab = context.new_page()
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
    tab.on("request", lambda sent: sent.url.startswith((desk.url, "data:", "blob:")) or faults.append(sent.url))
    yield tab
    context.close()
    assert not faults
