"""A release's code from this clone's history, and its search or today's on a case file, in a process of its own."""

import json
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

RELEASE = "61c83bb"
TODAY = Path(__file__).parents[1]
#: It uses the public interface alone, so that every release can run it. Memory is read as Linux gives it:
#: `getrusage` would count the parent's.
_SEARCH = """
import json, re, sys, time
from sched_core import solve
from sched_io.files import plan_to_dict, read_case
case, began = read_case(sys.argv[1]), time.process_time()
plan = solve(case, seed=int(sys.argv[2]))
kib = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps(plan_to_dict(plan) | {"cpu_s": time.process_time() - began, "peak_mib": kib / 2**10}))
"""


def unpack(release: str, folder: Path) -> Path:
    """Put a release's code into a folder."""
    folder.mkdir(exist_ok=True)
    archive = subprocess.run(["git", "archive", release], cwd=TODAY, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


@dataclass(frozen=True)
class Solved:
    """Plan files for several seeds, each with its ``cpu_s`` and ``peak_mib``."""

    plans: list[dict]

    def __getitem__(self, field: str) -> float:
        return statistics.median(plan[field] for plan in self.plans)


def solved(path: Path, seed: int, folder: Path = TODAY) -> dict:
    """The plan file that the code in a folder gives, with its ``cpu_s`` and ``peak_mib``."""
    command = [sys.executable, "-c", _SEARCH, str(path), str(seed)]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def by_turns(path: Path, seeds: int, *folders: Path) -> list[Solved]:
    """For the code in each folder. They take turns, so that the machine's noise falls on all alike."""
    turns = [[solved(path, seed, folder) for folder in folders] for seed in range(seeds)]
    return [Solved(list(plans)) for plans in zip(*turns, strict=True)]
