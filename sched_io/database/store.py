"""The database as the flows see it. Each method is one transaction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sched_core import Case, InputError, Offload
from sched_io.database import desk, importing, input_rows, migrate, outbox, publishing, reading, snapshots
from sched_io.database.connection import Connector
from sched_io.database.outbox import Drafter, Outbox
from sched_io.database.schema import runs
from sched_run.carry.history import CarryState, Snapshot
from sched_run.inputs.convert import inputs_from_case
from sched_run.inputs.tables import LineInputs
from sched_run.quality.unusual import Asked
from sched_run.results import RunRecord

if TYPE_CHECKING:
    import pandas as pd


class Database:
    """An Offtake database, on SQLite or PostgreSQL. It keeps no connection open, and threads may share it.

    Parameters
    ----------
    url
        A SQLAlchemy URL. Nothing that this class says or stores holds its password.

    Raises
    ------
    InputError
        If the URL cannot be read. The methods raise `DatabaseError`, or `DatabaseUnavailable` if a retry may help.
    """

    def __init__(self, url: str) -> None:
        self._connector = Connector(url)
        self.location = self._connector.location
        self.outbox = Outbox(self._connector)

    def upgrade(self) -> None:
        """Create the schema, or bring it up to date. Cheap if it already is."""
        migrate.upgrade(self._connector)

    def lines(self) -> list[str]:
        """The lines' names, in alphabetical order."""
        with self._connector.reading() as connection:
            return input_rows.line_names(connection)

    def require_line(self, line: str) -> None:
        """Raise an `InputError` that lists the lines, unless this is one of them."""
        with self._connector.reading() as connection:
            input_rows.require_line(connection, line)

    def inputs(self, line: str) -> LineInputs | None:
        """A line's tables as they are stored, or None if there is no such line."""
        with self._connector.reading() as connection:
            return input_rows.read_inputs(connection, line) if line in input_rows.line_names(connection) else None

    def asked_before(self, line: str) -> tuple[Asked, ...]:
        """The demands of the line's recent plans."""
        with self._connector.reading() as connection:
            return snapshots.read_asked(connection, line)

    def import_tables(
        self,
        line: str,
        tables: Mapping[str, pd.DataFrame],
        *,
        whole_line: bool,
        dry_run: bool = False,
        merge: bool = False,
    ) -> list[importing.TableChange]:
        """Import frames: all of them or, on any error, none. Importing the same again writes nothing.

        Parameters
        ----------
        line
            The line. It must exist, unless ``tables`` has its ``lines`` row.
        tables
            Frames by table name, as sched_run.inputs.tables declares them.
        whole_line
            Replace everything but the measurements. Otherwise each table replaces the rows of its scope.
        dry_run
            Only say what would change.
        merge
            Keep the rows that the frames do not name.

        Returns
        -------
        list of TableChange
            One for each table that has rows to compare.
        """
        transaction = self._connector.reading() if dry_run else self._connector.writing(f"import of line {line}")
        with transaction as connection:
            return importing.import_tables(
                connection, LineInputs(line, tables), whole_line=whole_line, dry_run=dry_run, merge=merge
            )

    def import_case(self, case: Case) -> list[importing.TableChange]:
        """Import a case as a whole line. Without ``starts_at`` it keeps the stored line's start, or starts now."""
        stored = None if case.starts_at else self.inputs(case.name)
        start = stored.rows("lines")[0]["starts_at"] if stored else None
        inputs = inputs_from_case(case, start if isinstance(start, datetime) else None)
        return self.import_tables(case.name, inputs.tables, whole_line=True)

    def line_lock(self, line: str) -> AbstractContextManager[None]:
        """Wait for any other run of the line, and keep the next one out. Hold it from `start_run` to `publish`."""
        return self._connector.lock(f"run of line {line}")

    def start_run(self, line: str, as_of: datetime) -> int:
        """Record that a run has begun, and mark the line's dead runs failed. Returns the run's id."""
        with self._connector.writing(f"runs of line {line}") as connection:
            input_rows.require_line(connection, line)
            return publishing.start(connection, line, _in_utc(as_of))

    def snapshot(self, line: str, as_of: datetime) -> Snapshot:
        """Everything that a run for this instant reads, as it was at one moment."""
        with self._connector.reading() as connection:
            return snapshots.read_snapshot(connection, line, _in_utc(as_of))

    def publish(
        self,
        run_id: int,
        record: RunRecord,
        state: CarryState | None,
        drafter: Drafter | None = None,
        pinned: Sequence[Offload] | None = None,
    ) -> RunRecord:
        """End a run with its result, planned or not, and with its digest if there is a drafter. Safe to retry.

        Readers see all of it or none. A plan becomes current unless the line has one for a later instant. Returns the
        record as stored. A plan made by hand comes with the pins that it brings, and is not retried.
        """
        rows = publishing.rows_of(record, state)
        with self._connector.writing(f"runs of line {record.line}") as connection:
            is_current = publishing.publish(connection, run_id, record, rows, state.settled if state else frozenset())
            stored = replace(record, run_id=run_id, is_current=is_current)
            if pinned is not None:
                desk.pin(connection, run_id, record.line, record.as_of, pinned)
            if drafter:
                outbox.queue(connection, stored, drafter)
        return stored

    def fail_run(self, run_id: int, message: str, drafter: Drafter | None = None) -> RunRecord:
        """End a run that met an error, with its digest if there is a drafter. One that has ended stays as it is."""
        storable = self._connector.scrub(message).replace("\0", "").encode(errors="replace").decode()
        with self._connector.writing(f"runs of line {self.run(run_id).line}") as connection:
            publishing.fail(connection, run_id, storable)
            stored = reading.require_run(connection, run_id)
            if drafter:
                outbox.queue(connection, stored, drafter)
        return stored

    def withdraw(self, line: str, at: datetime) -> int:
        """Take the current plan back from this instant on, with its pins. Returns its run. Hold the line's lock."""
        with self._connector.writing(f"runs of line {line}") as connection:
            return desk.require_current(desk.withdraw(connection, line, _in_utc(at)), line)

    def remove(self, line: str) -> None:
        """Take a line out of service. Hold its lock."""
        with self._connector.writing(f"runs of line {line}") as connection:
            input_rows.require_line(connection, line)
            desk.remove(connection, line)

    def unpin(self, line: str, keys: Sequence[tuple[str, str]] | None) -> int:
        """Lift the pins of these operations, or all. Returns how many rows went."""
        with self._connector.writing(f"import of line {line}") as connection:
            return len(desk.replace_pins(connection, line, keys))

    def history(self, lines: Sequence[str] | None, count: int) -> Sequence[Any]:
        """The latest runs."""
        with self._connector.reading() as connection:
            return reading.read_history(connection, lines, count)

    def copy_to(self, path: Path) -> None:
        """Replace a file with a copy of a SQLite database, which can be read without the right to write."""
        self._connector.copy_to(path)

    def run(self, run_id: int) -> RunRecord:
        """A stored run."""
        with self._connector.reading() as connection:
            return reading.require_run(connection, run_id)

    def current_run(self, line: str) -> RunRecord | None:
        """The run that made the line's current plan, or None if it has no plan yet."""
        with self._connector.reading() as connection:
            input_rows.require_line(connection, line)
            return reading.read_run(connection, runs.c.line == line, runs.c.is_current)

    def status(self) -> list[reading.LineStatus]:
        """Each line's current plan and last run."""
        with self._connector.reading() as connection:
            return reading.read_status(connection)


def _in_utc(instant: datetime) -> datetime:
    if instant.utcoffset() is None:
        raise InputError(f"the time {instant.isoformat()} has no offset from UTC; add one, such as +08:00")
    return instant.astimezone(UTC)
