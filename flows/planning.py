"""The steps that a run, a dry run and a check share. None of them needs Prefect, and none writes anything."""

from contextlib import suppress

from flows.watch import watched
from sched_core import Case, NoPlanError, Plan, solve
from sched_io.expectations.folder import read_suites
from sched_io.settings import load_settings
from sched_run.carry.history import Snapshot
from sched_run.carry.room import with_hold_restarted
from sched_run.steps import Checked, prepare


def judge(snapshot: Snapshot) -> Checked:
    """Validate a snapshot and cut its case out of it."""
    settings = load_settings()
    return prepare(snapshot, settings.measurement_tolerance_m3, read_suites(settings.suites_dir))


def search(checked: Checked) -> Plan | str | None:
    """The plan for a judged snapshot, or why there is none. None if the run is blocked."""
    if checked.case is None:
        return None
    try:
        return _solve(checked, checked.case)
    except NoPlanError as error:
        if eased := with_hold_restarted(checked.case):
            with suppress(NoPlanError):
                return _solve(checked, eased)
        return str(error)


def _solve(checked: Checked, case: Case) -> Plan:
    settings = load_settings()
    with watched(checked.line) as on_progress:
        return solve(
            case,
            method=settings.method,
            seed=settings.seed,
            time_limit_s=settings.time_limit_s,
            workers=settings.workers,
            previous=None if checked.reranked else checked.previous,
            on_progress=on_progress,
        )
