"""A cell of an input table as text in a form, and back. Times are on the line's clocks."""

from collections.abc import Mapping
from datetime import datetime, tzinfo

from dateutil import tz

from sched_core.case.wording import no_such, quote
from sched_io.files.layouts import LAYOUTS
from sched_io.files.sheets import numbers, times
from sched_io.files.sheets.model import CellError
from sched_io.files.sheets.names import Names
from sched_run.inputs.changes import UNSTORABLE
from sched_run.inputs.declaration import Column, Table
from sched_run.inputs.instants import NO_END, NO_START
from sched_run.inputs.values import Value, parse


def cell_text(value: object, zone: tzinfo) -> str:
    """A stored value, whatever it is, on one line."""
    if value is None or value in (NO_START, NO_END):
        return ""
    if isinstance(value, datetime):
        local = value.astimezone(zone)
        clock = local if tz.datetime_ambiguous(local) else local.replace(tzinfo=None)
        return clock.isoformat(" ", "seconds" if local.second else "minutes")
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return " ".join(UNSTORABLE.sub("\ufffd", text).splitlines()).strip()


def kind_named(table: Table, column: Column) -> str | None:
    """Whether a column refers to a ``station``, a ``batch`` or a ``product`` that another table defines."""
    field = next(field for field in LAYOUTS[table.name].fields if field.name == column.name)
    return None if field.defines or (table.order and field.names == "batch") else field.names


def may_be_empty(table: Table, column: Column) -> bool:
    """An end that is left empty means until further notice, but a volume cannot be spread over that."""
    return not column.required or (column.edge == "end" and not table.prorated)


def read_cell(table: Table, column: Column, text: str, zone: tzinfo, known: Mapping[str, Names]) -> Value:
    """What was typed as the column's value, or a `CellError` with the remedy."""
    if not text:
        if not may_be_empty(table, column):
            raise CellError("this is needed; fill it in")
        return parse(column, None)
    if UNSTORABLE.search(text):
        raise CellError(f"{quote(text)} has a control character; type it again")
    raw: object = text
    if column.kind == "instant":
        if len(set(times.readings(text).values())) > 1:
            raise CellError(f"{quote(text)} could be several days; write it like 2026-07-06 08:00")
        raw = times.TimeReader([text], None, None).read(text, zone, is_end=column.edge == "end")
    elif column.kind in ("number", "integer"):
        found = numbers.readings(text)
        raw = found.get(".", found.get(",", text))  # 1,050 is as the pages show it
    elif column.name == "time_zone":
        raw = times.zone_named(text)
    elif (kind := kind_named(table, column)) and kind in known:
        if text not in known[kind]:
            raise CellError(no_such(kind, text, list(known[kind])))
        raw = known[kind].match(text)
    try:
        value = parse(column, raw)
    except ValueError as error:
        raise CellError(f"{quote(text)} will not do; give {error}") from None
    if isinstance(value, float | int) and not isinstance(value, bool):
        if column.least is not None and value < column.least:
            wanted = "more than 0" if 0 < column.least < 1 else f"{column.least:g} or more"
            raise CellError(f"{quote(text)} is too small; give {wanted}")
        if column.most is not None and value > column.most:
            raise CellError(f"{quote(text)} is too large; give at most {column.most:g}")
    return value
