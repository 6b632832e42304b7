"""Pinned operations on the line of lines.py."""

import pytest

from sched_core import NoPlanError, Offload, explain, replay, solve
from tests.core.lines import line, planned, volumes

PIN = (Offload("A", "Y", 25, 30, 40), Offload("A", "Y", 30, 40, 20))


def test_the_replay_wants_a_pinned_operation_exactly_so():
    case = line(("A", "Y", 1000), pinned=PIN)
    assert replay(case, PIN).violations == ()
    for rows in ([], PIN[:1], [Offload("A", "Y", 25, 40, 400 / 15)]):
        assert [violation.rule for violation in replay(case, rows).violations] == ["pinned"]


def test_the_rest_is_planned_around_a_pin_which_is_named_as_the_reason():
    case = line(("A", "Y", 1000), ("B", "Y", 1200), pinned=PIN)
    plan = planned(case)
    assert volumes(plan.offloads) == {"A Y": 400, "B Y": 1200}
    assert [deviation.reason for deviation in explain(case, plan.offloads)] == ["pinned", None]
    assert (plan.status, plan.lower_bound_m3) == ("optimal", pytest.approx(600, abs=0.1))


def test_a_pin_at_no_rate_keeps_a_station_from_drawing():
    case = line(("A", "Y", 1000), ("B", "Y", 500), pinned=(Offload("A", "Y", 0, 100, 0),))
    assert volumes(planned(case).offloads) == {"B Y": 500}


@pytest.mark.parametrize(("pin", "rule"), [((25, 30, 60), "station_max_rate"), ((15, 30, 20), "wrong_batch")])
@pytest.mark.slow
def test_a_pin_that_cannot_be_legal_names_its_rule(pin, rule):
    with pytest.raises(NoPlanError, match=rf"\({rule}\)\nChange the pinned operations"):
        solve(line(("A", "Y", 1000), pinned=(Offload("A", "Y", *pin),)))
