"""The suites on what a plan chooses its batches from: sizes that a batch can have, and an order that leads to each."""

from collections.abc import Iterable, Iterator

from sched_core import Case
from sched_core.case.faults import Fault
from sched_core.case.figures import MET_WITHIN_M3
from sched_core.case.slate import forbidden_firm, slate_faults
from sched_core.case.wording import join_few
from sched_run.inputs.declaration import Row
from sched_run.quality.suites import among, run_suite
from sched_run.quality.wording import row_finding
from sched_run.results import Finding

_NAMED = 4  #: stations in a sentence


def check_sizes(case: Case) -> list[Finding]:
    """Block a run for sizes that no batch can have. What can be reached is only known once the case is cut."""
    return _blocking("batch sizes", case, (f for f in slate_faults(case) if f.check_name != "unreachable_product"))


def check_reach(case: Case) -> list[Finding]:
    """Block a run with a product that no allowed order leads to from the last firm batch."""
    return _blocking("products within reach", case, slate_faults(case))


def _blocking(suite: str, case: Case, faults: Iterable[Fault]) -> list[Finding]:
    def worded(row: Row) -> Finding:
        return row_finding(
            row["verdict"], "batch_sizes", row, row["problem"].replace("remove the entry", "delete the row")
        )

    found = {fault.index: {"verdict": fault.check_name, "problem": fault.problem} for fault in faults}
    rows = [vars(size) | found.get(n, {"verdict": "sound"}) for n, size in enumerate(case.batch_sizes)]
    return list(run_suite(suite, rows, among("verdict", ["sound"], worded)).values())


def check_slate(case: Case) -> list[Finding]:
    """Warn of firm batches that are forbidden neighbours, and of products that are needed and cannot be added."""

    def forbidden(row: Row) -> Finding:
        ahead, batch = row["pair"]
        message = (
            f"injections, {batch.batch}: {batch.product} follows {ahead.batch} ({ahead.product}), which interfaces "
            "forbids. The plan pumps firm batches as they are; put another product between them, or change their order."
        )
        return Finding("forbidden_neighbours", "warning", message, None, batch.batch, ahead.batch, batch.product)

    def unsized(row: Row) -> Finding:
        product, stations = row["product"], row["stations"]
        message = (
            f"batch_sizes: {product} has no row and no firm batch, so no more of it is pumped, although "
            f"{join_few(stations, _NAMED)} need{'s' * (len(stations) == 1)} it; give it its sizes, or list a batch of "
            "it in injections."
        )
        return Finding("product_without_batch_size", "warning", message, facts=product, product=product)

    banned = {batch.batch: (ahead, batch) for ahead, batch in forbidden_firm(case)}
    firm = [
        {"pair": banned.get(batch.batch), "order": "forbidden" if batch.batch in banned else "allowed"}
        for batch in (case.injections if case.interfaces else ())
    ]
    pumped = {one.product for one in case.batch_sizes} | {batch.product for batch in case.injections}
    return [
        *run_suite("firm neighbours", firm, among("order", ["allowed"], forbidden)).values(),
        *run_suite("needed products", list(_needed(case)), among("product", sorted(pumped), unsized)).values(),
    ]


def _needed(case: Case) -> Iterator[Row]:
    """The products that a demand by product still asks for, or that a stock sells."""
    stations: dict[str, dict[str, None]] = {}
    asked = [(one.product, one.station) for one in case.product_demands if one.volume_m3 > MET_WITHIN_M3]
    sold = [(tank.product, tank.station) for tank in case.stocks if tank.sales_m3h or case.liftings_of(tank)]
    for product, station in asked + sold if case.batch_sizes else ():
        stations.setdefault(product, {})[station] = None
    return ({"product": product, "stations": list(names)} for product, names in stations.items())
