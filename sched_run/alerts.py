"""A run's alerts: its findings, and what became of the run itself."""

from dataclasses import replace

from sched_core.case.times import show
from sched_run.results import DIED, DemandOutcome, Finding, RunRecord

_SHORTAGES: tuple[str, ...] = "demand_exceeds", "demand_blocked", "demand_not_met", "batch_passed", "tank_below_level"
_SHORTAGES += "closing_stock_short", "source_tank_full"
_EVENTS = {
    *("meter_reading_fell", "meter_contradicts_linefill", "tank_over_capacity", "gauge_over_capacity"),
    *("operation_finished_short", "window_closed_short", "batch_passed", "receipts_estimated", "batch_name_reused"),
    *("run_died", "approved_late", "hold_cut_short", "injection_rate_assumed", "inputs_vanished", "inject_instead"),
    *("firm_batch_changed", "batch_not_covered"),
}


def is_shortage(finding: Finding) -> bool:
    """Whether it says that a demand or a level is missed, and why."""
    return finding.check_name.startswith(_SHORTAGES)


def is_of_the_plan(finding: Finding) -> bool:
    """Whether it says what will happen under the run's plan, and so holds only while that is in force."""
    return is_shortage(finding) or finding.check_name in ("tank_runs_dry", "tank_nearly_full")


def is_event(finding: Finding, record: RunRecord) -> bool:
    """Whether it tells of something that has happened. The next run leaves it out, but nothing has been mended."""
    closed = any(one.closed and one.batch and finding.station and finding.foretells(one) for one in record.deviations)
    return closed or finding.check_name in _EVENTS or finding.check_name.endswith("_differs_from_plan")


def dated_headline(record: RunRecord, outcome: DemandOutcome) -> str:
    """A deviation's headline, with the time at which its tank is lowest or its demand is due."""
    word, at = ("at", outcome.lowest_at) if outcome.lowest_at else ("due by", outcome.latest_at)
    return f"{outcome.headline[:-1]}, {word} {show(at, record.zone)}." if at else outcome.headline


def alerts_of(record: RunRecord) -> list[Finding]:
    """Everything in a run that a person should know. A blocked run's cause is among its findings."""
    product_of = {outcome.batch: outcome.product for outcome in record.deviations if outcome.batch}
    product_of |= record.case.product_of if record.case else {}
    alerts = [replace(one, product=one.product or product_of.get(one.batch or "")) for one in record.findings]
    if record.status == "failed":
        alerts.insert(
            0, Finding("run_died" if record.message == DIED else "run_failed", "blocking", record.message or "")
        )
    elif record.status == "no_plan":
        alerts.insert(0, Finding("no_plan", "blocking", record.message or ""))
    elif record.outcome == "held":
        alerts.insert(0, Finding("run_held", "blocking", record.message or "", facts=str(record.previous_run_id)))
    return list({alert.fingerprint: alert for alert in alerts}.values())
