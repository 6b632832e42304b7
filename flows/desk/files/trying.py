"""Where new inputs lead on to: a what-if, or the line's first run."""

from flask import request
from flask.typing import ResponseReturnValue

from flows.desk import what_ifs
from flows.desk.web import back, service, tell
from sched_io.service.drafting import KIND
from sched_run.inputs.changes import Edit


def drafts_of(line: str) -> list[tuple[int, str]]:
    """The what-ifs that a change may be added to."""
    return [(draft.draft_id, draft.title) for draft in service().database.drafts.of_line(line, KIND)]


def try_out(line: str, edit: Edit, title: str) -> ResponseReturnValue:
    """Add an edit to the what-if that the form names, or else to a new one."""
    if (chosen := request.form.get("draft", type=int)) is not None and chosen not in dict(drafts_of(line)):
        tell("That what-if has been discarded or adopted meanwhile, so this is a new one.", "warning")
        chosen = None
    return back("what_ifs.draft", line=line, draft_id=what_ifs.add_to_draft(line, edit, title, chosen))


def to_the_run(line: str) -> ResponseReturnValue:
    """For a line that has just been created."""
    tell(f"The line {line} is created. Run it here, or first change it under Inputs.")
    return back("runs.show", line=line)
