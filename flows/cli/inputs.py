"""The commands that load and check a line's inputs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import terminal, views
from flows.cli.common import At, DateOrder, Decimal, Encoding, ExitStatus, Lines, Sheet, all_lines, open_database
from sched_io.files.options import ReadOptions
from sched_run.results import Finding

if TYPE_CHECKING:
    from sched_io.database import Database
    from sched_io.files.intake import Intake

_DETAILS_SHOWN = 20


def import_file(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A JSON case, a workbook or a CSV file.")],
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="The line that a table belongs to, or a new name for a case.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")] = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
) -> None:
    """Load a whole line, or one of its tables, into the database.

    A table is recognised by its columns. A whole line replaces all of that line but its measurements and runs.
    Demands and outages replace those of the stations in the file. The output says what was replaced.
    """
    from sched_io.files.intake import read_inputs

    options = ReadOptions(encoding, decimal, date_order, sheet)
    database = open_database()
    intake = read_inputs(path, line=line, stored=database.inputs, options=options)
    doubts = _unusual(database, intake)
    changes = database.import_tables(intake.line, intake.tables, whole_line=intake.whole_line, dry_run=dry_run)
    terminal.say(f"{path} into line {intake.line} in {database.location}", "bold")
    for note in intake.notes:
        terminal.note(note)
    if doubts:
        views.findings(doubts)
    if intake.whole_line:
        terminal.say("A whole line replaces all of the line's inputs, and leaves its measurements and runs.")
    else:
        for change in changes:
            terminal.say(f"{change.table}: the file replaces {change.replaces}.")
    counts = {c.table: (c.added, c.changed, c.removed, c.unchanged) for c in changes}
    rows = [(table, *(f"{count:,}" for count in row)) for table, row in counts.items() if any(row)]
    terminal.table(("Table", ">Added", ">Changed", ">Removed", ">Unchanged"), rows)
    if not any(c.added or c.changed or c.removed for c in changes):
        terminal.say("Nothing would change." if dry_run else "Nothing changed.")
        return
    for change in changes:
        # Every row of a new line is new, and listing them says nothing.
        if not intake.whole_line or change.changed or change.removed or change.unchanged:
            for detail in change.details[:_DETAILS_SHOWN]:
                terminal.item(f"{change.table}: {detail}")
            if len(change.details) > _DETAILS_SHOWN:
                terminal.item(f"{change.table}: and {len(change.details) - _DETAILS_SHOWN:,} more")
    terminal.say("Dry run: nothing was changed." if dry_run else "Imported. The next run will use it.")


def _unusual(database: Database, intake: Intake) -> list[Finding]:
    """The file's demands, against its others, those that it replaces, and those of recent plans."""
    from sched_run.inputs.tables import LineInputs
    from sched_run.quality.unusual import asked_in, unusual_demands

    given = LineInputs(intake.line, intake.tables)
    stored = database.inputs(intake.line) or given
    line = LineInputs(intake.line, {**stored.tables, **given.tables})
    batches = line.rows("linefill") + line.rows("injections")
    product_of = {row["batch"]: row["product"] for row in batches}
    new, old = (asked_in(inputs.rows("station_demands"), product_of) for inputs in (given, stored))
    return list(unusual_demands(new, [*new, *old, *database.asked_before(intake.line)], line.rows("stations"), batches))


def check(lines: Lines = None, at: At = None) -> None:
    """Validate the inputs as a run would, without planning.

    Exits 2 if a finding would block the run.
    """
    from flows.instants import instants_of

    database = open_database()
    instants = instants_of(database, lines or all_lines(database), at)
    with terminal.waiting("Checking"):
        from flows.planning import judge

        checks = [judge(database.snapshot(line, as_of)) for line, as_of in instants.items()]
    for checked in checks:
        outcome, style = ("would be blocked", "bold red") if checked.blocked else ("can be planned", "bold green")
        terminal.say(f"{checked.line} at {views.instant(checked.as_of, checked.time_zone)}: {outcome}", style)
        views.findings(checked.findings)
    raise typer.Exit(ExitStatus.BAD_INPUT if any(checked.blocked for checked in checks) else ExitStatus.DONE)
