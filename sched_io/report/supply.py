"""How the demands by product and the tanks fare, and how long the tanks last, in line order."""

from dataclasses import dataclass

from sched_core import Tank
from sched_io.report.scene import Scene
from sched_io.report.timeline import cut_to
from sched_io.tank_figures import Course, days_of_cover, is_guarded
from sched_run.results import DemandOutcome


@dataclass(frozen=True)
class Stock:
    """A tank, with what the plan misses of it."""

    course: Course
    misses: dict[str, DemandOutcome]  #: by kind

    @property
    def tank(self) -> Tank:
        """As the case has it."""
        return self.course.tank

    @property
    def spills(self) -> bool:
        """Whether the line overfills it, as only an illegal plan does."""
        over_m3 = -self.course.room_m3 - max(0.0, self.tank.level_m3 - self.tank.capacity_m3)
        return "overflow" not in self.misses and over_m3 > 1.0

    def missed_m3(self, kind: str) -> float:
        """By how much it misses its level, its closing stock or its capacity, unless that is only rounding."""
        return abs(self.misses[kind].deviation_m3) if kind in self.misses else 0.0


@dataclass(frozen=True)
class Cover:
    """For how many days a tank's ready stock would last: as the hours that are shown begin, and at its lowest."""

    product: str
    first_days: float
    least_days: float
    trouble: str  #: in those hours: "low" if it falls under its level or runs dry, "full" if it overflows


def tanks(scene: Scene) -> list[Stock]:
    """Each tank that is shown."""
    return [
        Stock(course, {row.kind: row for row in scene.of_product(*key) if row.is_of_a_tank and row.reason})
        for key, course in scene.courses.items()
        if scene.shows(course.tank.station)
    ]


def stocks(scene: Scene) -> list[Stock]:
    """Each tank that has a level to keep, or is the source's or the terminal's."""
    return [stock for stock in tanks(scene) if is_guarded(scene.case, stock.tank)]


def cover(scene: Scene) -> dict[str, list[Cover]]:
    """By station: its tanks that anything leaves."""
    found: dict[str, list[Cover]] = {}
    for stock in tanks(scene):
        if days := days_of_cover(scene.case, stock.course, *scene.hours):
            found.setdefault(stock.tank.station, []).append(Cover(stock.tank.product, *days, _trouble(scene, stock)))
    return found


def _trouble(scene: Scene, stock: Stock) -> str:
    tank = stock.tank
    levels, ready = ([m3 for _, m3 in cut_to(line, *scene.hours)] for line in (stock.course.levels, stock.course.ready))
    if "overflow" in stock.misses and max(levels) > tank.capacity_m3:
        return "full"
    is_dry = min(levels) <= 0 and not scene.case.is_at_source(tank)
    is_under = "stock" in stock.misses and (min(ready) <= 0 or min(ready) < (tank.keep_above_m3 or 0.0))
    return "low" * (is_dry or is_under)


def by_product(scene: Scene) -> list[DemandOutcome]:
    """The demands by product."""
    order = {station.name: n for n, station in enumerate(scene.case.stations)}
    rows = (row for row in scene.deviations if row.kind == "product")
    return sorted(rows, key=lambda row: (order.get(row.station, 0), row.product, scene.window(row)))
