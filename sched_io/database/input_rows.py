"""Read the input tables, whatever they hold."""

import sqlalchemy as sa

from sched_core import InputError
from sched_core.wording import join, quote
from sched_io.database import schema
from sched_run.inputs.declaration import Row, Table
from sched_run.inputs.tables import TABLES, LineInputs
from sched_run.inputs.values import parse_or_keep

_LISTED = 10


def line_names(connection: sa.Connection) -> list[str]:
    """The lines that are in service, in alphabetical order."""
    names = set(connection.scalars(sa.select(schema.inputs["lines"].c.line))) - _removed(connection)
    return sorted(name for name in names if isinstance(name, str) and name.strip())


def _removed(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(schema.removed_lines.c.line)))


def require_line(connection: sa.Connection, line: str) -> None:
    """Raise an `InputError` that lists the lines, unless this is one of them."""
    names = line_names(connection)
    if line in _removed(connection):
        raise InputError(f"line {quote(line)} is out of service; to bring it back, import the whole line")
    if line not in names:
        shown = [quote(name) for name in names[:_LISTED]] + (
            [f"{len(names) - _LISTED} more"] if names[_LISTED:] else []
        )
        remedy = f"it has {join(shown)}" if names else "it has none yet, so import a whole line first"
        raise InputError(f"no line {quote(line)} in the database; {remedy}")


def read_rows(connection: sa.Connection, table: Table, line: str) -> dict[int, Row]:
    """A line's rows by id, in the order in which they were written. A cell that cannot be read is left as it is."""
    stored = schema.inputs[table.name]
    # Times are fetched as text: a driver raises on one that it cannot convert, such as 'infinity'.
    cells = [sa.cast(stored.c[c.name], sa.Text) if c.kind == "instant" else sa.column(c.name) for c in table.columns]
    query = sa.select(stored.c.id, *cells).where(stored.c.line == line).order_by(stored.c.id)
    return {
        row[0]: {column.name: parse_or_keep(column, raw) for column, raw in zip(table.columns, row[1:], strict=True)}
        for row in connection.execute(query)
    }


def read_inputs(connection: sa.Connection, line: str) -> LineInputs:
    """All of a line's tables."""
    frames = {name: table.frame(read_rows(connection, table, line).values()) for name, table in TABLES.items()}
    return LineInputs(line, frames)


def read_strays(connection: sa.Connection) -> tuple[tuple[str, str | None, int], ...]:
    """``(table, line, rows)`` for the rows that no run would ever read, as they name no known line."""
    lines = {*line_names(connection), *_removed(connection)}
    counts = (
        sa.select(sa.literal(name), t.c.line, sa.func.count()).group_by(t.c.line) for name, t in schema.inputs.items()
    )
    strays = [
        (table, None if line is None else str(line), rows)
        for table, line, rows in connection.execute(sa.union_all(*counts))
        if line not in lines
    ]
    return tuple(sorted(strays, key=str))
