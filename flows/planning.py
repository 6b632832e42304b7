"""The steps that a run, a dry run and a check share. None of them needs Prefect, and none writes anything."""

from flows.watch import watched
from sched_core import NoPlanError, solve
from sched_io.settings import load_settings
from sched_run.carry.history import Snapshot
from sched_run.quality import Checked, conclude, validate
from sched_run.results import RunRecord


def judge(snapshot: Snapshot) -> Checked:
    """Validate a snapshot and cut its case out of it."""
    return validate(snapshot, load_settings().measurement_tolerance_m3)


def plan_checked(checked: Checked) -> RunRecord:
    """Search for the plan of a validated snapshot. A blocked run and a case with no legal plan are records too."""
    if checked.case is None:
        return conclude(checked)
    settings = load_settings()
    try:
        with watched(checked.line) as on_progress:
            plan = solve(
                checked.case,
                method=settings.method,
                seed=settings.seed,
                time_limit_s=settings.time_limit_s,
                workers=settings.workers,
                previous=None if checked.reranked else checked.previous,
                on_progress=on_progress,
            )
    except NoPlanError as error:
        return conclude(checked, no_plan=str(error))
    return conclude(checked, plan)
