"""A line's accepted rows as typed values, in hours from the run's instant. The past is negative."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timezone, tzinfo

from sched_core import Batch, Case, Demand, Operation, Outage, Product, Segment, Station, Tank
from sched_core.times import hours_between, instant_at, parse_zone, show
from sched_run.carry.history import Key
from sched_run.carry.spans import Reading, Span, layer
from sched_run.inputs.tables import TABLES, Row


@dataclass(frozen=True, kw_only=True)
class Records:
    """What the tables say of one line."""

    as_of: datetime
    zone: tzinfo
    starts_at: datetime
    start_h: float
    horizon_h: float | None
    #: The tables in the shape of a case. Its linefill, running operations and tank levels are those of the line's
    #: start, its injections and demands are totals, and it has no horizon or rates yet.
    line: Case
    rates: list[Span]
    fills: list[tuple[float, tuple[Batch, ...]]]  #: measured linefills, in order of time
    deliveries: dict[Key, list[Reading]]
    injections: dict[str, list[Reading]]
    gauges: dict[Key, list[Reading]]

    def when(self, hour: float) -> str:
        """An hour as people on this line read it."""
        return show(instant_at(self.as_of, hour), self.zone)


def read_records(name: str, as_of: datetime, rows: Mapping[str, list[Row]]) -> Records:
    """Type the rows that validation has accepted."""

    def hour(instant: datetime) -> float:
        return hours_between(as_of, instant)

    def optional_hour(instant: datetime | None) -> float | None:
        return None if instant is None else hour(instant)

    def measured(table: str) -> list[Row]:
        return sorted(rows[table], key=lambda row: row["measured_at"])

    [line] = rows["lines"]
    zone = parse_zone(line["time_zone"]) or UTC
    stations = sorted(rows["stations"], key=lambda row: row["position_m3"])
    place = {row["station"]: n for n, row in enumerate(stations)}
    case = Case(
        name=name,
        about=line["about"],
        # A fixed offset, because adding hours to an instant in a named zone follows the wall clock.
        starts_at=as_of.astimezone(timezone(as_of.astimezone(zone).replace(tzinfo=UTC) - as_of)),
        time_zone=None if (line["time_zone"] or "+")[0] in "+-" else line["time_zone"],
        horizon_h=0.0,
        interface_rule=line["interface_rule"] or "line",
        shortage_rule=line["shortage_rule"] or "least_total",
        products=tuple(Product(row["product"], row["family"]) for row in rows["products"]),
        stations=tuple(
            Station(
                r["station"], r["position_m3"], r["min_rate_m3h"], r["max_rate_m3h"], r["position_km"], r["priority"]
            )
            for r in stations
        ),
        segments=tuple(Segment(**row) for row in sorted(rows["segments"], key=lambda row: place[row["from_station"]])),
        linefill=batches_of("linefill", rows["linefill"]),
        injections=batches_of("injections", rows["injections"]),
        injection_rates=(),
        demands=tuple(
            Demand(
                r["station"], r["batch"], r["volume_m3"], optional_hour(r["earliest_at"]), optional_hour(r["latest_at"])
            )
            for r in rows["station_demands"]
        ),
        outages=tuple(Outage(row["station"], hour(row["from_at"]), hour(row["to_at"])) for row in rows["outages"]),
        in_progress=tuple(Operation(**row) for row in rows["in_progress"]),
        tanks=tuple(Tank(**row) for row in rows["tanks"]),
    )
    rates = sorted(rows["injection_rates"], key=lambda row: row["from_at"])
    next_h = [*(hour(row["from_at"]) for row in rates[1:]), math.inf]
    fills: dict[float, list[Row]] = defaultdict(list)
    deliveries: dict[Key, list[Reading]] = defaultdict(list)
    injections: dict[str, list[Reading]] = defaultdict(list)
    gauges: dict[Key, list[Reading]] = defaultdict(list)
    for row in measured("measured_linefill"):
        fills[hour(row["measured_at"])].append(row)
    for row in measured("metered_deliveries"):
        deliveries[row["station"], row["batch"]].append(Reading(hour(row["measured_at"]), row["delivered_m3"]))
    for row in measured("metered_injections"):
        injections[row["batch"]].append(Reading(hour(row["measured_at"]), row["injected_m3"]))
    for row in measured("tank_gauges"):
        gauges[row["station"], row["product"]].append(Reading(hour(row["measured_at"]), row["level_m3"]))
    return Records(
        as_of=as_of,
        zone=zone,
        starts_at=line["starts_at"],
        start_h=hour(line["starts_at"]),
        horizon_h=line["horizon_h"],
        line=case,
        rates=layer(
            Span(hour(row["from_at"]), end_h if row["to_at"] is None else hour(row["to_at"]), row["rate_m3h"])
            for row, end_h in zip(rates, next_h, strict=True)
        ),
        fills=[(at_h, batches_of("measured_linefill", parts)) for at_h, parts in fills.items()],
        deliveries=dict(deliveries),
        injections=dict(injections),
        gauges=dict(gauges),
    )


def batches_of(table: str, rows: Iterable[Row]) -> tuple[Batch, ...]:
    """A table's batches in order. A row without a place comes last, and one without volume is left out."""
    order = str(TABLES[table].order)
    ordered = sorted(rows, key=lambda row: math.inf if row[order] is None else row[order])
    return tuple(Batch(row["batch"], row["product"], row["volume_m3"]) for row in ordered if row["volume_m3"] > 0)
