"""Plans, findings and runs as the terminal shows them."""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime

from flows.cli.terminal import item, say, table
from sched_core import Case, Deviation, Plan
from sched_core.plan import operations
from sched_core.times import parse_zone, show
from sched_run.results import Change, DemandOutcome, Finding, RunRecord

_STYLES = {"warning": "yellow", "error": "red", "blocking": "bold red"}
_NO_PLAN = {"blocked": "blocked", "no_plan": "no legal plan", "failed": "failed", "running": "still running"}
_LATER_SHOWN = 5
_STOPS = {"time_limit": " The time limit ended the search.", "interrupted": " The search was interrupted."}


def instant(moment: datetime, time_zone: str | None) -> str:
    """An instant in a line's zone."""
    return show(moment, parse_zone(time_zone) or UTC)


def _clock(record: RunRecord, instant: datetime) -> str:
    return show(instant, record.zone)[5:16]


def plan_table(case: Case, plan: Plan, clock: Callable[[float], str], unit: str = "") -> None:
    """A row for each operation, in line order."""
    order = {station.name: n for n, station in enumerate(case.stations)}
    rows = []
    for (station, batch), parts in sorted(operations(plan.offloads).items(), key=lambda pair: order[pair[0][0]]):
        low, high = (f"{pick(part.rate_m3h for part in parts):,.0f}" for pick in (min, max))
        rate = low if low == high else f"{low}-{high}"
        times = clock(parts[0].start_h), clock(parts[-1].end_h)
        rows.append((station, batch, case.product_of[batch], *times, rate, f"{sum(p.volume_m3 for p in parts):,.0f}"))
    if rows:
        table(("Station", "Batch", "Product", f">Start{unit}", f">End{unit}", ">m3/h", ">m3"), rows)
    else:
        say("No station offloads.")


def verdict(plan: Plan, later_m3: float = 0.0) -> str:
    """How good the plan is, and how far that is proved."""
    text = f"Total deviation {plan.total_deviation_m3:,.0f} m3"
    if later_m3:
        due_m3 = max(0.0, plan.total_deviation_m3 - later_m3)
        text = f"Deviation {due_m3:,.0f} m3 in what is due. Another {later_m3:,.0f} m3 is left for later plans."
    elif plan.status == "optimal":
        text += " (optimal)."
    else:
        text += f"; no plan can have less than {plan.lower_bound_m3:,.0f} m3."
    if plan.priority_cost_m3 is not None:
        text += f" Serving by priority costs {plan.priority_cost_m3:,.0f} m3 of it."
    if plan.flow_change_m3h is not None:
        text += f" Rate changes: {plan.rate_changes}. Flow change: {plan.flow_change_m3h:,.0f} m3/h."
    return text + _STOPS.get(plan.stop_reason, "")


def deviations(demands: Iterable[Deviation | DemandOutcome]) -> None:
    """The demands that are not met, with the reasons. Those left for later plans come last, and may be hundreds."""
    missed = [demand for demand in demands if demand.reason]
    later = [demand for demand in missed if demand.reason == "beyond_horizon"]
    say("Deviations:" if missed else "Deviations: none, every demand is met.", "bold")
    for d in [demand for demand in missed if demand.reason != "beyond_horizon"] + later[:_LATER_SHOWN]:
        amount = f"{abs(d.deviation_m3):,.0f} m3 {'short of' if d.deviation_m3 < 0 else 'over'} {d.demanded_m3:,.0f}"
        item(f"{d.station} {d.batch}: {amount} ({d.reason}). {d.explanation}")
    if more := later[_LATER_SHOWN:]:
        item(f"and {len(more):,} more (beyond_horizon), with {sum(abs(d.deviation_m3) for d in more):,.0f} m3 in all.")


def findings(found: Sequence[Finding]) -> None:
    """The alerts, each with its severity and its check."""
    say("Alerts:" if found else "Alerts: none.", "bold")
    for finding in found:
        item(f"{finding.severity} ({finding.check_name}): {finding.message}", _STYLES[finding.severity])


def changes(record: RunRecord) -> None:
    """What differs from the previous plan."""

    def span(start: datetime | None, end: datetime | None, volume_m3: float) -> str:
        return f"{_clock(record, start)} to {_clock(record, end)}, {volume_m3:,.0f} m3" if start and end else ""

    def row(c: Change) -> tuple[str, ...]:
        before = span(c.previous_start_at, c.previous_end_at, c.previous_volume_m3)
        return c.kind, c.station, c.batch, span(c.start_at, c.end_at, c.volume_m3), before

    say(f"Changes since run {record.previous_run_id}:{'' if record.changes else ' none.'}", "bold")
    if record.changes:
        table(("Change", "Station", "Batch", "Now", "Before"), map(row, record.changes))


def run(record: RunRecord, dry: bool = False) -> None:
    """All of a run: its plan, deviations, alerts and changes."""
    name = "dry run" if dry else "run" if record.run_id is None else f"run {record.run_id}"
    heading = f"{record.line}: {name} for {show(record.as_of, record.zone)}"
    if record.case is None or record.plan is None:
        say(f"{heading}: {_NO_PLAN[record.status]}", "bold red")
        if record.message and record.status != "blocked":  # a blocked run's cause is among its findings
            say(record.message, "red")
        if record.findings:
            findings(record.findings)
        return
    say(f"{heading}: planned", "bold green")
    plan_table(record.case, record.plan, lambda hour: _clock(record, record.local_time(hour)))
    say(verdict(record.plan, record.later_m3))
    deviations(record.deviations)
    findings(record.findings)
    if record.previous_run_id is not None:
        changes(record)
    if not dry and not record.is_current:
        say("This is not the line's current plan: there is one for a later instant.", "yellow")
