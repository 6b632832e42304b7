"""Publishing, and what happens when runs meet each other or a fault."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest
import sqlalchemy as sa

from sched_io.database import DatabaseError, DatabaseUnavailable, LineStatus
from sched_run.outcomes import outcomes
from sched_run.steps import prepare
from tests.database.lines import HAND, HAND_PLAN, START, Site, at, from_hour, names, rests


@pytest.fixture
def site(database_url):
    return Site(database_url)


@contextmanager
def before_statement(fragment, action):
    """Call the action once, just before any engine runs a statement with this text in it."""
    waiting = [action]

    def hook(_connection, _cursor, statement, *_rest):
        if fragment in statement and waiting:
            waiting.pop()()

    sa.event.listen(sa.Engine, "before_cursor_execute", hook)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", hook)
    assert not waiting


def statuses(site):
    return [
        (status, bool(current))
        for status, current in site.sql("SELECT status, is_current FROM bi_runs ORDER BY run_id")
    ]


def current_rows(site):
    return site.sql("SELECT run_id, count(*) FROM bi_offloading_plan WHERE is_current GROUP BY run_id")


def test_a_run_reads_back_as_it_was_published(site):
    assert (site.db.current_run("hand"), site.db.status()) == (None, [LineStatus("hand")])
    site.run(0, HAND_PLAN)
    published = site.run(30, from_hour(HAND_PLAN[:2], 30))
    assert site.db.current_run("hand") == site.db.run(2) == published
    assert (published.previous_run_id, [change.kind for change in published.changes]) == (1, ["dropped"])
    [status] = site.db.status()
    assert (status.plan_run_id, status.plan_as_of, status.plan_ends_at) == (2, at(30), at(100))
    assert (status.due_deviation_m3, status.last_status) == (pytest.approx(800), "planned")


def test_runs_without_a_plan_leave_the_current_one(site):
    site.run(0, HAND_PLAN)
    site.db.publish(site.db.start_run("hand", at(1)), outcomes(site.check(1), "too narrow"), None)
    failed = site.db.fail_run(site.db.start_run("hand", at(2)), f"broke\0 on {site.url}")
    site.run(500)
    assert statuses(site) == [("planned", True), ("no_plan", False), ("failed", False), ("blocked", False)]
    assert (site.db.run(2).message, site.db.run(2).case.horizon_h) == ("too narrow", 99)
    assert failed.message == f"broke on {sa.make_url(site.url)}", "a URL prints with its password hidden"
    assert site.db.fail_run(1, "too late").status == "planned"


def test_an_earlier_instant_neither_displaces_a_later_plan_nor_changes_the_past(site):
    site.run(0, HAND_PLAN)
    site.run(30, "same")
    expected = site.check(45).case
    assert not site.run(15, ()).is_current
    assert statuses(site) == [("planned", False), ("planned", True), ("planned", False)]
    assert site.check(45).case == expected


def test_running_an_instant_again_replaces_its_plan(site):
    site.run(0, HAND_PLAN)
    first = site.run(30, "same")
    again = site.run(30, [replace(first.plan.offloads[0], end_h=10)])
    assert (again.case, again.previous_run_id, again.is_current) == (first.case, first.run_id, True)
    assert [account.delivered_m3 for account in site.check(45).accounts] == [500, 1000, 0]


def test_publishing_again_after_a_lost_answer_adds_nothing(site):
    run_id, result = site.db.start_run("hand", START), site.prepare(0, HAND_PLAN)
    assert site.db.publish(run_id, *result) == site.db.publish(run_id, *result)
    assert current_rows(site) == [(1, 3)]


def test_readers_see_the_old_plan_until_the_new_one_is_whole(site):
    site.run(0, HAND_PLAN)
    seen = []
    with before_statement("INSERT INTO segment_flows", lambda: seen.extend(current_rows(site))):
        site.run(30, "same")
    assert (seen, current_rows(site)) == ([(1, 3)], [(2, 2)])


def test_an_edit_during_the_pull_does_not_tear_the_snapshot(site):
    def edit():
        site.sql("UPDATE injections SET batch = 'W' WHERE batch = 'Y'")
        site.sql("UPDATE station_demands SET batch = 'W' WHERE batch = 'Y'")

    with before_statement("FROM station_demands", edit):
        snapshot = site.db.snapshot("hand", START)
    assert prepare(snapshot).case == HAND
    assert "A W" in rests(site.check().case)


def test_two_runs_at_once_take_turns(site):
    site.run(0, HAND_PLAN)
    with ThreadPoolExecutor(2) as pool:
        records = list(pool.map(lambda _: site.run(30, "same"), range(2)))
    assert statuses(site) == [("planned", False), ("planned", False), ("planned", True)]
    assert sorted(record.previous_run_id for record in records) == [1, 2]


def test_a_line_waits_only_for_its_own_runs(site):
    other, waited = Site(site.url, replace(HAND, name="other")), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        with site.db.line_lock("hand"):
            live = site.db.start_run("hand", START)
            waiting = pool.submit(lambda: (site.run(0, HAND_PLAN), waited.set()))
            assert other.run(0, HAND_PLAN).is_current
            assert (waited.is_set(), site.db.run(live).status) == (False, "running")
            site.db.publish(live, *site.prepare(0, HAND_PLAN))
        waiting.result()
    assert statuses(site) == [("planned", False), ("planned", True), ("planned", True)]


KILLED_WHILE_PUBLISHING = """
import os, pickle, signal, sys
import sqlalchemy as sa
from sched_io.database import Database

url, record, state = pickle.load(sys.stdin.buffer)

@sa.event.listens_for(sa.Engine, "before_cursor_execute")
def die(connection, cursor, statement, *rest):
    if "INSERT INTO segment_flows" in statement:
        os.kill(os.getpid(), signal.SIGKILL)

db = Database(url)
with db.line_lock(record.line):
    db.publish(db.start_run(record.line, record.as_of), record, state)
"""


def test_the_run_after_a_killed_one_succeeds_and_marks_it_failed(site):
    site.run(0, HAND_PLAN)
    work = pickle.dumps((site.url, *site.prepare(30, "same")))
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_PUBLISHING], input=work, check=False).returncode == -9
    assert (statuses(site), current_rows(site)) == ([("planned", True), ("running", False)], [(1, 3)])
    assert names(site.run(30, "same")) == ["run_died"]
    assert statuses(site) == [("planned", False), ("failed", False), ("planned", True)]
    assert names(site.check(31)) == []


def test_a_restart_in_mid_publish_keeps_the_old_plan_and_a_retry_succeeds(postgres):
    site = Site(postgres.create_database())
    site.run(0, HAND_PLAN)
    with site.db.line_lock("hand"):
        run_id, result = site.db.start_run("hand", at(30)), site.prepare(30, "same")
        with before_statement("INSERT INTO segment_flows", postgres.restart), pytest.raises(DatabaseUnavailable):
            site.db.publish(run_id, *result)
        assert current_rows(site) == [(1, 3)]
        assert site.db.publish(run_id, *result).is_current


def test_a_run_that_lost_its_lock_and_was_overtaken_publishes_nothing(postgres):
    site = Site(postgres.create_database())
    with site.db.line_lock("hand"):
        run_id, result = site.db.start_run("hand", START), site.prepare(0, HAND_PLAN[:1])
        postgres.restart()
        site.run(0, HAND_PLAN)
        with pytest.raises(DatabaseError, match="another run took over"):
            site.db.publish(run_id, *result)
    assert (statuses(site), current_rows(site)) == ([("failed", False), ("planned", True)], [(2, 3)])
