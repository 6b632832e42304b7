"""Making a plan's proposed batches firm."""

from dataclasses import dataclass

from sched_core import Batch, InputError
from sched_core.case.wording import join
from sched_io.service import planning
from sched_io.service.context import Service, until_not_overtaken
from sched_run.hand_slate import rows_to_firm
from sched_run.inputs.changes import Edit
from sched_run.inputs.tables import TABLES, LineInputs
from sched_run.slate_changes import are_same

_REFUSED = "Nothing was made firm"


@dataclass(frozen=True)
class Firmed:
    """The rows that were added to injections, and why further batches got none."""

    run_id: int | None
    rows: list[Batch]
    note: str | None


def make_firm(service: Service, line: str, through: str | None = None, seen_run_id: int | None = None) -> Firmed:
    """Give the current plan's batches, or those up to one of them, a row in injections. No stored row is touched.

    Raises
    ------
    InputError
        If the plan chooses no batches, or it or the table has changed, so that those are not what the person has seen.
    """
    database, current = service.database, service.database.require_current(line)
    assert current.case is not None
    if not current.case.batch_sizes:
        raise InputError(
            f"{_REFUSED}. Run {current.run_id} of {line} proposes no batches; import batch_sizes, and run again"
        )

    def attempt(_is_last: bool) -> Firmed:
        pulled = planning.pull(service, line, database.in_force_since(line) or current.as_of)
        if (now := database.require_current(line).run_id) != (seen := seen_run_id or current.run_id):
            raise InputError(f"{_REFUSED}. Run {now} has just taken the place of run {seen}; look at it first")
        checked = planning.judge(service.settings, pulled)
        case, slate = planning.require_case(checked, _REFUSED), checked.slate
        planned, ahead = (slate.before, slate.after(case)) if slate else ((), ())
        if not slate or not are_same(planned, ahead):
            names = dict.fromkeys(p.batch for p in planned + ahead if not (p in planned and p in ahead))
            raise InputError(
                f"{_REFUSED}. The inputs have changed since run {current.run_id} was made, and with them "
                f"{join(names) if names else 'its batches'}. Run the line, and look at its new plan first"
            )
        rows, note = rows_to_firm(checked, through)
        if rows:
            edit = Edit(LineInputs(line, {"injections": TABLES["injections"].frame(map(vars, rows))}), append=True)
            database.edit_inputs(edit, act=service.act(), base=pulled)
        return Firmed(current.run_id, rows, note)

    return until_not_overtaken(attempt)
