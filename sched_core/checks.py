"""Whether a case makes sense. Places are named as in the case file, with list indexes from 0."""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

from sched_core.case import Batch, Case
from sched_core.figures import m3
from sched_core.wording import no_such, refusal

VOLUME_SLACK = 0.005  #: how far the linefill and the injections may miss what they must cover
LIMITS = {"stations": 60, "linefill": 1000, "injections": 2000, "injection_rates": 5000, "demands": 10_000}
LIMITS |= {"outages": 2000, "products": 1000, "segment_limits": 2000}
MAX_HORIZON_H = 24 * 366
LARGEST_NUMBER = 1e12
_LISTS = [field.name for field in fields(Case) if str(field.type).startswith("tuple")]
_MAY_BE_NEGATIVE = {"earliest_h", "latest_h", "from_h", "to_h", "start_h", "end_h"}


@dataclass(frozen=True)
class Fault:
    """Something wrong with the line itself. A case file and the input tables each name its place in their own way."""

    check_name: str
    list_name: str
    index: int | None  #: None if no one entry is at fault
    problem: str


def check_case(case: Case) -> None:
    """Raise an `InputError` that lists what is wrong with the case, if anything is."""
    # Each stage relies on the ones before it.
    for stage in (_sizes, _numbers, _line, _batches, _volumes, _requests):
        if problems := list(stage(case)):
            raise refusal(problems)


def _sizes(case: Case) -> Iterator[str]:
    for name, limit in LIMITS.items():
        if (size := len(getattr(case, name))) > limit:
            yield f"{name}: {size:,} entries, and the limit is {limit:,}; split the case"
    for name in ("products", "linefill", "injections", "injection_rates"):
        if not getattr(case, name):
            yield f"{name}: the list is empty; give at least one entry"
    if len(case.stations) < 2:
        yield f"stations: {len(case.stations)} given; a line needs at least a source and a terminal"
    if not 0 < case.horizon_h <= MAX_HORIZON_H:
        yield f"horizon_h: {case.horizon_h:g} is out of range; give more than 0 and at most {MAX_HORIZON_H:,} hours"
    for name in ("hold_minutes", "step_minutes", "rate_step_m3h"):
        if not 0 <= (value := getattr(case, name) or 0) <= LARGEST_NUMBER:
            yield f"{name}: {value:g} is out of range; give 0 or more, or leave it out"
    if not -LARGEST_NUMBER <= (case.last_change_h or 0) <= 0:
        yield f"last_change_h: {case.last_change_h:g} is not in the past; give 0 or less, or leave it out"
    if not case.name.strip():
        yield "name: it is empty; give the line a name"


def _numbers(case: Case) -> Iterator[str]:
    for name in _LISTS:
        for n, entry in enumerate(getattr(case, name)):
            for field, value in vars(entry).items():
                place = f"{name}[{n}].{field}"
                if isinstance(value, str):
                    if not value.strip():
                        yield f"{place}: it is empty; give a name"
                elif value is None:
                    continue
                elif abs(value) > LARGEST_NUMBER or math.isnan(value):
                    yield f"{place}: {value} is not a usable number; give one below {LARGEST_NUMBER:g}"
                elif field == "priority" and value < 1:
                    yield f"{place}: {value} is not a priority; 1 is the highest"
                elif value < 0 and field not in _MAY_BE_NEGATIVE:
                    yield f"{place}: {value:g} is negative; give 0 or more"
                elif value == 0 and field == "volume_m3" and name != "demands":
                    yield f"{place}: the batch has no volume; give one or remove the entry"


def _repeats(name: str, keys: Iterable[Hashable]) -> Iterator[str]:
    first: dict[Hashable, int] = {}
    for n, key in enumerate(keys):
        if first.setdefault(key, n) != n:
            yield f"{name}[{n}]: {key!r} is already in {name}[{first[key]}]; keep one of them"


def _unknown(place: str, value: str, kind: str, known: Collection[str]) -> Iterator[str]:
    if value not in known:
        yield f"{place}: {no_such(kind, value, known)}"


