"""The pumping order on a line whose plans choose batches. Those live in the plans, and the table's rows join them."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate, dropwhile, takewhile

from sched_core import Batch
from sched_core.case.times import hours_between
from sched_core.replay.verdict import VOLUME_TOLERANCE_M3
from sched_run.carry.balance import total_m3
from sched_run.carry.history import Chosen, PastPlan, Snapshot
from sched_run.carry.spans import Span, volume_m3


@dataclass(frozen=True)
class Lineage:
    """The batches of the plans that were in force, one after the other. No measurement has a part in it."""

    chosen: Chosen  #: of all of them; its ``left_m3`` is at the instant of ``plan``
    plan: PastPlan  #: the last

    def pumped_m3(self, instant: datetime, later_h: float = 0.0) -> float:
        """How much of the batches is in by then. Past its end, a plan goes on at its last rate."""
        *spans, last = map(Span._make, self.plan.premises.rate_periods)
        hours = hours_between(self.plan.as_of, instant) + later_h
        since_m3 = volume_m3([*spans, last._replace(to_h=math.inf)], 0.0, hours)
        return total_m3(self.chosen.batches) - self.chosen.left_m3 + since_m3

    def begun_by(self, instant: datetime, later_h: float = 0.0) -> int:
        """How many of them have begun to go in by then."""
        return count_begun(self.chosen.batches, self.pumped_m3(instant, later_h))

    def with_rows(
        self, rows: Sequence[Batch], as_of: datetime, notice_h: float, seen: Collection[str], void: Collection[str]
    ) -> list[Batch]:
        """All batches in pumping order, each with its total.

        The rows keep their order. A chosen batch that is firm stays behind the batch that it followed, and the
        proposed ones come last. ``seen`` are the names that were measured, and ``void`` those of rows without volume.
        """
        known, own = self.chosen.batches, set(self.chosen.own)
        row_of, listed = ({row.batch: row for row in some} for some in (rows, self.chosen.listed))
        begun = max(self.begun_by(as_of), count_through(known, seen))
        firm = max(begun, count_through(known, {*self.chosen.firm, *own.intersection(row_of)}))
        firm = max(firm, self.begun_by(as_of, notice_h) if as_of > self.chosen.made_at else 0)
        gone_in = {part.batch for part in known[:begun]}
        bygone = {row.batch for row in self.chosen.bygone if row_of.get(row.batch, row).product == row.product}
        bygone -= {part.batch for part in known}
        # The row of a chosen batch that has begun only records it, wherever it stands.
        order = list(dropwhile(bygone.__contains__, (name for name in row_of if name not in own & (gone_in | bygone))))
        place, proposed = 0, []
        for n, part in enumerate(known):
            if part.batch in order:
                place = order.index(part.batch) + 1
            elif n < begun or (n < firm and part.batch in own and part.batch not in void):
                order.insert(place, part.batch)
                place += 1
            elif part.batch in own and part.batch not in void:
                proposed.append(part.batch)
        # A batch may have run on beyond its row, for want of a next one. That stands until the row changes.
        newer = {name: row for name, row in row_of.items() if name not in gone_in or row != listed.get(name)}
        batch_of = {part.batch: part for part in known} | newer
        return [batch_of[name] for name in order + proposed]


def count_begun(batches: Sequence[Batch], pumped_m3: float) -> int:
    """How many of the batches have begun once so much is in."""
    fronts = list(accumulate((part.volume_m3 for part in batches), initial=0.0))[:-1]
    return sum(front_m3 < pumped_m3 - VOLUME_TOLERANCE_M3 for front_m3 in fronts)


def count_through(batches: Sequence[Batch], names: Collection[str]) -> int:
    """How many of the batches there are up to the last one with one of these names."""
    return max((n for n, part in enumerate(batches, 1) if part.batch in names), default=0)


def lineage_of(snapshot: Snapshot) -> Lineage | None:
    """None if no plan since the line's start could choose batches."""
    found = None
    for plan in _plans(snapshot):
        if found:
            found = _followed_by(found, plan)
        elif plan.premises.chosen:
            found = Lineage(plan.premises.chosen, plan)
    if found and (snapshot.current is None or snapshot.current.run_id != found.plan.run_id):
        found = _ended(found, snapshot.as_of)
    return found


def _plans(snapshot: Snapshot) -> Iterator[PastPlan]:
    """Those that were in force, and the current one if it only takes over at the run's instant."""
    plans, current = list(snapshot.plans), snapshot.current
    if current and not (plans and plans[-1].run_id == current.run_id):
        plans += filter(None, [current.from_then_on(snapshot.as_of)])
    return (plan for plan in plans if plan.premises.starts_at == snapshot.inputs.rows("lines")[0]["starts_at"])


def _ended(so_far: Lineage, instant: datetime) -> Lineage:
    """Without the chosen batches that had not begun when their plan was taken back."""
    old, plan = so_far.chosen, so_far.plan
    begun = so_far.begun_by(instant, min(0.0, plan.horizon_h - hours_between(plan.as_of, instant)))
    kept = old.batches[:begun] + tuple(part for part in old.batches[begun:] if part.batch not in old.own)
    left_m3 = old.left_m3 - total_m3(old.batches) + total_m3(kept)
    return Lineage(replace(old, batches=kept, left_m3=left_m3, firm=()), plan)


def _followed_by(so_far: Lineage, plan: PastPlan) -> Lineage:
    old, new = so_far.chosen, plan.premises.chosen
    if new is None:  # a plan from before the line had batch sizes is back
        return _ended(so_far, plan.as_of)
    own, begun = tuple(dict.fromkeys(old.own + new.own)), old.batches[: so_far.begun_by(plan.as_of)]
    if new.made_at > old.made_at or new.made_at == plan.as_of:
        names = {part.batch for part in new.batches}
        earlier = tuple(takewhile(lambda part: part.batch not in names, begun))
        return Lineage(replace(new, batches=earlier + new.batches, own=own), plan)
    # An earlier plan is back, and does not know what has gone in meanwhile.
    batches = begun + new.batches[count_through(new.batches, {part.batch for part in begun}) :]
    left_m3 = total_m3(batches) - so_far.pumped_m3(plan.as_of)
    return Lineage(replace(new, batches=batches, left_m3=left_m3, own=own, listed=old.listed), plan)
