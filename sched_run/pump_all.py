"""A line that must pump all of its injections, and has fallen too far behind for that."""

import math
from collections.abc import Iterable
from dataclasses import replace

from sched_core import Case, InjectionRate, Plan
from sched_core.case.faults import range_faults
from sched_core.case.figures import m3
from sched_core.case.plan import as_pumped
from sched_core.case.times import instant_at, show, zone_of
from sched_run.results import Finding
from sched_run.solvers import replayed


def within_reach(case: Case) -> Case:
    """The case, without ``pump_all`` if not even the highest rates would do it."""
    hopeless = case.pump_all and any(fault.check_name == "range_cannot_pump_all" for fault in range_faults(case))
    return replace(case, pump_all=False) if hopeless else case


def as_followed(case: Case, plan: Plan) -> Case:
    """The case, without ``pump_all`` if this plan does not keep it."""
    broken = case.pump_all and any(one.rule == "pump_all" for one in replayed(case, plan).violations)
    return replace(case, pump_all=False) if broken else case


def set_aside(case: Case, rates: Iterable[InjectionRate]) -> list[Finding]:
    """An alert, if a plan that did without ``pump_all`` leaves some of the injections out."""
    assert case.starts_at is not None
    periods = as_pumped(case, rates).rate_periods
    left_m3 = case.supply_m3 - sum((end - start) * rate for start, end, rate in periods)
    last_m3h = next((rate for _, _, rate in reversed(periods) if rate), 0.0)
    end = show(instant_at(case.starts_at, case.horizon_h), zone_of(case))
    longer = f"{math.ceil(left_m3 / last_m3h):,} h " if last_m3h else ""
    message = (
        f"pump_all is set aside, as no legal plan was found that has all of the injections in by {end}. This plan "
        f"leaves {m3(left_m3)} out. Let the last range of injection_rates run {longer}longer, or inject that much less."
    )
    return [Finding("pump_all_set_aside", "warning", message, facts=end)] if left_m3 > 0 else []
