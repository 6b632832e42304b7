"""Each line's health, and what it is judged by."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from sched_io.database import schema
from sched_io.database.input_rows import line_names
from sched_io.database.outputs.lines import health_query
from sched_io.database.schema import served_lines
from sched_io.database.types import Instant
from sched_run.carry.history import Feed

_FEEDS = schema.outputs["feeds"]


@dataclass(frozen=True)
class Health:
    """A row of bi_line_health."""

    health: Literal["ok", "attention", "failing"]
    reason: str
    last_run_id: int | None = None  #: the latest run for the instant of the plan in force, or a later one
    last_status: str | None = None


def note_lines(connection: sa.Connection, stale_after_h: float | None = None) -> None:
    """List the lines in service anew. If a view read `lines` itself, no feeder could replace that table."""
    known = dict(connection.execute(sa.select(served_lines.c.line, served_lines.c.stale_after_h)).all())
    names = line_names(connection)
    if gone := known.keys() - names:
        connection.execute(served_lines.delete().where(served_lines.c.line.in_(gone)))
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    for name in (name for name in names if name not in known):
        connection.execute(insert(served_lines).values(line=name).on_conflict_do_nothing())
    if stale_after_h is not None:
        connection.execute(
            served_lines.update()
            .where(served_lines.c.stale_after_h != stale_after_h)
            .values(stale_after_h=stale_after_h)
        )


def read_health(connection: sa.Connection, line: str, now: datetime, stale_after_h: float) -> Health:
    """A line's health as the view gives it, but at this instant and by this limit."""
    view = health_query(connection.dialect.name, ":now", ":limit_h")
    query = sa.text(f"SELECT health, reason, last_run_id, last_status FROM ({view}) h WHERE line = :line")
    bound = query.bindparams(sa.bindparam("now", now, Instant), line=line, limit_h=stale_after_h)
    return Health(*connection.execute(bound).first() or ("failing", "No plan is in force."))


def note_feeds(connection: sa.Connection, line: str, feeds: Sequence[Feed], at: datetime) -> None:
    """Keep what a run has found of the readings. A feed that has been silent for longer than it looks back stays."""
    for feed in feeds:
        same = _FEEDS.c.line == line, _FEEDS.c.feed == feed.feed, _FEEDS.c.station == feed.station
        connection.execute(_FEEDS.delete().where(*same))
        connection.execute(_FEEDS.insert().values(**vars(feed), line=line, checked_at=at))
