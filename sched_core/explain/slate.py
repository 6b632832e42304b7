"""Why a want goes short although the plan chooses the batches: what holds for any slate, and what this one shows."""

from collections.abc import Iterator
from itertools import pairwise, zip_longest

import numpy as np

from sched_core.case.case import Batch, Case
from sched_core.case.figures import m3
from sched_core.case.slate import neighbours, size_range_m3
from sched_core.case.times import moment
from sched_core.case.wording import join
from sched_core.explain.additions import left_at_source_m3, shortest_way
from sched_core.explain.evidence import TIGHT, Ask, Cause, Evidence
from sched_core.explain.supplies import Added, Supply
from sched_core.replay.tanks import book_levels

_NEARLY_ALL = 0.9  #: of what the line can pump


def lack_in_any_slate(evidence: Evidence, ask: Ask, supply: Supply) -> Cause:
    """Why no slate brings enough: of the limits that are lifted one after another, the one that takes most away."""
    case, supplies, product, source = evidence.given, evidence.supplies, ask.product, evidence.given.stations[0].name
    heads_m3 = supplies.added(product).head_m3, -case.supply_m3, 0.0
    eased = [supplies.tightest(product, ask.number, Added(head_m3, from_stock=False)) for head_m3 in heads_m3]
    lacks_m3 = np.array([supply.excess_m3, *(one.excess_m3 if one else 0.0 for one in eased), 0.0]).clip(0)
    rest, line = eased[-1] or supply, supplies.line
    fresh_h = float(supplies.pumping.soonest(line.position)[line.station_index[rest.stations[-1]]])
    if (limit := int(np.argmin(np.diff(lacks_m3)))) == 0:
        leaves_h = supply.by_h - line.position[line.station_index[supply.stations[0]]]
        left_m3 = float(left_at_source_m3(case, product, np.array([leaves_h]))[0])
        firm = ", beyond the firm batches," * any(batch.product == product for batch in case.injections)
        has = f"only {m3(left_m3)}" if left_m3 else "none"
        when = f"ready by {moment(case, max(0.0, leaves_h))}" if leaves_h < np.inf else "in stock and to come"
        reason, why = "source_stock", f"{source} has{firm} {has} of it {when}"
    elif limit == 1:
        reason, why = _on_the_way(case, product)
    elif limit == 2:
        reason, why = "firm_batches", f"What is added comes behind the {m3(case.supply_m3)} of firm batches"
    elif rest.by_h <= fresh_h + TIGHT:
        when = f"before {moment(case, fresh_h)}" if fresh_h < np.inf else "within the horizon"
        reason, why = "no_batch_in_time", f"Nothing that goes in from now on can reach {rest.stations[-1]} {when}"
    else:
        reason, why = "too_little_pumped", "The line cannot carry more by then, whatever the batches"
    return Cause(reason, True, f"{supply.explanation}. {why}")


def _sizes(case: Case) -> dict[str, tuple[float, float]]:
    return {size.product: size_range_m3(case, size) for size in case.batch_sizes}


def _on_the_way(case: Case, product: str) -> tuple[str, str]:
    """The code and the words of what keeps a product from following the firm batches at once."""
    if product not in _sizes(case):
        return "no_batch_size", f"{product} has no batch size, so none of it is added; give it one"
    (volume_m3, (last, *between)), name = shortest_way(case, product), list(case.product_of)[-1]
    first = f"so at least {m3(volume_m3)} of {join(between)} must go in first, by the least batch size"
    first = first + "s" * (len(between) > 1) if between else "and no allowed order leads back to it"
    if last == product:
        return "least_batch_size", f"An added batch never follows one of its own product, as {name} is, {first}"
    return "forbidden_neighbour", f"It may not follow {last} ({name}), {first}"


