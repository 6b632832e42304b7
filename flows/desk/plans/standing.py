"""How a line stands, and what to do next."""

from dataclasses import dataclass
from datetime import UTC
from typing import Any

from flask import current_app, url_for

from flows.desk.jobs import jobs
from flows.desk.web import may_act, service
from sched_core.case.times import hours_between, parse_zone
from sched_io.database import LineStatus
from sched_io.database.health import Health
from sched_io.report.clock import Clock

Step = tuple[str, str]  #: a label, and where it leads


@dataclass(frozen=True)
class Standing:
    """A line's health, with the steps that it calls for, the first step first."""

    status: LineStatus
    health: Health
    steps: list[Step]
    is_searching: bool

    @property
    def clock(self) -> Clock | None:
        """That of the plan in force."""
        start = self.status.plan_as_of
        return Clock(start, parse_zone(self.status.time_zone) or UTC) if start else None


def standings(line: str | None = None) -> list[Standing]:
    """Of one line or of all. Unlike ``offtake status`` it only reads; the view knows a dead run by itself."""
    own, found = service(), []
    now, limit_h = own.clock(), own.settings.stale_after_h
    for status in (one for one in own.database.status() if line in (None, one.line)):
        health = own.database.read_health(status.line, now, limit_h)
        watching = [("Watch the search", url_for("runs.job", job=job.id)) for job in jobs().going(status.line, "run")]
        is_searching = bool(watching) or health.last_status == "running"
        as_of, ends_at = status.plan_as_of, status.plan_ends_at
        is_due = not (as_of and ends_at and now <= ends_at and hours_between(as_of, now) <= limit_h)
        elsewhere = _offered(status.line, ("See the runs", "runs.show"))
        steps = (watching[:1] or elsewhere) if is_searching else _steps(status, health, is_due)
        found.append(Standing(status, health, steps, is_searching))
    return found


def _steps(status: LineStatus, health: Health, is_due: bool) -> list[Step]:
    line = status.line
    if status.proposal_run_id:
        outcome = service().database.run(status.proposal_run_id).outcome
        see = url_for("plans.run", line=line, run_id=status.proposal_run_id)
        return [
            *steps_after(line, status.proposal_run_id, outcome),
            (f"See the plan of run {status.proposal_run_id}", see),
        ]
    if health.last_run_id and health.last_status in ("blocked", "failed", "no_plan"):
        why = url_for("plans.run", line=line, run_id=health.last_run_id)
        return [
            (f"See why run {health.last_run_id} made no plan", why),
            *steps_after(line, health.last_run_id, health.last_status),
        ]
    alerts = [("See the alerts", url_for("plans.show", line=line, part="alerts"))]
    if is_due:
        return _offered(line, ("Start a run", "runs.show"), ("Bring in files", "files.show"))
    if health.health == "failing":
        return alerts + _offered(line, ("Run again", "runs.show"))
    return alerts if health.health == "attention" else []


def steps_after(line: str, run_id: int | None, status: str) -> list[Step]:
    """What a scheduler can do about a run that has not come into force."""
    if status in ("proposed", "held"):
        mend = _offered(line, ("Mend the inputs", "tables.show")) if status == "held" else []
        return mend + _offered(line, ("Approve or reject", "runs.outcome"), run_id=run_id)
    if status in ("blocked", "no_plan"):
        return _offered(line, ("Mend the inputs", "tables.show"), ("Run again", "runs.show"))
    return _offered(line, ("Run again", "runs.show")) if status == "failed" else []


def _offered(line: str, *steps: tuple[str, str], **values: Any) -> list[Step]:
    known = current_app.view_functions if may_act() else {}
    return [(label, url_for(endpoint, line=line, **values)) for label, endpoint in steps if endpoint in known]
