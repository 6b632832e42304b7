"""A plan: when and how fast each station draws, and how the search for it went."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from sched_core.case import Case, InjectionRate

SAME_RATE_M3H = 0.01

StopReason = Literal["proved", "converged", "iterations", "time_limit", "interrupted", "unchanged"]


@dataclass(frozen=True)
class Offload:
    """A stretch of time in which a station draws a batch at one rate."""

    station: str
    batch: str
    start_h: float
    end_h: float
    rate_m3h: float

    @property
    def volume_m3(self) -> float:
        """What the station takes in this stretch."""
        return self.rate_m3h * (self.end_h - self.start_h)


@dataclass(frozen=True)
class Progress:
    """The search at one moment. ``deviation_m3`` is that of the best legal plan, None while there is none."""

    seconds: float
    lp_count: int
    deviation_m3: float | None
    lower_bound_m3: float


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A legal plan. The fields are those of the plan file (docs/formats.md)."""

    offloads: tuple[Offload, ...]
    total_deviation_m3: float
    lower_bound_m3: float
    status: Literal["optimal", "feasible"]
    stop_reason: StopReason
    seed: int
    lp_count: int
    seconds: float
    history: tuple[Progress, ...]
    #: Under the ``priority`` rule: how much more this plan deviates than the best found for ``least_total``.
    priority_cost_m3: float | None = None
    #: What the source pumps within the horizon. Empty in a plan that was saved without it: the case's rates apply.
    injection_rates: tuple[InjectionRate, ...] = ()


def as_pumped(case: Case, injection_rates: Iterable[InjectionRate] | None) -> Case:
    """The case with a plan's injection rates, if it has any, in place of its own. Before the first, nothing moves."""
    rates = tuple(sorted(injection_rates or (), key=lambda rate: rate.from_h))
    if not rates:
        return case
    at_start = next((rate.rate_m3h for rate in reversed(rates) if rate.from_h <= 0), 0.0)
    return replace(case, injection_rates=(InjectionRate(0.0, at_start), *(rate for rate in rates if rate.from_h > 0)))


def operations(offloads: Iterable[Offload]) -> dict[tuple[str, str], list[Offload]]:
    """Group rows by station and batch, each group in order of time."""
    grouped: dict[tuple[str, str], list[Offload]] = defaultdict(list)
    for row in sorted(offloads, key=lambda row: (row.start_h, row.end_h)):
        grouped[row.station, row.batch].append(row)
    return dict(grouped)


def rate_changes(offloads: Iterable[Offload]) -> int:
    """Count how often a station has to set a new rate in the middle of an operation."""
    return sum(
        abs(before.rate_m3h - after.rate_m3h) > SAME_RATE_M3H
        for rows in operations(offloads).values()
        for before, after in pairwise(rows)
    )
