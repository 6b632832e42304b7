"""What holds for the batches that a plan adds, whichever they are. Proofs on a line with a slate rest on this alone."""

import math
from dataclasses import replace

import numpy as np

from sched_core.case.case import Batch, Case, Demand
from sched_core.case.slate import may_follow, size_range_m3
from sched_core.model.arrays import Floats
from sched_core.replay.tanks import book_levels

ANY = ""  #: the name of the batch, and of the product, that stands for all that a plan may add


def open_ended(case: Case) -> Case:
    """The case with one batch of `ANY` behind the firm ones. Its interface binds no more than a real one would."""
    if not case.batch_sizes or ANY in case.product_of:
        return case
    last = next(one for one in case.products if one.name == (*case.linefill, *case.injections)[-1].product)
    most_m3 = case.pumped_m3
    stations = (
        replace(one, grade_margin_m3=one.grade_margin_m3 and min(one.grade_margin_m3, one.interface_margin_m3 or 0.0))
        for one in case.stations
    )
    return replace(
        case,
        products=(*case.products, replace(last, name=ANY)),
        stations=tuple(stations),
        injections=(*case.injections, Batch(ANY, ANY, max(0.0, most_m3 - case.supply_m3) + 1.0)),
        pump_all=False,
    )


def drawn_by_all(case: Case) -> Case:
    """The open-ended case in which each depot may draw all that is added, and so slow what is ahead of it."""
    case = open_ended(case)
    demands = (Demand(depot.name, ANY, case.supply_m3) for depot in case.stations[1:-1])
    return replace(case, demands=(*case.demands, *demands))


def shortest_way(case: Case, product: str) -> tuple[float, list[str]]:
    """The least that must be added before a batch of a product, and the products from the last firm one up to it.

    The volume is infinite if none can be added.
    """
    last = next(part.product for part in reversed((*case.linefill, *case.injections)) if part.batch != ANY)
    least_m3 = {size.product: size_range_m3(case, size)[0] for size in case.batch_sizes}
    ways, seen = [(0.0, [last])] * (product in least_m3), {last}
    while ways:
        ways.remove(way := min(ways))
        volume_m3, products = way
        if may_follow(case, products[-1], product):
            return way
        onward = [one for one in least_m3 if one not in seen and may_follow(case, products[-1], one)]
        ways += [(volume_m3 + least_m3[one], [*products, one]) for one in onward]
        seen.update(onward)
    return math.inf, [last]


def left_at_source_m3(case: Case, product: str, hours: Floats) -> Floats:
    """What the source has had ready by each hour, beyond the firm batches. Without a tank there, no end of it."""
    for tank in (tank for tank in case.tanks if case.is_at_source(tank) and tank.product == product):
        until_h = max([case.horizon_h, *(one.to_h + (tank.settle_h or 0.0) for one in case.receipts_of(tank))])
        ready: Floats = np.interp(hours, *np.array(book_levels(case, tank, (), until_h, ready=True)).T)
        return (ready - sum(part.volume_m3 for part in case.injections if part.product == product)).clip(0)
    return np.full(len(hours), np.inf)
