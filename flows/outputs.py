"""What follows a publication, by a run or by hand: the digest's text, the report, and the copy for BI tools."""

from functools import partial
from pathlib import Path

from sched_io.alerts.delivery import draft_digest
from sched_io.database import Database, Drafter
from sched_io.files.atomic import write_atomically
from sched_io.settings import Settings
from sched_io.text import safe_name
from sched_run.results import RunRecord


def _report_name(record: RunRecord) -> Path:
    return Path(safe_name(record.line), f"{record.local_time(0):%Y-%m-%d}-run-{record.run_id}.html")


def report_path(settings: Settings, record: RunRecord) -> Path:
    """Where a run's report goes."""
    return Path(settings.report_dir).expanduser() / _report_name(record)


def current_report_path(settings: Settings, line: str) -> Path:
    """Where the report of a line's current plan goes too."""
    return Path(settings.report_dir).expanduser() / safe_name(line) / "current.html"


def save_report(settings: Settings, record: RunRecord, data_docs: Path | None = None) -> Path:
    """Write the run's report, and a copy under a name that never changes if its plan is the current one."""
    from sched_io.report import write_report

    path = report_path(settings, record)
    write_report(record, path, data_docs.relative_to(path.parent).as_posix() if data_docs else None)
    if record.is_current:
        write_atomically(current_report_path(settings, record.line), path.read_bytes())
    return path


def drafter(settings: Settings) -> Drafter | None:
    """What words a run's digest, if anyone gets digests."""

    def report_of(record: RunRecord) -> str | None:
        if settings.report_url and settings.report_dir:
            return f"{settings.report_url.rstrip('/')}/{_report_name(record).as_posix()}"
        return str(report_path(settings, record).absolute()) if settings.report_dir else None

    drafting = partial(draft_digest, threshold_m3=settings.deviation_alert_m3, report_of=report_of)
    return drafting if settings.alert_urls else None


def copy_for_bi(settings: Settings, database: Database) -> None:
    """Renew the copy that BI tools read, if there is to be one."""
    if settings.bi_copy:
        database.copy_to(Path(settings.bi_copy).expanduser())
