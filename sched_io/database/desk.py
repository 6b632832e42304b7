"""What a scheduler does to a line by hand: pins, taking a plan back, and taking the line out of service."""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime

import sqlalchemy as sa

from sched_core import InputError, Offload
from sched_core.times import instant_at
from sched_io.database import schema
from sched_io.database.documents import Pin, PinsBrought, document_rows, read_documents
from sched_io.database.input_rows import read_rows
from sched_io.database.schema import removed_lines, run_documents, runs
from sched_run.carry.history import Key
from sched_run.inputs.tables import TABLES

_PINNED = schema.inputs["pinned"]


def replace_pins(
    connection: sa.Connection, line: str, keys: Collection[Key] | None, new: Sequence[Pin] = ()
) -> list[Pin]:
    """Replace the rows of these operations, or of all. Returns the old ones that could be read."""
    stored = read_rows(connection, TABLES["pinned"], line)
    old = {n: row for n, row in stored.items() if keys is None or (row["station"], row["batch"]) in keys}
    connection.execute(_PINNED.delete().where(_PINNED.c.id.in_(old)))
    if new:
        connection.execute(_PINNED.insert(), [pin._asdict() | {"line": line} for pin in new])
    kinds = (str, str, datetime, datetime, float)
    return [Pin(**row) for row in old.values() if all(map(isinstance, row.values(), kinds))]


def pin(connection: sa.Connection, run_id: int, line: str, as_of: datetime, rows: Sequence[Offload]) -> None:
    """Store the pins that a run brings, and with the run those that they replace."""
    new = [Pin(r.station, r.batch, instant_at(as_of, r.start_h), instant_at(as_of, r.end_h), r.rate_m3h) for r in rows]
    keys = sorted({(row.station, row.batch) for row in rows})
    [document] = document_rows({"pins": PinsBrought(tuple(keys), tuple(replace_pins(connection, line, keys, new)))})
    connection.execute(run_documents.insert().values(**document, run_id=run_id, row_index=-1))


def withdraw(connection: sa.Connection, line: str, at: datetime, restore: bool = True) -> int | None:
    """End the current plan, and make the one before it current. Returns the withdrawn run, if there was one.

    The plan stays in force until ``at``. If that is outside its hours, it never was.
    """
    of_line = runs.c.line == line
    if (current := connection.execute(sa.select(runs).where(of_line, runs.c.is_current)).first()) is None:
        return None
    earlier = sa.select(runs.c.run_id).where(
        of_line, runs.c.took_effect, runs.c.withdrawn_at.is_(None), ~runs.c.is_current
    )
    restored = (
        connection.scalar(earlier.order_by(runs.c.as_of.desc(), runs.c.run_id.desc()).limit(1)) if restore else None
    )
    was_in_force = current.as_of < at and (at < current.ends_at or not restore)
    ended = {"is_current": False, "withdrawn_at": at, "took_effect": was_in_force, "restored_run_id": restored}
    connection.execute(runs.update().where(runs.c.run_id == current.run_id).values(ended))
    connection.execute(runs.update().where(runs.c.run_id == restored).values(is_current=True))
    if restore and (brought := read_documents(connection, current.run_id, ["pins"]).get("pins")):
        replace_pins(connection, line, brought.keys, brought.replaced)
    return int(current.run_id)


def remove(connection: sa.Connection, line: str) -> None:
    """Take a line out of service. Its rows and its runs stay, and importing the whole line brings it back."""
    now = datetime.now(UTC)
    withdraw(connection, line, now, restore=False)
    connection.execute(removed_lines.insert().values(line=line, removed_at=now))


def require_current(run_id: int | None, line: str) -> int:
    """The run, or an `InputError` for a line without a plan."""
    if run_id is None:
        raise InputError(f"Line {line} has no current plan; make one with offtake run")
    return run_id
