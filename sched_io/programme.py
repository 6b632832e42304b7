"""The refinery's programme: when each of a plan's batches goes in, what must be ready for it, and its interface."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from sched_core import Case, InjectionRate, Plan
from sched_core.case.figures import MET_WITHIN_M3, figure
from sched_core.case.plan import as_pumped
from sched_core.case.slate import neighbours, with_slate
from sched_core.replay.hydraulics.mixing import mixing
from sched_core.replay.tracking import track
from sched_core.replay.verdict import VOLUME_TOLERANCE_M3

NO_GEOMETRY = (
    "The mixed volumes are not estimated: that needs the line's pressure fields, with each segment's length and bore "
    "and each product's viscosity."
)


@dataclass(frozen=True)
class Need:
    """What the source's present stock leaves to be made of a batch, as far as the plan pumps it.

    It is drawn as the batch is pumped, and has to settle first. So its first m3 must be in the tank by ``first_h``,
    and its last by ``last_h``. For a product without a tank at the source, it is all that is pumped.
    """

    volume_m3: float
    first_h: float
    last_h: float


@dataclass(frozen=True)
class Interface:
    """Where a batch meets the one before it, of another product."""

    previous_batch: str
    previous_product: str
    of_families: bool
    cost: float | None  #: None if it is forbidden. A firm batch's is no part of the plan's cost.
    mixed_m3: float | None  #: as it reaches the terminal; None on a line without geometry


@dataclass(frozen=True)
class Slot:
    """A batch in the programme."""

    batch: str
    product: str
    volume_m3: float  #: what is left of it at hour 0
    is_firm: bool
    start_h: float | None  #: None if it only begins after the horizon
    end_h: float | None  #: None if it is not all in by then
    pumped_m3: float  #: within the horizon
    need: Need | None  #: None if the stock covers it
    interface: Interface | None

    @property
    def status(self) -> str:
        """``firm`` or ``proposed``."""
        return "firm" if self.is_firm else "proposed"

    @property
    def cost_text(self) -> str:
        """Its interface's cost, in brackets if the plan's does not count it."""
        cost = self.interface.cost if self.interface else 0.0
        return "forbidden" if cost is None else f"({figure(cost)})" if self.is_firm else figure(cost)

    @property
    def runs_on(self) -> bool:
        """Whether it is going in as the plan ends."""
        return self.start_h is not None and self.end_h is None


def programme(given: Case, plan: Plan) -> tuple[Slot, ...]:
    """The batches in pumping order. On a line without ``batch_sizes`` they are the case's, and all firm."""
    case = as_pumped(with_slate(given, plan.injections), plan.injection_rates)
    tanks = {tank.product: tank for tank in case.tanks if case.is_at_source(tank)}
    stock_m3 = defaultdict(float, {product: tank.level_m3 for product, tank in tanks.items()})
    total_m3 = sum((to_h - from_h) * rate_m3h for from_h, to_h, rate_m3h in case.rate_periods)
    mixed_m3, slots, head_m3 = _mixed_m3(case, plan, total_m3), [], 0.0
    for n, (before, one) in enumerate(zip((case.linefill[-1], *case.injections), case.injections, strict=False)):
        is_firm, pumped_m3 = n < len(given.injections), min(max(total_m3 - head_m3, 0.0), one.volume_m3)
        is_in = pumped_m3 > one.volume_m3 - VOLUME_TOLERANCE_M3
        has_begun, last_h = is_in or pumped_m3 > VOLUME_TOLERANCE_M3, _hour_of(case, head_m3 + pumped_m3)
        stocked_m3 = min(stock_m3[one.product], pumped_m3)
        stock_m3[one.product] -= stocked_m3
        need = interface = None
        if pumped_m3 - stocked_m3 > MET_WITHIN_M3:
            settle_h = tanks[one.product].settle_h or 0.0 if one.product in tanks else 0.0
            first_h = _hour_of(case, head_m3 + stocked_m3, begins=True)
            need = Need(pumped_m3 - stocked_m3, first_h - settle_h, last_h - settle_h)
        if before.product != one.product:
            row = neighbours(case, before.product, one.product)
            cost = None if row.forbidden else row.cost or 0.0
            of_families = case.family_of[before.batch] != case.family_of[one.batch]
            interface = Interface(before.batch, before.product, of_families, cost, mixed_m3.get(one.batch))
        hours = _hour_of(case, head_m3, begins=True) if has_begun else None, last_h if is_in else None
        slots.append(Slot(one.batch, one.product, one.volume_m3, is_firm, *hours, pumped_m3, need, interface))
        head_m3 += one.volume_m3
    return tuple(slots)


def _hour_of(case: Case, volume_m3: float, *, begins: bool = False) -> float:
    """When so much is in. If the line then stops, what ``begins`` there waits for it to start again."""
    hour, slack_m3 = 0.0, -VOLUME_TOLERANCE_M3 if begins else VOLUME_TOLERANCE_M3
    for from_h, to_h, rate_m3h in case.rate_periods:
        if rate_m3h:
            hour = min(max(from_h + volume_m3 / rate_m3h, from_h), to_h)
            if volume_m3 <= rate_m3h * (to_h - from_h) + slack_m3:
                break
            volume_m3 -= rate_m3h * (to_h - from_h)
    return hour


def _mixed_m3(case: Case, plan: Plan, pumped_m3: float) -> dict[str, float]:
    """By batch. After the horizon the line goes on at its mean rate, with no draws, until each head has arrived."""
    if not case.has_pressure:
        return {}
    running_h = math.fsum(to_h - from_h for from_h, to_h, rate_m3h in case.rate_periods if rate_m3h)
    rate_m3h = pumped_m3 / running_h if running_h else case.segments[0].max_rate_m3h
    rates = (*case.injection_rates[: len(case.rate_periods)], InjectionRate(case.horizon_h, rate_m3h))
    until_h = case.horizon_h + (max(case.supply_m3 - pumped_m3, 0.0) + case.stations[-1].position_m3) / rate_m3h
    found = mixing(case, track(replace(case, injection_rates=rates), plan.offloads, until_h))
    return {one.batch: one.volume_m3 for one in found.mixtures} if found else {}
