"""On tiny lines every order of batches is tried, at every size on a coarse step, which gives the true optimum."""

import random

import pytest

from benchmarks.slate_baselines import timed
from sched_core import Batch, BatchSize, Neighbours, Product, ProductDemand, replay
from sched_core.case.slate import may_follow
from tests.core.lines import LINE, line, planned

NAMES, STEP_M3 = ("petrol", "diesel", "jet"), 1000


def tiny(seed, station):
    """What is asked of the oil that goes in from hour 10 is random, and often more than any slate gives."""
    rng, horizon_h = random.Random(seed), {"T": 90, "A": 60}[station]
    barred, pairs = rng.randrange(4), (NAMES[:2], NAMES[1:], NAMES[::2])
    first_h, split_h = {"T": (40, 70), "A": (20, 40)}[station]
    windows = [(name, *window) for name in NAMES for window in ((first_h, split_h), (split_h, horizon_h))]
    volumes = {"T": (1000, 1000, 1500, 2000), "A": (300, 500, 800)}[station]
    return line(
        horizon_h=horizon_h,
        products=(*LINE.products, Product("jet", "distillate")),
        injections=(Batch("X", "petrol", 1000),),
        batch_step_m3=STEP_M3,
        batch_sizes=tuple(BatchSize(name, rng.choice([1000, 1000, 2000]), rng.choice([2000, 3000])) for name in NAMES),
        interfaces=tuple(Neighbours(*pair, 100 * rng.randint(1, 9), n == barred) for n, pair in enumerate(pairs)),
        product_demands=tuple(
            ProductDemand(station, w[0], rng.choice(volumes), *w[1:]) for w in rng.sample(windows, 4)
        ),
    )


def every_slate(case, slate):
    """Up to the horizon. How far the last batch runs on past it makes no difference, so that is given once."""
    left_m3 = 100 * case.horizon_h - sum(batch.volume_m3 for batch in slate)
    for size in (size for size in case.batch_sizes if may_follow(case, slate[-1].product, size.product)):
        for volume_m3 in range(size.min_m3, size.max_m3 + 1, STEP_M3):
            longer = (*slate, Batch(f"P{len(slate)}", size.product, volume_m3))
            if volume_m3 >= left_m3:
                yield longer
                break
            yield from every_slate(case, longer)


def finds_the_best(case, outcomes):
    """The least deviation, and with that the least cost."""
    ranked = sorted((round(one.total_deviation_m3), one.cost) for one in outcomes)
    assert len(set(ranked)) > 3
    plan = planned(case)
    assert plan.lower_bound_m3 <= ranked[0][0] + 0.5
    assert (round(plan.total_deviation_m3), plan.cost) == ranked[0]


@pytest.mark.parametrize("seed", range(12))
def test_the_ants_find_the_best_slate_for_the_terminal(seed):
    """Nobody draws, so a slate is a whole plan, and the replay alone ranks them."""
    case = tiny(seed, "T")
    finds_the_best(case, (replay(case, [], None, slate) for slate in every_slate(case, case.injections)))


@pytest.mark.parametrize("seed", range(6))
def test_the_ants_find_the_best_slate_for_a_depot(seed):
    case = tiny(seed, "A")
    finds_the_best(case, (timed(case, slate) for slate in every_slate(case, case.injections)))
