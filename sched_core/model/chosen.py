"""A slate that is being timed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from sched_core.case.case import Batch, Case, InjectionRate, Tank
from sched_core.case.plan import as_pumped
from sched_core.case.slate import cover_m3, size_range_m3, with_slate

_BEGUN_M3 = 0.01


@dataclass(frozen=True)
class Chosen:
    """The user's case, the batches that were chosen for it, and the rates for which they were sized."""

    given: Case
    batches: tuple[Batch, ...]  #: the firm ones too
    rates: tuple[InjectionRate, ...]
    tanks: tuple[Tank, ...]  #: the case's, each with the level that it should end at

    @cached_property
    def case(self) -> Case:
        """With these batches as its own. The last is as large as it may be, since it may run on past the horizon."""
        case = replace(self.given, tanks=self.tanks)
        if len(self.batches) == len(case.injections):
            return case
        *others, last = self.batches
        return with_slate(case, (*others, replace(last, volume_m3=self._sizes_m3(last)[1])))

    def _sizes_m3(self, batch: Batch) -> tuple[float, float]:
        return size_range_m3(self.given, next(size for size in self.given.batch_sizes if size.product == batch.product))

    @property
    def size_limits_m3(self) -> tuple[list[float], list[float]]:
        """By batch of the line but the last: its least size and its greatest, from head to head."""
        sizes_m3 = [(ahead - behind,) * 2 for ahead, behind in pairwise(self.case.heads_m3.values())]
        added = self.batches[len(self.given.injections) : -1]
        sizes_m3[len(sizes_m3) - len(added) :] = map(self._sizes_m3, added)
        return [size[0] for size in sizes_m3], [size[1] for size in sizes_m3]

    def resized(self, more_m3: Sequence[float]) -> "Chosen":
        """With those batches so much larger, on the step, and each head as near as that leaves it."""
        batches, first, step, ahead_m3 = (
            [*self.batches],
            len(self.given.injections),
            self.given.batch_step_m3 or 1.0,
            0.0,
        )
        for n in range(first, len(batches) - 1):
            wanted_m3 = batches[n].volume_m3 + more_m3[n + 1 - len(batches)] - ahead_m3
            least_m3, most_m3 = self._sizes_m3(batches[n])
            batches[n] = replace(batches[n], volume_m3=min(max(step * round(wanted_m3 / step), least_m3), most_m3))
            ahead_m3 = batches[n].volume_m3 - wanted_m3
        return replace(self, batches=tuple(batches))

    def as_pumped(self, rates: Iterable[InjectionRate]) -> tuple[Batch, ...]:
        """A plan's batches: those that these rates begin. The last is no larger than the source is known to cover."""
        left_m3 = as_pumped(self.given, rates).pumped_m3
        begun, step = list(self.given.injections), self.given.batch_step_m3 or 1.0
        left_m3 -= self.given.supply_m3
        for n, batch in list(enumerate(self.batches))[len(begun) :]:
            if left_m3 <= _BEGUN_M3:
                break
            if batch is self.batches[-1] or left_m3 < batch.volume_m3:
                (least_m3, most_m3), covered_m3 = self._sizes_m3(batch), cover_m3(self.given, self.batches, n)
                size_m3 = batch.volume_m3 if covered_m3 >= batch.volume_m3 else step * math.floor(covered_m3 / step)
                size_m3 = max(size_m3, least_m3, step * math.ceil((left_m3 - _BEGUN_M3) / step))
                batch = replace(batch, volume_m3=min(most_m3, size_m3))
            begun.append(batch)
            left_m3 -= batch.volume_m3
        return tuple(begun)
