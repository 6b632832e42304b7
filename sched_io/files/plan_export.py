"""A run's plan as CSV, and as a workbook with a sheet of orders for each station. Both read back as plans."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sched_core import Case, InputError, Offload, Operation, Plan
from sched_core.plan import SAME_RATE_M3H, operations
from sched_core.times import show
from sched_io.files.atomic import write_atomically
from sched_io.files.sheets.csv_file import format_csv
from sched_io.files.sheets.xlsx_writer import Book, Heading, Value, local_time
from sched_run.results import RunRecord

CSV_COLUMNS = ("station", "batch", "product", "start_at", "end_at", "start_h", "end_h", "rate_m3h", "volume_m3")

_FIGURE = "#,##0.0"
_CLOCK = "ddd yyyy-mm-dd hh:mm:ss"
_A_SECOND_H = 1 / 3600
_ORDERS = (
    Heading("Station"),
    Heading("Batch"),
    Heading("Product"),
    Heading("Start", _CLOCK),
    Heading("End", _CLOCK),
    Heading("Rate (m3/h)", _FIGURE),
    Heading("Volume (m3)", _FIGURE),
    Heading("Action"),
)
_OUTCOMES = (
    Heading("Station"),
    Heading("Batch"),
    Heading("Product"),
    *(Heading(f"{name} (m3)", _FIGURE) for name in ("Demanded", "Delivered", "Planned", "Deviation")),
    Heading("Why"),
)
_ALERTS = (Heading("Severity"), Heading("Check"), Heading("Message"))


def write_plan_csv(record: RunRecord, path: Path | str) -> None:
    """Write a row for each stretch at one rate, unrounded, with local times that carry their offset.

    Parameters
    ----------
    record
        A planned run.
    path
        The CSV file to write.
    """
    case, plan = _planned(record)
    rows: list[Sequence[str | float]] = [CSV_COLUMNS]
    for row in _by_time(plan.offloads):
        start, end = (record.local_time(hour).isoformat(timespec="milliseconds") for hour in (row.start_h, row.end_h))
        figures = map(float, (row.start_h, row.end_h, row.rate_m3h, row.volume_m3))
        rows.append((row.station, row.batch, case.product_of[row.batch], start, end, *figures))
    write_atomically(path, format_csv(rows))


def write_plan_workbook(record: RunRecord, path: Path | str) -> None:
    """Write the whole plan, a sheet for each offloading station, the deviations and the alerts, in local time.

    Parameters
    ----------
    record
        A planned run.
    path
        The .xlsx file to write.
    """
    case, plan = _planned(record)
    deferred = {(d.station, d.batch) for d in record.deviations if d.reason == "beyond_horizon"}
    actions = dict(_actions(case, plan, deferred))
    run = "Dry run" if record.run_id is None else f"Run {record.run_id}"
    stamp = f"{run} of line {record.line}, from {show(record.as_of, record.zone)}. Times are local: {record.zone}."

    def orders(rows: Sequence[Offload]) -> list[list[Value]]:
        return [
            [
                *(row.station, row.batch, case.product_of[row.batch]),
                *(_clock(record, row.start_h), _clock(record, row.end_h), row.rate_m3h, row.volume_m3, actions[row]),
            ]
            for row in _by_time(rows)
        ]

    def outcomes() -> list[list[Value]]:
        return [
            [
                *(d.station, d.batch, d.product, d.demanded_m3, d.delivered_m3, d.planned_m3),
                *(round(d.deviation_m3, 3) + 0.0, d.explanation if d.reason else None),
            ]
            for d in record.deviations
        ]

    book = Book()
    total = f"Total deviation: {plan.total_deviation_m3:,.1f} m3. Alerts: {len(record.findings)}."
    stops = _stops_at_once(case, plan)
    book.page("Plan", f"Offloading plan for {record.line}", stamp, total, *stops.values()).table(
        _ORDERS, orders(plan.offloads)
    )
    for station in case.stations[1:-1]:
        own = [row for row in plan.offloads if row.station == station.name]
        takes = f"It takes {sum(row.volume_m3 for row in own):,.1f} m3 in all." if own else "It has nothing to offload."
        stop = [text for operation, text in stops.items() if operation.station == station.name]
        book.page(station.name, f"Orders for {station.name}", stamp, takes, *stop).table(_ORDERS, orders(own))
    book.page("Deviations", "Demands against the plan", stamp, "A negative deviation is short.").table(
        _OUTCOMES, outcomes()
    )
    book.page("Alerts", "Alerts", stamp).table(
        _ALERTS, [[f.severity, f.check_name, f.message] for f in record.findings]
    )
    book.save(path)


def _planned(record: RunRecord) -> tuple[Case, Plan]:
    if record.case is None or record.plan is None:
        raise InputError(f"line {record.line}: this run is {record.status} and has no plan; run the line again")
    return record.case, record.plan


def _by_time(rows: Sequence[Offload]) -> list[Offload]:
    return sorted(rows, key=lambda row: (row.start_h, row.end_h))


def _clock(record: RunRecord, hour: float) -> Value:
    instant = record.local_time(hour + 0.0005 * _A_SECOND_H)
    return local_time(instant.replace(microsecond=instant.microsecond // 1000 * 1000), record.zone)


def _stops_at_once(case: Case, plan: Plan) -> dict[Operation, str]:
    """The order for each running operation that the plan does not go on with, and so has no row for."""
    planned = operations(plan.offloads)
    return {
        running: f"{running.station} stops taking {running.batch} as this plan begins."
        for running in case.in_progress
        if (running.station, running.batch) not in planned
    }


def _actions(case: Case, plan: Plan, deferred: set[tuple[str, str]]) -> Iterator[tuple[Offload, str]]:
    """What the station does as each row starts and as it ends. The next plan finishes the ``deferred`` demands."""
    for key, rows in operations(plan.offloads).items():
        for before, row, after in zip([None, *rows], rows, [*rows[1:], None], strict=False):
            if before is None and Operation(*key) in case.in_progress:
                first = "Keep running" if row.start_h < _A_SECOND_H else "Resume"
            elif before is None:
                first = "Start"
            elif row.start_h - before.end_h > _A_SECOND_H:
                first = "Resume"
            else:
                first = "Change rate" if abs(row.rate_m3h - before.rate_m3h) > SAME_RATE_M3H else "Keep running"
            if after is not None:
                last = ", then pause" if after.start_h - row.end_h > _A_SECOND_H else ""
            elif key in deferred and row.end_h > case.horizon_h - _A_SECOND_H:
                last = ", on into the next plan"
            else:
                last = ", then stop"
            yield row, first + last
