"""Which of the batches that plans have chosen are firm at a run's instant, and which are still only proposed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from sched_core import Batch, Case, InjectionRate
from sched_core.case.faults import usable_range_m3h
from sched_core.case.figures import m3
from sched_core.case.slate import cover_m3, size_range_m3
from sched_core.case.times import hours_between
from sched_core.replay.slate import slate_breaches
from sched_core.replay.tanks import book_levels, received_m3
from sched_core.replay.verdict import VOLUME_TOLERANCE_M3
from sched_run.carry.changes import source_rows
from sched_run.carry.horizon import find_horizon
from sched_run.carry.lineage import count_begun, count_through
from sched_run.carry.past import Past
from sched_run.carry.spans import Span, volume_m3
from sched_run.carry.stock import with_tanks
from sched_run.results import Finding

_TOKEN_M3 = 1e-3
_KNOWN_H = 336.0  #: no firm batch is expected to go in later


@dataclass(frozen=True)
class Slate:
    """The batches that are left at hour 0."""

    firm: tuple[Batch, ...]
    proposed: tuple[Batch, ...] = ()
    before: tuple[Batch, ...] = ()  #: as the plan in force had them
    was_firm: frozenset[str] = frozenset()  #: in that plan
    own: frozenset[str] = frozenset()  #: those that a plan chose, and that have no row
    in_m3: dict[str, float] = field(default_factory=dict)  #: by batch: what has gone in
    why_firm: dict[str, str] = field(default_factory=dict)
    why_changed: dict[str, str] = field(default_factory=dict)  #: before any search
    taken: frozenset[str] = frozenset()  #: names that no new batch may have

    def after(self, case: Case) -> tuple[Batch, ...]:
        """A case's firm batches, and behind them all the others."""
        firm = {part.batch for part in case.injections}
        return case.injections + tuple(part for part in self.firm + self.proposed if part.batch not in firm)

    def fixed(self, case: Case) -> tuple[Batch, ...]:
        """The firm batches up to the last one that has begun, or has a row, a demand or a pin."""
        named = {one.batch for ones in (case.demands, case.pinned) for one in ones}
        named |= {part.batch for part in case.injections} - self.own
        return case.injections[: count_through(case.injections, named | self.in_m3.keys())]

    def eased(self, case: Case) -> Iterator[Case]:
        """What may give way for a plan: the notice, and then the size of a chosen batch that is going in."""
        if not case.batch_sizes:
            return
        if (fixed := self.fixed(case)) != case.injections:
            yield replace(case, injections=fixed)
        if len(fixed) == 1 and (running := fixed[0]).batch in self.own and running.batch in self.in_m3:
            in_m3, step_m3 = self.in_m3[running.batch], case.batch_step_m3
            least_m3 = max(_least_m3(case, running), step_m3 * math.ceil(in_m3 / step_m3) if step_m3 else 0.0)
            if (rest_m3 := max(least_m3 - in_m3, _TOKEN_M3)) < running.volume_m3 - VOLUME_TOLERANCE_M3:
                yield replace(case, injections=(replace(running, volume_m3=rest_m3),))


def slate_at(past: Past, at_source: Batch, taken: Sequence[str]) -> tuple[Slate | None, list[Finding]]:
    """None on a line that has never had batch sizes. The findings are on batches that had to be cut."""
    line, lineage, left = past.records.line, past.lineage, tuple(past.remaining)
    if not (line.batch_sizes or lineage):
        return None, []
    in_m3 = {part.batch: part.volume_m3 for part in past.gone_in}
    names, rows = frozenset({*taken, *past.product_of}), {part.batch for part in line.injections}
    slate = Slate(left, before=left, was_firm=frozenset(rows), in_m3=in_m3, taken=names | rows)
    if lineage is None:
        return slate, []
    chosen, ahead = lineage.chosen, {part.batch for part in left}
    rests = (replace(part, volume_m3=part.volume_m3 - in_m3.get(part.batch, 0.0)) for part in chosen.batches)
    since = (part for n, part in enumerate(rests) if n >= count_through(chosen.batches, in_m3) or part.batch in ahead)
    slate = replace(
        slate,
        before=tuple(part for part in since if part.volume_m3 > 0),
        was_firm=frozenset({*chosen.firm, *(part.batch for part in chosen.listed)}),
        own=frozenset(chosen.own) - rows,
        taken=slate.taken | {chosen.last_name},
    )
    return _covered(past, replace(slate, why_firm=_why_firm(past, slate)), at_source)


