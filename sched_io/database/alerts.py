"""A line's alerts across its runs: each is opened once, and cleared by the first plan in force without it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from sched_io.database import schema
from sched_io.database.outputs.lines import MISHAPS
from sched_run.results import Finding

UNKNOWN_TAG = "unknown_alert_tag"
OWN_CHECKS = (*MISHAPS, UNKNOWN_TAG)  #: of Offtake's own doings, and so cleared by no plan

_ALERTS = schema.outputs["alerts"]
_SUBJECT = "check_name", "station", "product", "batch"


def note(connection: sa.Connection, line: str, seen: Sequence[Finding], at: datetime, *, clears: bool) -> None:
    """Open the alerts that are new, and bring the others up to date. With ``clears``, those not seen have gone.

    An alert whose figures have changed is still the same one.
    """
    standing = {row.id: row for row in connection.execute(_open(line))}
    by_fingerprint = {row.fingerprint: alert_id for alert_id, row in standing.items()}
    ids = [by_fingerprint.pop(finding.fingerprint, None) for finding in seen]
    by_subject: dict[tuple[Any, ...], list[int]] = {}
    for alert_id in (alert_id for alert_id in standing if alert_id not in ids):
        by_subject.setdefault(_subject(standing[alert_id]), []).append(alert_id)
    for finding, known in zip(seen, ids, strict=True):
        values = {name: getattr(finding, name) for name in (*_SUBJECT, "severity", "message", "due_at", "fingerprint")}
        alike = by_subject.get(_subject(finding), [])
        if same := known or (alike.pop(0) if alike else None):
            connection.execute(_ALERTS.update().where(_ALERTS.c.id == same).values(values))
        else:
            connection.execute(_ALERTS.insert().values(**values, line=line, opened_at=at))
    for row in (standing[alert_id] for unseen in by_subject.values() for alert_id in unseen):
        if clears and row.check_name not in OWN_CHECKS:
            _clear(connection, row, at)


def clear(connection: sa.Connection, line: str, check_name: str, at: datetime) -> None:
    """Clear the line's open alerts of one check."""
    for row in connection.execute(_open(line).where(_ALERTS.c.check_name == check_name)).all():
        _clear(connection, row, at)


def read_open(connection: sa.Connection, line: str, check_names: Sequence[str]) -> list[Finding]:
    """The line's open alerts of these checks."""
    rows = connection.execute(_open(line).where(_ALERTS.c.check_name.in_(check_names)))
    return [Finding(row.check_name, row.severity, row.message) for row in rows]


def read_all_open(connection: sa.Connection, line: str) -> Sequence[Any]:
    """The line's rows of bi_alerts that are not cleared, oldest first."""
    return connection.execute(_open(line)).all()


def _open(line: str) -> sa.Select[*tuple[Any, ...]]:
    return _ALERTS.select().where(_ALERTS.c.line == line, _ALERTS.c.cleared_at.is_(None)).order_by(_ALERTS.c.id)


def _subject(alert: object) -> tuple[Any, ...]:
    return tuple(getattr(alert, name) for name in _SUBJECT)


def _clear(connection: sa.Connection, row: sa.Row[*tuple[Any, ...]], at: datetime) -> None:
    # A hand edit counts from the instant of the plan that it edits, which may be before the alert.
    connection.execute(_ALERTS.update().where(_ALERTS.c.id == row.id).values(cleared_at=max(at, row.opened_at)))
