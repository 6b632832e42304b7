"""A line's runs: starting and watching one, deciding on a proposal, the history, and taking a plan or a pin back."""

import hashlib
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug import Response

from flows.desk import acts
from flows.desk.comparing import at_the_desk, comparison, verdict_of
from flows.desk.jobs import Busy, Job, jobs
from flows.desk.web import back, instant, known_line, service, tell
from flows.instants import NOW, START
from sched_core import InputError
from sched_io.report.clock import Clock
from sched_io.service.typed_rows import zone_of_line
from sched_run.inputs.declaration import Row
from sched_run.results import DIED, RunRecord

pages = Blueprint("runs", __name__)
pages.add_app_template_filter(at_the_desk)

RUN = "run"  #: the kind, and the subject, of a job that runs its line

_LISTED, _MOST_LISTED = 30, 3000
_MOST_FIGURES = 12
_WEEK_H, _IDLE = 168.0, timedelta(days=2)


def zone_of(line: str) -> tzinfo:
    """The line's zone."""
    return zone_of_line(service(), line)


def usual_instant(line: str, current: RunRecord | None) -> str:
    """What to plan from, as it would be typed. Now, unless the line's dates are far from today's, as an example's."""
    database, now = service().database, service().clock()
    start = database.in_force_since(line) or database.line_row(line).get("starts_at")
    if not isinstance(start, datetime):
        return NOW
    end = current.local_time(current.case.horizon_h) if current and current.case else start + timedelta(hours=_WEEK_H)
    if start <= now < end + _IDLE:
        return NOW
    return typed(start, zone_of(line)) if current else START


def typed(moment: datetime, zone: tzinfo) -> str:
    """An instant as a field takes it: with its offset only if the clocks show that time twice."""
    local = moment.astimezone(zone)
    is_twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return (local if is_twice else local.replace(tzinfo=None)).isoformat(" ", "seconds" if local.second else "minutes")


def watch(line: str, kind: str, title: str, work: Callable[..., object], *args: object, **more: Any) -> Response:
    """Start a job and lead to its page, or to that of the one that is already doing it."""
    try:
        return back("runs.job", job=jobs().start(line, kind, title, work, *args, **more))
    except Busy as busy:
        tell(str(busy), "warning")
        return back("runs.job", job=busy.job.id)


def require_no_other_run(line: str) -> None:
    """One that the schedule or a command has started would keep this one waiting, and could not be stopped here."""
    if not jobs().going(line, RUN):
        for run in service().database.history([line], 5):
            if _status(run) == "running":
                raise InputError(
                    f"Run {run.run_id} is going, started outside this desk, so nothing more was started. "
                    "Wait for it, and look at its plan first."
                )


def _status(run: Any) -> str:
    """Of a row of the history. A run that no longer gives signs of life has failed."""
    if run.status == "running" and (run.alive_until is None or run.alive_until < datetime.now(UTC)):
        return "failed"
    return "held" if run.status == "proposed" and run.is_held else str(run.status)


@pages.get("/line/<name:line>/runs")
def show(line: str, problem: str | None = None) -> ResponseReturnValue:
    """What waits, the form that starts a run, the plan in force with its pins, and the history."""
    database, last = service().database, min(max(1, request.args.get("last", _LISTED, int)), _MOST_LISTED)
    current, zone = database.current_run(known_line(line)), zone_of(line)
    history, pins = database.history([line], last + 1)[::-1], _pins(line)
    proposed = []
    if current and current.plan and current.case and current.case.batch_sizes:
        firm = current.firm | {row["batch"] for row in database.rows(line, "injections")}
        proposed = [part for part in current.plan.injections if part.batch not in firm]
    page = render_template(
        "runs/show.html",
        line=line,
        problem=problem,
        at=request.values.get("at") or usual_instant(line, current),
        zone=zone,
        when=lambda moment: Clock(moment, zone).dated(0) if _is_a_date(moment) else moment or "",
        going=jobs().going(line),
        proposal=next((run for run in history if run.status == "proposed"), None) or database.proposal(line),
        current=current,
        since=database.in_force_since(line),
        proposed=proposed,
        pins=[(key, rows, _mark(rows)) for key, rows in pins.items()],
        all_pins=_mark(*pins.values()),
        history=[(run, _status(run), run.message or DIED * (_status(run) == "failed")) for run in history[:last]],
        more=min(10 * last, _MOST_LISTED) if last < min(len(history), _MOST_LISTED) else None,
    )
    return page, 400 if problem else 200


