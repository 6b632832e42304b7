"""From an upload to its import: what it would change, or why it is refused and how that is settled."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from flask import render_template, request
from flask.typing import ResponseReturnValue

from flows.desk.files import uploads
from flows.desk.files.remedies import FIELDS, Remedies, options_of, said_in, without_command
from flows.desk.files.trying import drafts_of, to_the_run, try_out
from flows.desk.web import back, known_line, service, tell
from sched_core import InputError
from sched_core.case.wording import join_few
from sched_io.files.inputs_workbook import title_of
from sched_io.files.source import MAX_FILE_BYTES
from sched_io.service import cautions, importing
from sched_io.service.importing import Imported, NotAsPreviewed, digest_of
from sched_run.inputs.tables import TABLES
from sched_run.results import Finding

_DETAILS_SHOWN = 200
_NAMES_SHOWN = 3


def show(line: str) -> ResponseReturnValue:
    """Take files, and lead to their preview."""
    page = partial(render_template, "files/show.html", line=known_line(line), most_mb=MAX_FILE_BYTES // 10**6)
    if request.method != "POST":
        return page(fault="")
    try:
        return back("files.preview", line=line, token=uploads.keep(line, request.files.getlist("files")))
    except InputError as error:
        return page(fault=str(error)), 400


def preview(token: str, line: str | None = None) -> ResponseReturnValue:
    """Without a line, the files are to be a new one. How they are read is in the address, or in the form."""
    again = back("files.show", line=known_line(line)) if line else back("files.first_line")
    if not (paths := uploads.paths_of(line, token)):
        tell("Those files are no longer here: they were used, or waited for over an hour.", "warning")
        return again
    said, do = said_in(request.values), request.form.get("do")
    if do == "discard":
        uploads.drop(line, token)
        return again
    if request.method == "POST" and do not in ("import", "try"):
        return back("files.preview", line=line, token=token, **said)
    news, basis = "", _basis(line)
    try:
        if do and request.form.get("as") != _spelled(said):
            news = "You have changed how the files are read, so nothing was done yet."
        elif do:
            with suppress(NotAsPreviewed):
                if request.form.get("inputs") == basis:
                    return _carry_out(line, token, paths, said, is_trial=do == "try")
            news = "The line's inputs have changed since the preview, so nothing was done yet."
        said = said | {"mode": said.get("mode") or _usual_mode(line, paths, said)}
        done, refusal = _import(line, paths, said, dry_run=True), ""
    except InputError as error:
        done, refusal = None, str(error)
    return _page(line, paths, said, done, refusal, news=news, basis=basis), 409 if news else 400 if do else 200


def _basis(line: str | None) -> str:
    """A digest of the line's tables. Readings come all day, so they count only where the files have some too."""
    inputs = service().database.inputs(line) if line else None
    rows = [inputs.rows(name) for name, table in TABLES.items() if not table.measured] if inputs else []
    return hashlib.sha256(ascii([sorted(map(importing.row_id, own)) for own in rows]).encode()).hexdigest()[:32]


def _spelled(said: dict[str, str]) -> str:
    return ascii(sorted((name, text.splitlines()) for name, text in said.items() if name != "name"))


def _usual_mode(line: str | None, paths: Sequence[Path], said: dict[str, str]) -> str:
    """A whole line replaces the line. Tables are merged, which loses nothing that they leave out."""
    is_whole = line is None or importing.read_files(service(), paths, line, options_of(said), merge=True).whole_line
    return "replace" if is_whole else "merge"


def _import(line: str | None, paths: Sequence[Path], said: dict[str, str], *, dry_run: bool) -> Imported:
    return importing.import_files(
        service(),
        paths,
        line or said.get("name"),
        options=options_of(said),
        merge=said.get("mode") == "merge",
        replace_windows=said.get("mode") == "windows",
        restart="restart" in said,
        dry_run=dry_run,
        # A new line has nothing that could change, and one without a start begins in the minute of its import.
        previewed=None if dry_run or line is None else request.form.get("previewed", ""),
        as_new=line is None,
    )


def _carry_out(
    line: str | None, token: str, paths: Sequence[Path], said: dict[str, str], *, is_trial: bool
) -> ResponseReturnValue:
    done, names = _import(line, paths, said, dry_run=is_trial), _names(paths)
    if is_trial:
        if not (line and done.edit) or digest_of(done.changes or ()) != request.form.get("previewed"):
            raise NotAsPreviewed(names)
        then = try_out(line, done.edit, names)
    elif line is None:
        then = to_the_run(done.intake.line)
    else:
        real = [c.summary.replace(c.table, title_of(TABLES[c.table]), 1) for c in done.changes or () if c.details]
        tell(f"Imported {names}. {'; '.join(real)}. The next run will use it." if real else "No input was changed.")
        then = back("files.show", line=line, imported=1)
    uploads.drop(line, token)
    return then


def _names(paths: Sequence[Path]) -> str:
    return join_few([path.name for path in paths], _NAMES_SHOWN)


def _doubts(line: str | None, done: Imported) -> list[Finding]:
    """The import's own, and what else the next run would find in the new rows."""
    is_change = any(change.details for change in done.changes or ())
    news = cautions.foreseen(service(), done.edit)[1] if line and done.edit and is_change else []
    told = {(one.check_name, one.station, one.batch, one.product) for one in done.doubts}
    return [*done.doubts, *(one for one in news if (one.check_name, one.station, one.batch, one.product) not in told)]


def _page(
    line: str | None, paths: Sequence[Path], said: dict[str, str], done: Imported | None, refusal: str, **state: str
) -> str:
    remedies, changes = Remedies(said), (done and done.changes) or []
    for path in paths:
        refusal = refusal.replace(str(path), path.name)
    return render_template(
        "files/preview.html",
        line=line,
        names=_names(paths),
        refusal=remedies.reworded([refusal]),
        done=done,
        notes=remedies.reworded(done.notes if done else ()),
        dropped=remedies.reworded([done.dropped] if done else ()),
        doubts=[(doubt.severity, without_command(doubt)) for doubt in _doubts(line, done)] if done else [],
        remedies=remedies,
        changes=[(title_of(TABLES[change.table]), change) for change in changes if change.details],
        previewed=digest_of(changes),
        said=said,
        spelled=_spelled(said),
        fields=FIELDS,
        most=_DETAILS_SHOWN,
        drafts=drafts_of(line) if line else [],
        **state,
    )
