"""Local search over drafts: take a place that is in trouble, loosen it, descend again, and keep what is better."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sched_core.effort import Effort
from sched_core.model.arrays import Floats, Ints
from sched_core.plan import Offload
from sched_core.steady import wishes
from sched_core.steady.descent import Descent, broken_rules
from sched_core.steady.draft import Draft, draft_of, rows_of
from sched_core.steady.layout import Layout
from sched_core.steady.seeding import seed
from sched_core.steady.timeline import Timeline
from sched_core.verify import VOLUME_TOLERANCE_M3, Replay, replay

import os
DEBUG=os.environ.get('D');GW,NEAR=eval(os.environ.get('AA','30,(0,0.3,1)'))
_BREACH = 50.0  #: times a deviation of the same volume
_FLOW_CHANGE_AS_ONE_RATE_CHANGE = 0.15


@dataclass(frozen=True)
class Judged:
    """A draft, with what is wrong with it."""

    draft: Draft
    offloaded: Floats
    breach: float
    missed: float  #: the aim's cost, beyond what rounding explains
    unsteadiness: float  #: in rate changes
    score: float
    troubles: Floats  #: a row ``(weight, from_h, to_h, operation or -1)`` for each breach and each volume missed


class Steadying:
    """``best`` is the best draft so far that has passed the replay."""

    def __init__(self, effort: Effort, aim: wishes.Aim) -> None:
        self.effort, self.line, self.aim, self.layout = effort, effort.line, aim, Layout(effort.line)
        self.best: tuple[Judged, tuple[Offload, ...], Replay] | None = None
        self.nearest: Judged | None = None  #: the best finished draft, legal or not
        self._rng = effort.rng.spawn(1)[0]
        self._steadying = True
        step_h = self.line.limits.clock.step_h
        #: the deviation that one rate change is worth
        self._grain = max(self.line.tolerance / 20, 0.3 * step_h)
        self._dust = self.layout.dust

    @property
    def met(self) -> bool:
        """Whether there is a legal plan that reaches the aim, but for rounding."""
        return self.best is not None and not len(self.best[0].troubles)

    def aim_at(self, aim: wishes.Aim) -> None:
        """Judge from now on by another aim."""
        self.aim = aim
        if self.best:
            self.best = self._judge(self.best[0].draft, True), *self.best[1:]
        if self.nearest:
            self.nearest = self._judge(self.nearest.draft, True)

    def from_scratch(self, patience: int) -> None:
        """Start from a first guess."""
        self._steadying, everything = True, np.ones(len(self.line.operations), dtype=bool)
        draft = seed(self.layout, Draft.of(()), everything, self.aim.attainable, self._rng, 0.0)
        self._finish(self._improve(self._judge(self._descent().explore(draft, int(os.environ.get('EX',10))), False), False, patience).draft)

    def from_schedule(self, rows: Sequence[Offload]) -> None:
        """Start from rows that reach the aim with any number of rate changes."""
        self._steadying, draft = True, draft_of(self.line, rows)
        for _ in range(2):
            draft = self._descent().explore(draft, 8, firmness=3.0)
        self._finish(draft)

    def from_previous(self, rows: Sequence[Offload]) -> None:
        """Start from the current plan, and move as little of it as will do."""
        draft, step = draft_of(self.line, rows), self.line.limits.rate_step
        new = ~np.isin(np.arange(len(self.line.operations)), draft.operation)
        on_step = np.abs(draft.rate / step - np.rint(draft.rate / step)) < 1e-6 if step else draft.free
        draft = seed(self.layout, replace(draft, free=~draft.free, settled=on_step), new, self.aim.attainable, self._rng, 0.0)
        self._steadying, draft = True, self._descent().explore(draft, 8)
        self._steadying = False
        self._finish(self._descent().explore(replace(draft, free=np.ones(len(draft), dtype=bool)), 4))

    def repair(self, patience: int) -> None:
        """Work on what is left of troubles in the nearest finished draft."""
        if self.nearest:
            self._improve(self.nearest, True, patience)

    def polish(self, attempts: int) -> None:
        """Look for a steadier plan, at places picked at random."""
        for _ in range(attempts if self._steadying else 0):
            if self.nearest is None or not len(self.nearest.draft) or self.effort.must_stop():
                return
            draft = self.nearest.draft
            odds = 1.0 + 5 * draft.follows
            piece = self._rng.choice(len(draft), p=odds / odds.sum())
            self._attempt(draft, np.array([[0, draft.start[piece], draft.end[piece], draft.operation[piece]]]), True, np.zeros(1, dtype=np.int64))

    def _descent(self) -> Descent:
        descent = Descent(self.layout, self.aim, self.effort, self._rng)
        descent.steadying = self._steadying
        return descent

    def _finish(self, draft: Draft) -> None:
        self._judge(self._descent().finish(replace(draft, free=np.ones(len(draft), dtype=bool))), True, offer=True)

    def _improve(self, now: Judged, finished: bool, patience: int) -> Judged:
        """Each trouble gets so many attempts that gain little. Many are taken on at once for as long as that pays."""
        failures: Counter[float] = Counter()
        at_once, idle = len(now.troubles), 0
        while len(now.troubles) and idle < patience * (6 + 10 * (now.breach > 0)) and not self.effort.must_stop():
            weight, from_h, _, operation = now.troubles.T
            places = np.where(operation >= 0, operation, -1 - from_h // 12)
            tried = np.array([failures[place] for place in places.tolist()])
            urgency = weight * 0.3**tried * (tried < np.where((operation < 0) & finished, 5, 1) * patience)
            chosen = np.argsort(-urgency)[: min(at_once, np.count_nonzero(urgency))]
            if not len(chosen):
                break
            rival = self._attempt(now.draft, now.troubles[chosen], finished, tried[chosen])
            gain = (now.score - rival.score) / weight[chosen].sum()
            failures.update(places[chosen].tolist() if gain < 0.2 and len(chosen) <= 2 else ())
            idle = idle + 1 if gain < 0.2 else 0
            at_once = 2 * len(chosen) if gain > 0.3 else len(chosen) if gain > 0.1 else (len(chosen) + 1) // 2
            if DEBUG: print(len(now.troubles), len(chosen), round(now.score,2), round(rival.score,2), round(now.breach,3), round(now.missed,3),round(now.unsteadiness), round(self.effort.seconds,1))
            now = rival if rival.score < now.score else now
        return now

    def _attempt(self, draft: Draft, troubles: Floats, finished: bool, tried: Ints) -> Judged:
        """Loosen the operations at some places, and let those around them give way."""
        rng, count, descent = self._rng, len(self.line.operations), self._descent()
        loose, anew, free = np.zeros((3, count), dtype=bool)
        cuts = []
        for (_, from_h, to_h, operation), failures in zip(troubles, tried, strict=True):
            near, ends, around = np.zeros((3, count), dtype=bool)
            near[draft.operation[(draft.end > from_h - 1) & (draft.start < to_h + 1)]] = True
            around[draft.operation[(draft.end > from_h - 4) & (draft.start < to_h + GW)]] = True
            for edge in (draft.start, draft.end):
                ends[draft.operation[np.minimum(np.abs(edge - from_h), np.abs(edge - to_h)) < 1]] = True
            own = np.arange(count) == operation
            loose |= own | ends | near & (rng.random(count) < rng.choice(NEAR))
            free |= around
            if rng.random() < 0.25 * failures:
                cuts.append((from_h - 3, to_h + 3))
            elif failures or len(troubles) == 1:
                anew |= (own | ends) & (rng.random(count) < 0.4) | near & (rng.random(count) < rng.choice([0, 0.3]))
            anew |= own & (operation not in draft.operation)
        loose |= anew
        goes_on = Timeline(self.layout, draft).goes_on & (rng.random(len(draft)) < 0.8)
        calm = ~loose[draft.operation] & finished
        draft = replace(draft, free=(free | loose)[draft.operation], settled=goes_on | draft.settled & calm, calm=calm)
        if anew.any():
            draft = seed(self.layout, draft, anew, self.aim.attainable, rng, rng.random())
        draft = descent.explore(draft, 6 if anew.any() else 3, 1.0 if anew.any() else 0.4)
        if cuts:
            draft = descent.explore(descent.vary_rates(draft, cuts), 5, 0.5)
        descent.guard *= rng.choice([1.0, 1.0, 2.0])
        return self._judge(descent.finish(draft) if finished else draft, finished, offer=finished)

    def _judge(self, draft: Draft, finished: bool, offer: bool = False) -> Judged:
        """An unfinished draft is forgiven what the finish will mend."""
        line, timeline = self.line, Timeline(self.layout, draft)
        offloaded, troubles = timeline.offloaded.value, []
        slack = self.layout.slack(draft) if finished else np.full(len(offloaded), 0.01)
        least, worth = (self._dust, _BREACH) if finished else (0.01, 1.0)
        for rule in broken_rules(timeline, 1.0, holding=finished):
            costs = rule.term.costs()
            for cost, event in zip(costs[costs > least], rule.event[costs > least], strict=True):
                troubles.append((worth * cost, timeline.hour[event], timeline.hour[min(event + 1, len(timeline.length))], -1))
        breach = sum(trouble[0] for trouble in troubles) / worth
        over = offloaded - np.maximum(self.aim.attainable, line.operations.wanted)
        gap = np.maximum(self.aim.attainable - offloaded, over) - slack
        troubles += [(gap[o], *self._hours_of(draft, o), o) for o in np.flatnonzero(gap > 0).tolist()]
        restarts = timeline.resumes & ~timeline.goes_on & ~np.isnan(self.layout.running_rate[draft.operation])
        unsteadiness = float(draft.follows.sum() + restarts.sum())
        if self._steadying and timeline.lasting.any():
            unsteadiness += wishes.flow_change(timeline, 1 / _FLOW_CHANGE_AS_ONE_RATE_CHANGE).costs().sum()
        missed = self.aim.cost(offloaded, slack)
        grain = self._grain if finished else 0.01
        score = worth * breach + missed + 0.3 * self.aim.cost(offloaded, 0.0) + grain * unsteadiness
        judged = Judged(draft, offloaded, breach, missed, unsteadiness, score, np.array(troubles).reshape(-1, 4))
        if offer:
            self._offer(judged)
        return judged

    def _hours_of(self, draft: Draft, operation: int) -> tuple[float, float]:
        """When an operation draws, or would."""
        if operation not in draft.operation:
            alone = np.arange(len(self.line.operations)) == operation
            draft = seed(self.layout, draft, alone, self.line.operations.wanted, self._rng, 0.0)
        own = draft[draft.operation == operation]
        return (own.start[0], own.end[-1]) if len(own) else (self.line.case.horizon_h,) * 2

    def _offer(self, judged: Judged) -> None:
        if self.nearest is None or judged.score < self.nearest.score:
            self.nearest = judged
        if not judged.breach and (self.best is None or judged.score < self.best[0].score):
            rows = rows_of(self.line, judged.draft)
            if not (result := replay(self.line.case, rows)).violations:
                self.best = judged, rows, result
                self.effort.note_plan(result.total_deviation_m3)