def slate_suspects(evidence: Evidence, ask: Ask) -> Iterator[Cause]:
    """The limits on the slate that may keep a product from a station, the likeliest first."""
    case, product, sizes = evidence.given, ask.product, _sizes(evidence.given)
    if product not in sizes:
        reason, why = _on_the_way(case, product)
        yield Cause(reason, False, why.partition(";")[0])
        return
    yield from _at_the_source(evidence, ask)
    in_all, capacity = evidence.supplies.in_all(), _capacity(evidence, ask)
    if in_all and in_all.demanded_m3 >= _NEARLY_ALL * in_all.available_m3:
        asked = f"{m3(in_all.demanded_m3)} of all products is needed by {moment(case, in_all.by_h)}"
        yield Cause("too_little_pumped", False, f"{asked}, and the line can pump only {m3(in_all.available_m3)}")
    had, ahead = _wait(evidence, ask)
    chosen = [batch for batch in ahead[1:] if batch.batch not in case.product_of]
    firm = Cause("firm_batches", False, f"What is added of {product} comes behind {m3(case.supply_m3)} of firm batches")
    if _volume_m3([batch for batch in ahead[1:] if batch not in chosen]) > _volume_m3(chosen):
        yield firm
    for before, _ in pairwise(ahead[-len(chosen) - 1 :]):
        if neighbours(case, before.product, product).forbidden:
            told = f"{product} may not follow {before.product} ({before.batch}), so other batches go in first"
            yield Cause("forbidden_neighbour", False, told)
            break
    for batch in chosen:
        if batch.volume_m3 <= sizes[batch.product][0] + evidence.met_within_m3:
            told = (
                f"{product} waits behind {batch.batch}, and no batch of {batch.product} is under {m3(batch.volume_m3)}"
            )
            yield Cause("least_batch_size", False, told)
            break
    if had and had.batch not in case.product_of and had.volume_m3 >= sizes[product][1] - evidence.met_within_m3:
        yield Cause("greatest_batch_size", False, f"{had.batch} has {m3(had.volume_m3)}, the most for {product}")
    yield capacity
    least = f"No batch of {product} is under {m3(sizes[product][0])}, and other products have their least sizes too"
    yield Cause("least_batch_size", False, least, evident=False)
    if barred := [one for one in sizes if one != product and neighbours(case, one, product).forbidden]:
        yield Cause("forbidden_neighbour", False, f"{product} may not follow {' or '.join(barred)}", evident=False)
    if case.injections:
        yield firm._replace(evident=False)


def _volume_m3(batches: list[Batch]) -> float:
    return sum(batch.volume_m3 for batch in batches)


def _wait(evidence: Evidence, ask: Ask) -> tuple[Batch | None, list[Batch]]:
    """The last injection of the product that is past the station in time, and the batches from it up to the next."""
    under_h, had, ahead = evidence.falls_under_h(ask), None, [evidence.given.linefill[-1]]
    for batch, behind in zip_longest(evidence.case.injections, evidence.case.injections[1:]):
        if batch.product != ask.product:
            ahead.append(batch)
        elif behind and evidence.arrival_h(ask.i, behind.batch) < under_h:
            had, ahead = batch, [batch]
        else:
            break
    return had, ahead


def _at_the_source(evidence: Evidence, ask: Ask) -> Iterator[Cause]:
    """The source's tank of the product is run down, before the oil would have to leave."""
    case = evidence.case
    for tank in (tank for tank in case.tanks if case.is_at_source(tank) and tank.product == ask.product):
        leaves_h = max(0.0, ask.closes - case.stations[ask.i].position_m3 / evidence.line.unit_m3)
        levels = book_levels(case, tank, evidence.piped[tank.station, tank.product], leaves_h, ready=True)
        spare_m3, hour = min((level_m3, h) for h, level_m3 in reversed(levels))
        if spare_m3 < max(-ask.gap_m3, evidence.line.unit_m3):
            has = f"only {m3(spare_m3)} of" if spare_m3 >= 1 else "no"
            yield Cause("source_stock", False, f"{tank.station} has {has} {tank.product} ready at {moment(case, hour)}")
        elif (most_m3 := max(level_m3 for _, level_m3 in levels)) < (least_m3 := _sizes(case)[ask.product][0]):
            has = f"{tank.station} has at most {m3(most_m3)} of {tank.product} ready in time"
            yield Cause("least_batch_size", False, f"{has}, and no batch of it is under {m3(least_m3)}")


def _capacity(evidence: Evidence, ask: Ask) -> Cause:
    """It is evident if the plan chooses to pump nearly all that it may."""
    case, hours = evidence.case, np.array([ask.closes])
    most_m3, pumped_m3 = (
        evidence.supplies.pumping.most(hours)[0] * evidence.line.unit_m3,
        evidence.pumped_m3(ask.closes),
    )
    told = f"By {moment(case, ask.closes)} the line pumps {m3(pumped_m3)}, and its rates allow {m3(most_m3)}"
    return Cause("too_little_pumped", False, told, case.has_free_rate and pumped_m3 >= _NEARLY_ALL * most_m3)
