"""A person's edit of the current plan, kept step by step as a draft: its verdict, planning the rest, and publishing."""

import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

from pydantic import TypeAdapter

from sched_core import Batch, InjectionRate, InputError, Offload, OfftakeError, Replay
from sched_core.case.plan import operations
from sched_core.case.times import hours_between
from sched_io.database import Overtaken
from sched_io.database.drafts import SavedDraft
from sched_io.service import planning, publishing
from sched_io.service.context import Service
from sched_io.service.publishing import InForce
from sched_run import pins
from sched_run.by_hand import Applied, Hand, Own, applied
from sched_run.carry.history import Key
from sched_run.hand_edits import Editor
from sched_run.inputs.tables import TABLES
from sched_run.splicing import joined_rates, joined_rows
from sched_run.steps import Checked

KIND = "plan"
_TO_DECIDE = timedelta(minutes=15)  # on a live line a search leaves this long as it is, as its plan is read first
_MOVED_ON = "Your draft was changed in another tab meanwhile"

_creating, _judging = threading.Lock(), threading.Lock()
_judged: dict[str, tuple[object, Checked]] = {}  #: by line: the inputs as they were last seen, and what came of them
_unedited: dict[str, tuple[Checked, "Verdict"]] = {}


@dataclass(frozen=True)
class Step:
    """The plan after one change. Of the rows it holds only the operations that are not the run's."""

    title: str
    run_id: int
    keys: frozenset[Key]
    rows: tuple[Offload, ...]
    rates: tuple[InjectionRate, ...]
    batches: tuple[Batch, ...]
    own: Own


@dataclass(frozen=True)
class History:
    """What a draft holds."""

    done: tuple[Step, ...] = ()
    undone: tuple[Step, ...] = ()  #: the next to redo first


_HISTORY = TypeAdapter(History)


@dataclass(frozen=True)
class Session:
    """The plan that a person is editing, as it is at one moment."""

    current: InForce
    base: InForce  #: the plan that was edited. Another than the current one, if that has changed since.
    draft: SavedDraft | None  #: None until the first change
    history: History
    others: list[str]  #: who else has a draft of this line's plan

    @property
    def line(self) -> str:
        """The line's name."""
        return self.current.run.line

    @property
    def version(self) -> str:
        """Changes with every step, and is empty without a draft."""
        return f"{self.draft.draft_id}.{self.draft.version}" if self.draft else ""

    @property
    def is_stale(self) -> bool:
        """Whether the edits are of a plan that is no longer current."""
        return self.base.run.run_id != self.current.run.run_id

    @cached_property
    def is_edited(self) -> bool:
        """Whether the steps add up to any change."""
        return bool(self.history.done) and not self.hand.is_as(unedited(self.base))

    @cached_property
    def hand(self) -> Hand:
        """The whole plan, with the edits."""
        if not self.history.done:
            return unedited(self.base)
        step = self.history.done[-1]
        return Hand(pins.but(self.base.plan.offloads, step.keys) + step.rows, step.rates, step.batches, step.own)


@dataclass(frozen=True)
class Verdict:
    """What publishing would say of an edit."""

    edit: Applied | None = None  #: None if it cannot be laid over the line at all. Its hours count from ``since``.
    result: Replay | None = None
    refusals: tuple[str, ...] = ()  #: what is wrong besides the replay's violations
    changes_the_past: bool = False

    @property
    def is_legal(self) -> bool:
        """Whether it can be published."""
        return self.result is not None and not (self.result.violations or self.refusals)


@dataclass(frozen=True)
class Done:
    """What came of publishing a draft."""

    run_id: int | None
    pinned: list[Key]
    held: tuple[str, ...]  #: the batches that are now firm
    new_rates: bool
    mishaps: list[str]


def unedited(base: InForce) -> Hand:
    """A plan as its run has it."""
    return Hand(base.plan.offloads, base.plan.injection_rates or base.case.injection_rates, base.plan.injections, Own())


def session_of(service: Service, line: str, seen_run_id: int | None = None) -> Session:
    """The actor's own draft, or else the plan as it is. A first change is of the run that the person has seen."""
    database = service.database
    base = current = publishing.in_force(service, database.require_current(line))
    drafts = database.drafts.of_line(line, KIND)
    draft = next((one for one in drafts if one.actor == service.actor), None)
    history = _HISTORY.validate_python(draft.document) if draft else History()
    run_id = history.done[-1].run_id if history.done else seen_run_id
    if run_id not in (None, current.run.run_id):
        assert run_id is not None
        run = database.run(run_id)
        if run.line != line or run.case is None or run.plan is None:
            raise InputError(f"Run {run_id} is no plan of {line}. Load the page again.")
        base = InForce(run, run.case, run.plan, run.in_force_from or run.as_of, current.now)
    return Session(current, base, draft, history, sorted({one.actor for one in drafts} - {service.actor}))


