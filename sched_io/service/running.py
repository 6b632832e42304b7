"""A line's run."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from threading import Event, Thread

from sched_core import OfftakeError
from sched_io.database.publishing import ALIVE_FOR
from sched_io.service import planning
from sched_io.service.announcing import Outcome, announce, drafter
from sched_io.service.context import Service, Steps, directly, until_not_overtaken
from sched_run.planning import Solver, search
from sched_run.results import RunRecord
from sched_run.steps import Checked

Answer = Callable[[Checked], RunRecord]


def run_line(
    service: Service,
    line: str,
    as_of: datetime,
    step: Steps = directly,
    solver: Solver | None = None,
    answer: Answer | None = None,
) -> Outcome:
    """Run one line from start to end. Whatever goes wrong is in the outcome, so that other lines go on.

    Parameters
    ----------
    service, line, as_of
        Which line to plan, and from when.
    step
        Does each step.
    solver
        Makes the plan, with no regard to the frozen period. Default: the search, as the settings have it.
    answer
        Gives the whole record instead, where the search has been made before.
    """
    database, checked, run_id = service.database, None, None
    with ExitStack() as held:
        try:
            step("lock", lambda: held.enter_context(database.line_lock(line)), "database")
            run_id = step("start", lambda: database.start_run(line, as_of, service.settings.stale_after_h), "database")
            held.enter_context(_alive(service, run_id))
            attempt = partial(_plan, service, line, as_of, run_id, step, solver, answer)
            record, checked = until_not_overtaken(attempt)
        except Exception as error:
            record = unrecorded_failure(service, line, as_of, error)
            if run_id is not None:
                fail = partial(database.fail_run, run_id, service.describe(error), drafter(service.settings))
                with suppress(OfftakeError):  # the next run marks this one as failed
                    record = step("record_failure", fail, "database")
        return announce(service, record, checked, step)


@contextmanager
def _alive(service: Service, run_id: int) -> Iterator[None]:
    """Give signs of life, so that the views can tell a run that was killed from one that takes long."""
    over = Event()

    def beat() -> None:
        while not over.wait(ALIVE_FOR.total_seconds() / 4):
            with suppress(OfftakeError):  # the run itself will meet the same trouble, and tell
                service.database.keep_alive(run_id)

    Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        over.set()


def _plan(
    service: Service,
    line: str,
    as_of: datetime,
    run_id: int,
    step: Steps,
    solver: Solver | None,
    answer: Answer | None,
    is_last_try: bool,
) -> tuple[RunRecord, Checked]:
    settings, database = service.settings, service.database
    step("note_feeds", lambda: database.note_feeds(line, service.act()), "database")
    pulled = step("pull", lambda: planning.pull(service, line, as_of), "database")
    checked = planning.judge(settings, pulled, step)
    checked = replace(checked, frozen=None) if solver else checked
    if answer:
        record = answer(checked)
    else:
        plan = step("solve", lambda: search(checked, solver or planning.solver(settings)))
        record = step("outcomes", lambda: planning.conclude(settings, checked, plan))

    def publish() -> RunRecord:
        return database.publish(
            run_id,
            record,
            checked.state,
            drafter(settings),
            seen_event_id=pulled.event_id,
            insist=is_last_try,  # a line whose inputs never rest still gets its plan
            needs_approval=settings.approval == "required",
            act=service.act(),
        )

    return step("publish", publish, "database"), checked


def unrecorded_failure(service: Service, line: str, as_of: datetime, error: BaseException) -> RunRecord:
    """A failed run that the database does not know of."""
    return RunRecord(run_id=None, line=line, as_of=as_of, status="failed", message=service.describe(error))
