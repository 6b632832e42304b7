"""`solve`: a case in, a legal plan out."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from sched_core.case import Case
from sched_core.checks import check_case
from sched_core.effort import Effort
from sched_core.errors import InputError, NoPlanError
from sched_core.figures import first_few
from sched_core.model.arrays import Floats
from sched_core.model.line import Line
from sched_core.model.rows import offloads_of
from sched_core.model.schedule import Schedule
from sched_core.plan import Offload, Plan, Progress, StopReason
from sched_core.search.guided import Guided
from sched_core.search.paper import paper_search
from sched_core.search.shortage import left_for_later, serves_better
from sched_core.verify import Replay, replay

_SLIVER_H = 1e-6  #: what is left of a row that ended at hour 0, but for rounding
_OBSTACLES_SHOWN = 5


def solve(
    case: Case,
    *,
    method: Literal["guided", "paper"] = "guided",
    seed: int = 0,
    time_limit_s: float | None = None,
    workers: int = 1,
    previous: Iterable[Offload] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find when and how fast each station should draw.

    The search ends when it has proved its plan, when it stops gaining, at the time limit or on Ctrl-C. It returns
    the best legal plan that it has by then.

    Parameters
    ----------
    case
        The line and its demands.
    method
        ``paper`` is the search as published: no bound, no tie-breaks and no use of ``previous``.
    seed
        The same seed gives the same plan with any number of workers, unless the search is cut short.
    time_limit_s
        Seconds after which to stop. Default: no limit.
    workers
        How many cores to use.
    previous
        The rows of the current plan, in this case's hours. They are returned as they are if they are legal and no
        better plan is found. Otherwise the new plan stays near them.
    on_progress
        Called a few times a second, possibly from a worker's thread.

    Returns
    -------
    Plan
        A plan that has passed `replay`.

    Raises
    ------
    InputError
        If the case or an argument makes no sense.
    NoPlanError
        If no legal plan was found.
    OfftakeError
        If HiGHS fails before the search can begin.
    """
    _check_arguments(method, seed, time_limit_s, workers)
    check_case(case)
    search = _Search(Effort(Line(case), seed, time_limit_s, workers, on_progress))
    try:
        if method == "paper":
            search.as_published()
        else:
            search.guided(_still_to_run(case, previous or ()))
    except KeyboardInterrupt:
        search.stop_reason = "interrupted"
    return search.plan(seed)


def _check_arguments(method: str, seed: int, time_limit_s: float | None, workers: int) -> None:
    if method not in ("guided", "paper"):
        raise InputError(f"method: no method '{method}'; choose guided or paper")
    if seed < 0:
        raise InputError(f"seed: {seed} is negative; give 0 or more")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"time limit: {time_limit_s} leaves no time; give a positive number of seconds")
    if workers < 1:
        raise InputError(f"workers: {workers} is too few; give 1 or more")


def _still_to_run(case: Case, rows: Iterable[Offload]) -> tuple[Offload, ...]:
    wanted = {(demand.station, demand.batch) for demand in case.demands if demand.volume_m3 > 0}
    clipped = (replace(row, start_h=max(0.0, row.start_h), end_h=min(case.horizon_h, row.end_h)) for row in rows)
    return tuple(row for row in clipped if row.end_h - row.start_h > _SLIVER_H and (row.station, row.batch) in wanted)