def _line(case: Case) -> Iterator[str]:
    yield from _repeats("stations", (station.name for station in case.stations))
    yield from _repeats("products", (product.name for product in case.products))
    batches = {"linefill": case.linefill, "injections": case.injections}
    for fault in (*line_faults(case, batches), *linefill_faults(case.linefill, case.stations[-1].position_m3)):
        yield f"{fault.list_name}{'' if fault.index is None else [fault.index]}: {fault.problem}"


def line_faults(case: Case, batches: Mapping[str, Sequence[Batch]]) -> list[Fault]:
    """What is wrong with the stations or else with the segments, and with the products of these lists of batches."""
    return [*(list(_stations(case)) or _segments(case)), *_products(case, batches)]


def _stations(case: Case) -> Iterator[Fault]:
    if position := case.stations[0].position_m3:
        problem = f"position_m3 is {position:,.10g}; positions count from the source, so give it 0"
        yield Fault("station_position", "stations", 0, problem)
    for n, (up, down) in enumerate(pairwise(case.stations), 1):
        if down.position_m3 <= up.position_m3:
            remedy = "another station is there too" if down.position_m3 == up.position_m3 else "list them in line order"
            problem = f"position_m3 of {down.position_m3:,.10g} is not beyond {up.name} at {up.position_m3:,.10g}"
            yield Fault("station_position", "stations", n, f"{problem}; {remedy}")
    for n, station in enumerate(case.stations[1:-1], 1):
        if station.min_rate_m3h is None or station.max_rate_m3h is None:
            problem = "an offloading station needs both min_rate_m3h and max_rate_m3h; fill them in"
            yield Fault("missing_value", "stations", n, problem)
        yield from _rising("stations", n, station, "min_rate_m3h", "max_rate_m3h")
    for n, station in enumerate(case.stations):
        neighbours = [case.stations[k].position_m3 for k in (n - 1, n + 1) if 0 < n < len(case.stations) - 1]
        room = min((abs(place - station.position_m3) for place in neighbours), default=0.0)
        for name in ("interface_margin_m3", "grade_margin_m3"):
            if (margin := getattr(station, name) or 0.0) > room:
                why = f"the shorter segment beside it holds {m3(room)}; give at most that"
                why = why if neighbours else "only an offloading station has margins; leave it empty"
                yield Fault("margin_too_wide", "stations", n, f"{name} is {margin:,.10g}, but {why}")


def _rising(list_name: str, index: int, entry: object, *names: str) -> Iterator[Fault]:
    for (low, least), (high, most) in pairwise((name, getattr(entry, name)) for name in names):
        if None not in (least, most) and least > most:
            problem = f"{low} of {least:,.10g} is above {high} of {most:,.10g}; correct one of them"
            yield Fault("contradictory_limits", list_name, index, problem)


def _segments(case: Case) -> Iterator[Fault]:
    wanted = [(up.name, down.name) for up, down in pairwise(case.stations)]
    given = [(segment.from_station, segment.to_station) for segment in case.segments]
    for up, down in (pair for pair in wanted if pair not in given):
        yield Fault("segment_mismatch", "segments", None, f"{up} and {down} are neighbours with no segment; add it")
    for n, segment in enumerate(case.segments):
        if given[n] not in wanted:
            problem = f"{segment.label} are not neighbours, the upstream one first; correct or delete it"
            yield Fault("segment_mismatch", "segments", n, problem)
        elif set(given) == set(wanted) and given[n : n + 1] != wanted[n : n + 1]:
            yield Fault("segment_mismatch", "segments", n, f"{segment.label} is out of place; list each once, in order")
        yield from _rising("segments", n, segment, "min_rate_m3h", "interface_min_rate_m3h", "max_rate_m3h")


def _products(case: Case, batches: Mapping[str, Sequence[Batch]]) -> Iterator[Fault]:
    known, first = [product.name for product in case.products], dict[str, tuple[str, str]]()
    for name, parts in batches.items():
        for n, part in enumerate(parts):
            product, where = first.setdefault(part.batch, (part.product, name))
            if part.product not in known:
                yield Fault("unknown_product", name, n, no_such("product", part.product, known))
            elif product != part.product:
                problem = f"it is {part.product} here and {product} in {where}; give the batch one product"
                yield Fault("batch_conflict", name, n, problem)


