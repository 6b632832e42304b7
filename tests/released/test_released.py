"""What a release wrote opens whole. Each folder here was written by the release that it is named for."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from sched_core import replay
from sched_io.database import Database, migrate, schema
from sched_io.database.connection import Connector
from sched_io.files import case_to_dict, plan_to_dict, read_case, read_plan
from sched_io.files.intake import read_inputs
from sched_io.report import write_report
from sched_run.steps import prepare
from tests.database.lines import Site, at

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/case.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_its_case_and_its_plan(release):
    case, plan = read_case(release / "case.json"), read_plan(release / "plan.json")
    assert case_to_dict(case) == json.loads((release / "case.json").read_text())
    assert plan_to_dict(plan).items() >= json.loads((release / "plan.json").read_text()).items()
    assert replay(case, plan.offloads, plan.injection_rates).violations == ()


def test_its_workbook(release, sqlite_url):
    case, database = read_case(release / "case.json"), Database(sqlite_url)
    database.upgrade()
    intake = read_inputs(release / "inputs.xlsx", line=None, stored=database.inputs)
    database.import_tables(intake.line, intake.tables, whole_line=intake.whole_line)
    assert prepare(database.snapshot(case.name, case.starts_at)).case == case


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


def test_its_views_only_gain_columns_at_the_end(release, tmp_path):
    engine = restored(release, tmp_path / "old.db")
    before = rows_of_views(engine)
    Database(str(engine.url)).upgrade()
    after = rows_of_views(engine)
    assert before["bi_offloading_plan"]
    for view, rows in before.items():
        assert [new[: len(old)] for old, new in zip(rows, after[view], strict=True)] == rows


def test_its_database_goes_on(release, database_url, tmp_path):
    """The rows are copied into the release's revision of the schema, so that PostgreSQL is tried too."""
    with restored(release, tmp_path / "old.db").connect() as old:
        migrate.upgrade(Connector(database_url), old.scalar(sa.text(f"SELECT * FROM {migrate.VERSION_TABLE}")))
        with sa.create_engine(database_url, poolclass=sa.NullPool).begin() as new:
            for table in (table for table in schema.metadata.sorted_tables if sa.inspect(old).has_table(table.name)):
                serials = ("id", "run_id") if table is schema.runs else ("id",)
                names = [column["name"] for column in sa.inspect(old).get_columns(table.name)]
                query = sa.select(*(table.c[name] for name in names if name not in serials))
                if rows := old.execute(query).mappings().all():
                    new.execute(table.insert(), [dict(row) for row in rows])
    site = Site(database_url, read_case(release / "case.json"))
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
