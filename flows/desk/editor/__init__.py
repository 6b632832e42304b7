"""Editing the current plan by hand. One page shows the draft, and takes every change."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from flows.desk.editor import forms
from flows.desk.editor.sheet import Sheet
from flows.desk.jobs import Busy, jobs
from flows.desk.web import back, known_line, service, tell
from sched_core import InputError
from sched_core.case.wording import join_few
from sched_io.database import Overtaken
from sched_io.service import editing
from sched_io.service.editing import Session

pages = Blueprint("editor", __name__)

_SHOWN = "from_h", "to_h", "tanks", "op"  #: what a change keeps of the page's address
_NAMED = 12


@pages.get("/line/<name:line>/edit")
def show(line: str) -> ResponseReturnValue:
    """The person's draft, or the current plan."""
    return _page(known_line(line))


def _page(line: str, error: Exception | None = None) -> str:
    own = service()
    if own.database.in_force_since(line) is None:
        return render_template("editor/empty.html", line=line)
    session = editing.session_of(own, line)
    sheet = Sheet(session, editing.judged(own, session.current))
    going = [job for job in jobs().going(line, subject=own.actor) if job.kind in ("replan", "publish")]
    facts = {"sheet": sheet, "charts": sheet.charts(), "error": error, "going": going}
    facts["proposal"] = own.database.proposal(line) if session.is_edited else None
    facts["ended"] = None if error else jobs().get(request.args.get("job", ""))
    return render_template("editor/show.html", line=line, wrong=getattr(error, "field", None), **facts)


@pages.post("/line/<name:line>/edit")
def change(line: str) -> ResponseReturnValue:
    """Do what the form's ``do`` says. A refusal is the same page, with what was typed."""
    known_line(line)
    try:
        session = editing.session_of(service(), line, request.form.get("run", type=forms.run_id))
        editing.require_version(session, request.form.get("version", ""))
        return _do(session, request.form.get("do", ""))
    except Busy as busy:
        return back("runs.job", job=busy.job.id)
    except (InputError, Overtaken) as error:
        return _page(line, error), 400 if isinstance(error, InputError) else 409


def _do(session: Session, what: str) -> ResponseReturnValue:
    own, shown = service(), {name: request.args[name] for name in _SHOWN if name in request.args}
    if what in ("replan", "publish"):
        return _start(session, what, shown)
    if step := {"undo": editing.undo, "redo": editing.redo, "discard": editing.discard}.get(what):
        step(own, session)
    elif what == "carry":
        if lost := editing.carry_over(own, session):
            tell(f"Left out, as they are past or no longer in the plan: {join_few(lost, _NAMED)}.", "warning")
    else:
        taken = editing.taken_names(editing.judged(own, session.current)) if what == "insert" else frozenset()
        editor = editing.editor_of(session.base, session.hand, taken)
        title, hand, key = forms.change(editor, what)
        if not hand.is_as(session.hand):
            editing.add_step(own, session, title, hand)
        shown |= {"op": forms.name_of(key)} if key else {}
    return back("editor.show", line=session.line, **shown)


def _start(session: Session, kind: str, shown: dict[str, str]) -> ResponseReturnValue:
    own, line = service(), session.line
    editing.require_current(session)
    if kind == "publish":
        if not editing.verdict_on(session.base, session.hand, editing.judged(own, session.current)).is_legal:
            raise InputError("Nothing was published, as the plan is not legal.")
        if not session.is_edited:
            raise InputError("Nothing was published, as nothing is edited.")
    title, work = {
        "replan": ("Planning the rest around your edits", editing.plan_the_rest),
        "publish": ("Publishing your edits", editing.publish),
    }[kind]
    job = jobs().get(jobs().start(line, kind, title, work, line, session.version, subject=own.actor))
    assert job is not None
    job.then = back("editor.show", line=line, job=job.id, **shown).location
    return back("runs.job", job=job.id)
