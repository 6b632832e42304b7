"""A scheduler's word on the batches: an edit of a plan's, or making them firm. Either holds in the runs that follow."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from sched_core import Batch, Case, InputError
from sched_core.case.figures import m3
from sched_core.case.slate import cover_m3
from sched_core.case.wording import join, no_such
from sched_core.replay.slate import slate_breaches
from sched_core.replay.verdict import VOLUME_TOLERANCE_M3
from sched_run.carry.firming import Slate
from sched_run.carry.lineage import count_through
from sched_run.slate_changes import are_same, is_same
from sched_run.steps import Checked

_BY_HAND = "The batches were edited by hand."


def with_edits(
    checked: Checked,
    exported: Sequence[Batch],
    edited: Sequence[Batch],
    pinned: Collection[str],
    by_hand: Collection[str] | None = None,
) -> tuple[Checked, tuple[Batch, ...], list[str]]:
    """The judged snapshot with all batches firm up to the last one that is edited or gets a pin, and the whole slate.

    ``exported`` are the plan's batches before the edit. Without ``edited`` they stay as they are. If ``by_hand`` is
    given, a search has changed all other batches. Last comes an indented line for each reason why it cannot stand.
    """
    case, slate = checked.case, checked.slate
    assert case is not None
    if not (slate and case.batch_sizes):
        if edited and not are_same(edited, exported or case.injections):
            raise InputError(
                "Nothing was published. The batches are edited, but the line has no batch_sizes; import its "
                "injections, and run."
            )
        return checked, (), []
    old = slate.after(case)
    new = tuple(_as_left(slate, old, exported, edited)) if edited else old
    changed = [name for name in changed_batches(old, new) if by_hand is None or name in by_hand]
    problems = list(_problems(case, slate, old, new, changed))
    firm = new[: count_through(new, {*changed, *pinned, *(part.batch for part in case.injections)})]
    known = {part.batch for part in old}
    gone = (known if by_hand is None else known.intersection(by_hand)) - {part.batch for part in new}
    held = (part.batch for part in firm if part not in case.injections)
    slate = replace(
        slate,
        own=slate.own | {part.batch for part in new if part.batch not in known},
        why_firm=slate.why_firm | dict.fromkeys(held, "It, or a batch behind it, was edited by hand."),
        why_changed=slate.why_changed
        | dict.fromkeys([*gone, *(p.batch for p in firm)] if new != old else (), _BY_HAND),
        taken=slate.taken | {part.batch for part in new},
    )
    pump_all = case.pump_all and (firm == case.injections or firm != new)
    return replace(checked, case=replace(case, injections=firm, pump_all=pump_all), slate=slate), new, problems


def changed_batches(old: Sequence[Batch], new: Sequence[Batch]) -> list[str]:
    """Those that are new, resized, or behind another batch than before."""
    was, now = (dict(zip(parts, (None, *(part.batch for part in parts)), strict=False)) for parts in (old, new))
    return [part.batch for part in new if part not in was or was[part] != now[part]]


def _as_left(slate: Slate, old: Sequence[Batch], exported: Sequence[Batch], edited: Sequence[Batch]) -> Iterator[Batch]:
    """The edited batches as they are at the snapshot's instant, which may be later than the plan's own."""
    if are_same(edited, exported):
        yield from old
        return
    now, then = ({part.batch: part for part in parts} for parts in (old, exported))
    if news := [name for name in now if name not in then]:
        raise InputError(
            f"Nothing was published. Since this plan was made, injections has got {join(news)}. Run the line, and edit "
            "the new plan."
        )
    for part in edited:
        if part.batch not in then:
            yield part
        elif left := now.get(part.batch):
            more_m3 = part.volume_m3 - then[part.batch].volume_m3
            resized = replace(part, volume_m3=left.volume_m3 + more_m3 if part.batch in slate.in_m3 else part.volume_m3)
            yield left if is_same(part, then[part.batch]) else resized


def _problems(
    case: Case, slate: Slate, old: Sequence[Batch], new: Sequence[Batch], changed: Collection[str]
) -> Iterator[str]:
    source, names, known = case.stations[0].name, [part.batch for part in new], {part.batch for part in old}
    rows = [part for part in old if part.batch not in slate.own]
    if rows != (own := [part for part in new if part.batch in {row.batch for row in rows}]):
        name = next(row.batch for n, row in enumerate(rows) if [row] != own[n : n + 1])
        yield f"  {name} has a row in injections, which rules. Leave it as it was; to change it, import that table."
    for part in (part for part in old[:1] if part.batch in slate.in_m3 and part.batch in slate.own):
        if not new or (new[0].batch, new[0].product) != (part.batch, part.product) or new[0].volume_m3 <= 0:
            yield f"  {part.batch} is going in. Leave it first and of {part.product}; only its volume can change."
    for what, named, remedy in (
        ("demand", case.demands, "Delete that first, with offtake rows station_demands."),
        ("pin", case.pinned, "Lift that first, with offtake unpin."),
    ):
        for station, batch in dict.fromkeys((one.station, one.batch) for one in named if one.batch in known):
            if batch not in names:
                yield f"  {batch} is dropped, and {station} has a {what} on it. {remedy}"
    for n, (before, part) in enumerate(pairwise((case.linefill[-1], *new))):
        if part.batch not in changed or part.batch in (row.batch for row in rows):
            continue
        if part.batch in names[:n] or (part.batch not in known and part.batch in {*slate.in_m3, *case.product_of}):
            yield f"  {part.batch}: another batch has this name; give it a new one."
            continue
        whole = replace(part, volume_m3=part.volume_m3 + slate.in_m3.get(part.batch, 0.0))
        for rule, _, detail in slate_breaches(replace(case, linefill=(before,), injections=()), [whole]):
            if part.batch not in slate.in_m3 or rule in ("batch_size", "batch_step"):
                yield f"  {part.batch}: {detail} ({rule}); correct that, or give the batch a row in injections."
        if part not in old and (most_m3 := cover_m3(case, new, n)) < part.volume_m3 - VOLUME_TOLERANCE_M3:
            yield (
                f"  {part.batch}: the stock at {source} and its known receipts cover only {m3(most_m3)} of it; make it "
                "smaller, or add to receipts."
            )


def rows_to_firm(checked: Checked, through: str | None) -> tuple[list[Batch], str | None]:
    """The rows that make the proposed batches firm, each with its total, and why they end before the last, if they do.

    The batches that are firm without a row get one too, unless a row comes behind them.
    """
    case, slate = checked.case, checked.slate
    assert case is not None and slate is not None
    batches = slate.after(case)
    names = [part.batch for part in batches]
    if through is not None and through not in names:
        raise InputError(f"--through: {no_such('batch that is still to go in', through, names)}")
    rows: list[Batch] = []
    for n in range(
        count_through(batches, set(names) - slate.own), count_through(batches, [through] if through else names)
    ):
        part = batches[n]
        if (most_m3 := cover_m3(case, batches, n)) < part.volume_m3 - VOLUME_TOLERANCE_M3:
            lack = (
                f"the stock of {part.product} at {case.stations[0].name} and its known receipts cover only "
                f"{m3(most_m3)} of its {m3(part.volume_m3)}"
            )
            if through:
                raise InputError(
                    f"Nothing was made firm. {part.batch} cannot be, as {lack}. Add to receipts, or leave out "
                    "--through to stop before it."
                )
            return rows, f"From {part.batch} on they stay proposed, as {lack}."
        rows.append(replace(part, volume_m3=round(part.volume_m3 + slate.in_m3.get(part.batch, 0.0), 3)))
    return rows, None
