"""What a worker does for the pages of runs and what-ifs: a use case, and what to tell the person afterwards."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from flows.desk.worker import cancelled
from sched_core import OfftakeError
from sched_core.case.wording import join
from sched_io.report.clock import Clock
from sched_io.service import approving, drafting, firming, publishing
from sched_io.service.announcing import Outcome
from sched_io.service.context import Service, T
from sched_io.service.running import run_line
from sched_run.results import RunRecord


@dataclass(frozen=True)
class Done:
    """A job's result that the next page tells. With a run, that page is its outcome."""

    text: str = ""
    warnings: Sequence[str] = ()
    run_id: int | None = None


def run(service: Service, line: str, as_of: datetime) -> Done:
    """Plan a line. A run that is cancelled fails, however far it has got, unless its plan is stored."""

    def step(name: str, work: Callable[[], T], may_fail: object = None) -> T:
        if name in ("outcomes", "publish") and cancelled.is_set():
            raise OfftakeError("It was cancelled at the desk. No plan was changed.")
        return work()

    return _of_run(run_line(service, line, as_of, step))


def adopt(service: Service, draft_id: int, version: int) -> Done:
    """Adopt a what-if."""
    return _of_run(drafting.adopt(service, draft_id, version), "The what-if's changes are now in the inputs.")


def _of_run(outcome: Outcome, text: str = "") -> Done:
    if outcome.record.run_id is None:
        raise OfftakeError(f"{text} The run could not be stored: {outcome.record.message}".strip())
    return Done(text, outcome.mishaps, outcome.record.run_id)


def approve(service: Service, line: str, run_id: int, at: datetime | None) -> Done:
    """Put a proposal in force."""
    return _of_run(approving.approve(service, line, at, run_id))


def reject(service: Service, line: str, run_id: int) -> Done:
    """Discard a proposal."""
    outcome, current = approving.reject(service, line, run_id), service.database.current_run(line)
    stays = f"Run {current.run_id} stays in force." if current else "The line has no plan in force."
    return Done(f"Run {run_id} is rejected. {stays}", outcome.mishaps)


def withdraw(service: Service, line: str, run_id: int, at: datetime | None) -> Done:
    """Take the current plan back."""
    done = publishing.withdraw(service, line, at, run_id)
    back = f"Run {done.back.record.run_id} is in force again." if done.back else "The line has no plan in force now."
    text = f"Run {run_id} is withdrawn. {back}"
    if done.followed_until:
        text += f" Run {run_id} counts as followed until {_when(done.gone, done.followed_until)}."
        text += " Run the line to plan from where that has left the oil."
    return Done(text, done.mishaps)


def make_firm(service: Service, line: str, run_id: int, through: str | None) -> Done:
    """Make proposed batches firm."""
    done = firming.make_firm(service, line, through, run_id)
    text = "" if done.note else "Those batches are firm already."
    if done.rows:
        text = f"Now firm in every later run: {join(part.batch for part in done.rows)}."
        text += " To leave one to the plans again, delete its row of injections under Inputs."
    return Done(text, [done.note] if done.note else [])


def _when(record: RunRecord, instant: datetime) -> str:
    return Clock(instant, record.zone).dated(0)
