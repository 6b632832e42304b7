import json
from dataclasses import replace

import pytest

from sched_core import InputError, Offload, Plan, Progress
from sched_io.files import plan_from_dict, plan_to_dict, read_plan, write_plan

PLAN = Plan(
    offloads=(Offload("济南站", "B01", 0.1 + 0.2, 100 / 3, 2**0.5),),
    total_deviation_m3=1e-9,
    lower_bound_m3=0.0,
    status="optimal",
    stop_reason="proved",
    seed=7,
    lp_count=3,
    seconds=0.25,
    history=(Progress(0.0, 0, None, 0.0), Progress(0.2, 3, 1e-9, 0.0)),
)


def test_the_file_has_the_published_fields_unrounded(tmp_path):
    write_plan(PLAN, tmp_path / "plan.json")
    document = json.loads((tmp_path / "plan.json").read_bytes())
    assert " ".join(document) == (
        "offloads total_deviation_m3 lower_bound_m3 status stop_reason seed lp_count seconds history injection_rates"
    )
    assert document["offloads"] == [
        {"station": "济南站", "batch": "B01", "start_h": 0.1 + 0.2, "end_h": 100 / 3, "rate_m3h": 2**0.5}
    ]


@pytest.mark.parametrize("plan", [PLAN, replace(PLAN, offloads=(), priority_cost_m3=190.5)])
def test_a_plan_reads_back_equal(plan, tmp_path):
    write_plan(plan, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == plan


def test_a_misspelt_field_is_refused():
    document = plan_to_dict(PLAN)
    document["offloads"][0]["rate"] = document["offloads"][0].pop("rate_m3h")
    with pytest.raises(InputError, match=r"offloads\[0\].rate: unknown field.*did you mean 'rate_m3h'"):
        plan_from_dict(document)