def require_version(session: Session, version: str) -> None:
    """Refuse what was meant for another state of the draft."""
    if session.version != version:
        gone = "Your draft was published or discarded in another tab meanwhile"
        raise Overtaken(f"{_MOVED_ON if session.draft else gone}, so this was not done. Look again, and repeat it.")


def require_current(session: Session) -> None:
    """Refuse to plan or publish on a plan that is no longer current."""
    if session.is_stale:
        raise Overtaken(_superseded(session.base.run.run_id, session.current.run.run_id))


def judged(service: Service, base: InForce) -> Checked:
    """The line as publishing would find it. Its rows are validated once, and again only when they have changed."""
    pulled = planning.pull(service, line := base.run.line, base.since)
    rows = ascii([pulled.snapshot.inputs.rows(name) for name in TABLES])
    seen = service.settings, service.database, base.run.run_id, base.since, pulled.event_id, rows
    with _judging:
        if line not in _judged or _judged[line][0] != seen:
            _judged[line] = seen, planning.judge(service.settings, pulled)
        return _judged[line][1]


def judge_ahead(service: Service) -> None:
    """Validate each line that has a plan, so that no page has to wait for that."""
    with suppress(OfftakeError):  # a page will meet the same trouble, and tell
        for line in service.database.lines():
            if current := service.database.current_run(line):
                judged(service, publishing.in_force(service, current))


def editor_of(base: InForce, hand: Hand, taken: frozenset[str] = frozenset()) -> Editor:
    """What makes the changes."""
    past_h = hours_between(base.run.as_of, base.now + timedelta(minutes=1)) if base.is_live else base.gone_h
    return Editor(base.case, hand, past_h, taken)


def taken_names(checked: Checked) -> frozenset[str]:
    """Those that no new batch may have."""
    return checked.slate.taken if checked.slate else frozenset()


def verdict_on(base: InForce, hand: Hand, checked: Checked) -> Verdict:
    """By the steps that publishing takes, up to the replay."""
    found = Verdict()
    try:
        base.require_same_past(hand)
    except InputError as error:
        found = Verdict(refusals=(_said(error),), changes_the_past=True)
    try:
        edit = applied(base.cut(checked), base.rest, hand.after(base.gone_h))
        found = replace(found, edit=edit, refusals=(*found.refusals, *map(_said, edit.problems)))
        return replace(found, result=edit.replayed())
    except InputError as error:
        return replace(found, refusals=(*found.refusals, _said(error)))


def verdict_without_edits(base: InForce, checked: Checked) -> Verdict:
    """What an edit is compared with. It stays the same for as long as the judged line does."""
    known = _unedited.get(line := base.run.line)
    if known is None or known[0] is not checked:
        known = _unedited[line] = checked, verdict_on(base, unedited(base), checked)
    return known[1]


def add_step(service: Service, session: Session, title: str, hand: Hand, base: InForce | None = None) -> None:
    """Record a change. The first one creates the draft."""
    base = base or session.base
    assert base.run.run_id is not None and hand.own is not None
    was, now = operations(base.plan.offloads), operations(hand.rows)
    keys = frozenset(key for key in was | now if was.get(key) != now.get(key))
    step = Step(title, base.run.run_id, keys, pins.only(hand.rows, keys), hand.rates, hand.batches, hand.own)
    _save(service, session, History((*session.history.done, step)))


def undo(service: Service, session: Session) -> None:
    """Take the last step back."""
    done, undone = session.history.done, session.history.undone
    if not done:
        raise InputError("There is nothing to undo.")
    _save(service, session, History(done[:-1], (done[-1], *undone)))


def redo(service: Service, session: Session) -> None:
    """Take the step again that was last undone."""
    done, undone = session.history.done, session.history.undone
    if not undone:
        raise InputError("There is nothing to redo.")
    _save(service, session, History((*done, undone[0]), undone[1:]))


def discard(service: Service, session: Session) -> None:
    """Delete the draft."""
    if session.draft:
        service.database.drafts.delete(session.draft.draft_id, session.draft.version)


