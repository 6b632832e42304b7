"""From a judged snapshot and its plan to the record of the run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from sched_core import Case, Plan, explain, replay
from sched_core.figures import MET_WITHIN_M3
from sched_core.times import instant_at, show, zone_of
from sched_core.tracking import tank_levels
from sched_run import pins
from sched_run.carry.changes import find_changes
from sched_run.carry.cut import in_totals
from sched_run.carry.room import with_hold_restarted
from sched_run.quality.demands import describe_closed
from sched_run.results import DemandOutcome, Finding, RunRecord
from sched_run.steps import Checked, gravest_first

DEFAULT_THRESHOLD_M3 = 50.0

_EMPTY_M3 = 1e-6


def outcomes(checked: Checked, plan: Plan | str | None = None, threshold_m3: float = DEFAULT_THRESHOLD_M3) -> RunRecord:
    """Put together what a run publishes. Nothing is written, so this is also the answer of a dry run.

    Parameters
    ----------
    checked
        The judged snapshot.
    plan
        The plan for its case, or why the search found none. None for a blocked run.
    threshold_m3
        Deviations raise alerts when they add up to more than this.
    """
    case = checked.case
    record = RunRecord(
        run_id=None,
        line=checked.line,
        as_of=checked.as_of,
        status="no_plan",
        case=case,
        findings=checked.findings,
        message=plan if isinstance(plan, str) else None,
        time_zone=checked.time_zone,
    )
    if case is None:
        return replace(record, status="blocked", message=checked.findings[0].message)
    if not isinstance(plan, Plan):
        return record
    findings = list(checked.findings)
    if lifted := pins.not_followed(case, plan.offloads):
        findings += pins.set_aside(lifted, "no legal plan was found with it")
        case = replace(case, pinned=pins.but(case.pinned, lifted))
    if (eased := with_hold_restarted(case)) and replay(case, plan.offloads, plan.injection_rates).violations:
        findings.append(_hold_cut_short(case))
        case = eased
    deviations = tuple(_deviations(checked, case, plan))
    findings += _not_met(deviations, findings, threshold_m3)
    changes = find_changes(checked.as_of, checked.previous or (), plan.offloads, checked.product_of)
    return replace(
        record,
        status="planned",
        case=case,
        plan=plan,
        deviations=deviations,
        findings=gravest_first([*findings, *_dry_tanks(checked, case, plan)]),
        changes=() if checked.previous_run_id is None else changes,
        previous_run_id=checked.previous_run_id,
    )


def _not_met(deviations: Sequence[DemandOutcome], findings: Sequence[Finding], threshold_m3: float) -> list[Finding]:
    """A warning for each demand that is missed and that no check has foreseen, the worst first."""
    missed = sorted((one for one in deviations if one.is_due_and_missed), key=lambda one: -abs(one.deviation_m3))
    if sum(abs(one.deviation_m3) for one in missed) <= threshold_m3:
        return []
    return [
        Finding(
            "demand_not_met",
            "warning",
            one.headline + " " + one.explanation,
            one.station,
            one.batch,
            repr(one.demanded_m3),
        )
        for one in missed
        if not any(finding.foretells(one) for finding in findings)
    ]


def _hold_cut_short(case: Case) -> Finding:
    message = (
        f"The plan begins with a change {-60 * (case.last_change_h or 0):,.0f} min after the last one, and the hold is "
        f"{case.hold_minutes:g} min; no legal plan was found that waits. Act on its first orders at once."
    )
    return Finding("hold_cut_short", "warning", message)


def _deviations(checked: Checked, case: Case, plan: Plan) -> Iterator[DemandOutcome]:
    """The core speaks of the rest of each demand. People know the totals."""
    explained = {
        (one.station, one.batch): one
        for one in explain(in_totals(case, checked.accounts), plan.offloads, plan.injection_rates)
    }
    for account in checked.accounts:
        delivered = account.delivered_m3
        outcome = DemandOutcome(
            station=account.station,
            batch=account.batch,
            product=account.product,
            demanded_m3=account.total_m3,
            delivered_m3=delivered,
            planned_m3=0.0,
            deviation_m3=-account.rest_m3,
            reason=None,
            proved=True,
            explanation="",
            attainable_m3=delivered,
            closed=account.closure is not None,
        )
        if not outcome.closed:
            rest = explained[account.key]
            yield replace(
                outcome,
                planned_m3=rest.planned_m3,
                deviation_m3=rest.planned_m3 - account.rest_m3,
                reason=rest.reason,
                proved=rest.proved,
                explanation=rest.explanation,
                attainable_m3=None if rest.attainable_m3 is None else delivered + rest.attainable_m3,
            )
        elif abs(account.rest_m3) > MET_WITHIN_M3 + account.rounding_m3:
            yield replace(outcome, reason=account.closure, explanation=describe_closed(account))
        else:
            yield outcome


def _dry_tanks(checked: Checked, case: Case, plan: Plan) -> Iterator[Finding]:
    for tank in (tank for tank in case.tanks if tank.sales_m3h > 0):
        corners = tank_levels(case, tank, plan.offloads)
        # A tank that only touches bottom as a delivery begins, or as the plan ends, loses no sales.
        dry = (
            a
            for (a, low), (b, high) in pairwise(corners)
            if (b - a) * tank.sales_m3h > MET_WITHIN_M3 and max(low, high) < _EMPTY_M3
        )
        if (hour := next(dry, None)) is not None:
            when = show(instant_at(checked.as_of, hour), zone_of(case))
            state = f"runs dry at {when}, hour {hour:.1f} of this plan" if hour else f"is dry at {when}"
            message = (
                f"{tank.station} {tank.product}: the tank {state}, with sales of {tank.sales_m3h:,.10g} m3/h; "
                "ask for more of the product, or sooner."
            )
            facts = f"{tank.product} {when[:13] if hour else 'dry'}"
            yield Finding("tank_runs_dry", "warning", message, tank.station, facts=facts)
