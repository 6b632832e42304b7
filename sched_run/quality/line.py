"""The line itself: its stations, segments, batches, rates and tanks. What the core finds there blocks a run."""

from collections.abc import Iterator
from datetime import UTC

from sched_core.case.faults import line_faults, linefill_faults, rate_faults, tank_faults
from sched_core.case.times import parse_zone, show
from sched_run.carry.history import Snapshot
from sched_run.inputs.convert import batches_of, case_from_rows
from sched_run.inputs.declaration import Row
from sched_run.inputs.tables import TABLES
from sched_run.quality.cells import Tables
from sched_run.quality.slate import check_sizes
from sched_run.quality.suites import ordered, run_suite
from sched_run.quality.wording import row_finding
from sched_run.results import Finding


def check_line(tables: Tables, snapshot: Snapshot) -> list[Finding]:
    """Judge the tables that describe the line. Their cells are already sound."""
    if findings := _sizes(tables):
        return findings
    case = case_from_rows(snapshot.line, snapshot.as_of, tables)
    batches = {name: batches_of(name, tables[name]) for name, table in TABLES.items() if table.order}
    for fault in line_faults(case, batches):
        table, row = TABLES[fault.list_name], dict.fromkeys(TABLES[fault.list_name].key)
        if fault.index is not None:
            entry = (batches.get(table.name) or getattr(case, table.name))[fault.index]
            row |= {c.name: getattr(entry, c.field or c.name, None) for c in table.columns}
        findings.append(row_finding(fault.check_name, table.name, row, fault.problem, "blocking"))
    of_tanks = (fault for fault in tank_faults(case) if fault.check_name != "sales_at_source")  # that row is set aside
    for fault in (*rate_faults(case.injection_rates), *of_tanks):
        row = tables[fault.list_name][fault.index or 0]
        findings.append(row_finding(fault.check_name, fault.list_name, row, fault.problem))
    return [
        *findings,
        *check_sizes(case),
        *_rates(tables, snapshot),
        *_linefill(tables, snapshot, case.stations[-1].position_m3),
    ]


def _sizes(tables: Tables) -> list[Finding]:
    def too_few(size: Row) -> Finding:
        wanted = "a source and a terminal" if size["table"] == "stations" else "at least one"
        wanted += ", or batch_sizes for a plan to choose its batches by" * (size["table"] == "injections")
        return Finding("missing_rows", "blocking", f"{size['table']}: the line has {size['rows']} rows; give {wanted}.")

    sizes = [
        {"table": name, "fewest": 1 + (name == "stations"), "rows": sum(r.get("volume_m3") != 0 for r in tables[name])}
        for name, table in TABLES.items()
        if not table.optional and name != "segments" and not (name == "injections" and tables["batch_sizes"])
    ]
    return list(run_suite("tables", sizes, ordered("fewest", "rows", too_few)).values())


def _rates(tables: Tables, snapshot: Snapshot) -> Iterator[Finding]:
    for row in tables["injection_rates"]:
        if row["to_at"] and row["to_at"] < row["from_at"]:
            problem = f"to_at, {show(row['to_at'], UTC)}, is before from_at; correct one of them"
            yield row_finding("contradictory_limits", "injection_rates", row, problem)
    if tables["lines"][0]["pump_all"] and all(row["rate_m3h"] is not None for row in tables["injection_rates"]):
        problem = (
            "pump_all does nothing, as every injection rate is fixed; give injection_rates a range, or turn it off"
        )
        # A running line whose rates have been fixed for a while must still get its plan.
        yield Finding("pump_all_without_range", "warning" if snapshot.plans else "blocking", f"lines: {problem}.")


def _linefill(tables: Tables, snapshot: Snapshot, line_m3: float) -> Iterator[Finding]:
    """Only the latest linefill has to fit: the run goes on from that one."""
    place, remedy, fill = "linefill", "correct a volume", batches_of("linefill", tables["linefill"])
    if latest := max((row["measured_at"] for row in tables["measured_linefill"]), default=None):
        place = f"measured_linefill, {show(latest, parse_zone(tables['lines'][0]['time_zone']) or UTC)}"
        fill = batches_of("measured_linefill", (r for r in tables["measured_linefill"] if r["measured_at"] == latest))
    elif snapshot.checkpoint:
        place, remedy, fill = "the linefill carried forward", "add a measured linefill", snapshot.checkpoint.linefill
    for fault in linefill_faults(fill, line_m3, remedy):
        yield Finding(fault.check_name, "blocking", f"{place}: {fault.problem}.")
