"""The rules on the batches that a plan adds."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from sched_core.case.case import Batch, Case
from sched_core.case.errors import InputError
from sched_core.case.slate import added, neighbours
from sched_core.case.wording import no_such

_SAME_M3 = 0.04


def require_sense(case: Case, slate: Sequence[Batch]) -> None:
    """Refuse batches that cannot be pushed through the line at all."""
    products = [product.name for product in case.products]
    for n, batch in enumerate(slate):
        if batch.product not in products:
            raise InputError(f"injections[{n}].product: {no_such('product', batch.product, products)}")
        if not batch.volume_m3 > 0:
            raise InputError(f"injections[{n}].volume_m3: {batch.batch} has no volume; give one or remove the batch")


def slate_breaches(case: Case, slate: Sequence[Batch]) -> Iterator[tuple[str, int, str]]:
    """``(rule, place in the slate, detail)`` for each rule that a plan's batches break."""
    firm = len(case.injections)
    for n, (given, own) in enumerate(zip_longest(case.injections, slate[:firm] if case.batch_sizes else slate)):
        if given is None:
            yield "firm_batch", n, "the case has no batch_sizes, so a plan adds no batch"
        elif not own or (own.batch, own.product) != (given.batch, given.product) or _differ(own, given):
            detail = f"the firm batch in this place is {given.batch}, {given.volume_m3:,.10g} m3 of {given.product}"
            yield "firm_batch", n, detail
            break
    names, sizes, step = set(case.product_of), {size.product: size for size in case.batch_sizes}, case.batch_step_m3
    for n, (before, batch) in enumerate(added(case, slate) if case.batch_sizes else (), firm):
        volume = f"{batch.volume_m3:,.10g} m3"
        if batch.batch in names:
            yield "batch_name", n, "another batch has this name"
        names.add(batch.batch)
        if (size := sizes.get(batch.product)) is None:
            yield "batch_size", n, f"{batch.product} has no batch size, so none of it may be added"
        elif max(size.min_m3 - batch.volume_m3, batch.volume_m3 - size.max_m3) > _SAME_M3:
            yield "batch_size", n, f"{volume} is outside the {size.min_m3:,.10g} to {size.max_m3:,.10g} m3 of a batch"
        if step and abs(batch.volume_m3 - step * round(batch.volume_m3 / step)) > _SAME_M3:
            yield "batch_step", n, f"{volume} is no multiple of the batch step of {step:,.10g} m3"
        if before.product == batch.product:
            yield "same_product", n, f"it follows {before.batch}, which is {batch.product} too"
        elif neighbours(case, before.product, batch.product).forbidden:
            yield "forbidden_neighbour", n, f"{batch.product} may not follow {before.product} ({before.batch})"


def _differ(one: Batch, other: Batch) -> bool:
    return abs(one.volume_m3 - other.volume_m3) > _SAME_M3
