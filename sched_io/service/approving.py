"""Putting a proposal in force, or discarding it."""

from datetime import datetime

from sched_core import InputError
from sched_core.case.times import show
from sched_io.service import planning
from sched_io.service.announcing import Outcome, announce, drafter
from sched_io.service.context import Service, until_not_overtaken
from sched_run.approval import judge_handover
from sched_run.carry.room import on_the_step
from sched_run.results import RunRecord


def approve(service: Service, line: str, at: datetime | None = None, seen_run_id: int | None = None) -> Outcome:
    """Put the line's proposal in force from an instant on its time step. Default: from now, or once it begins.

    Raises
    ------
    InputError
        If there is no proposal or another than the one seen, it has run out, or its rest is not legal from where the
        oil is then.
    """
    database, proposal = service.database, _waiting(service, line)
    if seen_run_id not in (None, proposal.run_id):
        raise InputError(
            f"Nothing was approved. Run {proposal.run_id} has taken the place of run {seen_run_id}; look at it first."
        )
    assert proposal.case is not None
    zone, name = proposal.zone, f"Run {proposal.run_id}"
    from_at = at or max(on_the_step(service.clock().replace(microsecond=0), database.line_row(line)), proposal.as_of)
    if from_at < proposal.as_of:
        raise InputError(f"--at: {name} begins at {show(proposal.as_of, zone)}; give that time or a later one")
    if from_at >= (end := proposal.local_time(proposal.case.horizon_h)):
        raise InputError(
            f"Nothing was approved. {name} ran out at {show(end, zone)}. Make a new proposal with offtake run; or, if "
            "this one was followed, give --at the time from which it was."
        )

    def attempt(_is_last: bool) -> RunRecord:
        pulled = planning.pull(service, line, from_at)
        # The approval is of the plan that the person has seen, and never of one that has come since.
        if (waiting := database.proposal(line)) is None or waiting.run_id != proposal.run_id:
            fate = "approved by someone else" if database.run(proposal.run_id or 0).approved_by else "rejected"
            raise InputError(f"{name} has just been {fate}; offtake runs shows how the line stands")
        checked = planning.judge(service.settings, pulled)
        planning.require_case(checked, "Nothing was approved")
        try:
            findings = judge_handover(proposal, checked, service.settings.deviation_alert_m3)
        except InputError as error:
            raise InputError(f"Nothing was approved. {error}") from None
        assert checked.state is not None
        return database.approve(
            proposal, checked.state.deliveries, findings, pulled.event_id, service.act(), drafter(service.settings)
        )

    return announce(service, until_not_overtaken(attempt))


def reject(service: Service, line: str, seen_run_id: int | None = None) -> Outcome:
    """Discard the line's proposal. The plan in force stays."""
    if (run_id := service.database.reject(line, service.act(), seen_run_id)) is None:
        raise _none_waits(line)
    return announce(service, service.database.run(run_id))


def _waiting(service: Service, line: str) -> RunRecord:
    if proposal := service.database.proposal(line):
        return proposal
    raise _none_waits(line)


def _none_waits(line: str) -> InputError:
    return InputError(f"Line {line} has no proposal that waits; offtake runs shows what became of its runs")
