"""Phrases that the findings share."""

from collections.abc import Collection
from datetime import UTC, datetime

from sched_core.times import show
from sched_run.inputs.tables import TABLES, Row
from sched_run.results import Finding, Severity
from sched_run.wording import join, quote, shorten

_LISTED = 8
#: A bad row of any other table blocks the run: a plan made without it could open a valve that must stay shut.
_SET_ASIDE = {"station_demands", "in_progress", *(table.name for table in TABLES.values() if table.measured)}


def row_finding(check_name: str, table: str, row: Row, problem: str, severity: Severity | None = None) -> Finding:
    """A finding about one row, named by its key. Unless told, the table decides the severity."""
    severity = severity or ("error" if table in _SET_ASIDE else "blocking")
    values = [row[column] for column in TABLES[table].key if row[column] is not None]
    key = " ".join(show(value, UTC) if isinstance(value, datetime) else shorten(str(value)) for value in values)
    place = f"{table}, {key}" if key else table
    effect = " The row is set aside." if severity == "error" else ""
    station, batch = (row[name] if isinstance(row.get(name), str) else None for name in ("station", "batch"))
    return Finding(check_name, severity, f"{place}: {problem}.{effect}", station, batch)


def no_such(kind: str, name: str, known: Collection[str]) -> str:
    """That a name is unknown, and which ones there are."""
    names = list(known)
    listed = join(names or ["none"]) if len(names) <= _LISTED else f"{names[0]} to {names[-1]}"
    same = [other for other in names if other.casefold() == name.strip().casefold()]
    guess = f", so perhaps {quote(same[0])} is meant" if same else ""
    return f"no {kind} {quote(name)}; the line has {listed}{guess}"
