"""A source whose rate is free pumps no more than there is, and all of it before it stops."""

from collections.abc import Iterator

import numpy as np

from sched_core.case.faults import supply_slack_m3
from sched_core.rules.rule import Rows
from sched_core.timing.source import earliest_stop_h
from sched_core.timing.terms import Term
from sched_core.timing.timeline import Timeline

SUPPLY_PENALTY = 3.0  #: the least, so that no demand is ever met with oil that is not there


def supply(timeline: Timeline, penalty: float, caution: float) -> Iterator[Rows]:
    """Caution aims at the middle of what the replay allows."""
    line, stop = timeline.line, np.array([timeline.stop])
    if line.case.has_free_rate:
        slack = _supply_slack(timeline)
        spare, penalty = (slack / 2, max(penalty, SUPPLY_PENALTY)) if caution else (0.0, penalty)
        yield Rows(Term(timeline.pumped, over=penalty, level=line.periods.supply - spare), stop)
        if _must_pump_all(timeline):
            least = line.given.supply_m3 / line.unit_m3 - slack + max(spare, timeline.layout.negligible)
            yield Rows(Term(timeline.pumped, under=penalty, level=least), stop)


def may_stop(timeline: Timeline) -> bool:
    """Whether all of the injections is in when the line stops, or has to be. A slate never runs out."""
    if timeline.line.case.batch_sizes:
        return False
    if _must_pump_all(timeline):
        return True
    return bool(timeline.pumped.value[0] > timeline.line.periods.supply - _supply_slack(timeline))


def earliest_stop(timeline: Timeline) -> float:
    """The hour to which a step may bring the line's stop forward."""
    return earliest_stop_h(timeline.line) if may_stop(timeline) else float(timeline.hour[-1])


def _must_pump_all(timeline: Timeline) -> bool:
    return timeline.line.given.pump_all or timeline.stop_h < timeline.line.case.horizon_h


def _supply_slack(timeline: Timeline) -> float:
    unit_m3 = timeline.line.unit_m3
    return supply_slack_m3(timeline.line.case, timeline.flow[timeline.lasting, 0].max(initial=0.0) * unit_m3) / unit_m3
