import os

import pytest

from sched_run.quality import suites
from tests.postgres import PostgresServer, find_binaries


@pytest.fixture(scope="session")
def postgres():
    """One real server for the session. A test that stops it starts it again."""
    if find_binaries() is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing("PostgreSQL is not installed; on Debian: apt-get install postgresql")
    with PostgresServer() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.server)])
def database_url(request, tmp_path):
    """The URL of an empty database, on each engine in turn."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'offtake.db'}"
    return request.getfixturevalue("postgres").create_database()


@pytest.fixture
def sqlite_url(tmp_path):
    """The URL of an empty SQLite database, for what does not depend on the engine."""
    return f"sqlite:///{tmp_path / 'offtake.db'}"


@pytest.fixture(scope="session", autouse=True)
def verdicts():
    """Great Expectations judges each distinct frame once. Hundreds of tests send it the same line, at 0.3 s a time."""
    known, judge = {}, suites._validation

    def judge_once(*question):
        key = repr(question)
        if key not in known:
            known[key] = judge(*question)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(suites, "_validation", judge_once)
        yield known


#: A test that uses one of these, directly or through another fixture, needs a server or a browser.
_SERVER_FIXTURES = {"postgres", "shared_server", "tab"}


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """Mark the tests that `make quick` leaves out for their fixtures."""
    for item in items:
        if _SERVER_FIXTURES & set(item.fixturenames):
            item.add_marker("server")
