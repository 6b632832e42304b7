"""Reasons and advice where the plan chooses its batches, worked out by hand on the line of tests/core/lines.py.

Only X (1,000 m3 more of petrol) is firm, so what is added reaches A from hour 20. A draws up to 50 of the 100 m3/h.
"""

from dataclasses import replace

import pytest

from sched_core import (
    Batch,
    BatchSize,
    Demand,
    Movement,
    Neighbours,
    Offload,
    Product,
    ProductDemand,
    Tank,
    explain,
    replay,
    solve,
    what_to_inject,
)
from sched_core.explain.supplies import product_supplies
from tests.core.lines import LINE, line

NAMES = ("petrol", "diesel", "jet")
NO_JET_BEHIND_PETROL = (Neighbours("petrol", "jet", forbidden=True),)


def open_line(*demands, sizes=NAMES, least=1000, most=9000, firm=1000, **fields):
    case = line(
        products=(*LINE.products, Product("jet", "distillate")),
        injections=(Batch("X", "petrol", firm),),
        batch_sizes=tuple(BatchSize(name, least, most) for name in sizes),
        product_demands=tuple(ProductDemand(*demand) for demand in demands),
    )
    return replace(case, **fields)


def source(product, level_m3):
    return Tank("S", product, 20_000, level_m3, 0)


def explained(case, added, rows=(), time_limit_s=0):
    slate = (*case.injections, *(Batch(f"P{n}", *batch) for n, batch in enumerate(added, 1)))
    offloads = [Offload(*row) for row in rows]
    assert replay(case, offloads, None, slate).violations == ()
    return explain(case, offloads, None, time_limit_s, slate)


#: The case, the best plan's added batches and rows, what is short, and the words.
PROVED = {
    # 1,500 m3 in stock, and 20 m3/h for the 70 h after which oil can no longer reach T.
    "source_stock": (
        open_line(
            ("T", "diesel", 4000, None, 100),
            tanks=(source("diesel", 1500),),
            receipts=(Movement("S", "diesel", 0, 100, 2000),),
        ),
        [("jet", 3100), ("diesel", 2900), ("jet", 3000)],
        [],
        1100,
        "S has only 2,900 m3 of it ready by hour 70",
    ),
    "forbidden_neighbour": (
        open_line(("T", "jet", 1000, None, 55), interfaces=NO_JET_BEHIND_PETROL),
        [("diesel", 1000), ("jet", 8000)],
        [],
        500,
        "It may not follow petrol (X), so at least 1,000 m3 of diesel must go in first",
    ),
    # By hour 50 T gets the linefill and 2,000 m3 more.
    "least_batch_size": (
        open_line(("T", "petrol", 5000, None, 50)),
        [("diesel", 1000), ("petrol", 8000)],
        [],
        1000,
        "never follows one of its own product, as X is, so at least 1,000 m3 of",
    ),
    "firm_batches": (
        open_line(("T", "diesel", 1000, None, 45)),
        [("diesel", 9000)],
        [],
        500,
        "behind the 1,000 m3 of firm batches",
    ),
    "no_batch_size": (
        open_line(("T", "jet", 1000, None, 90), sizes=NAMES[:2]),
        [("diesel", 9000)],
        [],
        1000,
        "jet has no batch size",
    ),
    # Diesel is there at hour 20, and could be at hour 10. The tank is under its level from hour 1.
    "no_batch_in_time": (
        open_line(tanks=(Tank("A", "diesel", 3000, 420, 20, 400),), firm=100),
        [("diesel", 9000), ("jet", 1000)],
        [("A", "P1", 11, 61, 50)],
        200,
        "Nothing that goes in from now on can reach A before hour 10",
    ),
    "too_little_pumped": (
        open_line(("T", "diesel", 9000, None, 100)),
        [("diesel", 9000)],
        [],
        3000,
        "The line cannot carry more by then",
    ),
}


@pytest.mark.parametrize("reason", PROVED)
def test_a_cause_that_holds_for_any_slate_is_proved(reason):
    case, added, rows, short_m3, words = PROVED[reason]
    one = explained(case, added, rows)[0]
    assert (one.reason, one.proved, one.deviation_m3) == (reason, True, pytest.approx(-short_m3))
    assert words in one.explanation
    assert product_supplies(case)[0].excess_m3 == pytest.approx(short_m3)


def test_a_product_that_is_never_added_leaves_the_source_too_full_and_the_terminal_dry():
    tanks = (source("jet", 19_500), Tank("T", "jet", 5000, 500, 10, 200, end_above_m3=300))
    case = open_line(sizes=NAMES[:2], tanks=tanks, receipts=(Movement("S", "jet", 0, 100, 2000),))
    found = explained(case, [("diesel", 9000)])
    assert [(one.kind, round(one.deviation_m3)) for one in found] == [
        ("stock", -700),
        ("closing", -800),
        ("overflow", -1500),
    ]
    assert all(one.reason == "no_batch_size" and one.proved and "not proved" not in one.explanation for one in found)


def test_the_sources_stock_is_told_without_a_date_where_a_demand_by_batch_has_none():
    firm = (Batch("X", "petrol", 1000), Batch("Y", "diesel", 1000))
    asked = {"demands": (Demand("A", "Y", 500),), "tanks": (source("diesel", 1000),), "injections": firm}
    case = open_line(("T", "diesel", 3000, None, 100), **asked)
    one = explained(case, [("jet", 8000)], [("A", "Y", 20, 30, 50)])[1]
    assert (one.reason, one.proved, one.deviation_m3) == ("source_stock", True, pytest.approx(-2500))
    assert "S has, beyond the firm batches, none of it in stock and to come" in one.explanation


