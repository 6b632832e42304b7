"""A run's advice on what to inject instead. It takes searches of its own, so it is no part of the outcomes."""

from collections.abc import Callable
from dataclasses import replace

from sched_core import OfftakeError
from sched_core.case.times import instant_at, show
from sched_core.explain.advice import Cure, what_to_inject
from sched_run.results import LEVEL_UNKNOWN, Finding, RunRecord
from sched_run.wording import in_dates


def with_cures(
    record: RunRecord, threshold_m3: float, time_limit_s: float, should_stop: Callable[[], bool] | None = None
) -> RunRecord:
    """The record with cures and their warnings, if products and stocks go short by more than the threshold."""
    due = (one for one in record.deviations if one.is_due_and_missed and one.kind != "batch")
    short_m3 = sum(max(0.0, -one.deviation_m3) for one in due)
    guesses = any(one.reason == LEVEL_UNKNOWN for one in record.deviations)
    if guesses or not (record.case and record.plan and time_limit_s and short_m3 > threshold_m3):
        return record
    try:
        found = what_to_inject(record.case, record.plan, time_limit_s, should_stop)
        cures = tuple(_for_the_tables(record, cure) for cure in found)
    except OfftakeError as error:  # the plan stands without the advice
        failure = Finding("inject_instead", "warning", f"The search for what to inject instead failed: {error}")
        return replace(record, findings=(*record.findings, failure))
    findings = (
        Finding("inject_instead", "warning", cure.explanation, None, cure.batch, f"{cure.more_m3:.1g}", cure.product)
        for cure in cures
        if cure.batch
    )
    return replace(record, cures=cures, findings=(*record.findings, *findings))


def _for_the_tables(record: RunRecord, cure: Cure) -> Cure:
    assert record.case is not None
    cure = replace(cure, explanation=in_dates(cure.explanation, record.case))
    if cure.horizon_h is None:
        return cure
    end = show(instant_at(record.as_of, cure.horizon_h), record.zone)
    return replace(cure, explanation=f"{cure.explanation} For that horizon, let the injection rates run until {end}.")
