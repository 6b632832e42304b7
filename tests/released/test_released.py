"""What a release wrote opens whole. Each folder here was written by the release that it is named for.

61c83bb/database.sql has three lines, and next-*.json are the cases that the release then cut from it.

    hand      runs 1 and 2 at hours 0 and 24, with a meter; 3 published by hand, which pins B Y; 4 at hour 36, followed
              until hour 42 and withdrawn; 5 at hour 48; 6 for hour 12, which is past; 7 at hour 60, blocked
    stock     runs 8 and 9, from stock and under a control room's rules, with gauges
    pressure  runs 10 and 11, with pressure limits, a free rate and demands of every kind; the other files are of run 10
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from sched_core import Batch, replay
from sched_io.database import Database, migrate, schema
from sched_io.database.connection import Connector
from sched_io.files import case_to_dict, plan_to_dict, read_case, read_plan
from sched_io.files.hand_plan import read_hand_plan
from sched_io.files.intake import read_inputs
from sched_io.report import write_report
from sched_run.inputs.changes import Edit
from sched_run.inputs.tables import LineInputs
from sched_run.outcomes import outcomes
from sched_run.steps import prepare
from tests.database.lines import Site, at, plan_of

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/case.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
FIRST, SECOND = (Path(__file__).parent / name for name in ("415cd5c", "61c83bb"))


@each_release
def test_its_case_and_its_plan(release):
    case, plan = read_case(release / "case.json"), read_plan(release / "plan.json")
    assert case_to_dict(case) == json.loads((release / "case.json").read_text())
    assert plan_to_dict(plan).items() >= json.loads((release / "plan.json").read_text()).items()
    assert replay(case, plan.offloads, plan.injection_rates).violations == ()


@each_release
def test_its_workbook(release, sqlite_url):
    case, database = read_case(release / "case.json"), Database(sqlite_url)
    database.upgrade()
    intake = read_inputs(release / "inputs.xlsx", line=None, stored=database.inputs)
    database.edit_inputs(Edit(LineInputs(intake.line, intake.tables), whole_line=intake.whole_line))
    assert prepare(database.snapshot(case.name, case.starts_at)).case == case


def test_the_plan_workbook_of_61c83bb():
    case, plan = read_case(SECOND / "case.json"), read_plan(SECOND / "plan.json")
    hand = read_hand_plan(SECOND / "plan.xlsx", case)
    assert (set(hand.offloads), hand.injection_rates) == (set(plan.offloads), plan.injection_rates)


def rows_of_views(engine):
    with engine.connect() as connection:
        views = sa.inspect(connection).get_view_names()
        return {
            view: sorted(map(tuple, connection.exec_driver_sql(f"SELECT * FROM {view}")), key=repr) for view in views
        }


def restored(release, path):
    with closing(sqlite3.connect(path)) as file:
        file.executescript((release / "database.sql").read_text(encoding="utf-8"))
    return sa.create_engine(f"sqlite:///{path}", poolclass=sa.NullPool)


@each_release
def test_its_views_only_gain_columns_at_the_end(release, tmp_path):
    engine = restored(release, tmp_path / "old.db")
    before = rows_of_views(engine)
    Database(str(engine.url)).upgrade()
    after = rows_of_views(engine)
    assert before["bi_offloading_plan"]
    for view, rows in before.items():
        assert [new[: len(old)] for old, new in zip(rows, after[view], strict=True)] == rows


def test_a_plan_in_force_gains_its_batches(tmp_path):
    engine = restored(SECOND, tmp_path / "old.db")
    (database := Database(str(engine.url))).upgrade()
    with engine.connect() as connection:
        for line in ("hand", "stock", "pressure"):
            query = "SELECT batch, product, volume_m3 FROM bi_batches WHERE is_current AND is_firm AND line = ?"
            found = connection.exec_driver_sql(f"{query} ORDER BY position", (line,))
            assert tuple(Batch(*row) for row in found) == database.current_run(line).case.injections


def copy_database(release, database_url, tmp_path):
    """Copy the rows into the release's revision of the schema, so that PostgreSQL is tried too."""
    with restored(release, tmp_path / "old.db").connect() as old:
        migrate.upgrade(Connector(database_url), old.scalar(sa.text(f"SELECT * FROM {migrate.VERSION_TABLE}")))
        with sa.create_engine(database_url, poolclass=sa.NullPool).begin() as new:
            for table in (table for table in schema.metadata.sorted_tables if sa.inspect(old).has_table(table.name)):
                serials = ("run_id",) if table is schema.runs else ("id", "digest_id")
                names = [column["name"] for column in sa.inspect(old).get_columns(table.name)]
                query = sa.select(*(table.c[name] for name in names if name not in serials))
                if rows := old.execute(query).mappings().all():
                    new.execute(table.insert(), [dict(row) for row in rows])
        return rows_of_views(old.engine)


