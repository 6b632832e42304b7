from dataclasses import replace

from sched_core import Offload
from sched_run.carry.changes import find_changes
from sched_run.results import Change
from tests.database.lines import HAND, HAND_PLAN, START, at


def changes(offloads):
    return find_changes(START, HAND_PLAN, offloads, HAND.product_of)


def test_new_moved_and_dropped():
    moved, new = replace(HAND_PLAN[2], start_h=42, end_h=62), Offload("B", "X", 5, 6, 10)
    assert changes([HAND_PLAN[1], moved, new]) == (
        Change("dropped", "A", "X", "petrol", None, None, 0, at(0), at(10), 500),
        Change("new", "B", "X", "petrol", at(5), at(6), 10, None, None, 0),
        Change("moved", "B", "Y", "diesel", at(42), at(62), 800, at(40), at(60), 800),
    )


def test_seconds_and_split_rows_are_no_change():
    split = [Offload("A", "X", 0.001, 4, 50), Offload("A", "X", 4, 10.001, 50)]
    assert changes([*split, *HAND_PLAN[1:]]) == ()


def test_other_rates_between_the_same_times_are_a_change():
    [change] = changes([Offload("A", "X", 0, 5, 40), Offload("A", "X", 5, 10, 60), *HAND_PLAN[1:]])
    assert (change.kind, change.volume_m3, change.previous_volume_m3) == ("moved", 500, 500)
