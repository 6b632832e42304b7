"""The batches of a plan made by hand."""

import json
from dataclasses import asdict

import pytest

from sched_core import Batch, InputError, Offload
from sched_io.files.hand_plan import read_hand_plan
from tests.files.helpers import save
from tests.report.records import BY_HAND, SLATE, SLATED

HEAD = ["Batch", "Product", "Volume (m3)"]
ROWS = [["B", "diesel", 100], ["P001", "petrol", 200], ["P002", "diesel", 300]]
PLAN = [["Station", "Batch", "Start", "End", "Rate"], ["Mid", "P001", 5, 6, 20]]
DRAW = Offload("Mid", "P001", 5, 6, 20)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ({"Plan": PLAN, "Batches": [HEAD, *ROWS]}, None),
        ({"Sheet1": [["Seq", *HEAD], *([n, *ROWS[n]] for n in (2, 0, 1))], "Sheet2": PLAN}, None),
        (json.dumps({"offloads": [asdict(DRAW)], "injections": list(map(asdict, SLATE))}), "plan.json"),
    ],
)
def test_operations_may_name_the_batches_that_the_file_adds(tmp_path, content, name):
    assert read_hand_plan(save(tmp_path, content, name), SLATED) == ((DRAW,), (), SLATE, False)


def test_a_file_without_batches_may_name_those_of_the_exported_plan_and_no_others(tmp_path):
    path = save(tmp_path, "\n".join(",".join(map(str, row)) for row in PLAN))
    assert read_hand_plan(path, SLATED, exported_injections=SLATE) == ((DRAW,), (), (), False)
    with pytest.raises(InputError, match=r"row 2: no batch 'P001' .* lists none to add, on a sheet Batches"):
        read_hand_plan(path, SLATED)


def test_batches_alone_keep_the_exported_operations_and_a_new_one_takes_no_name_that_was_in_use(tmp_path):
    path, notes = save(tmp_path, "Batch,Product,Volume (m3)\nB,Diesel,100\n,petrol,400\n"), []
    plan = read_hand_plan(path, SLATED, on_note=notes.append, exported=[DRAW], exported_injections=SLATE)
    assert plan == ((DRAW,), (), (SLATE[0], Batch("P003", "petrol", 400)), True)
    assert notes == ["t.csv row 3: the new batch is named P003"]
    assert read_hand_plan(path, SLATED, used_names=["P007"]).injections[1].batch == "P008"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEAD, *ROWS, ROWS[1]], r"row 5: 'P001' is also the name at .*row 3; clear the new batch's name"),
        ([HEAD, ["P001", "petrol", 0]], "row 2: a volume of 0 m3 is no batch"),
        ([HEAD, ["P001", "jet", 100]], "row 2: no product 'jet' on line By hand; it has petrol and diesel"),
        ([HEAD, ["P001", "petrol"]], "row 2: volume_m3 is empty"),
        ([HEAD], "no batch is listed"),
        ([HEAD[:2], ["P001", "petrol"]], "lacks volume_m3"),
        ([[*HEAD, "Status"], [*ROWS[1], "Firm"]], "P001 is proposed, and this sheet cannot make it firm"),
    ],
)
def test_a_sheet_of_batches_that_makes_no_sense_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_hand_plan(save(tmp_path, {"Plan": PLAN, "Batches": rows}), SLATED, exported_injections=SLATE)


def test_a_line_whose_batches_are_given_takes_no_others_from_a_plan(tmp_path):
    def read(*injections):
        path = save(tmp_path, json.dumps({"offloads": [], "injections": list(map(asdict, injections))}), "plan.json")
        return read_hand_plan(path, BY_HAND)

    assert read(*BY_HAND.injections) == ((), (), (), False)
    with pytest.raises(InputError, match="injections: they differ from those of line By hand"):
        read(Batch("B", "diesel", 500))
