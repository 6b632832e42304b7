"""What is in the pipe at one hour of a plan, and who draws then."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from markupsafe import Markup

from sched_core import Batch
from sched_core.case.plan import SAME_INSTANT_H
from sched_core.replay.tracking import track
from sched_io.report.canvas import LINE_PX, TEXT_PX, Anchor, Box, Canvas, Scale
from sched_io.report.lettering import number, wrap
from sched_io.report.scene import Scene
from sched_io.report.timeline import value_at

_PIPE_PX = (LINE_PX + 3, LINE_PX + 27)  # its top and bottom
_NAME_PX = 140


@dataclass(frozen=True)
class Parcel:
    """The part of a batch that is in the pipe."""

    batch: Batch
    tail_m3: float
    head_m3: float
    kms: tuple[float, ...] | None  #: of the tail and the head, where all stations have theirs


@dataclass(frozen=True)
class Doing:
    """A station at that hour."""

    station: str
    batch: str  #: the one that is there
    verb: str  #: empty if it does nothing
    rate_m3h: float
    onward_m3h: float | None
    levels_m3: dict[str, float]  #: of its tanks, by product


@dataclass(frozen=True)
class Linefill:
    """Both lists begin at the source."""

    hour: float
    parcels: list[Parcel]
    doings: list[Doing]
    picture: Markup


def linefill(scene: Scene, hour: float, width_px: int) -> Linefill:
    """At an hour within the plan. What changes at that very hour has changed."""
    parcels, doings = _parcels(scene, hour), _doings(scene, hour)
    return Linefill(hour, parcels, doings, _picture(scene, hour, parcels, doings, width_px))


def _parcels(scene: Scene, hour: float) -> list[Parcel]:
    batches = track(scene.case, scene.plan.offloads, hour).linefill[::-1]
    places = [station.position_m3 for station in scene.case.stations]
    kms = [station.position_km for station in scene.case.stations if station.position_km is not None]
    edges = pairwise(accumulate((batch.volume_m3 for batch in batches), initial=places[0]))
    return [
        Parcel(batch, *ends, tuple(np.interp(ends, places, kms)) if len(kms) == len(places) else None)
        for batch, ends in zip(batches, edges, strict=True)
    ]


def _doings(scene: Scene, hour: float) -> list[Doing]:
    stretches, stations = scene.oil.stretches, scene.case.stations
    stretch = next((one for one in stretches if one.end_h > hour + SAME_INSTANT_H), stretches[-1])
    drawn = [sum(row.rate_m3h for row in stretch.drawing if row.station == depot.name) for depot in stations[1:-1]]
    rates = [stretch.flows_m3h[0], *drawn, stretch.flows_m3h[-1]]
    verbs = ["injects", *["draws"] * len(drawn), "receives"]
    levels_m3: dict[str, dict[str, float]] = {station.name: {} for station in stations}
    for (name, product), course in scene.courses.items():
        levels_m3[name][product] = value_at(course.levels, hour)
    return [
        Doing(station.name, batch, verb * (rate_m3h > 1e-6), rate_m3h, onward_m3h, levels_m3[station.name])
        for station, batch, verb, rate_m3h, onward_m3h in zip(
            stations, stretch.passing, verbs, rates, [*stretch.flows_m3h, None], strict=True
        )
    ]


def _picture(scene: Scene, hour: float, parcels: list[Parcel], doings: list[Doing], width_px: int) -> Markup:
    (top, bottom), stations = _PIPE_PX, scene.case.stations
    places = Scale(stations[0].position_m3, stations[-1].position_m3, 2, width_px - 2)
    xs = [places(station.position_m3) for station in stations]
    rows = 1 if min(np.diff(xs)) >= _NAME_PX else 2  # where stations are close, every other one is named lower down
    canvas = Canvas(bottom + 10 + 2 * rows * LINE_PX, f"The linefill, {scene.clock.when(hour)}", width_px)
    for parcel in parcels:
        name, box = parcel.batch.batch, Box(places(parcel.tail_m3), top, places(parcel.head_m3), bottom)
        canvas.bar(box, scene.look_of(name), "linefill", f"{scene.named(name)}: {number(parcel.batch.volume_m3)} m³")
        for text in (scene.named(name), name):
            if canvas.label((box.left + box.right) / 2, LINE_PX / 2 + 1, text, "", "middle", box._replace(top=0)):
                break
    for n, (x, doing) in enumerate(zip(xs, doings, strict=True)):
        y = bottom + 8 + 2 * LINE_PX * (n % rows)
        canvas.path([(x, bottom), (x, y)], "window" if doing.verb else "station", doing.station)
        anchor: Anchor = "start" if n == 0 else "end" if n == len(xs) - 1 else "middle"
        # The name of an end reaches only inwards, so each has two thirds of the way to its neighbour.
        room_px = min([_NAME_PX, *(abs(x - xs[m]) / 1.5 for m in (n - rows, n + rows) if 0 <= m < len(xs))])
        canvas.label(x, y + LINE_PX / 2, wrap(doing.station, TEXT_PX, max(40, room_px), 1)[0], "strong", anchor)
        for text in (f"{doing.verb} {number(doing.rate_m3h)} m³/h", number(doing.rate_m3h)) if doing.verb else ():
            if canvas.label(x, y + 1.5 * LINE_PX, text, "", anchor):
                break
    return canvas.markup()