def carry_over(service: Service, session: Session) -> list[str]:
    """Make the person's own edits again, on the current plan and from now on. Returns those that could not be."""
    base, current = session.base, session.current
    editor = editor_of(current, unedited(current), taken_names(judged(service, current)))
    later_h = hours_between(base.run.as_of, current.run.as_of)
    hand, lost = editor.carried(editor_of(base, session.hand), unedited(base), later_h)
    title = f"Carried over to run {current.run.run_id}" if session.is_stale else "Left the past as it ran"
    add_step(service, session, title, hand, current)
    return lost


def plan_the_rest(service: Service, line: str, version: str) -> None:
    """Search for a legal plan that keeps the person's own edits, and make it the draft's next step."""
    session = _to_act_on(service, line, version)
    base, hand = session.base, session.hand
    try:
        base.require_same_past(hand)
        checked = base.cut(judged(service, base))
        plan = base.edited(checked, hand, publishing.around_the_edits(service, base, _TO_DECIDE)).plan
    except InputError as error:
        raise InputError(f"Your draft is as it was. {_said(error)}") from None
    assert checked.case is not None
    rates = joined_rates(hand.rates, base.gone_h, plan.injection_rates) if checked.case.has_free_rate else hand.rates
    batches = _from_the_start(base, checked, plan.injections) if hand.batches else ()
    found = Hand(joined_rows(hand.rows, base.gone_h, plan.offloads), rates, batches, hand.own)
    try:
        add_step(service, session, "Planned the rest", found)
    except Overtaken:
        raise InputError("Your draft was changed during the search, and stays so. Plan the rest again.") from None


def publish(service: Service, line: str, version: str) -> Done:
    """Put the draft in force as it stands, and delete it unless it has been edited on meanwhile."""
    session = _to_act_on(service, line, version)

    def require_run(run_id: int | None) -> None:
        if run_id != (now := service.database.require_current(line).run_id):
            raise InputError(_superseded(run_id, now))

    done = publishing.publish_hand(service, session.base, session.hand, require_run)
    with suppress(Overtaken):
        discard(service, session)
    edit, outcome = done.edit, done.outcome
    return Done(outcome.record.run_id, list(operations(edit.pinned)), edit.held, edit.new_rates, outcome.mishaps)


def _said(refusal: object) -> str:
    """A refusal of the command's, for someone who has a page's buttons and is not publishing yet."""
    text = re.sub(r"^Nothing was published(\. |, as )", "", str(refusal).strip())
    text = re.sub(r",? with offtake unpin", " under Runs", text)
    text = re.sub(r", with offtake rows (\w+)", r" under Inputs, in \1", text)
    return re.sub(r"^a run", "A run", text)


def _to_act_on(service: Service, line: str, version: str) -> Session:
    require_version(session := session_of(service, line), version)
    require_current(session)
    return session


def _superseded(run_id: int | None, now: int | None) -> str:
    return (
        f"Nothing was published. Your draft is an edit of run {run_id}, and the current plan is now run {now}. "
        "The draft is kept: carry its edits over."
    )


def _from_the_start(base: InForce, checked: Checked, batches: Sequence[Batch]) -> tuple[Batch, ...]:
    """A search's batches, with what went in between the run's instant and its coming into force."""
    if not (base.gone_h and checked.slate and checked.case):
        return tuple(batches)
    left_m3 = {part.batch: part.volume_m3 for part in checked.slate.after(checked.case)}
    begun = [part for part in base.plan.injections if part.batch in checked.slate.in_m3]
    in_m3 = {part.batch: part.volume_m3 - left_m3.get(part.batch, 0.0) for part in begun}
    rest = (replace(part, volume_m3=part.volume_m3 + in_m3.get(part.batch, 0.0)) for part in batches)
    return (*(part for part in begun if part.batch not in left_m3), *rest)


def _save(service: Service, session: Session, history: History) -> None:
    database, document = service.database, _HISTORY.dump_python(history, mode="json")
    if session.draft:
        database.drafts.save(session.draft.draft_id, session.draft.version, document, service.act())
        return
    with _creating:
        if any(one.actor == service.actor for one in database.drafts.of_line(session.line, KIND)):
            raise Overtaken(f"{_MOVED_ON}, so this was not done. Look again, and repeat it.")
        database.drafts.create(session.line, KIND, "An edit of the plan", document, service.act())
