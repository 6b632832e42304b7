"""The desk on a week's plan: a page, the verdict on an edit and a what-if, beside `offtake run` on the same line."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import requests

from benchmarks.solver import table
from benchmarks.targets import conclude, expect
from flows.desk.editor.forms import name_of
from sched_io.database import Database
from sched_io.files import write_case
from tests.samples import sample

CASES = ("room-week", "tanks-week", "slate-week")
OFFTAKE = sys.executable, "-m", "flows"
_TIMES, _OUTAGE_H = 5, 6.0


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _command(*arguments: object) -> None:
    subprocess.run([*OFFTAKE, *map(str, arguments)], check=True, capture_output=True)


@contextmanager
def _desk() -> Iterator[str]:
    with subprocess.Popen([*OFFTAKE, "desk", "--port", "0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1].rstrip("/")
        finally:
            process.terminate()


def _row(browser: requests.Session, address: str, database: Database, line: str, run_s: float) -> list[object]:
    """The operation that is edited, and whose depot is then out of service, is the largest after the frozen day."""
    current, url = database.current_run(line), f"{address}/line/{line}"
    row = max((row for row in current.plan.offloads if row.start_h > 24), key=lambda row: row.volume_m3)

    def ask(method: str, target: str, **form: object) -> requests.Response:
        (answer := browser.request(method, target, data=form or None)).raise_for_status()
        return answer

    page_s = statistics.median(_seconds(lambda: ask("GET", f"{url}/")) for _ in range(_TIMES))
    shown, edits_s = ask("GET", f"{url}/edit"), []
    for what in ("delete", "undo") * _TIMES:
        form = {name: re.search(f'name="{name}"[^>]* value="([^"]*)"', shown.text)[1] for name in ("run", "version")}
        began = time.perf_counter()
        shown = ask("POST", f"{url}/edit", do=what, op=name_of((row.station, row.batch)), **form)
        edits_s += [time.perf_counter() - began] * (what == "delete")
    span = {"from": row.start_h, "to": row.start_h + _OUTAGE_H}
    span = {name: current.local_time(hour).isoformat(timespec="minutes") for name, hour in span.items()}
    began, first_s = time.perf_counter(), None
    job = ask("POST", f"{url}/what-if", question="outage", station=row.station, at="start", **span).url
    while 'id="stage"' in (text := ask("GET", f"{job}?poll").text):
        first_s = first_s or (time.perf_counter() - began if 'id="deviation"' in text else None)
        time.sleep(0.1)
    whole_s, edit_s = time.perf_counter() - began, statistics.median(edits_s)
    expect('id="verdict"' in ask("GET", job).text, f"{line}: the what-if has a plan")
    expect(max(page_s, edit_s) < run_s / 20, f"{line}: a page and a verdict in a twentieth of a run")
    expect((first_s := first_s or whole_s) < run_s / 5, f"{line}: a what-if's first plan in a fifth of a run")
    return [line, run_s, *(figure for own in (page_s, edit_s, first_s) for figure in (own, own / run_s)), whole_s]


def main() -> None:
    """Run the benchmark."""
    with tempfile.TemporaryDirectory() as folder:
        url, runs_s = f"sqlite:///{folder}/offtake.db", {}
        os.environ.update(OFFTAKE_DATABASE_URL=url, OFFTAKE_REPORT_DIR=folder, PREFECT_HOME=f"{folder}/prefect")
        for line in ("3day", *CASES):  # the first run also sets up Prefect's history
            write_case(sample(line), path := Path(folder, "case.json"))
            _command("import", path, "--line", line)
            runs_s[line] = _seconds(lambda line=line: _command("run", "--line", line, "--at", "start"))
        with _desk() as address, requests.Session() as browser:
            browser.trust_env = False
            time.sleep(20)  # for the desk to warm up
            rows = [_row(browser, address, Database(url), line, runs_s[line]) for line in CASES]
    table("The desk", "line | run, s | page, s | ratio | verdict, s | ratio | first plan, s | ratio | what-if, s", rows)
    conclude()


if __name__ == "__main__":
    main()