def _why_firm(past: Past, slate: Slate) -> dict[str, str]:
    """For each batch that is due to be firm."""
    assert past.lineage is not None
    left, plan, as_of = slate.firm, past.lineage.plan, past.records.as_of
    gone_h, notice_h = hours_between(plan.as_of, as_of), past.notice_h * (as_of > past.lineage.chosen.made_at)
    near = count_begun(left, volume_m3(map(Span._make, plan.premises.rate_periods), gone_h, gone_h + notice_h))
    why = {part.batch: "It has been firm." for part in left if part.batch in past.lineage.chosen.firm}
    why |= {part.batch: f"It starts within the notice of {notice_h:g} h." for part in left[:near]}
    why |= {part.batch: "It has begun to go in." for part in left if part.batch in slate.in_m3}
    why |= {part.batch: "It has a row in injections." for part in left if part.batch not in slate.own}
    return {part.batch: "A batch behind it is firm." for part in left[: count_through(left, why)]} | why


def _covered(past: Past, slate: Slate, at_source: Batch) -> tuple[Slate, list[Finding]]:
    """A chosen batch is firm at a size that the source can supply. One that it cannot stays proposed."""
    line = with_tanks(replace(past.records.line, horizon_h=_KNOWN_H), past)
    slowest = find_horizon(past.records, slate.firm, at_source).rates
    slowest = tuple(
        r if r.rate_m3h is not None else InjectionRate(r.from_h, usable_range_m3h(line, r)[0]) for r in slowest
    )
    products = {product.name for product in line.products}
    firm, proposed, why, findings = list[Batch](), list[Batch](), dict[str, str](), []
    for part in slate.firm:
        name, in_m3 = part.batch, slate.in_m3.get(part.batch, 0.0)
        if name not in slate.own:
            firm.append(part)
            continue
        if not in_m3 and part.product not in products:
            why[name] = f"The line no longer has {part.product}."
            continue
        is_promised = bool(in_m3) or name in slate.was_firm
        is_due = name in slate.why_firm and (is_promised or _may_follow(line, [at_source, *firm][-1], part))
        if not is_due or proposed:
            proposed.append(part)
            continue
        most_m3 = min(cover_m3(line, [*firm, part], len(firm)), _ready_m3(line, (*firm, part), slowest))
        if most_m3 >= part.volume_m3 - VOLUME_TOLERANCE_M3:
            firm.append(part)
            continue
        step_m3, total_m3 = line.batch_step_m3, in_m3 + most_m3
        total_m3 = step_m3 * math.floor(total_m3 / step_m3 + 1e-9) if step_m3 else total_m3
        lack = f"The stock of {part.product} at {line.stations[0].name} and its known receipts cover, in time, only "
        lack += f"{m3(in_m3 + most_m3)} of its {m3(in_m3 + part.volume_m3)}."
        if in_m3 or total_m3 >= _least_m3(line, part):
            firm.append(replace(part, volume_m3=max(total_m3 - in_m3, _TOKEN_M3)))
            message = (
                f"{name} is cut to {m3(in_m3 + firm[-1].volume_m3)}. {lack} If more is to come, add it to receipts"
            )
            message += f", and give {name} a row in injections."
        else:
            proposed.append(part)
            message = f"{name} is due to be firm, but stays proposed. {lack} If more is to come, add it to receipts."
        why[name] = lack
        findings.append(Finding("batch_not_covered", "warning", message, batch=name, product=part.product))
    if not line.batch_sizes:
        why |= {part.batch: "The line no longer has batch_sizes." for part in proposed}
        proposed = []
    return replace(slate, firm=tuple(firm), proposed=tuple(proposed), why_changed=why), findings


def _ready_m3(line: Case, batches: tuple[Batch, ...], slowest: Sequence[InjectionRate]) -> float:
    """How much of the last batch is in when, even at the lowest rates, the source has no more of it ready."""
    line = replace(line, injections=batches)
    rows = source_rows(line, slowest, line.horizon_h)
    own = [row for row in rows if row.batch == batches[-1].batch]
    for tank in (tank for tank in line.tanks if line.is_at_source(tank) and tank.product == batches[-1].product):
        for (from_h, high), (to_h, low) in pairwise(book_levels(line, tank, rows, ready=True)):
            if low < min(high, -VOLUME_TOLERANCE_M3) and received_m3(own, from_h, to_h):
                return received_m3(own, 0.0, from_h + (to_h - from_h) * max(0.0, high) / (high - low))
    return math.inf


def _may_follow(line: Case, before: Batch, part: Batch) -> bool:
    """Whether the rules on added batches, as they are now, allow it."""
    behind = replace(line, linefill=(before,), injections=())
    return not line.batch_sizes or not any(slate_breaches(behind, [part]))


def _least_m3(line: Case, part: Batch) -> float:
    sizes = (size_range_m3(line, size)[0] for size in line.batch_sizes if size.product == part.product)
    return next(sizes, _TOKEN_M3)
