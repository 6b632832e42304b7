"""What gives a run its plan: a search, or rows that are taken as they are."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from sched_core import Batch, Case, InjectionRate, NoPlanError, Offload, Plan, Replay, replay
from sched_core.case.plan import rate_changes
from sched_core.case.slate import fresh_names, with_slate
from sched_core.replay.tracking import flow_change_m3h


class Stopped(NoPlanError):
    """A person has stopped a search before it had a plan. That is no cause for any rule to give way."""

    def __init__(self, message: str = "It was stopped before it had a legal plan. No plan was changed.") -> None:
        super().__init__(message)


class Solver(Protocol):
    """A search."""

    def __call__(
        self,
        case: Case,
        rows: Sequence[Offload] | None,
        rates: Sequence[InjectionRate] | None,
        time_limit_s: float | None = None,
        /,
        *,
        batches: Sequence[Batch] = (),
    ) -> Plan:
        """Solve a case, near these rows, injection rates and batches if there are any. Raises `NoPlanError`."""


def solved(
    solver: Solver,
    case: Case,
    rows: Sequence[Offload] | None,
    rates: Sequence[InjectionRate] | None,
    batches: Sequence[Batch],
    *time_limit_s: float | None,
) -> Plan:
    """Only where the case has batch sizes is the solver told of batches."""
    search = partial(solver, batches=batches) if case.batch_sizes else solver
    return search(case, rows, rates, *time_limit_s)


def naming(solver: Solver, taken: Collection[str]) -> Solver:
    """The solver, whose new batches get names that the line has never given."""

    def solve(
        case: Case,
        rows: Sequence[Offload] | None,
        rates: Sequence[InjectionRate] | None,
        time_limit_s: float | None = None,
        *,
        batches: Sequence[Batch] = (),
    ) -> Plan:
        plan = solved(solver, case, rows, rates, batches, time_limit_s)
        known = case.product_of | {part.batch: part.product for part in batches}
        new = [part.batch for part in plan.injections if known.get(part.batch) != part.product]
        names = dict(zip(new, fresh_names([*taken, *known]), strict=False))
        return replace(
            plan,
            offloads=tuple(replace(row, batch=names.get(row.batch, row.batch)) for row in plan.offloads),
            injections=tuple(replace(part, batch=names.get(part.batch, part.batch)) for part in plan.injections),
            slate_change=plan.slate_change and re.sub(r"\w+", lambda w: names.get(w[0], w[0]), plan.slate_change),
        )

    return solve


def plan_of(case: Case, rows: Sequence[Offload], result: Replay, seed: int, batches: Sequence[Batch] = ()) -> Plan:
    """Rows that have passed the replay, as a plan that no search has made."""
    return Plan(
        offloads=tuple(rows),
        total_deviation_m3=result.total_deviation_m3,
        lower_bound_m3=0.0,
        status="feasible",
        stop_reason="by_hand",
        seed=seed,
        lp_count=0,
        seconds=0.0,
        history=(),
        injection_rates=result.track.injection_rates,
        rate_changes=rate_changes(rows),
        flow_change_m3h=flow_change_m3h(case, result.track),
        injections=with_slate(case, batches).injections if case.batch_sizes else (),
        cost=result.cost,
    )


def replayed(case: Case, plan: Plan) -> Replay:
    """The replay of a whole plan."""
    return replay(case, plan.offloads, plan.injection_rates, plan.injections)
