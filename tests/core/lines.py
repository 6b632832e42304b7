"""A line small enough to solve by hand.

    S ---- 1,000 m3 ---- A ---- 1,000 m3 ---- B ---- 1,000 m3 ---- T        100 m3/h for 100 h

The line is full of X (petrol). Y (4,000 m3 of diesel) goes in from hour 10, and Z (petrol) from hour 50. So A sees
Y from hour 20 to hour 60, whatever anyone does. A and B draw 10 to 50 m3/h. Each segment needs 10 m3/h, or 30 m3/h
with an interface in the line.
"""

from dataclasses import replace

from sched_core import Batch, Case, Demand, InjectionRate, Product, Segment, Station, replay, solve
from sched_core.plan import operations

LINE = Case(
    name="hand",
    horizon_h=100,
    products=(Product("petrol", "gasoline"), Product("diesel", "distillate")),
    stations=(Station("S", 0), Station("A", 1000, 10, 50), Station("B", 2000, 10, 50), Station("T", 3000)),
    segments=(Segment("S", "A", 10, 30, 200), Segment("A", "B", 10, 30, 200), Segment("B", "T", 10, 30, 200)),
    linefill=(Batch("X", "petrol", 3000),),
    injections=(Batch("X", "petrol", 1000), Batch("Y", "diesel", 4000), Batch("Z", "petrol", 9000)),
    injection_rates=(InjectionRate(0, 100),),
    demands=(),
)


def line(*demands, top=None, priorities=None, limits=None, **fields):
    """The line with these demands. ``limits`` are changes to all segments, or to some by their number."""
    stations = [replace(s, max_rate_m3h=top or s.max_rate_m3h) for s in LINE.stations[1:-1]]
    if priorities:
        stations = [replace(station, priority=priority) for station, priority in zip(stations, priorities, strict=True)]
    limits = limits or {}
    common = {field: value for field, value in limits.items() if isinstance(field, str)}
    segments = tuple(replace(segment, **common, **limits.get(n, {})) for n, segment in enumerate(LINE.segments))
    return replace(
        LINE,
        stations=(LINE.stations[0], *stations, LINE.stations[-1]),
        segments=segments,
        demands=tuple(Demand(*demand) for demand in demands),
        **fields,
    )


NO_MINIMUM = {"min_rate_m3h": 0, "interface_min_rate_m3h": 0}


def rates(*pairs):
    return tuple(InjectionRate(*pair) for pair in pairs)


def volumes(offloads):
    return {" ".join(key): round(sum(row.volume_m3 for row in rows), 1) for key, rows in operations(offloads).items()}


def planned(case, **options):
    plan = solve(case, **options)
    assert plan.injection_rates
    assert replay(case, plan.offloads, plan.injection_rates).violations == ()
    return plan