class _Search:
    """Runs a method, and makes a plan of whatever it had when it ended."""

    def __init__(self, effort: Effort) -> None:
        self.effort, self.line, self.case = effort, effort.line, effort.line.case
        self.stop_reason: StopReason = "converged"
        self._incumbent: tuple[tuple[Offload, ...], Replay] | None = None  # the previous rows, if they are legal
        self._unsteadied: Schedule | None = None
        self._nearest: Schedule | None = None  # the best schedule, legal or not
        self._least_total_m3: float | None = None
        self._later = np.zeros(len(self.line.operations), dtype=bool)

    def as_published(self) -> None:
        timing = paper_search(self.effort)
        self._nearest, self.stop_reason = timing.schedule if timing else None, "iterations"

    def guided(self, previous: tuple[Offload, ...]) -> None:
        effort = self.effort
        search = Guided(effort, previous)
        if previous and not (current := replay(self.case, previous)).violations:
            self._incumbent = previous, current
            if current.total_deviation_m3 - self.line.operations.lost_m3 <= self.line.tolerance * self.line.unit_m3:
                return
        position = search.least_deviation()
        self._nearest = position.timing.schedule if position else None
        if position is None or not position.timing.legal:
            return
        self._least_total_m3 = self.line.deviation_m3(position.offloaded)
        self._later = left_for_later(position)
        search.settle_shortage(position)
        self._unsteadied = effort.best

    def _offloaded(self, result: Replay) -> Floats:
        volumes = [
            result.offloaded_m3.get((demand.station, demand.batch), 0.0) for demand in self.line.operations.demands
        ]
        return self.line.scaled(volumes)

    def _incumbent_holds(self, rival: Floats) -> bool:
        if self._incumbent is None:
            return False
        return not serves_better(self.line, rival, self._offloaded(self._incumbent[1]), self._later)

    def _best_legal(self) -> tuple[tuple[Offload, ...], Replay]:
        """Nothing leaves without the replay's word. Should it reject the last schedule, an earlier one goes."""
        for schedule in (self.effort.best, self._unsteadied, self.effort.first_guess, None):
            rows = offloads_of(schedule) if schedule else ()
            if not (result := replay(self.case, rows)).violations:
                if not self._incumbent_holds(self._offloaded(result)):
                    return rows, result
                break
        if self._incumbent is None:
            raise NoPlanError(self._obstacles())
        self.stop_reason = "interrupted" if self.stop_reason == "interrupted" else "unchanged"
        return self._incumbent

    def _obstacles(self) -> str:
        broken = replay(self.case, offloads_of(self._nearest) if self._nearest else ()).violations
        broken = broken or replay(self.case, ()).violations
        if math.isinf(self.effort.lower_bound_m3):
            verdict = "No legal plan exists"
        elif self.effort.ran_out or self.stop_reason == "interrupted":
            verdict = "The search was stopped before it had a legal plan"
        else:
            verdict = "No legal plan was found, though it is not proved that none exists"
        lines = [f"  {line}" for line in first_few(broken, _OBSTACLES_SHOWN)]
        remedy = "Change the injection rate in those hours, correct the limit, or let stations upstream demand more."
        return "\n".join([f"{verdict}. The nearest plan breaks:", *lines, remedy])

    def plan(self, seed: int) -> Plan:
        rows, result = self._best_legal()
        effort, unit, deviation = self.effort, self.line.unit_m3, result.total_deviation_m3
        bound = min(effort.lower_bound_m3, deviation)
        optimal = deviation - bound <= 1.01 * self.line.tolerance_at(bound / unit) * unit
        if self.stop_reason in ("converged", "iterations"):
            self.stop_reason = "time_limit" if effort.ran_out else "proved" if optimal else self.stop_reason
        cost = None
        if self.case.shortage_rule == "priority":
            cost = max(0.0, deviation - (deviation if self._least_total_m3 is None else self._least_total_m3))
        return Plan(
            offloads=rows,
            total_deviation_m3=deviation,
            lower_bound_m3=bound,
            status="optimal" if optimal else "feasible",
            stop_reason=self.stop_reason,
            seed=seed,
            lp_count=effort.lp_count,
            seconds=effort.seconds,
            history=(*effort.history, Progress(effort.seconds, effort.lp_count, deviation, bound)),
            priority_cost_m3=cost,
            injection_rates=self.case.injection_rates[: len(self.case.rate_periods)],
        )