def test_the_database_of_415cd5c_goes_on(database_url, tmp_path):
    copy_database(FIRST, database_url, tmp_path)
    site = Site(database_url, read_case(FIRST / "case.json"))
    current = site.db.current_run("hand")
    assert (current.run_id, current.as_of) == (2, at(30))
    write_report(current, tmp_path / "report.html")
    again = site.run(30, "same")
    assert (again.case, again.deviations) == (current.case, current.deviations)
    columns = "batch, start_at, end_local, start_h, end_h, rate_m3h, volume_m3"
    query = f"SELECT {columns} FROM bi_injection_plan WHERE run_id = :run ORDER BY start_h"
    migrated, written = (site.sql(query, run=run_id) for run_id in (2, again.run_id))
    assert [(row[0], *row[3:]) for row in migrated] == [
        ("Y", 0, 20, 100, 2000),
        ("Z", 20, 40, 100, 2000),
        ("Z", 40, 45, 0, 0),
        ("Z", 45, 70, 80, 2000),
    ]
    assert [(*row[:3], *(round(figure, 6) for figure in row[3:])) for row in written] == migrated


def rounded(case):
    return json.loads(json.dumps(case_to_dict(case)), parse_float=lambda text: round(float(text), 4))


def test_the_database_of_61c83bb_goes_on(database_url, tmp_path):
    before = copy_database(SECOND, database_url, tmp_path)
    database = Database(database_url)
    database.upgrade()
    after = rows_of_views(sa.create_engine(database_url, poolclass=sa.NullPool))
    assert all(before.values())
    assert {view: len(after[view]) for view in before} == {view: len(rows) for view, rows in before.items()}
    assert [database.current_run(line).run_id for line in ("hand", "stock", "pressure")] == [5, 9, 11]
    history = {run.run_id: run for run in database.history(None, 20)}
    assert [run_id for run_id, run in history.items() if run.by_hand] == [3]
    assert {run_id: run.withdrawn_at for run_id, run in history.items() if run.withdrawn_at} == {4: at(42)}
    assert [run_id for run_id in history if database.run(run_id).plan is None] == [7]
    for name in ("hand-pinned", "hand", "stock", "pressure"):
        expected = read_case(SECOND / f"next-{name}.json")
        assert rounded(prepare(database.snapshot(expected.name, expected.starts_at)).case) == rounded(expected)
    checked = prepare(database.snapshot("hand", at(48)))
    with database.line_lock("hand"):
        record = outcomes(checked, plan_of(checked.case, checked.previous))
        again = database.publish(database.start_run("hand", at(48)), record, checked.state)
    assert (again.is_current, rounded(again.case)) == (True, rounded(database.run(5).case))


def test_a_plan_that_61c83bb_stored_is_reported_and_withdrawn(tmp_path):
    database = Database(str(restored(SECOND, tmp_path / "old.db").url))
    database.upgrade()
    write_report(database.current_run("pressure"), tmp_path / "report.html")
    assert database.withdraw("hand", at(50)) == 5
    assert database.current_run("hand").run_id == 3  # and not 4, which was withdrawn, or 6, which never took effect
    assert database.inputs("hand").rows("pinned")
    assert database.withdraw("hand", at(51)) == 3
    assert not database.inputs("hand").rows("pinned")
