"""Ants that choose the order of the batches. An order is a walk over the products, and the LP on volumes sizes it.

A scout is a band of ants that walk in step. At each step every one tries a few products, drawn by their pheromone and
by how soon they run out, and those whose LPs promise most walk on. A follower changes one of the best orders at one
place.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from sched_core.model.arrays import TINY, Bools, Floats
from sched_core.model.effort import Effort
from sched_core.model.outlook import Outlook
from sched_core.search.params import Params
from sched_core.search.sizing import Sizing
from sched_core.timing.slate import Slate

Order = tuple[int, ...]
_Key = tuple[tuple[int, float | None], ...]  #: what a scout has chosen: products, and perhaps their sizes
_PLACE_H = 24.0  #: pheromone lies on a pair of neighbours at about this time on the clock
_FLOOR = 0.1  #: on every choice, so that none dies out
_ANY_BATCH = 0.02  #: of a mean interface: what a batch weighs even if its interface is free
_CHANGED = 0.05  #: of a mean interface: a proposed batch whose place is no longer the same
#: Batches, for which a shorter slate gets LPs all the same; one that misses something; one with few sizes too.
_FEWEST = 10, 25, 75
_SHORT = 8  #: added batches, up to which each scout is wider than the one before
_HOPE = 3.0  #: mean interfaces, by which an unfinished walk may seem worse than a finished one
_LAST_REACH = 0.015


@dataclass(frozen=True)
class Walk:
    """A slate, finished or not. The lower its score, the better."""

    slate: Slate
    score: float
    cost: float  #: of the batches that begin within the horizon
    key: _Key = ()

    @property
    def merit(self) -> float:
        """The score without what timing it in full will show: only its cost, and what it leaves for later."""
        return self.score - self.slate.risk + self.slate.later

    @property
    def order(self) -> Order:
        """Its products."""
        return tuple(self.slate.product.tolist())


class _Edit(NamedTuple):
    """The products from ``start`` to before ``end`` give way to ``part``."""

    start: int
    end: int
    part: Order
    order: Order
    odds: float


class SlatePheromone:
    """By place in the walk, product and the product that follows."""

    def __init__(self, outlook: Outlook, params: Params) -> None:
        self._params, places = params, int(outlook.points[-1] / _PLACE_H) + 3
        self.trail = np.zeros((places, *outlook.allowed.shape))

    def choose(self, _: np.random.Generator) -> Floats:
        """The odds of each choice."""
        return self.trail + _FLOOR

    def lay(self, best: Walk) -> None:
        """After a round: some evaporates, and the best order gets more, also a little sooner and later."""
        slate, deposit = best.slate, self._params.deposit * self._params.evaporation
        self.trail *= 1 - self._params.evaporation
        place = (slate.begins[1:-1] / _PLACE_H).astype(int).clip(0, len(self.trail) - 2)
        for shift, share in ((-1, 0.5), (0, 1.0), (1, 0.5)):
            np.add.at(self.trail, ((place + shift).clip(0), slate.product[:-1], slate.product[1:]), share * deposit)


class SlateAnts:
    """They add to ``start``, whose first ``kept`` batches keep their sizes too."""

    in_turn = True

    def __init__(self, sizing: Sizing, start: Slate, kept: int, effort: Effort, params: Params) -> None:
        self.sizing, self.outlook, self._kept, self._effort, self._params = sizing, sizing.outlook, kept, effort, params
        outlook, self.followers = self.outlook, 1
        mean_cost = outlook.mean_cost
        self._weight = params.interface * (outlook.cost / max(mean_cost, TINY) + (_ANY_BATCH if mean_cost else 0.2))
        each = self._weight[outlook.allowed].mean() if outlook.allowed.any() else 0.0
        self._worth: Floats = each / outlook.usual.clip(TINY) * (outlook.most > 0)
        self._window = max(8, 2 * int((outlook.most > 0).sum()))
        self._walks: dict[_Key, Walk] = {}
        self._rejected: set[Order] = set()
        #: all finished ones, by their order
        self.finished: dict[Order, Walk] = {}
        self.lp_count = 0
        self._start = start

    def _step(self, slate: Slate, since: int, reach: float, worth: Floats | None, sized: bool = False) -> Slate:
        self._effort.count_lp()
        self.lp_count += 1
        return self.sizing.step(slate, since, len(slate) if sized else self._kept, reach, worth)

    def _judged(self, slate: Slate, finished: bool = False) -> Walk:
        outlook, first = self.outlook, len(self.sizing.firm)
        pairs, inside = (slate.product[first - 1 : -1], slate.product[first:]), self.inside(slate)[first:]
        score = slate.risk + self._weight[pairs] @ np.where(inside, 1.0, self._params.later_interface)
        if (same := self.sizing.in_common(slate)) < len(slate):
            score += _CHANGED * self._params.interface * (len(self.sizing.proposed) - same)
        if not finished and slate.begins[-1] < outlook.end - 1e-6:
            score += self._worth @ (outlook.needed - slate.totals(len(outlook.products))[0]).clip(0)
            score += self._worth.mean() / 2 * max(0.0, outlook.end - slate.begins[-1])
        return Walk(slate, float(score), float(outlook.cost[pairs] @ inside))

    def inside(self, slate: Slate) -> Bools:
        """By batch: it begins within the horizon."""
        return np.asarray(slate.begins[:-1] < self.outlook.horizon - 1e-6)

    def pheromone(self) -> SlatePheromone:
        """With none laid yet."""
        return SlatePheromone(self.outlook, self._params)

    def is_spent(self, best: Walk) -> bool:
        """Whether the screening has had its share of the work."""
        return self.lp_count > self._budget(best) or self._effort.must_stop()

    def _budget(self, best: Walk) -> int:
        batches = max(len(best.slate), _FEWEST[self._misses(best) * (1 + self.outlook.is_coarse)])
        return self._params.slate_lps * batches

    def _misses(self, walk: Walk) -> bool:
        return walk.slate.risk - walk.slate.later > 3 * self._params.interface

    def cost(self, position: Walk) -> tuple[float, float]:
        """No slate is illegal before it is timed."""
        return 0.0, position.score

    def _next(self, walk: Walk, odds: Floats, count: int, rng: np.random.Generator) -> list[int]:
        """Some of the products that may follow. One is the likelier the sooner it runs out, or opens the way to one."""
        outlook, slate = self.outlook, walk.slate
        last, now = slate.product[-1], slate.begins[-1]
        had = slate.totals(len(outlook.products))[:, :, None]
        runs_out = outlook.step * (outlook.asked <= had).sum(axis=2)
        spare = (runs_out - outlook.line.position[:, None] / outlook.even).min(axis=0) - now
        through = spare - (outlook.least[:, None] + outlook.between) / outlook.even
        spare = np.minimum(spare, np.where(outlook.allowed, through, np.inf).min(axis=1) + _PLACE_H)
        chance = (
            odds[int(now / _PLACE_H), last] / (spare.clip(0) + _PLACE_H) / (self._weight[last] + self._params.interface)
        )
        ranks = np.argsort(rng.exponential(size=len(chance)) / chance)
        return [p for p in ranks.tolist() if outlook.allowed[last, p]][:count]

    def _longer(self, walk: Walk, product: int, size: float | None) -> Walk:
        if (key := (*walk.key, (product, size))) not in self._walks:
            slate = self.sizing.extended(walk.slate, product, size)
            slate = self._step(slate, len(slate) - self._window, 1.0, self._worth, size is not None)
            self._walks[key] = replace(self._judged(slate), key=key)
        return self._walks[key]

    def settled(self, slate: Slate, since: int = 0, reaches: Sequence[float] = (0.4, 0.15, 0.05)) -> Walk:
        """A finished slate, sized for safety, and then put on the step."""
        for reach in reaches:
            slate = self._step(slate, since, reach, None)
        rounded = self.sizing.rounded(slate)
        reach = 2 * np.abs(rounded.head - slate.head).max() / self.outlook.widest
        if reach > 4 * _LAST_REACH:  # what a long step promises is not yet so
            rounded = self._step(rounded, since, reach, None, sized=True)
        walk = self._judged(self._step(rounded, since, _LAST_REACH, None, sized=True), finished=True)
        self.finished[walk.order] = min(walk, self.finished.get(walk.order, walk), key=_score)
        return self.finished[walk.order]

    def scout(self, choices: Floats, rng: np.random.Generator) -> Walk | None:
        """Walk from the start. The first scout follows a single ant, which shows what will be short in any case.

        Small steps seldom lead from one window to another, or over a coarse step. So there, later scouts choose among
        a few sizes too.
        """
        best = min(self.finished.values(), key=_score, default=None)
        if best and self.is_spent(best):
            return None
        if self.sizing.foresee((first := best or self._walked(choices, rng, 1)).slate):
            self._walks.clear()
        if self._effort.must_stop():
            return first
        if best and len(best.slate) - len(self._start) <= _SHORT:  # so that it comes to try every order
            self._params = replace(self._params, band=2 * self._params.band, tried=self._params.tried + 1)
        is_rugged = self.outlook.is_coarse or bool(self.outlook.case.product_demands and best and self._misses(best))
        return self._walked(choices, rng, self._params.band, sized=is_rugged and best is not None)

    def _walked(self, choices: Floats, rng: np.random.Generator, width: int, sized: bool = False) -> Walk:
        """Walks are compared when they have as many batches or, if the ants choose the sizes, about as much volume."""
        outlook, grain = self.outlook, self.outlook.grain
        if () not in self._walks:
            start = self._step(self._start, 0, 1.0, self._worth)
            self._walks[()] = self._judged(self._step(start, 0, 0.3, self._worth))
        stages, ended, dead_ends = {0: [self._walks[()]]}, list[Walk](), list[Walk]()
        while stages:
            is_overdue = self.finished and self.lp_count > 1.5 * self._budget(min(self.finished.values(), key=_score))
            stage, width = min(stages), 1 if self._effort.must_stop() else min(width, 2) if is_overdue else width
            for walk in _spread(stages.pop(stage), width):
                if walk.slate.begins[-1] >= outlook.end - 1e-6:
                    ended.append(walk)
                elif not outlook.allowed[walk.order[-1]].any():
                    dead_ends.append(walk)
                elif walk.score < min(map(_score, ended), default=np.inf) + _HOPE * self._params.interface:
                    for product in self._next(walk, choices, self._params.tried, rng):
                        for size in outlook.sizes[product] if sized else [None]:
                            longer = self._longer(walk, product, size)
                            later = max(stage + 1, round(longer.slate.head[-1] / grain) * sized)
                            stages.setdefault(later, []).append(longer)
        best = sorted(ended or dead_ends, key=_score)[:3]
        walks = [self.settled(walk.slate, 0, ()) for walk in best] if sized else []
        walks += [(not sized and self.finished.get(walk.order)) or self.settled(walk.slate) for walk in best]
        return min(walks, key=_score)

    def follow(self, position: Walk, choices: Floats, rng: np.random.Generator) -> Walk | None:
        """Change the order at one place after another, until that gains nothing more."""
        while True:
            known = self._rejected.union(self.finished)
            edits = [edit for edit in self._edits(position, choices) if edit.order not in known]
            ranks = np.argsort(rng.exponential(size=len(edits)) / [edit.odds for edit in edits])
            tried = (edits[n] for n in ranks[: self._params.idle_edits] if not self.is_spent(position))
            rivals = (self._edited(position, edit) for edit in tried)
            least = position.score - self._params.interface / 20
            if (better := next((rival for rival in rivals if rival and rival.score < least), None)) is None:
                return position
            position = better

    def _edits(self, position: Walk, choices: Floats) -> Iterator[_Edit]:
        """Each allowed order that has up to two other products in place of up to three. Savings are the likelier."""
        order, every, allowed = position.order, range(len(self.outlook.products)), self.outlook.allowed.tolist()
        weight = (self._weight / self._params.interface).tolist()
        parts: list[Order] = [(), *((p,) for p in every), *((p, q) for p in every for q in every if allowed[p][q])]
        for start in range(len(self._start), len(order) + 1):
            trail = choices[int(position.slate.begins[start] / _PLACE_H)].tolist()
            for end in range(start, min(start + 3, len(order)) + 1):
                old, before = order[start:end], sum(weight[p][q] for p, q in pairwise(order[start - 1 : end + 1]))
                for part in (one for one in parts if one[:1] != old[:1] and one[-1:] != old[-1:]):
                    pairs = list(pairwise((order[start - 1], *part, *order[end : end + 1])))
                    if all(allowed[p][q] for p, q in pairs):
                        saved = min(max(before - sum(weight[p][q] for p, q in pairs), -3.0), 0.5)
                        odds = math.exp(saved) * fmean([trail[p][q] for p, q in pairs] or [_FLOOR])
                        yield _Edit(start, end, part, order[:start] + part + order[end:], odds)

    def _edited(self, position: Walk, edit: _Edit) -> Walk | None:
        """None if its first LP promises little."""
        if edit.order in self.finished or edit.order in self._rejected:
            return None
        new, start = position.slate.first(edit.start), edit.start
        for product in edit.part:
            new = self.sizing.extended(new, product)
        new = new.then(position.slate, edit.end)
        if edit.end == len(position.slate) and not edit.part and start > max(len(self.sizing.firm), self._kept):
            new = self.sizing.extended(new.first(start - 1), edit.order[-1])  # it has to go on for those that are gone
        walk = self._judged(self._step(new, start - self._window, 1.0, None), finished=True)
        if walk.score > position.score + self._params.interface:
            self._rejected.add(edit.order)
            return None
        return self.settled(walk.slate, start - self._window)


def _score(walk: Walk) -> float:
    return walk.score


def _spread(walks: list[Walk], width: int) -> list[Walk]:
    """The best, but not too many that stand at one product: a costly step that is still to come does not show."""
    seen, ranked = dict[int, int](), []
    for walk in sorted(walks, key=_score):
        seen[walk.order[-1]] = count = seen.get(walk.order[-1], -1) + 1
        ranked.append((walk.score + 0.1 * count / max(1, width / 4), walk))
    return [walk for _, walk in sorted(ranked, key=lambda pair: pair[0])[:width]]