def _is_a_date(cell: object) -> bool:
    return isinstance(cell, datetime) and 1 < cell.year < 9999


def _pins(line: str) -> dict[tuple[str, str], list[Row]]:
    pins: dict[tuple[str, str], list[Row]] = {}
    for row in service().database.rows(line, "pinned"):
        pins.setdefault((row["station"], row["batch"]), []).append(row)
    return pins


def _mark(*pins: Sequence[Row]) -> str:
    return hashlib.sha256(ascii(sorted(ascii(row) for rows in pins for row in rows)).encode()).hexdigest()[:16]


@pages.post("/line/<name:line>/runs")
def start(line: str) -> ResponseReturnValue:
    """Run the line."""
    known_line(line)
    try:
        as_of = instant(line, request.form.get("at"))
        require_no_other_run(line)
    except InputError as error:
        return show(line, str(error))
    title = f"Run from {Clock(as_of, zone_of(line)).dated(0)}"
    return watch(line, RUN, title, acts.run, line, as_of, then=url_for("runs.show", line=line), subject=RUN)


def _known_job(job: str) -> Job:
    if (found := jobs().get(job)) is None:
        abort(404, "The desk has been started again since this work began. The line's Runs say what became of a run.")
    return found


@pages.get("/job/<job>")
def job(job: str) -> ResponseReturnValue:
    """Watch a job, and go on to its page once it is done."""
    found = _known_job(job)
    state, then = found.state, found.then
    # The page's script only asks whether it is over, and must leave the messages for the page that follows.
    if state == "done" and "poll" not in request.args:
        if isinstance(done := found.result, acts.Done):
            if done.text:
                tell(done.text)
            if done.warnings:
                tell("\n".join(done.warnings), "warning")
            then = url_for("runs.outcome", line=found.line, run_id=done.run_id) if done.run_id else then
        if then:
            return redirect(then, 303)
    progress = list(found.progress)
    plans = [(seconds, one) for seconds, one in progress if one.deviation_m3 is not None]
    better = [
        (seconds, one)
        for n, (seconds, one) in enumerate(plans)
        if not n or (one.deviation_m3, one.cost) != (plans[n - 1][1].deviation_m3, plans[n - 1][1].cost)
    ]
    return render_template(
        "runs/job.html",
        line=found.line,
        job=found,
        state=state,
        latest=progress[-1][1] if progress else None,
        better=better[:1] + better[1:][-_MOST_FIGURES:],
    )


@pages.post("/job/<job>/stop")
def stop(job: str) -> Response:
    """End its searches with their best plan, or cancel a run."""
    jobs().stop(_known_job(job), "cancel" in request.form)
    return back("runs.job", job=job)


def _known_run(line: str, run_id: int) -> RunRecord:
    known_line(line)
    try:
        if run_id < 2**63 and (record := service().database.run(run_id)).line == line:
            return record
    except InputError:
        pass
    return abort(404, f"This line has no run {run_id}.")


@pages.get("/line/<name:line>/runs/<int:run_id>/outcome")
def outcome(line: str, run_id: int, problem: str | None = None) -> ResponseReturnValue:
    """What came of a run, and what to do next. A proposal is compared with the plan in force."""
    record, database = _known_run(line, run_id), service().database
    current = database.current_run(line)
    shown = verdict_of(record) | {"current": current}
    if record.status == "proposed":
        shown = comparison(record, current, url_for("runs.outcome", line=line, run_id=run_id))
    has_run_out = record.case and service().clock() >= record.local_time(record.case.horizon_h)
    page = render_template(
        "runs/outcome.html",
        line=line,
        problem=problem,
        at=request.values.get("at") or (typed(record.as_of, record.zone) if has_run_out else NOW),
        zone=record.zone,
        **shown,
    )
    return page, 400 if problem else 200


