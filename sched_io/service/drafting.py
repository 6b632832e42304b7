"""A what-if that is kept: changes of the inputs that are not made yet, and the plan that they would give."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from typing import Any

from sched_io.database.drafts import SavedDraft
from sched_io.service.context import Service
from sched_run.inputs.changes import Edit
from sched_run.inputs.declaration import Row

KIND = "what_if"


def add_edit(service: Service, edit: Edit, title: str, draft: SavedDraft | None = None) -> SavedDraft:
    """Begin a draft with an edit, or add one to a draft, whose plan then goes. Raises `InputError` and `Overtaken`."""
    drafts, step = service.database.drafts, {"title": title, "edit": _written(edit)}
    service.database.edit_inputs(edit, dry_run=True)
    if draft is None:
        return drafts.create(edit.given.line, KIND, title, {"steps": [step]}, service.act())
    return drafts.save(draft.draft_id, draft.version, {"steps": [*draft.document["steps"], step]}, service.act())


def _written(edit: Edit) -> dict[str, Any]:
    def tables(rows_of: Mapping[str, Sequence[Row]]) -> dict[str, list[Row]]:
        return {name: [{key: _cell(value) for key, value in row.items()} for row in rows_of[name]] for name in rows_of}

    values = {one.name: getattr(edit, one.name) for one in fields(Edit)}
    values["given"] = {name: edit.given.rows(name) for name in edit.given.tables}
    return {name: tables(value) if isinstance(value, Mapping) else value for name, value in values.items()}


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return {"instant": value.isoformat()}
    return value if isinstance(value, str | int | float | None) else str(value)
