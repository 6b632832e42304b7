"""What is wrong with a finished draft, where, and how much that weighs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sched_core.model.arrays import Floats
from sched_core.steady import wishes
from sched_core.steady.draft import Draft
from sched_core.steady.layout import Layout
from sched_core.steady.rules import broken_rules
from sched_core.steady.timeline import Timeline

# A unit of volume that is missed weighs 1.
_BREACH, _ANY_BREACH = 50.0, 0.2
_WITHIN_ROUNDING = 0.3
_FLOW_CHANGE_AS_ONE_RATE_CHANGE = 0.4  #: of the depots' mean top rate


class Trouble(NamedTuple):
    """A broken rule, or an operation that misses its volume. One that does not draw has no hours."""

    weight: float
    from_h: float
    to_h: float
    operation: int | None = None


@dataclass(frozen=True)
class Judged:
    """A draft, with what is wrong with it. The lower its score, the better."""

    draft: Draft
    troubles: list[Trouble]
    score: float

    @property
    def breaches(self) -> list[Trouble]:
        """The rules that it breaks."""
        return [trouble for trouble in self.troubles if trouble.operation is None]

    @property
    def legal(self) -> bool:
        """Whether it breaks none."""
        return not self.breaches


def judge(layout: Layout, aim: wishes.Aim, draft: Draft, steadying: bool = True) -> Judged:
    """Without ``steadying``, the flow change does not count."""
    line, timeline, troubles = layout.line, Timeline(layout, draft), []
    hour = np.append(timeline.hour, timeline.hour[-1])
    for rule in broken_rules(timeline, 1.0, holding=True):
        costs = rule.term.costs()
        broken = zip(costs[costs > layout.dust].tolist(), rule.event[costs > layout.dust], strict=True)
        troubles += [Trouble(_BREACH * cost + _ANY_BREACH, hour[event], hour[event + 1]) for cost, event in broken]
    score = sum(trouble.weight for trouble in troubles)
    offloaded, slack = timeline.offloaded.value, layout.slack(draft)
    gap = np.abs(aim.nearest_to(offloaded) - offloaded) - slack
    troubles += [Trouble(gap[o], *_hours_of(draft, o), o) for o in np.flatnonzero(gap > 0).tolist()]
    restarts = timeline.resumes & ~timeline.goes_on & ~np.isnan(layout.running_rate[draft.operation])
    rate_changes = float(draft.follows.sum() + restarts.sum())
    if steadying and timeline.lasting.any() and len(draft):
        as_one = _FLOW_CHANGE_AS_ONE_RATE_CHANGE * line.limits.max_draw[1:].mean()
        rate_changes += wishes.flow_change(timeline, 1 / as_one).costs().sum()
    worth_of_one = max(line.tolerance / 20, 0.3 * line.limits.clock.step_h)
    score += aim.cost(offloaded, slack) + _WITHIN_ROUNDING * aim.cost(offloaded, 0.0) + worth_of_one * rate_changes
    return Judged(draft, troubles, score)


def _hours_of(draft: Draft, operation: int) -> tuple[float, float]:
    starts: Floats = draft.start[draft.operation == operation]
    return (starts[0], draft.end[draft.operation == operation][-1]) if len(starts) else (np.nan, np.nan)
