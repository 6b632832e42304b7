"""Random lines whose demands are planted from a legal plan."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.generate import Kind, generate
from sched_core import explain, replay
from sched_core.bounds.arrivals import arrival_windows
from sched_core.bounds.lower import rising_bounds, supply_bound
from sched_core.ceilings import demand_ceilings
from sched_core.effort import Effort
from sched_core.model.line import Line
from tests.core.lines import planned, volumes

SMALL = Kind(depots=3, horizon_h=48)
KINDS = {
    "plain": {},
    "greedy": {"greedy": True},
    "zero minimum flows": {"zero_minimum": True, "greedy": True},
    "shutdowns": {"shutdown": True, "greedy": True},
    "short batches": {"short_batches": True},
    "interface at a station": {"head_at_station": True},
    "segment rule": {"segment_rule": True},
    "field rules": {"field": True},
    "field rules and shutdowns": {"field": True, "shutdown": True, "greedy": True},
    "larger": {"scale": 1000, "greedy": True},
    "smaller": {"scale": 0.001, "greedy": True},
}
SEEDS = range(4)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.slow
def test_planted_demands_are_met(name, seed):
    kind = replace(SMALL, **KINDS[name])
    case, planted = generate(kind, seed)
    assert replay(case, planted).violations == ()
    plan = planned(case, seed=seed)
    assert plan.total_deviation_m3 < 0.6 * min(1, kind.scale)
    assert [deviation for deviation in explain(case, plan.offloads) if deviation.reason] == []
    assert all(ceiling.demanded_m3 <= ceiling.at_most_m3 + 0.5 * kind.scale for ceiling in demand_ceilings(case))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["narrow", *(name for name in KINDS if name != "smaller")])
@pytest.mark.slow
def test_planted_demands_are_met_under_a_control_rooms_rules(name, seed):
    kind = replace(SMALL, room=True, **KINDS.get(name, {"narrow": True}))
    case, planted = generate(kind, seed)
    assert replay(case, planted).violations == ()
    case = replace(case, step_minutes=1)
    plan = planned(case, seed=seed)
    assert plan.total_deviation_m3 <= 0.005 * sum(demand.volume_m3 for demand in case.demands)
    assert all(ceiling.demanded_m3 <= ceiling.at_most_m3 + 0.5 * kind.scale for ceiling in demand_ceilings(case))


def test_a_small_operation_moves_to_where_it_slows_a_batch_that_is_nearly_past():
    assert planned(generate(Kind(), 1007)[0]).total_deviation_m3 < 0.6


@pytest.mark.parametrize("seed", SEEDS)
def test_narrow_lines_do_as_well_as_the_planted_plan(seed):
    case, planted = generate(replace(SMALL, narrow=True, greedy=True), seed)
    assert planned(case).total_deviation_m3 <= replay(case, planted).total_deviation_m3 + 0.5


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.slow
def test_bounds_hold_for_a_plan_that_the_search_never_saw(name, seed):
    case, planted = generate(replace(SMALL, over=True, room=seed == 3 and name != "smaller", **KINDS[name]), seed)
    line, result = Line(case), replay(case, planted)
    deviation = (result.total_deviation_m3 - line.operations.lost_m3) / line.unit_m3
    assert max(supply_bound(line), *rising_bounds(Effort(line), deviation + 0.5)) <= deviation + 1e-6
    drawn = line.scaled([result.offloaded_m3[demand.station, demand.batch] for demand in line.operations.demands])
    windows = arrival_windows(line, drawn, np.maximum(drawn, line.operations.wanted), deviation)
    for arrival in result.track.arrivals:
        if station := line.station_index[arrival.station]:
            passage = line.passages.at[station, line.batch_index[arrival.batch]]
            assert windows.earliest[passage] - 1e-6 <= arrival.hour <= windows.latest[passage] + 1e-6


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_the_first_priority_gets_no_less_than_under_least_total(seed):
    case, _ = generate(replace(SMALL, over=True, greedy=True), seed)
    stations = tuple(replace(station, priority=9 - n) for n, station in enumerate(case.stations))
    least, served = (
        planned(replace(case, stations=stations, shortage_rule=rule)) for rule in ("least_total", "priority")
    )
    first = [sum(m3 for key, m3 in volumes(plan.offloads).items() if key.startswith("3#")) for plan in (least, served)]
    assert first[1] >= first[0] - 0.5
    assert served.priority_cost_m3 == pytest.approx(served.total_deviation_m3 - least.total_deviation_m3, abs=0.5)
