"""The suites that hold demands against what the line can give, before any search."""

from collections.abc import Collection, Iterator, Sequence

from sched_core import Case, Tank
from sched_core.case.figures import MET_WITHIN_M3, m3
from sched_core.explain.additions import open_ended
from sched_core.explain.ceilings import demand_ceilings
from sched_core.explain.supplies import Supplies, product_supplies
from sched_core.model.limits import rounding_m3
from sched_core.model.line import Line
from sched_run.carry.cut import Account
from sched_run.carry.history import Key
from sched_run.carry.records import Records
from sched_run.inputs.declaration import Row
from sched_run.quality.measurements import DRIFT_SHARE
from sched_run.quality.suites import ordered, run_suite
from sched_run.results import Finding

_DRIFT_M3 = 25.0
_CHECK_OF_RULE = {
    "station_max_rate": "demand_exceeds_station_rate",
    "segment_min_rate": "demand_exceeds_spare_flow",
    "delivery_window": "demand_exceeds_delivery_window",
    "outage": "demand_blocked_by_outage",
    "tank_capacity": "demand_exceeds_tank_capacity",
    "batch_passed": "batch_passed",
    "interface_margin": "demand_exceeds_margins",
    "grade_margin": "demand_exceeds_margins",
    "rate_step": "demand_exceeds_rate_step",
}


def check_demands(
    records: Records, case: Case, accounts: Sequence[Account], unknown_levels: Collection[Key] = ()
) -> list[Finding]:
    """Warn of batches and products that are over-demanded, and of demands that one rule alone makes impossible."""
    # The figures in these messages shrink as deliveries are made. The totals tell whether anything has changed.
    totals = {account.key: account.total_m3 for account in accounts}
    line = Line(case := open_ended(case))
    listed = {part.batch: part.volume_m3 for part in records.line.injections}

    def over_demanded(row: Row) -> Finding:
        batch = row["batch"]
        facts = ascii((sorted(item for item in totals.items() if item[0][1] == batch), listed.get(batch)))
        return Finding("demand_exceeds_batch_input", "warning", row["explanation"], None, batch, facts)

    def too_little(row: Row) -> Finding:
        # Levels and hours drift from day to day. What was sent does not.
        wants = [case.wants[n] for n in row["wants"]]
        asked = [(w.station, (w.keep_above_m3 or 0.0) if isinstance(w, Tank) else round(w.total_m3, 3)) for w in wants]
        facts = f"{row['product']!a} {sorted(asked)!a}"
        station = row["stations"][0] if len(row["stations"]) == 1 else None
        return Finding(
            "demand_exceeds_product_supply", "warning", f"{row['explanation']}.", station, None, facts, row["product"]
        )

    def impossible(row: Row) -> Finding:
        key = row["station"], row["batch"]
        return Finding(_CHECK_OF_RULE[row["rule"]], "warning", row["explanation"], *key, facts=repr(totals[key]))

    supplies = [
        vars(s) | {"batch": batch, "allowed_m3": s.available_m3 + MET_WITHIN_M3}
        for batch, s in Supplies(line).batches.items()
    ]
    # What earlier plans missed by rounding, or the line by drifting, is no news.
    drift_m3 = min(_DRIFT_M3, DRIFT_SHARE * sum(demand.delivered_m3 or 0.0 for demand in case.product_demands))
    guessed = {n for n, w in enumerate(case.wants) if isinstance(w, Tank) and (w.station, w.product) in unknown_levels}
    products = [
        vars(s) | {"allowed_m3": s.available_m3 + MET_WITHIN_M3 + drift_m3}
        for s in product_supplies(case)
        if guessed.isdisjoint(s.wants)
    ]
    a_step_m3 = {s.name: float(rounding_m3(case, 0.0, s.min_rate_m3h or 0.0, 0.0)) for s in case.stations}
    ceilings = [
        {"station": demand.station, "batch": demand.batch, "demanded_m3": demand.volume_m3, "rule": rule}
        | {"explanation": why, "allowed_m3": at_most_m3 + MET_WITHIN_M3 + a_step_m3[demand.station]}
        for demand, (at_most_m3, rule, why) in demand_ceilings(line).items()
        if rule in _CHECK_OF_RULE
    ]
    return [
        *run_suite("batch supply", supplies, ordered("demanded_m3", "allowed_m3", over_demanded)).values(),
        *run_suite("product supply", products, ordered("demanded_m3", "allowed_m3", too_little)).values(),
        *run_suite("demand ceilings", ceilings, ordered("demanded_m3", "allowed_m3", impossible)).values(),
    ]


def closed_key(station: str, batch: str, volume_m3: float) -> str:
    """What is remembered of a demand once a run has reported it closed. A new volume is a new demand."""
    return Finding("closed", "warning", repr(volume_m3), station, batch).fingerprint


def describe_closed(account: Account) -> str:
    """Why nothing more is planned on a closed demand, with its figures."""
    why = {
        "operation_finished": "the operation is over and is not reopened",
        "batch_passed": "the batch has passed the station",
        "delivery_window": "its delivery window has closed",
    }[str(account.closure)]
    rest = f"{m3(abs(account.rest_m3))} {'short' if account.rest_m3 > 0 else 'over'}"
    figures = f"{m3(account.delivered_m3)} of {m3(account.total_m3)} was delivered, {rest}"
    return f"{' '.join(account.key)}: {why}; {figures}."


def closed_short(accounts: Sequence[Account], tolerance_m3: float) -> Iterator[Finding]:
    """Warn of demands that have closed short. No operation ends on the very cubic metre, hence the tolerance."""
    for account in accounts:
        usual_m3 = max(tolerance_m3, DRIFT_SHARE * account.total_m3) if account.delivered_m3 else MET_WITHIN_M3
        if account.closure and account.rest_m3 > usual_m3 + account.rounding_m3:
            check_name = _CHECK_OF_RULE.get(account.closure, "operation_finished_short")
            message = f"{describe_closed(account)} Ask for the rest on a later batch."
            yield Finding(check_name, "warning", message, *account.key, facts=repr(account.total_m3))
