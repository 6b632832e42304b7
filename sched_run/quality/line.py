"""The suites on the line itself: its stations, segments, batches and rates. What they find blocks the run."""

from collections.abc import Iterator
from datetime import UTC
from itertools import pairwise

from sched_core import Batch
from sched_core.checks import VOLUME_SLACK
from sched_core.figures import m3
from sched_core.times import parse_zone, show
from sched_run.carry.balance import total_m3
from sched_run.carry.history import Checkpoint
from sched_run.carry.records import batches_of
from sched_run.inputs.tables import Row
from sched_run.quality.cells import Tables
from sched_run.quality.suites import Rule, among, ordered, present, run_suite, unique
from sched_run.quality.wording import no_such, row_finding
from sched_run.results import Finding

_FEWEST_ROWS = {"lines": 1, "products": 1, "stations": 2, "linefill": 1, "injections": 1, "injection_rates": 1}
_BATCH_TABLES = ("linefill", "injections", "measured_linefill")


def check_line(tables: Tables, checkpoint: Checkpoint | None) -> list[Finding]:
    """Judge the tables that describe the line. Their cells are already sound."""
    if findings := _sizes(tables):
        return findings
    stations = sorted(tables["stations"], key=lambda row: row["position_m3"])
    if findings := _stations(stations):
        return findings
    return [
        *_segments(stations, tables["segments"]),
        *_limits(tables),
        *_batches(tables),
        *_linefill(tables, checkpoint, stations[-1]["position_m3"]),
    ]


def _sizes(tables: Tables) -> list[Finding]:
    def too_few(size: Row) -> Finding:
        wanted = "a source and a terminal" if size["table"] == "stations" else "at least one"
        return Finding("missing_rows", "blocking", f"{size['table']}: the line has {size['rows']} rows; give {wanted}.")

    sizes = [
        {"table": name, "fewest": fewest, "rows": sum(row.get("volume_m3") != 0 for row in tables[name])}
        for name, fewest in _FEWEST_ROWS.items()
    ]
    return list(run_suite("tables", sizes, ordered("fewest", "rows", too_few)).values())


def _stations(stations: list[Row]) -> list[Finding]:
    def misplaced(row: Row) -> Finding:
        first = row["source_at_m3"] is not None and row["position_m3"] > 0
        problem = "positions count from the source, so give it 0" if first else "another station is there too"
        return row_finding("station_position", "stations", row, f"position_m3 is {row['position_m3']:,.10g}; {problem}")

    def no_rates(row: Row) -> Finding:
        problem = "an offloading station needs both min_rate_m3h and max_rate_m3h; fill them in"
        return row_finding("missing_value", "stations", row, problem)

    rows = [
        row
        | {
            "source_at_m3": None if n else 0.0,
            "rates": (n in (0, len(stations) - 1) or None not in (row["min_rate_m3h"], row["max_rate_m3h"])) or None,
        }
        for n, row in enumerate(stations)
    ]
    rules = (
        ordered("position_m3", "source_at_m3", misplaced),
        unique("position_m3", misplaced),
        present("rates", no_rates),
    )
    return list(run_suite("stations", rows, *rules).values())


def _segments(stations: list[Row], segments: list[Row]) -> list[Finding]:
    def mismatch(pair: Row) -> Finding:
        problem = "this pair of neighbours has no row; add it"
        if pair["given"]:
            problem = "these are not neighbours, the upstream one first; correct or delete the row"
        return row_finding("segment_mismatch", "segments", pair, problem)

    wanted = [(up["station"], down["station"]) for up, down in pairwise(stations)]
    given = [(row["from_station"], row["to_station"]) for row in segments]
    pairs = [
        {
            "from_station": pair[0],
            "to_station": pair[1],
            "given": pair in given,
            "matched": (pair in given and pair in wanted) or None,
        }
        for pair in dict.fromkeys(wanted + given)
    ]
    return list(run_suite("segments", pairs, present("matched", mismatch)).values())


