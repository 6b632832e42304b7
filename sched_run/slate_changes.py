"""What a run says of its batches: how they differ from those of the plan in force, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from difflib import SequenceMatcher
from typing import Literal

from sched_core import Batch, Case, InjectionRate, Plan
from sched_core.case.figures import MET_WITHIN_M3, m3
from sched_core.case.times import instant_at
from sched_core.replay.verdict import VOLUME_TOLERANCE_M3
from sched_run.carry.changes import source_rows
from sched_run.carry.firming import Slate
from sched_run.carry.lineage import count_through
from sched_run.results import Finding, SlateChange
from sched_run.steps import Checked
from sched_run.wording import in_dates

_NO_PLAN = "No legal plan was found with it as it was."


def is_same(one: Batch, other: Batch) -> bool:
    """Whether they differ by no more than rounding."""
    is_named_alike = (one.batch, one.product) == (other.batch, other.product)
    return is_named_alike and abs(one.volume_m3 - other.volume_m3) <= VOLUME_TOLERANCE_M3


def are_same(one: Sequence[Batch], other: Sequence[Batch]) -> bool:
    """The same for two slates."""
    return len(one) == len(other) == count_alike(one, other)


def count_alike(one: Sequence[Batch], other: Sequence[Batch]) -> int:
    """With how many of the same batches two slates begin."""
    differing = (n for n, pair in enumerate(zip(one, other, strict=False)) if not is_same(*pair))
    return next(differing, min(len(one), len(other)))


def as_kept(case: Case, slate: Slate, plan: Plan) -> tuple[Case, list[Finding]]:
    """The case with only those batches firm that the plan has kept so, and an alert for each that it has not."""
    cases = (
        one for one in (case, *slate.eased(case)) if count_alike(one.injections, plan.injections) == len(one.injections)
    )
    now, findings = {part.batch: part for part in plan.injections}, []
    for part in case.injections[count_alike(case.injections, plan.injections) :] if case.batch_sizes else ():
        in_m3, new = slate.in_m3.get(part.batch, 0.0), now.get(part.batch)
        fate = "is dropped" if new is None else "is proposed again"
        fate = f"is now {m3(in_m3 + new.volume_m3)}" if new and not is_same(part, new) else fate
        message = (
            f"{part.batch}, {m3(in_m3 + part.volume_m3)} of {part.product}, was firm and {fate}, as no legal plan was "
            f"found with the firm batches as they were. Tell {case.stations[0].name} at once."
        )
        findings.append(Finding("firm_batch_changed", "warning", message, batch=part.batch, product=part.product))
    return next(cases, case), findings


def slate_changes(checked: Checked, case: Case, plan: Plan) -> Iterator[SlateChange]:
    """Those of the batches in the plan's order, and then the dropped ones."""
    if (slate := checked.slate) is None or checked.previous_run_id is None:
        return
    after, firm = plan.injections or case.injections, {part.batch for part in case.injections}
    old, new = ({part.batch: part for part in parts} for parts in (slate.before, after))
    orders = [name for name in old if name in new], [name for name in new if name in old]
    blocks = SequenceMatcher(None, *orders, autojunk=False).get_matching_blocks()
    in_place = {name for start, _, size in blocks for name in orders[0][start : start + size]}
    starts = _starts(checked, case, after, plan.injection_rates or case.injection_rates, case.horizon_h)
    rest = checked.rest
    started = _starts(checked, case, slate.before, rest.injection_rates, rest.horizon_h) if rest else {}
    given = {part.batch: part for part in slate.firm + slate.proposed}
    searched = in_dates(plan.slate_change or "The batches as they were leave no plan that is as good.", case)

    def why(name: str, kind: str) -> str:
        if name in slate.why_changed:
            return slate.why_changed[name]
        if name not in slate.own and (name in given or name in old):
            return "Its row in injections is " + {"added": "new.", "dropped": "gone."}.get(kind, "changed.")
        if name in old and name not in given:
            return "Its row in injections has no volume."
        if any(part.batch == name for part in slate.firm):
            return "It makes way for a row of injections." if kind == "moved" and name in firm else _NO_PLAN
        if kind == "added" and not plan.slate_change and list(new).index(name) >= count_through(after, old):
            return "It lies beyond the batches of the previous plan."
        return searched

    for name in new | old:
        was, part = old.get(name), new.get(name)
        kinds: list[Literal["added", "dropped", "resized", "moved", "firm"]] = []
        if was is None or part is None or was.product != part.product:
            kinds += ["dropped"] if was else []
            kinds += ["added"] if part else []
        else:
            kinds += ["resized"] if abs(was.volume_m3 - part.volume_m3) > MET_WITHIN_M3 else []
            kinds += [] if name in in_place else ["moved"]
        kinds += ["firm"] if was and name in firm and name not in slate.was_firm else []
        for kind in kinds:
            before, now = None if kind == "added" else was, None if kind == "dropped" else part
            yield SlateChange(
                kind,
                name,
                (now or old[name]).product,
                starts.get(name) if now else None,
                now.volume_m3 if now else 0.0,
                started.get(name) if before else None,
                before.volume_m3 if before else 0.0,
                slate.why_firm[name] if kind == "firm" else why(name, kind),
            )


def _starts(
    checked: Checked, case: Case, batches: Sequence[Batch], rates: Sequence[InjectionRate], until_h: float
) -> dict[str, datetime]:
    rows = source_rows(replace(case, injections=tuple(batches)), rates, until_h)
    return {row.batch: instant_at(checked.as_of, row.start_h) for row in reversed(rows)}
