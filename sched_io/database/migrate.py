"""Create or upgrade the schema: Alembic's revisions, then the views, in one transaction."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sa

from sched_io.database import alerts, deliveries, health, publishing, reading
from sched_io.database.connection import Connector, DatabaseError, DatabaseUnavailable
from sched_io.database.outputs import OUTPUTS
from sched_io.database.outputs.lines import HEALTH, health_query
from sched_io.database.schema import runs
from sched_io.shipped import SQL_DIR
from sched_run.alerts import alerts_of

VERSION_TABLE = "offtake_version"  # not Alembic's default, which Prefect or Superset may use in the same database

_READERS_WAIT_S = 5
_ALEMBIC = threading.Lock()  # Alembic keeps its context in module globals


def revisions() -> list[str]:
    """The shipped revisions, oldest first. Their files are named for them, which saves importing Alembic."""
    return sorted(path.name.partition("_")[0] for path in (SQL_DIR / "migrations" / "versions").glob("[0-9]*.py"))


def upgrade(connector: Connector, target: str | None = None) -> None:
    """Bring the schema to a revision, by default the newest. If it is there already, nothing is written."""
    known = revisions()
    target = target or known[-1]
    with connector.reading() as connection:
        stored = _stored_revision(connection)
    if stored == target:
        # A restored backup has lost its log. Whoever may only read, or finds the file busy, goes on without.
        with suppress(DatabaseError):
            connector.use_write_ahead_log()
        return
    if stored is not None and stored not in known:
        raise DatabaseError(
            f"the database at {connector.location} has schema {stored}, from a newer Offtake than this one, "
            f"which knows up to {known[-1]}; upgrade Offtake"
        )
    from alembic import command
    from alembic.config import Config

    connector.use_write_ahead_log()
    with _ALEMBIC, _giving_way(), connector.writing("upgrade") as connection:
        if connection.dialect.name == "postgresql":
            _as_the_owner(connection)
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(SQL_DIR / "migrations").replace("%", "%%"))
        command.upgrade(config, target)
        if target == known[-1]:
            _write_views(connection)
            if stored is not None and stored < "0010":
                _fill_line_views(connection)
            if stored is not None and stored < "0015":
                publishing.fill_batches(connection)


def _as_the_owner(connection: sa.Connection) -> None:
    """New tables belong to whoever owns the old ones, not to an admin who happens to run the first command."""
    query = "SELECT set_config('role', pg_get_userbyid(relowner), true) FROM pg_class WHERE oid = to_regclass(:name)"
    connection.execute(sa.text(query), {"name": VERSION_TABLE})
    # While it waits for a lock, every other query on that table waits behind it.
    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_READERS_WAIT_S}s'")


@contextmanager
def _giving_way() -> Iterator[None]:
    try:
        yield
    except DatabaseUnavailable as error:
        if "lock timeout" not in str(error):
            raise
        raise DatabaseUnavailable(
            f"the schema was not upgraded, as another session has been reading it for over {_READERS_WAIT_S} s; "
            "end that transaction, which pg_stat_activity shows, and try again"
        ) from None


def _stored_revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(sa.select(sa.column("version_num", sa.Text)).select_from(sa.table(VERSION_TABLE)))


def _write_views(connection: sa.Connection) -> None:
    """Replacing in place keeps grants and users' own views. So a view may only gain columns, at its end."""
    for output in OUTPUTS.values():
        create = "CREATE OR REPLACE VIEW"
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {output.view}")
            create = "CREATE VIEW"
        query = health_query(connection.dialect.name) if output is HEALTH else output.query()
        connection.exec_driver_sql(f"{create} {output.view} AS\n{query}")


def _fill_line_views(connection: sa.Connection) -> None:
    """A database from before there were any gets its deliveries and its open alerts from its stored plans."""
    health.note_lines(connection)
    for line in connection.scalars(sa.select(runs.c.line).distinct()).all():
        of_line = runs.c.line == line
        if until := connection.scalar(sa.select(sa.func.max(runs.c.in_force_from)).where(of_line)):
            deliveries.assume(connection, line, until)
        if current := reading.read_run(connection, of_line, runs.c.is_current):
            alerts.note(connection, line, alerts_of(current), current.as_of, clears=False)
