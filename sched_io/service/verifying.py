"""Timing a slate that a scheduler gave without operations, so that it can be judged like a whole plan."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sched_core import Batch, Case, NoPlanError, Plan
from sched_core.case.figures import MET_WITHIN_M3, m3
from sched_core.replay.verdict import VOLUME_TOLERANCE_M3


def timed(case: Case, slate: Sequence[Batch], search: Callable[[Case], Plan]) -> Plan:
    """The best operations and rates that the search finds for just these batches.

    Raises
    ------
    NoPlanError
        If the batches cannot keep the line running, or no legal plan was found for them.
    """
    fixed = replace(case, injections=tuple(slate), batch_sizes=(), batch_step_m3=None, interfaces=(), pump_all=False)
    least_m3 = sum((to_h - from_h) * rate.least_m3h for from_h, to_h, rate in case.rate_spans)
    if fixed.supply_m3 < least_m3 - VOLUME_TOLERANCE_M3:
        raise NoPlanError(
            f"They hold {m3(fixed.supply_m3)}, and the line pumps at least {m3(least_m3)} within the horizon; add "
            f"{m3(least_m3 - fixed.supply_m3)} or more."
        )
    plan = search(fixed)
    # A line with given batches may stop once they are in, and this one may not.
    if any(
        not rate.top_m3h and given.top_m3h
        for rate in plan.injection_rates[-1:]
        for _, to_h, given in case.rate_spans
        if to_h > rate.from_h
    ):
        plan = search(_slowed(fixed, least_m3))
    return replace(plan, injections=tuple(slate))


def _slowed(case: Case, least_m3: float) -> Case:
    """With each range of rates cut down, so that the batches last even at its top."""
    most_m3 = sum((to_h - from_h) * rate_m3h for from_h, to_h, rate_m3h in case.rate_periods)
    share = min(1.0, max(0.0, case.supply_m3 - MET_WITHIN_M3 - least_m3) / max(most_m3 - least_m3, VOLUME_TOLERANCE_M3))
    rates = [
        rate if rate.rate_m3h is not None else replace(rate, max_rate_m3h=low + share * (rate.top_m3h - low))
        for rate in case.injection_rates
        for low in (rate.least_m3h,)
    ]
    return replace(case, injection_rates=tuple(rates))
