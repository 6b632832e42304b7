"""Why there is no plan, and what would give one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sched_core.case.case import Case, InjectionRate, without_each_room_rule
from sched_core.case.errors import NoPlanError
from sched_core.case.figures import first_few
from sched_core.model.effort import Effort
from sched_core.model.line import Line
from sched_core.replay.verdict import Violation, replay
from sched_core.search.planner import Planner
from sched_core.timing.source import source_draft

_OBSTACLES_SHOWN = 5
#: Nothing that other operations do can mend these.
_OWN_RULES = {
    *("not_demanded", "backwards", "overlap", "too_early", "too_late", "outage", "broken_operation", "tank_overflow"),
    *("station_min_rate", "station_max_rate", "hold", "time_step", "rate_step"),
}
_ON_PINS = "Change the pinned operations, or lift their pins."


def check_pins(case: Case) -> None:
    """Refuse pins that no plan can have. A source whose rate is free is not judged before that is chosen."""
    rates = [InjectionRate(start, rate.top_m3h) for start, _, rate in case.rate_spans]
    pinned = {(row.station, row.batch) for row in case.pinned}
    case = replace(case, in_progress=tuple(one for one in case.in_progress if (one.station, one.batch) in pinned))
    broken = replay(case, [row for row in case.pinned if row.rate_m3h], rates).violations if case.pinned else ()
    # Other operations may yet keep the terminal's tanks from overflowing.
    others = {case.stations[0].name, *(f"{case.stations[-1].name} {product.name}" for product in case.products)}
    if hopeless := [one for one in broken if one.rule in _OWN_RULES and one.place not in others]:
        raise _no_plan("No legal plan exists. The pinned operations break:", hopeless, _ON_PINS)


def obstacles(search: Planner | None, effort: Effort) -> NoPlanError:
    """For an effort that has ended without a legal plan. Of several slates, ``search`` timed the nearest."""
    if search is None:
        return _no_plan("The search was stopped before it had a slate.", ())
    case, nearest = search.line.given, search.best.nearest
    broken = search.best.replayed(nearest.draft if nearest else source_draft(search.line))[1].violations
    stopped = effort.ran_out or effort.interrupted
    if math.isinf(effort.lower_bound_m3):
        verdict = "No legal plan exists"
    elif stopped:
        verdict = "The search was stopped before it had a legal plan"
    else:
        verdict = "No legal plan was found, though it is not proved that none exists"
    remedies = [_ON_PINS if case.pinned else _remedy(case, broken)]
    is_far_off = search.ants.layout.chooses_volumes and nearest and nearest.breach > search.params.hopeless_breach
    if not (case.pinned or stopped or is_far_off) and (rules := [*_rules_in_the_way(search)]):
        remedies.append(f"Or relax {' or '.join(rules)}: without it there is a legal plan.")
    if not (search.is_hopeless or case.pinned):
        remedies.append(f"A search with {'more time' if stopped else 'another seed'} may find a plan as things are.")
    return _no_plan(f"{verdict}. The nearest plan breaks:", broken, *remedies)


def _remedy(case: Case, broken: Sequence[Violation]) -> str:
    rules, terminal = {one.rule for one in broken}, case.stations[-1].name
    if "injections_exhausted" in rules and case.batch_sizes:
        return "No batch may follow the last. Allow another neighbour in interfaces, or give more products a size."
    if "tank_not_ready" in rules and case.batch_sizes:
        return (
            "Add or bring forward a receipt at the source, make a firm batch or a least size smaller, or pump slower."
        )
    if "tank_not_ready" in rules:
        return "Add or bring forward a receipt at the source, make that product's batches smaller, or pump more slowly."
    if overflows := [one.place for one in broken if one.rule == "tank_overflow"]:
        if any(f"{terminal} {tank.product}" in overflows for tank in case.tanks):
            return f"Lift more at {terminal} before then, inject less of that product, or let the line slow or stop."
        if case.receipts:
            return "Put off a receipt into that tank, make it smaller, or lift more before then."
    if case.pump_all and rules & {"pump_all", "min_pressure", "segment_max_rate", "segment_limit"}:
        return "The line cannot carry it all in time: lengthen the horizon, inject less, or leave out pump_all."
    if case.has_free_rate:
        return "Widen the range of rates in those hours, correct the limit, or let stations upstream demand more."
    change = "Lower" if "min_pressure" in rules else "Change"
    return f"{change} the injection rate in those hours, correct the limit, or let stations upstream demand more."


def _rules_in_the_way(failed: Planner) -> Iterator[str]:
    """Each of the control room's rules is left out in turn, for about as long as the search took."""
    for rule, eased in without_each_room_rule(failed.line.given):
        chosen = failed.line.chosen and replace(failed.line.chosen, given=eased)
        search = Planner(
            Effort(
                Line(chosen.case if chosen else eased, chosen=chosen), time_limit_s=max(1.0, failed.effort.seconds / 4)
            ),
            failed.params,
        )
        search.search()
        if search.plan():
            yield rule


def _no_plan(verdict: str, broken: Sequence[Violation], *remedies: str) -> NoPlanError:
    lines = [f"  {line}" for line in first_few([f"{one} ({one.rule})" for one in broken], _OBSTACLES_SHOWN)]
    error = NoPlanError("\n".join([verdict, *lines, *remedies]))
    error.violations = tuple(broken)
    return error
