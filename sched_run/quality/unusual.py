"""Demands that look like a slip of the pen, held against what their station usually takes."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime

from sched_core.case.figures import m3
from sched_run.carry.history import Asked
from sched_run.inputs.declaration import Row
from sched_run.results import Finding

#: Demands differ widely, so one is unusual only at so many times the largest of the others, or of the least.
_ABOVE, _ABOVE_WITH_EVIDENCE, _BELOW = 8.0, 3.0, 25.0
_ENOUGH_TO_GO_BY = 5
_SLIP_ITSELF = 30.0  #: times the median: such a figure among the others is no measure
_SHORTEST_DRAW_H = 0.1
_BARREL_M3 = 0.158987
_SLIPS = {
    1e-3: "in litres, or with a decimal mark read as thousands",
    1e3: "with its thousands read as decimals",
    _BARREL_M3: "in barrels",
    1 / 264.172: "in gallons",
    0.1: "with a 0 too many",
    0.01: "with two 0s too many",
    100.0: "with two 0s too few",
}


def asked_in(rows: Iterable[Row], product_of: Mapping[str, str], after: datetime | None = None) -> list[Asked]:
    """The rows that ask for something of a known batch, or of a product in a window that is not over by ``after``.

    They need not have been judged.
    """
    usable = (row for row in rows if isinstance(row["volume_m3"], int | float) and 0 < row["volume_m3"] < math.inf)
    return [
        Asked(r["station"], r.get("batch"), r.get("product") or product_of[r["batch"]], r["volume_m3"])
        for r in usable
        if r.get("batch") in product_of
        or (r.get("product") and not (after and isinstance(r["latest_at"], datetime) and r["latest_at"] <= after))
    ]


def unusual_demands(
    demands: Iterable[Asked], others: Iterable[Asked], rows_of: Callable[[str], list[Row]]
) -> Iterator[Finding]:
    """Warn of those ``demands`` that are far from the ``others`` of their station, or too small to open a valve for."""
    stations, batches = rows_of("stations"), rows_of("linefill") + rows_of("injections")
    least_rate = {
        row["station"]: row["min_rate_m3h"] for row in stations if isinstance(row["min_rate_m3h"], int | float)
    }
    size_m3: dict[str | None, float] = {}
    supply_m3 = defaultdict(float, {row["product"]: math.inf for row in rows_of("batch_sizes")})
    for row in (row for row in batches if isinstance(row["volume_m3"], int | float)):
        size_m3[row["batch"]] = size_m3.get(row["batch"], 0.0) + row["volume_m3"]
        supply_m3[row["product"]] += row["volume_m3"]
    by_station: dict[tuple[str, bool], set[Asked]] = {}
    for other in others:
        by_station.setdefault((other.station, other.batch is None), set()).add(other)
    for demand in demands:
        own = by_station.get((demand.station, demand.batch is None), set())
        volume, peers = demand.volume_m3, _sound(own - {demand})
        alike = [peer.volume_m3 for peer in peers if peer.product == demand.product]
        plenty = len(alike) >= _ENOUGH_TO_GO_BY
        measure = alike if plenty else [peer.volume_m3 for peer in peers]
        above = _ABOVE_WITH_EVIDENCE if plenty or volume > size_m3.get(demand.batch, math.inf) else _ABOVE
        if demand.batch is None and not plenty:
            # Windows differ in length, so only what cannot be had at all is a sign.
            measure = measure if volume > supply_m3[demand.product] > 0 else []
        elif len(peers) < 2 and above == _ABOVE and all(peer.batch != demand.batch for peer in peers):
            measure = []  # of two figures that differ, either may be the slip
        hours = volume / (least_rate.get(demand.station) or math.nan)
        if hours < _SHORTEST_DRAW_H:
            doubt = f"is too little to open a valve for: {60 * hours:.1f} min at its lowest rate"
        elif measure and not min(measure) / _BELOW <= volume <= above * max(measure):
            doubt = f"is far {'more' if volume > max(measure) else 'less'} than usual"
        else:
            continue
        message = f"{' '.join(filter(None, demand[:2]))}: {m3(volume)} of {demand.product} {doubt}."
        message += _usually(
            volume, alike, [peer.volume_m3 for peer in peers], "a batch" if demand.batch else "a product"
        )
        yield Finding("unusual_demand", "warning", message, demand.station, demand.batch, repr(volume))


def _sound(peers: set[Asked]) -> list[Asked]:
    median = statistics.median_high(peer.volume_m3 for peer in peers) if peers else 0.0
    return [
        peer for peer in peers if len(peers) < 3 or median / _SLIP_ITSELF <= peer.volume_m3 <= median * _SLIP_ITSELF
    ]


def _usually(volume_m3: float, alike_m3: list[float], all_m3: list[float], other: str) -> str:
    if not all_m3:
        return " Check the figure; 0 cancels the demand."
    low, high = (m3(pick(alike_m3 or all_m3)) for pick in (min, max))
    usual = low if low == high else f"{low} to {high}"
    text = f" The station otherwise takes {usual} of {'it' if alike_m3 else other}."

    def unlikeliness(factor: float) -> tuple[bool, float]:
        meant = volume_m3 * factor
        return abs(meant - round(meant, -1)) > 1e-3 * meant, abs(math.log(meant / statistics.median(all_m3)))

    if slips := [factor for factor in _SLIPS if min(all_m3) / 2 <= volume_m3 * factor <= 2 * max(all_m3)]:
        factor = min(slips, key=unlikeliness)
        return f"{text} Was {m3(volume_m3 * factor)} meant, and given {_SLIPS[factor]}? If so, correct it."
    return f"{text} Check the figure."