def linefill_faults(linefill: Sequence[Batch], line_m3: float, remedy: str = "correct a volume") -> Iterator[Fault]:
    """Whether these batches fill a line of this volume."""
    filled = sum(part.volume_m3 for part in linefill)
    if abs(filled - line_m3) > VOLUME_SLACK * line_m3:
        off = f"{m3(abs(filled - line_m3))} {'too much' if filled > line_m3 else 'too little'}"
        problem = f"the batches add up to {m3(filled)} but the line holds {m3(line_m3)}, {off}"
        yield Fault("linefill_mismatch", "linefill", None, f"{problem}; {remedy}")
    elif filled - linefill[-1].volume_m3 > line_m3:
        problem = f"the line is full before {linefill[-1].batch}, the batch at the source"
        yield Fault("linefill_mismatch", "linefill", None, f"{problem}; {remedy}")


def _batches(case: Case) -> Iterator[str]:
    for name in ("linefill", "injections"):
        yield from _repeats(name, (part.batch for part in getattr(case, name)))
    in_line, last = {part.batch for part in case.linefill}, case.linefill[-1]
    for n, part in enumerate(case.injections):
        if part.batch in in_line and (n, part.batch, part.product) != (0, last.batch, last.product):
            yield (
                f"injections[{n}].batch: '{part.batch}' is already in the linefill; only the first injection may "
                f"continue a batch, and only '{last.batch}' ({last.product})"
            )
    if case.injection_rates[0].from_h != 0:
        yield f"injection_rates[0].from_h: {case.injection_rates[0].from_h:g}; the first rate must start at 0"
    for n, (before, after) in enumerate(pairwise(case.injection_rates), 1):
        if after.from_h <= before.from_h:
            yield f"injection_rates[{n}].from_h: {after.from_h:g} is not after {before.from_h:g}; list them in order"


def _volumes(case: Case) -> Iterator[str]:
    pumped = sum((end - start) * rate for start, end, rate in case.rate_periods)
    listed = sum(part.volume_m3 for part in case.injections)
    if listed < (1 - VOLUME_SLACK) * pumped:
        yield (
            f"injections: they add up to {listed:,.1f} m3 but the rates pump {pumped:,.1f} m3 within the horizon; "
            "add a batch or shorten horizon_h"
        )


def _requests(case: Case) -> Iterator[str]:
    depots = [station.name for station in case.stations[1:-1]]
    ends = {case.stations[0].name: "source", case.stations[-1].name: "terminal"}
    segments = [segment.label for segment in case.segments]
    known = {"batch": case.product_of, "product": [product.name for product in case.products]}
    for name in _LISTS[_LISTS.index("demands") :]:
        for n, entry in enumerate(getattr(case, name)):
            place, values = f"{name}[{n}]", vars(entry)
            if values.get("station") in ends:
                yield f"{place}.station: '{entry.station}' is the {ends[entry.station]}; remove the entry"
            elif "station" in values:
                yield from _unknown(f"{place}.station", entry.station, "offloading station", depots)
            elif "from_station" in values:
                yield from _unknown(place, f"{entry.from_station} to {entry.to_station}", "segment", segments)
            for kind in known.keys() & values.keys():
                yield from _unknown(f"{place}.{kind}", values[kind], kind, known[kind])
            for start, end in (("earliest_h", "latest_h"), ("from_h", "to_h"), ("start_h", "end_h")):
                if None not in (values.get(start), values.get(end)) and values[end] < values[start]:
                    yield f"{place}.{end}: {values[end]:g} is before {start} {values[start]:g}; swap them"
    yield from _repeats("demands", ((demand.station, demand.batch) for demand in case.demands))
    yield from _repeats("tanks", ((tank.station, tank.product) for tank in case.tanks))
    for n, tank in enumerate(case.tanks):
        if tank.level_m3 > tank.capacity_m3:
            yield f"tanks[{n}].level_m3: {tank.level_m3:g} is above capacity_m3 {tank.capacity_m3:g}; correct one"
