"""The source's injection rates in a plan made by hand."""

import json
from dataclasses import replace

import pytest

from sched_core import InjectionRate, InputError, Offload
from sched_io.files.hand_plan import read_hand_plan
from tests.database.lines import HAND
from tests.files.helpers import save

FREE = replace(HAND, injection_rates=(InjectionRate(0, None, 50, 150),))
HEAD = ["Station", "Batch", "Start", "End", "Rate"]
DRAW = ["A", "X", 0, 10, 50]
SOURCE = [["S", "X", 0, 10, 100], ["S", "Y", 10, 40, 100], ["S", "Y", 45, 90, 120]]
RATES = tuple(InjectionRate(*pair) for pair in ((0, 100), (40, 0), (45, 120), (90, 0)))


def csv(*rows):
    return "\n".join(",".join(map(str, row)) for row in (HEAD, *rows))


@pytest.mark.parametrize(
    "content",
    [
        csv(DRAW, *SOURCE),
        csv(DRAW, ["S", "", 45, 90, 120], ["s", "-", 0, 40, 100]),
        csv(DRAW, *(["S", "", rate.from_h, "", rate.rate_m3h] for rate in RATES)),
        {"Plan": [HEAD, DRAW, *SOURCE], "S": [HEAD, *SOURCE]},
        {"A": [HEAD[1:], DRAW[1:]], "S": [["Start", "End", "Volume"], [0, 40, 4000], [45, 90, 5400]]},
        {"Plan": [HEAD, DRAW], "Injection rates": [["From", "Rate"], *([r.from_h, r.rate_m3h] for r in RATES)]},
        json.dumps(
            {
                "offloads": [vars(Offload(*DRAW))],
                "injection_rates": [{"from_h": rate.from_h, "rate_m3h": rate.rate_m3h} for rate in RATES],
            }
        ),
    ],
)
def test_the_sources_rows_are_the_injection_rates(content, tmp_path):
    assert read_hand_plan(save(tmp_path, content), FREE)[:2] == ((Offload(*DRAW),), RATES)


def test_a_plan_without_them_has_none(tmp_path):
    assert read_hand_plan(save(tmp_path, csv(DRAW)), FREE, exported_rates=RATES).injection_rates == ()


@pytest.mark.parametrize(
    ("content", "rate_m3h"),
    [
        (csv(["A", "X", 0, 10, 50.0]), 50.03),
        ({"Plan": [["Station", "Batch", "Start", "End", "Volume"], ["A", "X", 0, 10, 500.3]]}, 50.03),
        (csv(["A", "X", 0, 10, 50.02]), 50.02),
        (json.dumps({"offloads": [vars(Offload(*DRAW))]}), 50),
    ],
)
def test_a_small_edit_counts_unless_it_is_how_a_sheet_shows_the_rate(content, rate_m3h, tmp_path):
    plan = read_hand_plan(save(tmp_path, content), FREE, exported=[Offload("A", "X", 0, 10, 50.03)])
    assert plan.offloads == (Offload("A", "X", 0, 10, rate_m3h),)


def test_an_edit_counts_on_either_sheet(tmp_path):
    def rates(on_plan, on_source):
        plan, own = ([*SOURCE[:2], ["S", "Y", 45, 90, rate]] for rate in (on_plan, on_source))
        path = save(tmp_path, {"Plan": [HEAD, DRAW, *plan], "S": [HEAD, *own]})
        return read_hand_plan(path, FREE, exported=[Offload(*DRAW)], exported_rates=RATES).injection_rates

    assert rates(120, 120) is RATES
    assert rates(110, 120)[2] == rates(120, 110)[2] == rates(110, 110)[2] == InjectionRate(45, 110)
    with pytest.raises(InputError, match="the source's rates differ on the sheets 'Plan' and 'S'"):
        rates(110, 115)


@pytest.mark.parametrize(
    ("row", "phrase"),
    [
        (["S", "Y", 80, 95, 90], "row 5: it starts before another row of 'S' ends"),
        (["S", "Y", 99, 95, 90], "row 5: it ends before it starts"),
        (["A", "", 0, 5, 50], "row 5: batch is empty"),
    ],
)
def test_it_is_refused_with_the_row(row, phrase, tmp_path):
    with pytest.raises(InputError, match=phrase):
        read_hand_plan(save(tmp_path, csv(*SOURCE, row)), FREE)
