"""A scheduler's last word on the plan in force: an edit of it, taking it back, and taking the line out of service."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from sched_core import Case, InputError, Plan
from sched_core.case.times import hours_between
from sched_io.files.hand_plan import read_hand_plan
from sched_io.files.options import FROM_THE_FILE, ReadOptions
from sched_io.service import planning
from sched_io.service.announcing import Outcome, announce, drafter, refresh, send_digests
from sched_io.service.context import Service, until_not_overtaken
from sched_io.service.orders_sheet import require_unedited
from sched_run.by_hand import Edited, Hand, edited, keeping_the_past, require_same_past
from sched_run.carry.room import on_the_step
from sched_run.frozen.keeping import keeping_orders
from sched_run.frozen.news import missed_by
from sched_run.frozen_period import Frozen
from sched_run.results import RunRecord
from sched_run.solvers import Solver
from sched_run.splicing import rates_from, rows_from, rows_until
from sched_run.steps import Checked

_REFUSED = "Nothing was published"
_A_MINUTE = timedelta(minutes=1)  # a step is counted from the start of the minute, which is past


@dataclass(frozen=True)
class InForce:
    """The plan that an edit is of. The edit's hours count from the run's instant, and it takes effect at ``since``."""

    run: RunRecord
    case: Case
    plan: Plan
    since: datetime
    now: datetime

    @property
    def gone_h(self) -> float:
        """The hours of the plan before it came into force."""
        return hours_between(self.run.as_of, self.since)

    @property
    def is_live(self) -> bool:
        """Whether the line is following it now."""
        return self.since < self.now < self.run.local_time(self.case.horizon_h)

    @property
    def rest(self) -> Plan:
        """The plan from ``since`` on, in hours from then."""
        if not (hour := self.gone_h):
            return self.plan
        rows, rates = rows_from(self.plan.offloads, hour), rates_from(self.plan.injection_rates, hour)
        return replace(self.plan, offloads=rows, injection_rates=rates)

    def require_same_past(self, hand: Hand) -> None:
        """Refuse an edit of what the line has done."""
        until = self.now if self.is_live else self.since
        require_same_past(self.case, self.plan, hand.rows, hand.rates, until, hand.batches)

    def cut(self, checked: Checked) -> Checked:
        """The line as judged at ``since``, with a case that ends where the plan does."""
        given = planning.require_case(checked, _REFUSED)
        if self.gone_h and (rest_h := self.case.horizon_h - self.gone_h) < given.horizon_h:
            given = replace(given, horizon_h=rest_h, pinned=rows_until(given.pinned, rest_h), pump_all=False)
        return replace(checked, case=given, held=None)  # a person's own act needs no approval

    def edited(self, checked: Checked, hand: Hand, replan: Solver | None) -> Edited:
        """What would be published. Nothing is stored."""
        rest = hand.after(self.gone_h)
        return edited(checked, self.rest, rest.rows, rest.rates, replan, rest.batches, rest.own)


@dataclass(frozen=True)
class Published:
    """What came of an edit."""

    outcome: Outcome
    edit: Edited


@dataclass(frozen=True)
class Withdrawn:
    """What came of taking a plan back."""

    gone: RunRecord
    followed_until: datetime | None  #: None if it never was followed
    back: Outcome | None  #: the plan that is current again
    mishaps: list[str]


def publish(
    service: Service,
    line: str,
    path: Path,
    *,
    replan: bool = False,
    options: ReadOptions = FROM_THE_FILE,
    on_note: Callable[[str], object] = lambda note: None,
) -> Published:
    """Put an edit of the current plan in force, from the instant since which that plan is.

    Raises
    ------
    InputError
        If the edit is not legal, is of another plan than the current one, or changes what the line has already done.
    """
    database, current = service.database, service.database.require_current(line)
    case, plan = current.case, current.plan
    assert case is not None and plan is not None

    def require_current(run_id: int | None) -> None:
        if run_id is not None and run_id != (now := database.require_current(line).run_id):
            raise InputError(
                f"{_REFUSED}. {path.name} is an edit of run {run_id}, and the current plan of {line} is run {now}. "
                "Export that with offtake export plan, and make the edit there."
            )

    unedited = partial(require_unedited, current)
    exported = plan.offloads, plan.injection_rates
    used = [database.snapshot(line, current.as_of).last_name] if case.batch_sizes else []
    read = read_hand_plan(path, case, options, on_note, *exported, require_current, unedited, plan.injections, used)
    hand = Hand(read.offloads, read.injection_rates, read.injections)
    return publish_hand(service, in_force(service, current), hand, require_current, replan=replan)


def publish_hand(
    service: Service, base: InForce, hand: Hand, require_current: Callable[[int | None], None], *, replan: bool = False
) -> Published:
    """Put an edit in force, wherever it was made. ``require_current`` refuses a run that no longer is."""
    settings, database, current = service.settings, service.database, base.run
    base.require_same_past(hand)

    def attempt(_is_last: bool) -> tuple[RunRecord, Edited]:
        pulled = planning.pull(service, current.line, base.since)
        require_current(current.run_id)
        checked = base.cut(planning.judge(settings, pulled))
        edit = base.edited(checked, hand, around_the_edits(service, base) if replan else None)
        record = planning.conclude(settings, edit.checked, edit.plan)
        act = service.act()
        assert checked.state is not None
        return database.publish_by_hand(
            record, checked.state, edit.pinned, pulled.event_id, act, drafter(settings)
        ), edit

    record, edit = until_not_overtaken(attempt)
    return Published(announce(service, record, superseded=current.run_id), edit)


def in_force(service: Service, current: RunRecord) -> InForce:
    """The current plan, now."""
    assert current.case is not None and current.plan is not None
    since = service.database.in_force_since(current.line) or current.as_of
    return InForce(current, current.case, current.plan, since, service.clock())


def around_the_edits(service: Service, base: InForce, notice: timedelta = _A_MINUTE) -> Solver:
    """The search for the rest of an edited plan. On a live line it changes nothing sooner than ``notice`` from now."""
    settings = service.settings
    # Every order is kept that the edit does not force to move, whatever the line's frozen period.
    whole = Frozen(math.inf, settings.deviation_alert_m3, settings.time_limit_s, settings.seed)
    solver = keeping_orders(planning.solver(settings), replace(whole, missed_m3=missed_by(base.run)))
    if not base.is_live:
        return solver
    return keeping_the_past(solver, on_the_step(base.now + notice, service.database.line_row(base.run.line)))


def withdraw(service: Service, line: str, at: datetime | None = None, seen_run_id: int | None = None) -> Withdrawn:
    """Take the current plan back from an instant on, by default now, with the pins that it brought."""
    database, at = service.database, at or service.clock()
    gone = database.run(database.withdraw(line, at, service.act(), drafter(service.settings), seen_run_id))
    assert gone.case is not None and gone.in_force_from is not None
    until = at if gone.in_force_from < at < gone.local_time(gone.case.horizon_h) else None
    if back := database.current_run(line):
        outcome = announce(service, back, superseded=gone.run_id)
        return Withdrawn(gone, until, outcome, outcome.mishaps)
    return Withdrawn(gone, until, None, announce(service, gone).mishaps)


def remove(service: Service, line: str) -> list[str]:
    """Take a line out of service. Returns the mishaps of what follows."""
    service.database.remove(line, service.act(), drafter(service.settings))
    return send_digests(service, line, service.clock()) + refresh(service, line)
