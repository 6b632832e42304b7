"""From a plan that a scheduler has edited to the run that publishes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sched_core import Case, InputError, NoPlanError, Offload, Plan, replay
from sched_core.figures import first_few
from sched_core.plan import rate_changes
from sched_core.tracking import flow_change_m3h
from sched_run import pins
from sched_run.carry.history import Key
from sched_run.steps import Checked

_SHOWN = 10


@dataclass(frozen=True)
class Edited:
    """What is to be published."""

    checked: Checked  #: its case has the new pins
    plan: Plan
    pinned: tuple[Offload, ...]  #: the new pins


def edited(
    checked: Checked, current: Plan, rows: Sequence[Offload], replan: Callable[[Case, Sequence[Offload]], Plan] | None
) -> Edited:
    """Pin what the rows change of the current plan, and keep the rest or plan it anew. An illegal edit is refused."""
    assert checked.case is not None
    keys: set[Key] = pins.differing(current.offloads, rows)
    rows = sorted(pins.but(current.offloads, keys) + pins.only(rows, keys), key=lambda row: row.start_h)
    new = pins.pins_for(checked.case, rows, keys)
    kept = pins.but(checked.case.pinned, keys | pins.not_followed(checked.case, rows))
    case = replace(checked.case, pinned=kept + new)
    try:
        plan = replan(case, rows) if replan else _as_it_is(case, rows, current)
    except (NoPlanError, InputError) as error:
        raise InputError(f"Nothing was published. {error}") from None
    return Edited(replace(checked, case=case), plan, new)


def _as_it_is(case: Case, rows: Sequence[Offload], current: Plan) -> Plan:
    result = replay(case, rows)
    if result.violations:
        broken = [f"  {line}" for line in first_few([f"{one} ({one.rule})" for one in result.violations], _SHOWN)]
        remedy = "Correct the edit, or give --replan to keep only the edits and plan the rest around them."
        raise InputError("\n".join(["The plan breaks:", *broken, remedy]))
    return Plan(
        offloads=tuple(rows),
        total_deviation_m3=result.total_deviation_m3,
        lower_bound_m3=0.0,
        status="feasible",
        stop_reason="by_hand",
        seed=current.seed,
        lp_count=0,
        seconds=0.0,
        history=(),
        injection_rates=case.injection_rates[: len(case.rate_periods)],
        rate_changes=rate_changes(rows),
        flow_change_m3h=flow_change_m3h(case, result.track),
    )
