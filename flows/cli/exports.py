"""The commands that write what the database holds to a file."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli import terminal, views
from flows.cli.common import At, OneLine, current_run, open_database, open_service, suffix_of, the_line
from sched_core import Case, InputError
from sched_core.case.times import show
from sched_io.files import write_case
from sched_run.results import RunRecord

Station = Annotated[
    str | None, typer.Option(metavar="NAME", help="Only this station's part, with no figure of another's.")
]


def _wrote(what: str, record: RunRecord, out: Path, station: str | None) -> None:
    name = record.line if station is None else f"{station} on {record.line}"
    terminal.say(f"The {what} of {name}, run {record.run_id} for {show(record.as_of, record.zone)}, is in {out}.")


def report(
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="Where to write the report.")],
    line: OneLine = None,
    station: Station = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Only from this time on. Default with --hours: now.")
    ] = None,
    hours: Annotated[float | None, typer.Option(metavar="N", help="Only so many hours, such as a shift.")] = None,
) -> None:
    """Write the current plan as one HTML page, to read and to print."""
    from flows.instants import span_of
    from sched_io.report import write_report

    suffix_of(out, ".html", ".htm")
    record = current_run(open_database(), line)
    write_report(
        record, out, station=station, span=None if (since, hours) == (None, None) else span_of(record, since, hours)
    )
    _wrote("report", record, out, station)


def export_plan(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .json, .csv or .xlsx file.")],
    line: OneLine = None,
    station: Station = None,
) -> None:
    """Write the current plan. A workbook has a sheet for each station."""
    from sched_io.report.export import PLAN_WRITERS

    suffix = suffix_of(out, *PLAN_WRITERS)
    record = current_run(open_database(), line)
    PLAN_WRITERS[suffix](record, out, station)
    _wrote("plan", record, out, station)


def export_inputs(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .json or .xlsx file.")],
    line: OneLine = None,
    at: At = None,
    template: Annotated[
        bool, typer.Option("--template", help="Write a small example to overwrite with a line of your own.")
    ] = False,
) -> None:
    """Write the case that a run would solve, or a template.

    While the database holds no line, it writes the template.
    """
    suffix = suffix_of(out, ".json", ".xlsx")
    if is_template := template or (line is None and not open_database().lines()):
        from flows import examples

        if out.exists():
            raise InputError(f"--out: {out} exists, and may be filled in already; name a new file for the template")
        case = examples.template(line or "my-line")
        done = f"A template is in {out}. Overwrite its figures with your line's, then: offtake import {out}"
    else:
        case = _case_to_solve(line, at)
        done = f"The inputs of {case.name} are in {out}."
    if suffix == ".json":
        write_case(case, out)
    else:
        from sched_io.files.inputs_workbook import write_inputs_workbook

        if is_template:
            inputs = examples.template_inputs(case)
        else:
            from sched_io.service.exporting import editable_inputs

            inputs = editable_inputs(open_service(), case)
        write_inputs_workbook(case, out, inputs)
    terminal.say(done)


def _case_to_solve(line: str | None, at: str | None) -> Case:
    from flows.instants import instants_of

    service = open_service()
    [(line, as_of)] = instants_of(service.database, [the_line(service.database, line)], at).items()
    with terminal.waiting("Checking"):
        from sched_io.service.exporting import case_to_solve

        case, set_aside = case_to_solve(service, line, as_of)
    if set_aside:
        views.findings(set_aside)
    return case