def test_what_only_the_plans_own_batches_lack_is_not_proved():
    case = open_line(("T", "diesel", 3000, None, 90))
    [one] = explained(case, [("diesel", 1000), ("jet", 8000)])
    assert (one.deviation_m3, one.proved) == (-2000, False)
    assert product_supplies(case)[0].excess_m3 < 0


def test_a_demand_by_batch_is_not_proved_short_by_an_interface_that_the_plan_chose():
    """With diesel in the line from hour 10, 30 m3/h must flow on. With premium, 10 would do."""
    premium = {"products": (*LINE.products, Product("premium", "gasoline")), "sizes": ("diesel", "premium")}
    stations = line(top=90).stations
    case = open_line(demands=(Demand("A", "X", 1800),), stations=stations, **premium)
    assert explained(case, [("premium", 9000)], [("A", "X", 0, 20, 90)])[0].reason is None
    rows, firm = [("A", "X", 0, 10, 90), ("A", "X", 10, 20, 70)], (*case.injections, Batch("Y", "diesel", 9000))
    assert not explained(case, [("diesel", 9000)], rows)[0].proved
    assert explained(replace(case, injections=firm), [], rows)[0].proved


def test_a_demand_with_no_date_waits_for_a_batch_that_a_later_plan_adds():
    [one] = explained(open_line(("T", "jet", 9000)), [("diesel", 9000)])
    assert one.reason == "beyond_horizon"
    assert "only" not in one.explanation


BOTH = ("T", "diesel", 500, None, 50), ("T", "jet", 500, None, 50)
#: Each product could be served alone, so nothing is proved.
TRIED = {
    # Diesel and jet must share the 1,000 m3 that reach T from hour 40 to hour 50.
    "least_batch_size": (open_line(*BOTH), [("diesel", 1000), ("jet", 8000)], [], "no batch of diesel is under 1,000"),
    # Diesel must pass from hour 40 to hour 50 and jet from then to hour 60, but petrol has to go between.
    "forbidden_neighbour": (
        open_line(
            ("T", "diesel", 1000, None, 50),
            ("T", "jet", 1000, None, 60),
            interfaces=(Neighbours("diesel", "jet", forbidden=True),),
        ),
        [("diesel", 1000), ("petrol", 1000), ("jet", 7000)],
        [],
        "jet may not follow diesel (P1)",
    ),
    "greatest_batch_size": (
        open_line(("T", "diesel", 4000, None, 80), most=3000),
        [("diesel", 3000), ("jet", 3000), ("petrol", 3000)],
        [],
        "P1 has 3,000 m3, the most for diesel",
    ),
    # A gets only half of what passes.
    "source_stock": (
        open_line(("A", "diesel", 1500, None, 90), tanks=(source("diesel", 2000),)),
        [("diesel", 2000), ("jet", 7000)],
        [("A", "P1", 20, 40, 50)],
        "S has no diesel ready at hour 30",
    ),
    # 1,400 m3 pass A from hour 20 to hour 34.
    "firm_batches": (
        open_line(("A", "diesel", 1000, None, 34)),
        [("diesel", 9000)],
        [("A", "P1", 20, 34, 50)],
        "comes behind 1,000 m3 of firm batches",
    ),
    # 6,000 m3 of what is added reach T in time.
    "too_little_pumped": (
        open_line(("T", "petrol", 4000, None, 100), ("T", "diesel", 2900, None, 90), ("T", "jet", 2900, None, 90)),
        [("diesel", 2900), ("jet", 6100)],
        [],
        "9,800 m3 of all products is needed by hour 100, and the line can pump only 10,000 m3",
    ),
}


@pytest.mark.parametrize("reason", TRIED)
@pytest.mark.parametrize(("seconds", "verdict"), [(0, "This cause is not proved"), (None, "Solved without that, it")])
def test_any_other_cause_is_read_from_the_plan_and_checked_by_solving_without_it(reason, seconds, verdict):
    case, added, rows, words = TRIED[reason]
    [one] = [one for one in explained(case, added, rows, seconds) if one.deviation_m3 < -1]
    assert (one.reason, one.proved) == (reason, False)
    assert words in one.explanation
    assert verdict in one.explanation


@pytest.mark.parametrize(
    ("case", "more_m3", "words"),
    [
        (PROVED["firm_batches"][0], -500, "Inject 500 m3 less of X."),
        (PROVED["least_batch_size"][0], 1000, "Inject 1,000 m3 more of X."),
    ],
)
def test_advice_changes_a_firm_batch_and_gives_what_it_promises(case, more_m3, words):
    [cure] = what_to_inject(case, solve(case))
    assert (cure.batch, cure.more_m3, cure.less_m3) == ("X", more_m3, ())
    assert words in cure.explanation
    assert solve(cure.applied_to(case)).total_deviation_m3 < 0.5 > cure.deviation_m3


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (TRIED["greatest_batch_size"][0], "no change to a firm one was found"),
        (PROVED["no_batch_size"][0], "or give it a batch size"),
    ],
)
def test_advice_leaves_the_added_batches_to_the_plan(case, words):
    [cure] = what_to_inject(case, solve(case))
    assert (cure.batch, cure.applied_to(case)) == (None, case)
    assert words in cure.explanation
