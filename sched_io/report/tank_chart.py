"""The picture of the tanks: a strip for each, with what is ready and what is settling between its limits."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from sched_core.replay.tanks import sold_m3
from sched_io.report import supply
from sched_io.report.canvas import Point
from sched_io.report.lettering import number
from sched_io.report.scene import Scene
from sched_io.report.strips import Curve, Mark, Strip, panels
from sched_io.report.supply import Stock
from sched_io.report.timeline import WEEK_H, Frame, Panel, periods
from sched_io.tank_figures import days_of_cover
from sched_run.results import Measured

_MOST_STRIPS = 8
_MOST_NOTES = 4  # beside a strip, when a page has the most
_OLDEST_GAUGE_H = 48.0  # the picture begins at most so long before the plan

_GAUGE = ((0, -4.5), (4.5, 0), (0, 4.5), (-4.5, 0), (0, -4.5))  # a diamond
_CLOSING = ((0, 0), (7, -4), (7, 4), (0, 0))  # a triangle that points at the end of the strip


def gauges(scene: Scene, measured: Sequence[Measured]) -> dict[tuple[str, str], Point]:
    """By station and product: the hour and the level of each tank's newest gauge, unless it is old."""
    return {
        (one.station, one.name): (hour, one.measured_m3)
        for one in measured
        if one.kind == "tank" and one.measured_at and one.measured_m3 is not None and scene.shows(one.station)
        if (hour := scene.clock.hour_of(one.measured_at)) >= -_OLDEST_GAUGE_H
    }


def tank_chart(scene: Scene, gauged: dict[tuple[str, str], Point]) -> list[Panel]:
    """Draw each tank that is shown, in line order, from the earliest of the gauges on."""
    strips = tank_strips(scene, supply.tanks(scene), gauged)
    (_, to_h), *later = periods(scene.case.horizon_h, 3 * WEEK_H)
    from_h = min([0.0, *(hour for hour, _ in gauged.values())])
    return panels(scene, strips, "Level in each tank", [(from_h, to_h), *later], _MOST_STRIPS)


def framed_tanks(scene: Scene, strips: list[Strip], frame: Frame) -> list[Panel]:
    """Draw some tanks on a time axis that other pictures share."""
    return panels(scene, strips, "Level in each tank", [scene.hours], _MOST_STRIPS, frame)


def tank_strips(scene: Scene, stocks: Sequence[Stock], gauged: dict[tuple[str, str], Point]) -> list[Strip]:
    """A strip for each of these tanks."""
    return [_strip(scene, one, gauged.get((one.tank.station, one.tank.product))) for one in stocks]


def _strip(scene: Scene, stock: Stock, gauge: Point | None) -> Strip:
    tank, levels, ready, horizon_h = stock.tank, stock.course.levels, stock.course.ready, scene.case.horizon_h
    curves = [Curve(levels, "settling", filled_to=0)] if tank.settle_h else []
    curves.append(Curve(ready, f"tint {scene.looks[tank.product].style}", filled_to=0))
    curves.append(Curve([(0, tank.capacity_m3), (horizon_h, tank.capacity_m3)], "maximum"))
    if "overflow" in stock.misses or stock.spills:
        curves.append(Curve(_beyond(levels, tank.capacity_m3, max), "lack", tank.capacity_m3))
    if (keep_m3 := tank.keep_above_m3) is not None:
        curves.append(Curve(_beyond(ready, keep_m3, min), "lack", keep_m3))
        curves.append(Curve([(0, keep_m3), (horizon_h, keep_m3)], "keep"))
    curves += [Curve(ready, "ready")] if tank.settle_h else []
    curves.append(Curve(levels, "level"))
    marks = []
    if (closing_m3 := tank.end_above_m3) is not None:
        marks.append(Mark((horizon_h, closing_m3), _CLOSING, "closing", f"Closing stock: {number(closing_m3)} m³"))
    if gauge:
        marks.append(Mark(gauge, _GAUGE, "gauge", f"Gauged {scene.clock.when(gauge[0])}: {number(gauge[1])} m³"))
    top = max(tank.capacity_m3, tank.capacity_m3 - stock.course.room_m3)
    return Strip((tank.station, tank.product), top or 1, curves, _notes(scene, stock), marks)


def _notes(scene: Scene, stock: Stock) -> list[tuple[str, str]]:
    """The limits, how near the tank comes to each, and its days of cover."""
    tank, course, case = stock.tank, stock.course, scene.case

    def missed(kind: str, side: str) -> tuple[str, str]:
        at = stock.misses[kind].lowest_at
        when = f", {scene.clock.when(scene.clock.hour_of(at))}" if at else ""
        return f"{number(stock.missed_m3(kind))} {side}{when}", "miss"

    keep = "" if tank.keep_above_m3 is None else f", keep {number(tank.keep_above_m3)}"
    notes = [(f"capacity {number(tank.capacity_m3)}{keep}", "quiet")]
    notes += [missed("overflow", "over")] if "overflow" in stock.misses else []
    notes += [(f"{number(-course.room_m3)} over", "miss")] if stock.spills else []
    hour, lowest_m3 = min(course.levels, key=lambda corner: corner[1])
    if "stock" in stock.misses:
        notes.append(missed("stock", "under"))
    elif lowest_m3 <= 0 < sold_m3(case, tank):
        notes.append((f"dry {scene.clock.when(hour)}", "miss"))
    else:
        notes.append(
            (f"lowest {number(max(0.0, round(course.lowest_m3, 3)))}{' ready' * bool(tank.settle_h)}", "quiet")
        )
    if "closing" in stock.misses:
        notes.append((f"ends {number(stock.missed_m3('closing'))} under {number(tank.end_above_m3 or 0.0)}", "miss"))
    elif tank.end_above_m3 is not None:
        notes.append((f"ends {number(course.end_m3)}, closing {number(tank.end_above_m3)}", "quiet"))
    if days := days_of_cover(case, course, 0.0, case.horizon_h):
        notes.append(("cover {:,.1f} → {:,.1f} days".format(*days), ""))
    return notes[:_MOST_NOTES]


def _beyond(levels: list[Point], limit_m3: float, side: Callable[[float, float], float]) -> list[Point]:
    """The outline of the part of a level that is on one side of a limit: ``min`` for under it, ``max`` for over."""
    crossings = [
        (t0 + (t1 - t0) * (limit_m3 - v0) / (v1 - v0), limit_m3)
        for (t0, v0), (t1, v1) in pairwise(levels)
        if (v0 - limit_m3) * (v1 - limit_m3) < 0
    ]
    return sorted([*crossings, *((hour, side(level, limit_m3)) for hour, level in levels)])
