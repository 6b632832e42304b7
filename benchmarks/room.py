"""A control room's rules, and speed against a release: ``python -m benchmarks.room``. It prints Markdown.

The release is taken from this clone's history, and each of its cases is solved right after today's code has solved it.
summer and winter are reconstructions of the paper's two examples.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks import trials
from benchmarks.generate import Kind, generate
from benchmarks.simulated import live
from benchmarks.solver import table
from sched_core import replay
from sched_core.tracking import flow_change_m3h
from tests.database.lines import Site
from tests.samples import CASE_PATHS, best_known_m3, sample, target_flow_changes_m3h

RELEASE = "415cd5c"
PLAIN_OF = {"room-3day": "3day", "room-3day-greedy": "3day", "room-week": "week", "room-month": "month"}
GENERATED = {
    "plain": {},
    "greedy": {"greedy": True},
    "a week, 8 depots": {"depots": 8, "horizon_h": 168},
    "narrow": {"narrow": True},
    "shutdown": {"shutdown": True},
    "field rules": {"field": True},
}
_IN_THE_RELEASE = """
import json, sys
from sched_core import solve
from sched_core.plan import rate_changes
from sched_io.files import read_case
plans = [solve(read_case(sys.argv[1]), seed=seed) for seed in range(int(sys.argv[2]))]
print(json.dumps([[plan.seconds, plan.total_deviation_m3, rate_changes(plan.offloads)] for plan in plans]))
"""


def unpack(release: str, folder: Path) -> Path:
    """Put a release's code into a folder."""
    folder.mkdir(exist_ok=True)
    archive = subprocess.run(
        ["git", "archive", release], cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def _seeds(name: str) -> int:
    return 1 if "month" in name or name == "week-over" else 3 if "week" in name else 5


def _released(folder: str, name: str) -> list[float]:
    """The medians of the release's seconds, deviations and rate changes."""
    command = [sys.executable, "-c", _IN_THE_RELEASE, str(CASE_PATHS[name]), str(_seeds(name))]
    found = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
    return [statistics.median(column) for column in zip(*found, strict=True)]


def against_the_release(release: str) -> None:
    """The plain cases, and then those with rules against the release's time on the plain case of their size."""
    with tempfile.TemporaryDirectory() as folder:
        unpack(release, Path(folder))
        pairs = {name: (trials.search(sample(name), _seeds(name)), _released(folder, name)) for name in best_known_m3()}
    table(
        f"Against release {release}",
        "case | deviation | then | rate changes | then | s | then | time ratio",
        (
            [
                name,
                round(now.deviation_m3, 1),
                round(m3, 1),
                now.median(lambda plan: plan.rate_changes),
                changes,
                now.seconds,
                s,
                now.seconds / s,
            ]
            for name, (now, (s, m3, changes)) in pairs.items()
        ),
    )
    header = "case | deviation, % | changes | flow change | planted | % under | s | times the release | MiB"
    table("A control room's rules", header, (_room_row(name, pairs[plain][1][0]) for name, plain in PLAIN_OF.items()))


def _room_row(name: str, release_s: float) -> list[object]:
    case, planted = sample(name), target_flow_changes_m3h()[name]
    trial = trials.search(case, _seeds(name))
    share = 100 * trial.deviation_m3 / sum(demand.volume_m3 for demand in case.demands)
    changes, flow = trial.median(lambda plan: plan.rate_changes), trial.median(lambda plan: plan.flow_change_m3h)
    steadiness = [round(changes / len(case.demands), 2), flow, planted, round(100 - 100 * flow / planted)]
    return [name, share, *steadiness, trial.seconds, trial.seconds / release_s, trial.peak_mib]


def _generated_row(name: str, seeds: range) -> list[object]:
    shares, changes, under, seconds = [], [], [], []
    for seed in seeds:
        case, planted = generate(Kind(room=True, **GENERATED[name]), seed)
        [plan] = trials.search(case := replace(case, step_minutes=1), 1).plans
        shares.append(100 * plan.total_deviation_m3 / sum(demand.volume_m3 for demand in case.demands))
        changes.append(plan.rate_changes / len(case.demands))
        under.append(100 - 100 * plan.flow_change_m3h / flow_change_m3h(case, replay(case, planted).track))
        seconds.append(plan.seconds)
    steadiness = [round(statistics.mean(changes), 2), round(statistics.mean(under))]
    return [name, statistics.median(shares), max(shares), *steadiness, statistics.median(seconds), max(seconds)]


def _lived_row(seed: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        lived = live(Site(f"sqlite:///{folder}/offtake.db", sample("room-week")), 0.01, seed)
    return [seed, len(lived.records), lived.wrong_product_m3, 100 * lived.short, round(lived.rate_changes, 2)]


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default=RELEASE, help="the commit to compare with")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed of the generated lines")
    arguments = parser.parse_args()
    against_the_release(arguments.release)
    seeds = range(arguments.seed, arguments.seed + 8)
    header = "kind | median deviation, % | most | changes | flow change, % under planted | median s | most"
    table("Generated lines with rules", header, (_generated_row(name, seeds) for name in GENERATED))
    table("A week as lived", "seed | plans | wrong product, m3 | short, % | changes", map(_lived_row, range(5)))


if __name__ == "__main__":
    main()
