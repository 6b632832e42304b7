"""What-ifs: drafts that touch nothing in force."""

from flask import Blueprint, abort

from flows.desk.web import service
from sched_io.database.drafts import SavedDraft
from sched_io.service import drafting
from sched_run.inputs.changes import Edit

pages = Blueprint("what_ifs", __name__)


def add_to_draft(line: str, edit: Edit, title: str, draft_id: int | None = None) -> int:
    """Keep an edit as a new what-if, or as one more change of a draft. The page ``what_ifs.draft`` shows it."""
    return drafting.add_edit(service(), edit, title, _known_draft(line, draft_id) if draft_id else None).draft_id


def _known_draft(line: str, draft_id: int) -> SavedDraft:
    draft = service().database.drafts.get(draft_id)
    if draft is None or (draft.line, draft.kind) != (line, drafting.KIND):
        abort(404, "This what-if has been discarded or adopted.")
    return draft


@pages.get("/line/<name:line>/what-if/<int:draft_id>")
def draft(line: str, draft_id: int) -> str:
    """A draft."""
    return str(_known_draft(line, draft_id).draft_id)
