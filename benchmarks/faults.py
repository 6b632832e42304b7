"""Kills and start-up: ``python -m benchmarks.faults``. It prints Markdown, and exits 1 if a plan was torn or lost.

winter is a reconstruction of the paper's second example.
"""

import multiprocessing
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.room import RELEASE, unpack
from benchmarks.solver import table
from sched_core import replay
from tests.database.lines import Site
from tests.postgres import PostgresServer
from tests.samples import CASE_PATHS, sample

KILLS = 100  #: on each engine


def _work(site: Site, kind: str) -> None:
    """The steps of a run, of a publication with a pin, or of a withdrawal."""
    if kind == "withdraw":
        site.db.withdraw(site.line, datetime.now(UTC))
        return
    with site.db.line_lock(site.line):
        run_id = site.db.start_run(site.line, site.at(0))
        record, state = site.prepare(0)
        pins = [row for row in record.plan.offloads if (row.station, row.batch) == ("1#OS", "B02")]
        pinned = [replace(row, rate_m3h=row.rate_m3h + run_id * 1e-7) for row in pins] if kind == "publish" else None
        site.db.publish(run_id, record, state, None, pinned)


def _is_whole(site: Site) -> bool:
    """There is one current plan, it is legal, each table has all of it or none, and the pins are its last edit's."""
    current = site.db.current_run(site.line)
    counts = (
        "SELECT status, (SELECT count(*) FROM offloading_plans t WHERE t.run_id = r.run_id), "
        "(SELECT count(*) FROM deviations t WHERE t.run_id = r.run_id) FROM runs r"
    )
    whole = (
        {("planned", len(current.plan.offloads), len(site.case.demands)), ("running", 0, 0), ("failed", 0, 0)}
        if current
        else set()
    )
    by_hand = [run for run in site.db.history(None, 10_000) if run.by_hand and not run.withdrawn_at]
    pins_fit = bool(site.sql("SELECT * FROM pinned")) == bool(by_hand)
    return set(site.sql(counts)) <= whole and pins_fit and not replay(site.case, current.plan.offloads).violations


def kills(engine: str, url: str) -> list[object]:
    """Kill processes at random moments of their work, and look at what they leave."""
    site, rng, fork, ends = (
        Site(url, sample("winter")),
        random.Random(0),
        multiprocessing.get_context("fork"),
        Counter(),
    )
    lasts_s = {}
    for kind in ("run", "run", "publish", "withdraw"):
        began = time.perf_counter()
        _work(site, kind)
        lasts_s[kind] = time.perf_counter() - began
    while ends["killed"] < KILLS:
        standing = site.sql("SELECT count(*) FROM runs WHERE status = 'planned' AND withdrawn_at IS NULL")[0][0]
        kind = rng.choice(["run", "run", "publish", "withdraw"][: 3 + (standing > 1)])
        (process := fork.Process(target=_work, args=(site, kind))).start()
        process.join(rng.uniform(0, 1.5 * lasts_s[kind]))
        process.kill()
        process.join()
        ends["killed" if process.exitcode < 0 else "failed" if process.exitcode else "finished"] += 1
        ends["torn"] += not _is_whole(site)
    return [engine, ends["killed"], ends["finished"], ends["failed"], ends["torn"]]


def start_up(folder: Path) -> list[object]:
    """The whole of `offtake run` on winter, by turns, after one run that is not timed."""
    codes, seconds = (
        {"now": Path(__file__).parents[1], "then": unpack(RELEASE, folder / "release")},
        {"now": [], "then": []},
    )
    for command in (["import", CASE_PATHS["winter"]], *[["run", "--at", "start"]] * 6):
        for name, code in codes.items():
            (own := folder / name).mkdir(exist_ok=True)
            environment = os.environ | {"PYTHONPATH": str(code), "PREFECT_HOME": str(own / "prefect")}
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "flows", *command], cwd=own, env=environment, capture_output=True, check=True
            )
            seconds[name].append(time.perf_counter() - began)
    now, then = (statistics.median(seconds[name][2:]) for name in codes)
    return [now, then, now / then]


def main() -> None:
    """Run the benchmark."""
    with tempfile.TemporaryDirectory() as folder, PostgresServer() as postgres:
        table("Start-up", f"s | release {RELEASE}, s | ratio", [start_up(Path(folder))])
        rows = [kills("SQLite", f"sqlite:///{folder}/offtake.db"), kills("PostgreSQL", postgres.create_database())]
    table("Kills", "engine | killed | finished first | failed | plans torn or lost", rows)
    sys.exit(any(row[-1] or row[-2] for row in rows))


if __name__ == "__main__":
    main()
