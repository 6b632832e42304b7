"""From a plan that a scheduler has edited to the run that publishes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sched_core import Batch, Case, InjectionRate, InputError, NoPlanError, Offload, Plan, Replay, replay
from sched_core.case.plan import as_pumped
from sched_core.case.times import hours_between, show, zone_of
from sched_core.case.wording import join
from sched_run import pins, pump_all
from sched_run.carry.balance import between
from sched_run.carry.history import Key
from sched_run.carry.spans import Span, volume_m3
from sched_run.frozen.ahead import solved_from
from sched_run.frozen.trial import Trial
from sched_run.hand_slate import with_edits
from sched_run.slate_changes import count_alike
from sched_run.solvers import Solver, naming, plan_of, solved
from sched_run.splicing import (
    rate_edits,
    rows_until,
    with_rates_fixed,
    within_ranges,
)
from sched_run.steps import Checked
from sched_run.wording import in_dates, list_breaches

Rates = Sequence[InjectionRate]


@dataclass(frozen=True)
class Edited:
    """What is to be published."""

    checked: Checked  #: its case has the new pins
    plan: Plan
    pinned: tuple[Offload, ...]  #: the new pins
    new_rates: bool  #: the source's rates were edited
    held: tuple[str, ...] = ()  #: the batches that the edit has made firm


def edited(
    checked: Checked,
    current: Plan,
    rows: Sequence[Offload],
    rates: Rates,
    replan: Solver | None,
    batches: Sequence[Batch] = (),
) -> Edited:
    """Pin what the rows change of the current plan, and keep the rest or plan it anew. An illegal edit is refused.

    Without ``rates`` the source's stay as they are, and without ``batches`` those do. Edited batches become firm.
    """
    assert checked.case is not None
    keys: set[Key] = pins.differing(current.offloads, rows)
    rows = sorted(pins.but(current.offloads, keys) + pins.only(rows, keys), key=lambda row: row.start_h)
    were_firm = checked.case.injections
    checked, batches = with_edits(checked, current.injections, batches, {batch for _, batch in keys})
    assert checked.case is not None
    if checked.slate and batches:
        keys = {key for key in keys if key[1] in checked.case.product_of}  # a dropped batch takes its operations along
        replan = replan and naming(replan, checked.slate.taken)
    new = pins.pins_for(checked.case, rows, keys)
    kept = pins.but(checked.case.pinned, keys | pins.not_followed(checked.case, rows))
    case = replace(checked.case, pinned=kept + new)
    held = tuple(part.batch for part in case.injections if part not in were_firm)
    before = current.injection_rates or case.injection_rates
    edits = rate_edits(before, rates, case.horizon_h) if rates else []
    try:
        if edits and not case.has_free_rate:
            raise InputError("The source's rates are edited, but the line's are fixed; import new rates, and run.")
        chosen = (rates if edits else before) if case.has_free_rate else None
        if chosen and checked.may_pump_less:
            case = pump_all.as_followed(case, replace(current, injection_rates=before, injections=batches))
        if replan is None:
            remedy = "Correct the edit, or give --replan to keep only the edits and plan the rest around them."
            plan = plan_of(case, rows, _legal(case, rows, chosen, batches, remedy), current.seed, batches)
        elif edits:
            plan = solved(replan, with_rates_fixed(case, edits), rows, chosen, batches)
            _legal(case, plan.offloads, plan.injection_rates, plan.injections, "Correct the source's rates.")
            plan = replace(plan, lower_bound_m3=0.0, status="feasible")  # the bound was for these rates only
        else:
            plan = solved(replan, case, rows, chosen, batches)
    except (NoPlanError, InputError) as error:
        if isinstance(error, NoPlanError) and (
            case.pinned or held
        ):  # to the search an edit is a pin, but not to its author
            remedy = "Correct the edit" + ", or lift an earlier pin with offtake unpin" * bool(kept) + "."
            heading = "Nothing was published. No legal plan was found with the edit. The nearest breaks:"
            raise InputError("\n".join([heading, *list_breaches(case, error.violations), remedy])) from None
        raise InputError(f"Nothing was published. {in_dates(str(error), case)}") from None
    return Edited(replace(checked, case=case), plan, new, bool(edits), held)


def require_same_past(
    case: Case, current: Plan, rows: Sequence[Offload], rates: Rates, until: datetime, batches: Sequence[Batch] = ()
) -> None:
    """Refuse an edit of what the line has done by an instant."""
    assert case.starts_at is not None
    hour = hours_between(case.starts_at, until)
    redone = sorted(map(" ".join, pins.differing(rows_until(current.offloads, hour), rows_until(rows, hour))))
    if rates and rate_edits(current.injection_rates or case.injection_rates, rates, hour):
        redone.insert(0, case.stations[0].name)
    elif batches and current.injections:
        in_m3 = volume_m3(map(Span._make, as_pumped(case, current.injection_rates).rate_periods), 0.0, hour)
        was, now = (between(parts, 0.0, in_m3) for parts in (current.injections, batches))
        for part in was[count_alike(was, now) :][:1]:
            raise InputError(
                f"Nothing was published. The edit changes what went in of {part.batch} before "
                f"{show(until, zone_of(case))}, and that has happened. Leave the batches as they were up to there. "
                "If it ran otherwise, import the source's meter readings."
            )
    if redone:
        raise InputError(
            f"Nothing was published. The edit changes what {join(redone)} did before {show(until, zone_of(case))}, and "
            "that has happened. Leave those hours as they were: to change a running operation, end its row at a time "
            "that is still to come, and add a row for the rest. If it ran otherwise, import its meter readings."
        )


def keeping_the_past(solver: Solver, now: datetime) -> Solver:
    """A search that leaves the hours before ``now`` as they are."""

    def solve_the_rest(
        case: Case,
        rows: Sequence[Offload] | None,
        rates: Rates | None,
        _: float | None = None,
        *,
        batches: Sequence[Batch] = (),
    ) -> Plan:
        assert case.starts_at is not None and rows is not None
        so_far = Trial(case, tuple(rows), within_ranges(case, rates or ()), tuple(batches))
        plan = solved_from(so_far, hours_between(case.starts_at, now), case.horizon_h, solver)
        remedy = "The inputs have changed since this plan was made. Run the line, and edit the new plan."
        judged = _legal(case, plan.offloads, plan.injection_rates, plan.injections, remedy)
        whole = replace(
            plan_of(case, plan.offloads, judged, plan.seed, plan.injections), slate_change=plan.slate_change
        )
        return replace(plan, **vars(whole))  # with what it says of the orders

    return solve_the_rest


def _legal(case: Case, rows: Sequence[Offload], rates: Rates | None, batches: Sequence[Batch], remedy: str) -> Replay:
    result = replay(case, rows, rates, batches)
    if result.violations:
        raise InputError("\n".join(["The plan breaks:", *list_breaches(case, result.violations), remedy]))
    return result
