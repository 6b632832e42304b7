"""The commands with which a scheduler has the last word."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli import terminal, views
from flows.cli.common import (
    Lines,
    OneLine,
    open_database,
    open_service,
    reads_files,
    tell_named_server,
    the_line,
)
from flows.cli.inputs import cell
from flows.instants import instants_of
from sched_core import InputError
from sched_core.case.plan import operations
from sched_io.files.options import FROM_THE_FILE, ReadOptions
from sched_io.service.watch import listening


@reads_files()
def publish(
    path: Annotated[Path, typer.Argument(metavar="PLAN", help="The exported plan, edited: JSON, CSV or a workbook.")],
    line: OneLine = None,
    replan: Annotated[
        bool, typer.Option("--replan", help="Keep only the edits, and plan the rest around them.")
    ] = False,
    options: ReadOptions = FROM_THE_FILE,
) -> None:
    """Make an edited plan the current one, from the current plan's instant.

    The operations that it changes become pinned, and later runs keep them. Batches become firm, up to the last one that
    it changes. Exits 2, and changes nothing, if it is not legal, is an edit of a plan that is no longer current, or
    changes what the line has already done.
    """
    from sched_io.service import publishing

    service = open_service()
    line = the_line(service.database, line)
    with terminal.search_bars() as listener, listening(listener):
        done = publishing.publish(service, line, path, replan=replan, options=options, on_note=terminal.note)
    views.run(done.outcome.record)
    if pinned := ", ".join(" ".join(key) for key in operations(done.edit.pinned)):
        terminal.say(f"Pinned: {pinned}. offtake unpin lifts a pin.")
    if held := ", ".join(done.edit.held):
        terminal.say(f"Now firm: {held}. offtake withdraw takes the edit back.")
    if done.edit.new_rates:
        terminal.say(
            "The source's rates are not pinned: later runs keep them until they find a better plan. To hold one, "
            "import it into injection_rates as a fixed rate."
        )
    elif not (pinned or held or done.outcome.record.slate_changes):
        terminal.say("Nothing was edited, or pinned.")
    views.afterwards(done.outcome.mishaps + tell_named_server(service, line), done.outcome.report)


def firm(
    line: OneLine = None,
    through: Annotated[str | None, typer.Option(metavar="BATCH", help="The last to make firm. Default: all.")] = None,
) -> None:
    """Make the current plan's proposed batches firm, as rows of the table injections.

    No row that is there is touched. Exits 2, and changes nothing, if the batches are no longer those of the plan.
    """
    from sched_io.service.firming import make_firm

    service = open_service()
    line = the_line(service.database, line)
    done = make_firm(service, line, through)
    if done.rows:
        terminal.table(("Batch", "Product", ">m3"), [(p.batch, p.product, f"{p.volume_m3:,.0f}") for p in done.rows])
        terminal.say(
            f"These batches of run {done.run_id} now have a row in injections, and are firm in every later run. To "
            "leave one to the plans again, delete its row with offtake rows injections."
        )
    elif not done.note:
        terminal.say("Those batches are firm already.")
    if done.note:
        terminal.say(done.note, "yellow")


def withdraw(
    line: OneLine = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When it ceased to be followed. Default: now.")] = None,
) -> None:
    """Take the current plan back, with the pins and batches that it brought. The one before it is current again."""
    from sched_io.service import publishing

    service = open_service()
    line = the_line(service.database, line)
    done = publishing.withdraw(service, line, None if at is None else instants_of(service.database, [line], at)[line])
    terminal.say(f"Run {done.gone.run_id} of {line} is withdrawn.", "bold")
    if back := done.back and done.back.record:
        terminal.say(f"Run {back.run_id}, for {views.instant(back.as_of, back.time_zone)}, is current again.")
    else:
        terminal.say("The line has no current plan now.")
    if done.followed_until:
        until = views.instant(done.followed_until, done.gone.time_zone)
        terminal.say(f"It counts as followed until {until}. To plan from where that has left the oil: offtake run")
    views.afterwards(done.mishaps + tell_named_server(service, line), done.back.report if done.back else None)


def remove(
    line: Annotated[str, typer.Option(metavar="NAME", help="The line.")],
    yes: Annotated[bool, typer.Option("--yes", help="Really do it.")] = False,
) -> None:
    """Take a line out of service. Its history stays in the views, and importing the whole line brings it back."""
    from sched_io.service import publishing

    service = open_service()
    service.database.require_line(line)
    if not yes:
        raise InputError(f"Line {line} would lose its current plan and get no new one; give --yes to go ahead")
    mishaps = publishing.remove(service, line)
    terminal.say(f"Line {line} is out of service. Its runs stay in the views.")
    views.afterwards(mishaps + tell_named_server(service, line))


def runs(lines: Lines = None, last: Annotated[int, typer.Option(metavar="N", min=1, help="How many.")] = 50) -> None:
    """List the latest runs, those of lines that are out of service too."""
    database = open_database()
    history = database.history(lines, last)
    for line in set(lines or ()) - {run.line for run in history}:
        database.require_line(line)
    rows = [
        (
            str(run.run_id),
            run.line,
            views.instant(run.as_of, run.time_zone),
            run.status + (" by hand" if run.by_hand else ", held" if run.is_held and not run.approved_by else ""),
            "current" if run.is_current else "withdrawn" if run.withdrawn_at else "",
            "" if run.due_deviation_m3 is None else f"{max(0.0, run.due_deviation_m3):,.0f}",
            "" if run.approved_by else (run.message or "").partition("\n")[0],
        )
        for run in history
    ]
    terminal.table((">Run", "Line", "For", "Status", "Plan", ">Deviation m3", "Why no plan"), rows)


def pins(line: OneLine = None) -> None:
    """List a line's pinned operations."""
    database = open_database()
    inputs = database.inputs(the_line(database, line))
    assert inputs is not None
    zone = inputs.rows("lines")[0]["time_zone"]

    if rows := [[cell(value, zone) for value in row.values()] for row in inputs.rows("pinned")]:
        terminal.table(("Station", "Batch", "Start", "End", ">m3/h"), rows)
    terminal.say("To lift one: offtake unpin STATION BATCH" if rows else f"Line {inputs.line} has no pins.")


def unpin(
    station: Annotated[str | None, typer.Argument(metavar="STATION")] = None,
    batch: Annotated[str | None, typer.Argument(metavar="BATCH")] = None,
    line: OneLine = None,
    every: Annotated[bool, typer.Option("--all", help="Lift all of the line's pins.")] = False,
) -> None:
    """Lift a pin. The current plan stays, and the next run is free to change that operation."""
    if every == bool(station and batch):
        raise InputError("give a STATION and a BATCH, or --all; offtake pins lists them")
    service = open_service()
    line = the_line(service.database, line)
    if not service.database.unpin(line, [(station, batch)] if station and batch else None, service.act()) and not every:
        raise InputError(f"Line {line} has no pin on {station} {batch}; offtake pins lists them")
    terminal.say("Lifted. The next run is free to change it.")
