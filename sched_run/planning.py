"""A run's search: a line gets a plan if it can, and this decides which rules give way for that."""

from dataclasses import replace

from sched_core import NoPlanError, Plan
from sched_run import pins
from sched_run.carry.room import with_hold_restarted
from sched_run.frozen.keeping import keeping_orders
from sched_run.solvers import Solver as Solver
from sched_run.solvers import Stopped, naming, solved
from sched_run.steps import Checked


def search(checked: Checked, solver: Solver) -> Plan | str | None:
    """The plan for a judged snapshot, or why there is none. None if the run is blocked.

    What had to give way for the plan, `outcomes` tells. Raises `Stopped`.
    """
    if checked.case is None:
        return None
    case, why, slate = checked.case, None, checked.slate
    whole, eased_slates = case, slate.eased(case) if slate else iter(())
    solver = naming(solver, slate.taken) if slate and case.batch_sizes else solver
    solver, previous, rates = keeping_orders(solver, checked.frozen), checked.previous, checked.previous_rates
    if checked.reranked and not (checked.frozen and checked.frozen.hours):
        previous, rates = None, None
    while True:
        try:
            return solved(solver, case, previous, rates, slate.after(case) if slate else ())
        except Stopped:
            raise
        except NoPlanError as error:
            why = str(error) if why is None or not case.pinned else why
            may_pump_less = case.pump_all and checked.may_pump_less
            if may_pump_less and any(violation.rule == "pump_all" for violation in error.violations):
                case = replace(case, pump_all=False)
            elif case.pinned:
                case = replace(case, pinned=pins.but(case.pinned, pins.to_blame(case, error.violations)))
            elif eased := with_hold_restarted(case):
                case = eased
            elif may_pump_less:
                case = replace(whole, pump_all=False)
            elif eased := next(eased_slates, None):
                case = whole = eased
            else:
                return why