def _instant_or_now(line: str) -> datetime | None:
    """None leaves "now" to the use case, which knows what that means for it."""
    text = request.form.get("at", "").strip()
    return None if text.lower() in ("", NOW) else instant(line, text)


@pages.post("/line/<name:line>/runs/<int:run_id>/approve")
def approve(line: str, run_id: int) -> ResponseReturnValue:
    """Put exactly this proposal in force."""
    if _known_run(line, run_id).status != "proposed":
        return _no_longer_waits(line, run_id)
    try:
        at = _instant_or_now(line)
    except InputError as error:
        return outcome(line, run_id, str(error))
    then = url_for("runs.outcome", line=line, run_id=run_id, at=request.form.get("at"))
    return watch(line, "decision", f"Approving run {run_id}", acts.approve, line, run_id, at, then=then, subject=run_id)


@pages.post("/line/<name:line>/runs/<int:run_id>/reject")
def reject(line: str, run_id: int) -> ResponseReturnValue:
    """Discard exactly this proposal."""
    if _known_run(line, run_id).status != "proposed":
        return _no_longer_waits(line, run_id)
    then = url_for("runs.show", line=line)
    return watch(line, "decision", f"Rejecting run {run_id}", acts.reject, line, run_id, then=then, subject=run_id)


def _no_longer_waits(line: str, run_id: int) -> Response:
    tell(f"Nothing was changed, as run {run_id} no longer waits for approval. This is what became of it.", "error")
    return back("runs.outcome", line=line, run_id=run_id)


@pages.route("/line/<name:line>/runs/<int:run_id>/withdraw", methods=["GET", "POST"])
def withdraw(line: str, run_id: int) -> ResponseReturnValue:
    """Ask, and then take exactly this plan back."""
    record, problem = _known_run(line, run_id), None
    if not record.is_current:
        tell(f"Nothing was withdrawn, as run {run_id} is no longer the plan in force.", "error")
        return back("runs.show", line=line)
    if request.method == "POST":
        try:
            at, then = _instant_or_now(line), url_for("runs.show", line=line)
            title = f"Withdrawing run {run_id}"
            return watch(line, "decision", title, acts.withdraw, line, run_id, at, then=then, subject=run_id)
        except InputError as error:
            problem = str(error)
    at_text = request.form.get("at", NOW)
    page = render_template("runs/withdraw.html", line=line, run=record, problem=problem, at=at_text, zone=record.zone)
    return page, 400 if problem else 200


@pages.post("/line/<name:line>/runs/<int:run_id>/firm")
def make_firm(line: str, run_id: int) -> Response:
    """Make this plan's proposed batches firm, or those up to one of them."""
    _known_run(line, run_id)
    through, then = request.form.get("through") or None, url_for("runs.show", line=line)
    return watch(line, "firm", "Making batches firm", acts.make_firm, line, run_id, through, then=then)


@pages.post("/line/<name:line>/pins/lift")
def lift(line: str) -> Response:
    """Lift an operation's pin, or all. The form names them by their rows as they were seen."""
    own, seen, pins = service(), request.form.get("pins"), _pins(known_line(line))
    is_all, keys = seen == _mark(*pins.values()), [key for key, rows in pins.items() if seen == _mark(rows)]
    if (is_all or keys) and own.database.unpin(line, None if is_all else keys, own.act()):
        tell("Lifted. The plan in force stays, and the next run is free to change what was pinned.")
    else:
        tell("Nothing was lifted, as someone has changed the pins meanwhile. These are the pins now.", "error")
    return back("runs.show", line=line)
