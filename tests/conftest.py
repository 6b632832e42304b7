"""What all tests share. Whatever is costly and always comes out the same is done once in a process."""

import gc
import math
import os
import re
import shutil
from pathlib import Path

import pytest

from sched_core.search import solver
from sched_core.search.params import Params
from sched_io.database import Database
from sched_io.service import planning
from sched_run.quality import suites
from tests.postgres import PostgresServer, find_binaries
from tests.report.browser import OPEN


@pytest.fixture(scope="session")
def postgres():
    """One real server for the session. A test that stops it starts it again."""
    if find_binaries() is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing("PostgreSQL is not installed; on Debian: apt-get install postgresql")
    with PostgresServer() as server:
        yield server


@pytest.fixture(scope="session")
def postgres_template(postgres):
    """The name of a migrated database."""
    Database(url := postgres.create_database()).upgrade()
    return url.rpartition("/")[2]


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.server)])
def database_url(request, tmp_path):
    """The URL of a database with no rows, on each engine in turn. In a test marked `migrates` it has no schema."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'offtake.db'}"
    server = request.getfixturevalue("postgres")
    if request.node.get_closest_marker("migrates"):
        url = server.create_database()
    else:
        url = server.create_database(template=request.getfixturevalue("postgres_template"))
    request.addfinalizer(lambda: server.drop_database(url))
    return url


@pytest.fixture
def sqlite_url(tmp_path):
    """The URL of an empty SQLite database, for what does not depend on the engine."""
    return f"sqlite:///{tmp_path / 'offtake.db'}"


@pytest.fixture(scope="session")
def upgrade_from_template(tmp_path_factory):
    """`Database.upgrade`, but a new SQLite file starts as a copy of a migrated one."""
    upgrade, template = Database.upgrade, tmp_path_factory.mktemp("template") / "offtake.db"
    upgrade(Database(f"sqlite:///{template}"))

    def copy_and_upgrade(database):
        if (file := Path(database.location)).is_absolute() and os.access(file.parent, os.W_OK) and not file.exists():
            shutil.copyfile(template, file)
        upgrade(database)

    return copy_and_upgrade


@pytest.fixture(autouse=True)
def shortcuts(request, upgrade_from_template):
    """Searches do not polish and schemas are copied, unless the test's markers ask for the real thing."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("polished"):
            patch.setattr("sched_core.search.solver.PARAMS", Params(polishings=0))
        if not request.node.get_closest_marker("migrates"):
            patch.setattr(Database, "upgrade", upgrade_from_template)
        yield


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


@pytest.fixture(scope="session", autouse=True)
def searches():
    """A run's search is made once for each question, as its seed settles the answer. Many tests begin alike."""
    known, search = {}, planning.solve

    def search_once(case, **options):
        key = repr((case, solver.PARAMS, options | {"on_progress": None, "time_limit_s": None}))
        if key not in known or (options["time_limit_s"] or math.inf) < known[key].seconds:
            plan = search(case, **options)
            if plan.stop_reason in ("time_limit", "interrupted"):
                return plan
            known[key] = plan
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planning, "solve", search_once)
        yield


#: A test that uses one of these, directly or through another fixture, needs a server or a browser.
_SERVER_FIXTURES = {"postgres", "shared_server", "tab", "desk_browser"}
_TESTS_OF_MIGRATIONS = ("tests/database/test_schema.py", "tests/released/")
_LONG_TESTS = re.findall(r"^[^#\n].*", (Path(__file__).parents[1] / "benchmarks/long_tests.txt").read_text(), re.M)


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """Order the tests, and mark them by their fixtures and their files."""
    # The longest tests come first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: not item.nodeid.startswith("tests/flows/"))
    for item in items:
        if _SERVER_FIXTURES & set(item.fixturenames):
            item.add_marker("server")
        if any(re.search(pattern, item.nodeid) for pattern in _LONG_TESTS):
            item.add_marker("long")
            item.add_marker("polished")
        if "tab" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("browser"))
        if item.nodeid.startswith(_TESTS_OF_MIGRATIONS):
            item.add_marker("migrates")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    """One browser serves these two folders and no other: Playwright's event loop would confuse the flows' tests."""
    try:
        return (yield)
    finally:
        if nextitem is None or nextitem.path.parent.name not in ("report", "desk"):
            OPEN.close()


def pytest_configure():
    """The libraries hold a million objects, which Python would otherwise search for garbage every second or two."""
    gc.set_threshold(50_000, 10, 10)
