"""A line small enough to solve by hand.

    S ---- 1,000 m3 ---- A ---- 1,000 m3 ---- B ---- 1,000 m3 ---- T        100 m3/h for 100 h

The line is full of X (petrol). Y (4,000 m3 of diesel) goes in from hour 10, and Z (petrol) from hour 50. So A sees
Y from hour 20 to hour 60, whatever anyone does. A and B draw 10 to 50 m3/h. Each segment needs 10 m3/h, or 30 m3/h
with an interface in the line.
"""

import math
from dataclasses import replace

from sched_core import Batch, Case, Demand, InjectionRate, Product, Segment, Station, replay, solve
from sched_core.case.plan import operations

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


def pumped(case, head_m=300, heights=(0, 0, 0, 0), **stations):
    """The case with pressure limits of 2 to 100 bar, and pumps at S whose head is the same at any flow.

    The oils are made up for round figures. Flow is laminar: a segment of diesel loses 0.1 bar for each m3/h, and one of
    petrol 0.05. A column of 10 m is 1 bar of diesel, or 0.8 of petrol. ``stations`` are changes by a station's name.
    """

    def oil(product, bar_per_m, bar_per_m3h):
        density = bar_per_m * 1e5 / 9.80665
        pascal_s = bar_per_m3h * 1e5 * 3600 * 0.1**2 / (8 * math.pi * 10_000)  # Poiseuille, for 0.1 m2 and 10 km
        return replace(product, density_kg_m3=density, viscosity_cst=1e6 * pascal_s / density)

    limited = [
        replace(station, elevation_m=height, min_pressure_bar=2, max_pressure_bar=100)
        for station, height in zip(case.stations, heights, strict=True)
    ]
    limited[0] = replace(limited[0], **pumps(head_m))
    return replace(
        case,
        products=(oil(case.products[0], 0.08, 0.05), oil(case.products[1], 0.1, 0.1)),
        stations=tuple(replace(station, **stations.get(station.name, {})) for station in limited),
        segments=tuple(replace(s, length_km=10, bore_mm=1000 * math.sqrt(0.4 / math.pi)) for s in case.segments),
    )


def pumps(head_m):
    return {"pump_shutoff_head_m": head_m, "pump_rated_m3h": 100, "pump_rated_head_m": head_m}


ALL_DIESEL = {"linefill": (Batch("Y", "diesel", 3000),), "injections": (Batch("Y", "diesel", 20_000),)}


def between(least, most, from_h=0):
    return InjectionRate(from_h, None, least, most)


def rates(*pairs):
    return tuple(InjectionRate(*pair) for pair in pairs)


def volumes(offloads):
    return {" ".join(key): round(sum(row.volume_m3 for row in rows), 1) for key, rows in operations(offloads).items()}


def planned(case, **options):
    plan = solve(case, **options)
    assert plan.injection_rates
    assert replay(case, plan.offloads, plan.injection_rates, plan.injections).violations == ()
    return plan
