"""The addresses of the lines, of a run's plan and of its files."""

from functools import partial
from typing import Any

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue

from flows.desk.plans.body import open_alerts, plan_body
from flows.desk.plans.downloads import download, file_name
from flows.desk.plans.standing import standings, steps_after
from flows.desk.web import instant, known_line, service, tell
from flows.instants import span_of
from sched_core import InputError
from sched_core.case.wording import quote
from sched_io.files import write_case
from sched_io.files.inputs_workbook import write_inputs_workbook
from sched_io.report.clock import Clock
from sched_io.report.export import PLAN_WRITERS
from sched_io.report.lettering import counted
from sched_io.report.page import report_page
from sched_run.results import RunRecord

pages = Blueprint("plans", __name__)

_RUN = f"/line/<name:line>/run/<int(max={2**31 - 1}):run_id>"
_WORST_FIRST = {"failing": 0, "attention": 1, "ok": 2}
_FIELDS = {"--from: ": "From: ", "--hours: ": "Hours: ", "--station: ": "Station: "}


@pages.get("/")
def lines() -> ResponseReturnValue:
    """Each line's health, and what to do next."""
    return render_template(
        "plans/lines.html", lines=sorted(standings(), key=lambda one: _WORST_FIRST[one.health.health])
    )


@pages.get("/line/<name:line>/")
def show(line: str) -> ResponseReturnValue:
    """How the line stands, and its plan in force."""
    return _current_page(known_line(line))


def _current_page(line: str, **body: Any) -> str:
    record, [standing] = service().database.current_run(line), standings(line)
    shown = {"line": line, "run": record, "standing": standing, "fault": body.get("fault")}
    if record is None:
        return render_template("plans/show.html", alerts=open_alerts(line), **shown)
    clock = Clock(record.as_of, record.zone)
    return render_template("plans/show.html", clock=clock, body=plan_body(record, **body), **shown)


@pages.get(_RUN)
def run(line: str, run_id: int) -> ResponseReturnValue:
    """Any stored run: a proposal, an old plan, or one that made none."""
    return _run_page(_stored(line, run_id))


def _run_page(record: RunRecord, **body: Any) -> str:
    shown = {"line": record.line, "run": record, "clock": Clock(record.as_of, record.zone)}
    steps = steps_after(record.line, record.run_id, record.outcome)
    return render_template("plans/run.html", steps=steps, body=plan_body(record, **body), **shown)


def _stored(line: str, run_id: int) -> RunRecord:
    known_line(line)
    try:
        record = service().database.run(run_id)
    except InputError:
        record = None
    if record is None or record.line != line:
        abort(404, f"Line {quote(line)} has no run {run_id}. Its page Runs lists those that it has.")
    return record


@pages.get(f"{_RUN}/report")
def report(line: str, run_id: int) -> ResponseReturnValue:
    """As ``offtake report`` writes it: whole, of one station, or for some hours."""
    record, asked = _stored(line, run_id), request.args
    since, hours = asked.get("from", "").strip(), asked.get("hours", "").strip()
    try:
        if hours and asked.get("hours", type=float) is None:
            raise InputError(f"--hours: {quote(hours)} is no number; give one such as 12, or leave it empty")
        is_cut = (since or hours) and record.plan
        span = span_of(record, since, float(hours) if hours else None, service().clock()) if is_cut else None
        return report_page(record, station=asked.get("station") or None, span=span)
    except InputError as error:
        here = url_for("plans.run", line=line, run_id=run_id)
        return _run_page(record, part="downloads", path=here, fault=_worded(error)), 400


@pages.get(f"{_RUN}/plan")
def plan_file(line: str, run_id: int) -> ResponseReturnValue:
    """As ``offtake export plan`` writes it. The name of a plan that is not in force says so."""
    record, station, suffix = _stored(line, run_id), request.args.get("station") or None, _suffix(*PLAN_WRITERS)
    name = file_name(
        "plan", line, station, f"run {run_id}", None if record.is_current else "not in force", suffix=suffix
    )
    try:
        return download(name, lambda path: PLAN_WRITERS[suffix](record, path, station))
    except InputError as error:
        raise InputError(_worded(error)) from None


@pages.get("/line/<name:line>/case")
def case_file(line: str) -> ResponseReturnValue:
    """As ``offtake export inputs`` writes it."""
    from sched_io.service.exporting import case_to_solve, editable_inputs  # the checks take seconds to load

    line, suffix = known_line(line), _suffix(".xlsx", ".json")
    try:
        case, set_aside = case_to_solve(service(), line, instant(line, request.args.get("as_of")))
    except InputError as error:
        return _current_page(line, part="downloads", path=url_for("plans.show", line=line), fault=str(error)), 400
    if set_aside:
        told = f"The case that you downloaded leaves out the rows of {counted(len(set_aside), 'error')}:"
        tell("\n".join([told, *(finding.message for finding in set_aside)]), "warning")
    name = file_name("inputs", line, suffix=suffix)
    if suffix == ".json":
        return download(name, partial(write_case, case))
    return download(name, lambda path: write_inputs_workbook(case, path, editable_inputs(service(), case)))


def _suffix(*known: str) -> str:
    if (suffix := f".{request.args.get('format', 'xlsx')}") not in known:
        abort(404, f"There is no such format. Choose one of {', '.join(known)}.")
    return suffix


def _worded(error: InputError) -> str:
    """With the field's name in place of the command's option."""
    text = str(error)
    return next(
        (field + text.removeprefix(option) for option, field in _FIELDS.items() if text.startswith(option)), text
    )