def _limits(tables: Tables) -> list[Finding]:
    def pairs(table: str, low: str, high: str) -> Iterator[Row]:
        for row in tables[table]:
            values = [row[c].timestamp() if c.endswith("_at") and row[c] else row[c] for c in (low, high)]
            yield {"table": table, "row": row, "names": (low, high), "low": values[0], "high": values[1]}

    def contradiction(pair: Row) -> Finding:
        low, high = pair["names"]
        problem = f"{low} of {pair['low']:,.10g} is above {high} of {pair['high']:,.10g}; correct one of them"
        if pair["table"] == "injection_rates":
            problem = f"to_at, {show(pair['row'][high], UTC)}, is before from_at; correct one of them"
        return row_finding("contradictory_limits", pair["table"], pair["row"], problem)

    rows = [
        *pairs("stations", "min_rate_m3h", "max_rate_m3h"),
        *pairs("segments", "min_rate_m3h", "interface_min_rate_m3h"),
        *pairs("segments", "interface_min_rate_m3h", "max_rate_m3h"),
        *pairs("injection_rates", "from_at", "to_at"),
    ]
    return list(run_suite("limits", rows, ordered("low", "high", contradiction)).values())


def _batches(tables: Tables) -> list[Finding]:
    def unknown(row: Row) -> Finding:
        return row_finding(
            "unknown_product", row["table"], row, no_such("product", row["product"], products), "blocking"
        )

    def two_products(row: Row) -> Finding:
        problem = f"it is {row['product']} here and another product in another table; give the batch one product"
        return row_finding("batch_conflict", row["table"], row, problem, "blocking")

    products = [row["product"] for row in tables["products"]]
    rows = {(row["batch"], row["product"]): row | {"table": name} for name in _BATCH_TABLES for row in tables[name]}
    rules: tuple[Rule, ...] = among("product", products, unknown), unique("batch", two_products)
    return list(run_suite("batches", list(rows.values()), *rules).values())


def _linefill(tables: Tables, checkpoint: Checkpoint | None, line_m3: float) -> list[Finding]:
    """Only the latest linefill has to fit: the run goes on from that one."""
    place, remedy = "linefill", "correct a volume"
    fill: tuple[Batch, ...] = batches_of("linefill", tables["linefill"])
    if latest := max((row["measured_at"] for row in tables["measured_linefill"]), default=None):
        place = f"measured_linefill, {show(latest, parse_zone(tables['lines'][0]['time_zone']) or UTC)}"
        fill = batches_of("measured_linefill", (r for r in tables["measured_linefill"] if r["measured_at"] == latest))
    elif checkpoint:
        place, remedy, fill = "the linefill carried forward", "add a measured linefill", checkpoint.linefill

    def mismatch(row: Row) -> Finding:
        over = "too much" if row["filled_m3"] > line_m3 else "too little"
        figures = f"the batches add up to {m3(row['filled_m3'])} but the line holds {m3(line_m3)}"
        return Finding("linefill_mismatch", "blocking", f"{place}: {figures}, {m3(row['off_m3'])} {over}; {remedy}.")

    def crowded_out(_row: Row) -> Finding:
        message = f"{place}: the line is full before {fill[-1].batch}, the batch at the source; {remedy}."
        return Finding("linefill_mismatch", "blocking", message, batch=fill[-1].batch)

    row = {
        "filled_m3": total_m3(fill),
        "off_m3": abs(total_m3(fill) - line_m3),
        "slack_m3": VOLUME_SLACK * line_m3,
        "ahead_m3": total_m3(fill[:-1]),
        "line_m3": line_m3,
    }
    rules = ordered("off_m3", "slack_m3", mismatch), ordered("ahead_m3", "line_m3", crowded_out)
    return list(run_suite("linefill", [row], *rules).values())
