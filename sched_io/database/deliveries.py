"""The rows behind bi_deliveries and bi_sales: what each station has had and sold, and what the plans had for it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from itertools import chain

import sqlalchemy as sa

from sched_core.case.slate import with_slate
from sched_core.case.times import hours_between, parse_zone
from sched_core.replay.tanks import piped
from sched_core.replay.tracking import track
from sched_io.database import schema
from sched_io.database.documents import read_documents
from sched_io.database.schema import plan_periods, runs
from sched_run.carry.deliveries import local_days
from sched_run.carry.history import Deliveries, Sale
from sched_run.inputs.declaration import Row
from sched_run.inputs.values import unpadded

_DELIVERIES, _SALES = schema.outputs["deliveries"], schema.outputs["sales"]
_NOTHING_M3 = 1e-4


def rewrite(connection: sa.Connection, line: str, had: Deliveries, zone: tzinfo) -> None:
    """Replace what is stored from the instant at which these deliveries begin."""
    connection.execute(_DELIVERIES.delete().where(_DELIVERIES.c.line == line, _DELIVERIES.c.to_at > had.since))
    assume(connection, line, had.since)  # a line that was imported anew starts anywhere, also within a piece
    drawn = (
        _row(line, (one.station, one.batch, one.product), one.from_at, one.to_at, zone)
        | {"volume_m3": one.volume_m3, "basis": "metered" if one.is_metered else "assumed"}
        for one in had.pieces
    )
    if new := [*drawn, *_planned(connection, line, had.since, had.until)]:
        connection.execute(_DELIVERIES.insert(), new)
    connection.execute(_SALES.delete().where(_SALES.c.line == line, _SALES.c.from_at >= had.since))
    if sales := [vars(one) | {"line": line, "day": _middle(one).astimezone(zone).date()} for one in had.sales]:
        connection.execute(_SALES.insert(), sales)


def _middle(sale: Sale) -> datetime:
    return sale.from_at + (sale.to_at - sale.from_at) / 2


def assume(connection: sa.Connection, line: str, until: datetime) -> None:
    """Where no run has accounted for the time before an instant, take it that the plans were followed."""
    since = connection.scalar(sa.select(sa.func.max(_DELIVERIES.c.to_at)).where(_DELIVERIES.c.line == line))
    planned = _planned(connection, line, since or datetime(1800, 1, 1, tzinfo=UTC), until)
    if new := [row | {"volume_m3": row["planned_m3"], "basis": "assumed"} for row in planned]:
        connection.execute(_DELIVERIES.insert(), new)


def _row(line: str, names: tuple[str, str, str], from_at: datetime, to_at: datetime, zone: tzinfo) -> Row:
    row: Row = dict(zip(("station", "batch", "product"), map(unpadded, names), strict=True))
    row |= {"line": line, "day": from_at.astimezone(zone).date(), "from_at": from_at, "to_at": to_at}
    return row | {"volume_m3": 0.0, "planned_m3": 0.0, "basis": None}


def _planned(connection: sa.Connection, line: str, since: datetime, until: datetime) -> Iterator[Row]:
    periods = plan_periods.c
    first = sa.select(sa.func.max(periods.from_at)).where(periods.line == line, periods.from_at <= since)
    query = sa.select(plan_periods, runs.c.as_of, runs.c.ends_at, runs.c.time_zone).join(runs)
    query = query.where(
        periods.line == line, periods.from_at >= (connection.scalar(first) or since), periods.from_at < until
    )
    for period in connection.execute(query).all():
        from_at, to_at = max(since, period.from_at), min(until, period.until_at or until, period.ends_at)
        if from_at >= to_at:
            continue
        documents, zone = (
            read_documents(connection, period.run_id, ("case", "plan")),
            parse_zone(period.time_zone) or UTC,
        )
        plan = documents["plan"]
        case = with_slate(documents["case"], plan.injections)
        oil = track(case, plan.offloads, hours_between(period.as_of, to_at), plan.injection_rates)
        rows = chain.from_iterable(piped(case, oil, plan.offloads).values())
        received = [row for row in rows if row.station != case.stations[0].name]
        for day in local_days(from_at, to_at, zone):
            from_h, to_h = (hours_between(period.as_of, at) for at in day)
            volumes: dict[tuple[str, str, str], float] = defaultdict(float)
            for row in received:
                hours = max(0.0, min(row.end_h, to_h) - max(row.start_h, from_h))
                volumes[row.station, row.batch, case.product_of[row.batch]] += hours * row.rate_m3h
            yield from (
                _row(line, names, *day, zone) | {"planned_m3": m3} for names, m3 in volumes.items() if m3 > _NOTHING_M3
            )
