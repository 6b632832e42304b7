"""A batch's name may come round again. The earlier batch then gets another, so that one name is one batch."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import takewhile

from sched_run.carry.history import Rename, Reuse, Snapshot
from sched_run.carry.lineage import lineage_of
from sched_run.carry.past import Past
from sched_run.carry.records import read_records
from sched_run.carry.source import dropped_batches
from sched_run.inputs.convert import batches_of
from sched_run.inputs.declaration import Row
from sched_run.inputs.tables import TABLES

Tables = dict[str, list[Row]]

_REMEMBERED = timedelta(days=30)  # well beyond the readings that a run looks at
_OF_THE_START = ("linefill", "in_progress", "finished")
_TOTALS = {"metered_injections": "injected_m3", "metered_deliveries": "delivered_m3"}
_MEASURED = (*_TOTALS, "measured_linefill")
_A_DAY_OR_SO = timedelta(hours=26)


def tell_apart(snapshot: Snapshot, tables: Tables) -> tuple[Snapshot, Tables, tuple[Reuse, ...]]:
    """The plans and the rows with an alias for each earlier batch of a name, and the names that have come round.

    Demands and pins always mean the latest batch of their name.
    """
    starts_at = tables["lines"][0]["starts_at"]
    if snapshot.as_of <= starts_at:
        return snapshot, tables, ()
    stored = (one for plan in snapshot.plans if plan.premises.starts_at == starts_at for one in plan.premises.reused)
    reused = sorted(set(stored), key=lambda one: (one.seen_at, one.batch))
    for one in reused:
        snapshot, tables = _with_alias(snapshot, tables, one)
    last_run_id = max((plan.run_id for plan in snapshot.plans), default=0)
    for one in (Reuse(batch, snapshot.as_of, last_run_id) for batch in _come_round(snapshot, tables)):
        reused.append(one)
        snapshot, tables = _with_alias(snapshot, tables, one)
        # One that a plan has stored is in that plan's checkpoint already.
        snapshot = replace(snapshot, checkpoint=snapshot.checkpoint and snapshot.checkpoint.renamed(_renaming(one)))
    if not reused:
        return snapshot, tables, ()
    at_start = {row["batch"] for row in tables["linefill"]}
    kept = tuple(one for one in reused if one.seen_at > snapshot.as_of - _REMEMBERED or one.alias in at_start)
    return snapshot, _with_measurements_apart(snapshot, tables, reused), kept


def _renaming(one: Reuse) -> Rename:
    return lambda name: one.alias if name == one.batch else name


def _with_alias(snapshot: Snapshot, tables: Tables, one: Reuse) -> tuple[Snapshot, Tables]:
    rename = _renaming(one)
    plans = tuple(plan.renamed(rename) if plan.is_before(one) else plan for plan in snapshot.plans)
    if any(row["batch"] == one.batch for row in tables["linefill"]):
        tables = tables | {name: [r | {"batch": rename(r["batch"])} for r in tables[name]] for name in _OF_THE_START}
    return replace(snapshot, plans=plans), tables


def _unmeasured(snapshot: Snapshot, tables: Tables) -> Past:
    """The past by the plans and the rates alone. It is not yet known which batch a measurement means."""
    rows: Tables = tables | {name: [] for name, table in TABLES.items() if table.measured}
    return Past(read_records(snapshot.line, snapshot.as_of, rows), snapshot)


def _come_round(snapshot: Snapshot, tables: Tables) -> list[str]:
    """The names in injections that stand for another batch than the one that went in under them."""
    rows, lineage = batches_of("injections", tables["injections"]), lineage_of(snapshot)
    if lineage is None:
        return _listed_again(snapshot, tables, [part.batch for part in rows], ())
    # A row under the name of a batch that a plan chose is that batch, unless that has gone in as another product.
    chosen = lineage.chosen
    begun = {part.batch: part.product for part in chosen.batches[: lineage.begun_by(snapshot.as_of)]}
    others = [row.batch for row in rows if row.batch in chosen.own and begun.get(row.batch, row.product) != row.product]
    # Few batches have rows here, so one that is left in its place is the same batch, whichever later rows are deleted.
    rows, before = tuple(row for row in rows if row.batch not in chosen.own), iter(chosen.listed)
    stay = takewhile(lambda row: any((one.batch, one.product) == (row.batch, row.product) for one in before), rows)
    same, again = {row.batch for row in stay}, _listed_again(snapshot, tables, [r.batch for r in rows], chosen.own)
    return others + [name for name in again if name not in same]


def _listed_again(snapshot: Snapshot, tables: Tables, listed: list[str], chosen: Collection[str]) -> list[str]:
    if not listed:
        return []

    def in_order(names: Sequence[str]) -> list[str]:
        return [name for name in _last_of_each(names) if name not in chosen]

    at_start = [part.batch for part in batches_of("linefill", tables["linefill"])]
    opening = at_start + [part.batch for part in (snapshot.checkpoint.linefill if snapshot.checkpoint else ())]
    known = in_order(opening + [part.batch for part in dropped_batches(snapshot, ())])
    rest = known[known.index(listed[0]) :] if listed[0] in known else []
    if listed[: len(rest)] == rest and set(listed[len(rest) :]).isdisjoint(known):
        return []  # as on most days: rows have gone from the front, and new names have come at the end
    past = _unmeasured(snapshot, tables | {"injections": []})
    begun = in_order(opening + [part.batch for part in past.source.injected(None, 0.0)])
    in_line = {part.batch for part in past.position(0.0).linefill}
    again = [name for name in listed if name in begun]
    if not again:
        return []
    latest = max(again, key=begun.index)
    first_new = listed.index(latest) + 1
    if latest != begun[-1] and (latest not in in_line or listed[0] not in begun):
        first_new = 0  # the rows of all that has gone in are deleted
    # Only the first injection can continue a batch of the line's start.
    from_start = [] if snapshot.checkpoint else at_start[: -1 if listed[0] == at_start[-1] else None]

    def is_reordered(name: str) -> bool:
        """Whether its row has only been moved, to say in which order the batches really went in."""
        return name in in_line and not set(listed[:first_new]).isdisjoint(begun[: begun.index(name)])

    return [n for n in again if n in from_start or (n in listed[first_new:] and not is_reordered(n))]


def _last_of_each(names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(reversed(names)))[::-1]


def _with_measurements_apart(snapshot: Snapshot, tables: Tables, reused: Sequence[Reuse]) -> Tables:
    """A measurement is of the earlier batch until the new one is about to go in, or its meter starts afresh."""
    past = _unmeasured(snapshot, tables)
    tables = tables | {name: [dict(row) for row in tables[name]] for name in _MEASURED}
    series: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for name in _MEASURED:
        for row in sorted(tables[name], key=lambda row: row["measured_at"]):
            series[name, row["batch"]].append(row)
    for n, one in enumerate(reused):
        successor = next((later.alias for later in reused[n + 1 :] if later.batch == one.batch), one.batch)
        unaware = (plan.as_of for plan in snapshot.plans if plan.is_before(one))
        since = max(unaware, default=past.records.starts_at)
        near = max(since, _about_to_go_in(past, successor))
        for name in _MEASURED:
            own = [row for row in series[name, one.batch] if row["batch"] == one.batch]
            for row in _of_the_earlier(own, _TOTALS.get(name), since, near):
                row["batch"] = one.alias
    # The earlier batch may have left before the checkpoint, which has all that was read of it.
    gone = {one.alias for one in reused} - past.product_of.keys()
    return tables | {name: [row for row in tables[name] if row["batch"] not in gone] for name in _TOTALS}


def _about_to_go_in(past: Past, batch: str) -> datetime:
    """When half of the batch before it had gone in, to the minute, or else the run's instant."""
    supply, as_of = past.source.supply, past.records.as_of
    names = [part.batch for part in supply]
    place = names.index(batch) if batch in names else 0
    front_m3 = sum(part.volume_m3 for part in supply[:place]) - (supply[place - 1].volume_m3 / 2 if place else 0.0)
    minutes = range(int(60 * past.from_h), 0)
    count = bisect_left(minutes, front_m3, key=lambda minute: past.source.meter.total_m3(minute / 60))
    return as_of + timedelta(minutes=minutes.start + count)


def _of_the_earlier(rows: Sequence[Row], total: str | None, since: datetime, near: datetime) -> list[Row]:
    """Those of a name's rows, in order of time, that are not yet of the new batch."""
    if total is None:
        return [row for row in rows if row["measured_at"] <= near]
    earlier, last, begun_afresh = [], dict[object, Row](), set()
    for row in rows:
        meter, at = row.get("station"), row["measured_at"]
        before, last[meter] = last.get(meter), row
        # A historian goes on sending the last total of a batch that is over.
        repeats = before and before[total] == row[total] and at - before["measured_at"] < _A_DAY_OR_SO
        if not repeats and at > (near if row[total] else since):
            begun_afresh.add(meter)
        if meter not in begun_afresh:
            earlier.append(row)
    return earlier
