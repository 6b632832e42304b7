"""Ants under exact timing: the paper's LP, in which every rate may change at every event.

It finds the volumes that the flow limits allow, where steady drafts miss them. Its moves swap events that coincide.
"""

from dataclasses import dataclass, replace

import numpy as np

from sched_core.case.case import Case
from sched_core.model.arrays import Floats
from sched_core.model.effort import Effort
from sched_core.model.simplex import Basis
from sched_core.replay.tanks import book_levels
from sched_core.search.params import Params
from sched_core.search.pheromone import Choices, Pheromone
from sched_core.timing.draft import Draft
from sched_core.timing.layout import Layout
from sched_core.timing.orders.balances import Timing
from sched_core.timing.orders.goal import Goal
from sched_core.timing.orders.modes import ModeLP, Modes
from sched_core.timing.orders.order import Order
from sched_core.timing.orders.simulate import Run
from sched_core.timing.orders.swaps import roam
from sched_core.timing.timeline import Timeline

NO_GAIN = 1e-7  #: a volume that is only the LP's rounding
_REAL_GAIN = 1e-5  #: of the objective, in one LP
_HASTE = 1.1  #: a scout's stations draw at least so many times as fast as they must
_LEAST_WEIGHT = 0.1  #: on a detour, of a want whose turn it is not
_MOST_GIVING_WAY = 3


def evened(case: Case) -> Case:
    """With the only tanks that this timing knows: the depots', with even sales. Steady timing then sees to the rest."""
    if not case.has_tanks_over_time:
        return case
    tanks = []
    for tank in (tank for tank in case.tanks if not case.is_at_an_end(tank)):
        end_m3, keep_m3 = book_levels(case, tank, ())[-1][1], tank.keep_above_m3
        if keep_m3 is not None and tank.end_above_m3 is not None:
            end_m3 -= max(0.0, tank.end_above_m3 - keep_m3)
        sales_m3h = max(0.0, tank.level_m3 - end_m3) / case.horizon_h
        tanks.append(replace(tank, sales_m3h=sales_m3h, settle_h=None, end_above_m3=None))
    return replace(case, tanks=tuple(tanks), liftings=(), receipts=())


@dataclass(frozen=True)
class Position:
    """Where an ant stands: a timed order, and the modes that it has in hand."""

    timing: Timing
    modes: Modes

    @property
    def served(self) -> Floats:
        """By want."""
        return self.timing.schedule.served


@dataclass
class ExactAnts:
    """They look for the least value of a goal, and need look no further than ``target``."""

    layout: Layout
    goal: Goal
    effort: Effort
    params: Params
    followers: int
    target: float = 0.0
    in_turn: bool = False

    def cost(self, position: Position) -> tuple[float, float]:
        """Legal positions come first."""
        return 0.0 if position.timing.legal else position.timing.breach, self.goal.value(position.served)

    def has_reached(self, position: Position, tolerance: float = NO_GAIN) -> bool:
        """Whether there is nothing left to gain."""
        return self.target == np.inf or self.cost(position) <= (0.0, self.target + tolerance)

    def pheromone(self) -> Pheromone[Position]:
        """With none laid yet."""
        return Pheromone(self.layout.line, self.params, self._trail)

    def _trail(self, position: Position) -> tuple[Timeline, Floats]:
        return Timeline(self.layout, position.timing.schedule.as_draft()), position.served

    def scout(self, choices: Choices, rng: np.random.Generator, kept: Draft | None = None) -> Position | None:
        """Run the line as the ant has chosen, and walk. It stays near the operations that are ``kept``."""
        line, nothing, count = self.layout.line, Draft.of(()), len(choices.lateness)
        lateness = np.where(np.isnan(choices.lateness), rng.random(count), choices.lateness)
        haste = _HASTE + rng.exponential(choices.noise**2 / 2, count)
        for run in (Run(line, kept or nothing, lateness, haste), Run(line, nothing)):
            order, modes = run.play()
            if first := self._timed(order, self.goal, replace(modes, habit=modes.habit * bool(kept)), None):
                return self.walk(first, rng)
        return None

    def follow(self, position: Position, choices: Choices, rng: np.random.Generator) -> Position | None:
        """Walk a while under other weights, and then under the goal's."""
        detour = self._detour(position, choices, rng)
        for _ in range(self.params.detour_lps):
            position = self.step(position, detour, rng) or position
        return self.walk(self.step(position, self.goal, rng), rng)

    def _detour(self, position: Position, choices: Choices, rng: np.random.Generator) -> Goal:
        """Weights under which unmet demands push others aside, and some operations near one of them give way."""
        order, line, count = position.timing.schedule.order, self.layout.line, len(choices.unmet)
        weight = (1 + choices.unmet * rng.exponential(self.params.urgency, count)) * rng.uniform(0.5, 1.0, count)
        unmet = np.flatnonzero((line.wants.missed(position.served) > NO_GAIN) & (self.goal.short_cost > 0.5))
        unmet = line.wants.server[np.isin(line.wants.served, unmet)]
        if len(unmet) and rng.random() < self.params.focused_detours:
            focus = rng.choice(unmet)
            passing = order.passage[:, line.operations.station[focus] - 1] == line.operations.passage[focus]
            # Those that draw meanwhile may be in its way. Those that could draw meanwhile may slow its batch down.
            others = (
                order.operation[passing] if rng.random() < 0.5 else line.operations.on_passage[order.passage[passing]]
            )
            near = np.unique(line.wants.of_operation[others[others >= 0]])
            weight[rng.permutation(near)[: 1 + rng.integers(_MOST_GIVING_WAY)]] = -1.0
        return replace(self.goal, short_cost=weight * np.maximum(self.goal.short_cost, _LEAST_WEIGHT))

    def step(self, position: Position, goal: Goal, rng: np.random.Generator) -> Position | None:
        """One move, which costs nothing, and one LP."""
        order, needed = roam(position.timing, rng)
        return self._timed(order, goal, position.modes + needed, position.timing.basis)

    def _timed(self, order: Order, goal: Goal, modes: Modes, basis: Basis | None) -> Position | None:
        if self.effort.must_stop():
            return None
        solved = ModeLP(order, goal).time(modes, basis, self.effort.seconds_left)
        self.effort.count_lp()
        return Position(*solved) if solved else None

    def walk(self, position: Position | None, rng: np.random.Generator) -> Position | None:
        """Step by step, until the prices show nothing more."""
        idle = 0
        while position and idle < self.params.idle_lps and not (self.has_reached(position) or self.effort.must_stop()):
            objective = position.timing.objective
            position = self.step(position, self.goal, rng) or position
            idle = 0 if position.timing.objective < objective - NO_GAIN - _REAL_GAIN * abs(objective) else idle + 1
        return position
