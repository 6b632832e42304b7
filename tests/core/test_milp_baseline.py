"""The benchmark's MILP shares no rows with the LP, so on lines that it can solve it is a second opinion."""

import pytest

from benchmarks.milp import solve_milp
from benchmarks.slate_baselines import cheapest_cycle, fixed_cycle, milp_slate, timed
from sched_core import Neighbours, Outage, Tank, replay
from tests.core.lines import between, line
from tests.core.test_reasons import ALL_IN, asking, stocked
from tests.core.test_slate_reasons import open_line


@pytest.mark.parametrize(
    ("case", "deviation_m3"),
    [
        (line(("A", "Y", 2500)), 500),
        (line(("B", "X", 3000), top=95), 700),
        (line(("B", "X", 3000), top=95, interface_rule="segment"), 300),
        (line(("A", "Y", 2000), outages=(Outage("A", 30, 36),)), 300),
        (line(("A", "Y", 2000), tanks=(Tank("A", "diesel", 1000, 400, 5),)), 1100),
        (asking(("A", "diesel", 800, None, 30), ("A", "diesel", 200, 40, 50)), 500),
        (asking(("A", "diesel", 1000), ("T", "diesel", 2000), **ALL_IN), 1000),
        (asking(("T", "petrol", 3000, None, 20), injection_rates=(between(60, 120),), horizon_h=24), 600),
        (stocked(3000, 500, 20, 200), 100),
    ],
)
def test_the_baseline_finds_the_optima_worked_out_by_hand(case, deviation_m3):
    outcome = solve_milp(case, 60)
    result = replay(case, outcome.offloads, outcome.injection_rates)
    assert (result.violations, result.total_deviation_m3) == ((), pytest.approx(deviation_m3, abs=0.5))


def selling(*interfaces):
    """T sells 30, 30 and 40 m3/h of the three products. Its stock of each lasts for about 70 of the 120 h."""
    sales = {"petrol": 30, "diesel": 30, "jet": 40}
    tanks = tuple(Tank("T", product, 9000, 70 * m3h, m3h, 0) for product, m3h in sales.items())
    return open_line(horizon_h=120, tanks=tanks, interfaces=tuple(Neighbours(*row) for row in interfaces))


COSTS = ("petrol", "diesel", 900), ("diesel", "jet", 200), ("petrol", "jet", None, True)


def test_the_fixed_cycle_is_the_cheapest_allowed_one_with_sizes_in_proportion_to_sales():
    assert cheapest_cycle(selling(*COSTS), "petrol") == ["diesel", "jet", "diesel", "petrol"]
    assert len(cheapest_cycle(selling(*COSTS[:2], ("petrol", "jet", 800)), "petrol")) == 3
    plan = fixed_cycle(selling(*COSTS))
    diesel, jet = plan.injections[1:3]
    assert (plan.total_deviation_m3, jet.volume_m3 / diesel.volume_m3) == (0, pytest.approx(40 / 15))


def test_the_slates_milp_finds_the_cheapest_slate_that_keeps_the_stocks():
    """Jet must come, and only behind diesel. Its tank has room for all the rest."""
    case = selling(*COSTS)
    plan = timed(case, milp_slate(case, 60))
    assert (plan.total_deviation_m3, plan.cost) == (0, 1100)
