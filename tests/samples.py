"""The sample cases by name. summer and winter are reconstructions of the paper's two examples."""

import csv
from pathlib import Path

from sched_io.files.case_file import read_case
from sched_io.shipped import CONFIG_DIR

CASE_PATHS = {
    path.stem: path
    for folder in (CONFIG_DIR / "examples", Path(__file__).parent / "cases")
    for path in sorted(folder.glob("*.json"))
}


def _column(file, name):
    with (Path(__file__).parent / "cases" / file).open(encoding="utf-8") as table:
        return {row["case"]: float(row[name]) for row in csv.DictReader(table)}


def best_known_m3():
    return _column("best-known.csv", "best_known_m3")


def target_flow_changes_m3h():
    """Those of the plans from which the cases with a control room's rules were made."""
    return _column("targets.csv", "known_flow_change_m3h")


def known_costs():
    """Those of the plans from which the cases with a cost were made."""
    return _column("costs.csv", "known_cost")


def sample(name):
    return read_case(CASE_PATHS[name])
