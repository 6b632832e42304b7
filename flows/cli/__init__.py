"""The `offtake` command. Each command imports what it needs when it runs, so that `solve` and help start quickly."""

import io
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from flows.cli import approval, browser, cases, desk, exports, inputs, runs, serve, status, terminal
from flows.cli.common import ExitStatus
from sched_core import InputError, NoPlanError, OfftakeError

_INTERRUPTED = 130  # what Typer makes of Ctrl-C

app = typer.Typer(
    name="offtake",
    help="Daily offloading plans for a multi-product pipeline. New here? Try: offtake demo",
    epilog="Exit status: 0 done, with or without alerts; 2 bad input, or a blocked or held run; 3 no legal plan; "
    "1 any other.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
export = typer.Typer(help="Write a line's inputs or its plan to a file.", no_args_is_help=True)

app.command()(runs.demo)
app.command()(cases.solve)
app.command()(cases.verify)
app.command("import")(inputs.import_file)
app.command()(inputs.rows)
app.command()(inputs.check)
app.command()(runs.run)
app.command()(serve.serve)
app.command()(browser.desk)
app.command()(browser.login)
app.command()(status.status)
app.command()(exports.report)
for _command in (
    desk.publish,
    desk.firm,
    desk.pins,
    desk.unpin,
    desk.runs,
    desk.withdraw,
    desk.remove,
    approval.approve,
    approval.reject,
):
    app.command()(_command)
app.command("set")(approval.set_setting)
app.add_typer(export, name="export")
export.command("inputs")(exports.export_inputs)
export.command("plan")(exports.export_plan)


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"offtake {version('offtake')}")
        raise typer.Exit


@app.callback()
def _options(
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show Prefect's log, and tracebacks.")] = False,
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    terminal.verbose = verbose


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command, and turn whatever goes wrong into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for a name that the terminal's encoding lacks
    try:
        app(arguments, prog_name="offtake")
    except SystemExit as stop:
        if stop.code != _INTERRUPTED:
            raise
        terminal.complain("Interrupted.")
    except OfftakeError as error:
        terminal.complain(str(error))
        if isinstance(error, InputError | NoPlanError):
            sys.exit(ExitStatus.BAD_INPUT if isinstance(error, InputError) else ExitStatus.NO_PLAN)
    except Exception as error:
        terminal.complain(_unexpected(error))
    sys.exit(ExitStatus.FAILED)


def _unexpected(error: Exception) -> str:
    from sched_io.settings import load_settings

    text = f"Unexpected {type(error).__name__}: {error} (offtake --verbose shows where)"
    if terminal.verbose:
        text = "".join(traceback.format_exception(error))
    with suppress(InputError):  # with settings that do not load, no secret was in use
        text = load_settings().redact(text)
    return text
