"""The checks on a line whose plan chooses its batches."""

from dataclasses import replace

import pytest

from sched_core import Batch, BatchSize, Demand, InjectionRate, InputError, Neighbours, Product, Tank
from sched_core.case.case import ProductDemand
from sched_io.service.importing import import_files, set_line_value
from tests.database.lines import HAND, Site, found, names
from tests.files.helpers import save
from tests.quality.test_validation import judge

PETROL, DIESEL, JET = (BatchSize(product, 1000, 4000) for product in ("petrol", "diesel", "jet"))
OPEN = replace(
    HAND,
    products=(*HAND.products, Product("jet", "distillate")),
    injections=(),
    demands=(),
    product_demands=(ProductDemand("A", "diesel", 1500, latest_h=90),),
    batch_sizes=(PETROL, DIESEL),
)
APART = Neighbours("jet", "petrol", forbidden=True)


@pytest.mark.parametrize("rate", [InjectionRate(0, 100), InjectionRate(0, None, 50, 150)])
def test_a_line_needs_no_injections_and_raises_nothing_for_that(rate):
    tanks = Tank("S", "petrol", 9000, 10, 0), Tank("B", "diesel", 3000, 1000, 20, 100)
    checked = judge(replace(OPEN, injection_rates=(rate,), tanks=tanks))
    assert (checked.findings, checked.case.injections, checked.case.horizon_h) == ((), (), 100)


@pytest.mark.parametrize(
    ("change", "check_name", "phrase"),
    [
        ({"batch_sizes": ()}, "missing_rows", "give at least one, or batch_sizes"),
        ({"batch_sizes": (PETROL, replace(DIESEL, min_m3=5000))}, "contradictory_limits", "diesel: min_m3 of 5,000"),
        ({"batch_sizes": (JET, BatchSize("diesel", 1100, 1400)), "batch_step_m3": 500}, "no_batch_size", "to 1,500"),
        ({"batch_sizes": (PETROL, JET), "interfaces": (APART,)}, "unreachable_product", "no allowed order leads to"),
        ({"batch_sizes": (PETROL, BatchSize("tar", 1, 2))}, "unknown_product", "no product 'tar'"),
        ({"batch_sizes": (PETROL, DIESEL, replace(DIESEL, min_m3=5))}, "duplicate_row", "the same product"),
        ({"interfaces": (Neighbours("petrol", "tar", 5),)}, "unknown_product", "petrol tar: no product 'tar'"),
        ({"interfaces": (Neighbours("petrol", "jet", -5),)}, "negative_value", "cost is -5"),
        ({"interfaces": (APART, Neighbours("jet", "petrol", 5))}, "duplicate_row", "the same first and second"),
    ],
)
def test_what_no_slate_can_go_by_blocks_the_run(change, check_name, phrase):
    [finding] = judge(replace(OPEN, **change)).findings
    assert (finding.check_name, finding.severity) == (check_name, "blocking")
    assert phrase in finding.message


@pytest.mark.parametrize("sizes", [(), OPEN.batch_sizes])
def test_firm_batches_that_are_forbidden_neighbours_raise_a_warning(sizes):
    firm = Batch("Y", "diesel", 3000), Batch("J", "jet", 3000), Batch("Z", "petrol", 4000)
    checked = judge(replace(OPEN, injections=firm, batch_sizes=sizes, interfaces=(APART,)))
    [finding] = checked.findings
    assert (finding.check_name, finding.batch, checked.blocked) == ("forbidden_neighbours", "Z", False)
    assert "petrol follows J (jet)" in finding.message


def test_a_product_that_is_needed_and_cannot_be_added_raises_a_warning():
    case = replace(OPEN, tanks=(Tank("B", "jet", 3000, 2000, 5, 100),))
    [finding] = judge(case).findings
    assert (finding.check_name, finding.product) == ("product_without_batch_size", "jet")
    assert "although B needs it" in finding.message
    assert names(judge(replace(case, injections=(Batch("J", "jet", 500),)))) == []


def test_only_a_firm_batch_can_be_too_small_or_not_ready():
    case = replace(OPEN, injections=(Batch("Y", "diesel", 1000),), tanks=(Tank("S", "diesel", 9000, 1000, 0),))
    assert names(judge(replace(case, product_demands=(), demands=(Demand("A", "Y", 700),)))) == []
    assert found(
        judge(replace(case, product_demands=(), demands=(Demand("A", "Y", 1200),))), "demand_exceeds_batch_input"
    )
    assert found(judge(replace(case, injections=(Batch("Y", "diesel", 1500),))), "batch_not_ready")[0].batch == "Y"


def test_an_import_tells_at_once_what_a_run_would_find(tmp_path):
    site = Site(f"sqlite:///{tmp_path}/offtake.db", replace(OPEN, batch_sizes=(PETROL, DIESEL, JET)))
    done = import_files(site.service, [save(tmp_path, ",petrol,diesel,jet\npetrol,,900,x\ndiesel,,,x")])
    assert [finding.check_name for finding in done.doubts] == ["unreachable_product"]
    assert set_line_value(site.service, site.line, "batch_step_m3", "5000")[0].check_name == "no_batch_size"
    set_line_value(site.service, site.line, "notice_h", "12")
    assert [site.db.line_row(site.line)[name] for name in ("notice_h", "horizon_h")] == [12, 100]


def test_the_pumps_are_held_only_against_what_is_known_to_be_in_the_pipe():
    """The pumps move a little of this thick diesel, and not a whole segment of it."""
    pumps = {"pump_shutoff_head_m": 500, "pump_rated_m3h": 400, "pump_rated_head_m": 480}
    stations = [replace(one, elevation_m=0, min_pressure_bar=1, max_pressure_bar=90) for one in HAND.stations]
    case = replace(
        OPEN,
        products=(Product("petrol", "gasoline", 740, 0.6), Product("diesel", "distillate", 900, 3000)),
        stations=(replace(stations[0], **pumps), *(replace(one, **pumps) for one in stations[1:3]), stations[3]),
        segments=tuple(replace(segment, length_km=14.1, bore_mm=300) for segment in HAND.segments),
        injections=(Batch("Y", "diesel", 100),),
    )
    assert names(judge(case)) == []
    assert names(judge(replace(case, injections=(Batch("Y", "diesel", 1000),)))) == ["injection_rate_exceeds_pumps"]


def test_a_meter_may_name_a_batch_that_a_plan_added(tmp_path):
    site = Site(f"sqlite:///{tmp_path}/offtake.db", replace(OPEN, horizon_h=30, product_demands=()))
    reading = save(tmp_path, "Measured at,Batch,Injected (m3)\n2026-03-01 05:00,p001,400")
    with pytest.raises(InputError, match="no batch 'p001'"):
        import_files(site.service, [reading])
    site.run()
    import_files(site.service, [reading])
    checked = site.check(5)
    assert (names(checked), checked.case.linefill[-1]) == (
        ["injection_differs_from_plan"],
        Batch("P001", "diesel", 400),
    )
