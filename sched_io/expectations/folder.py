"""The folder of users' own suites."""

from pathlib import Path

from sched_core import InputError
from sched_io.files.json_text import parse_json
from sched_io.files.source import read_bytes
from sched_run.quality.own import OwnSuite


def read_suites(folder: str) -> tuple[OwnSuite, ...]:
    """Every JSON file in the folder, if there is one. A file that cannot be read says why, and raises nothing."""
    paths = (
        sorted(
            Path(folder)
            .expanduser()
            .glob(
                "[!.]*.json",
            )
        )
        if folder
        else []
    )
    return tuple(map(_read, paths))


def _read(path: Path) -> OwnSuite:
    try:
        return OwnSuite(path.name, parse_json(read_bytes(path)))
    except InputError as error:
        return OwnSuite(path.name, problem=str(error))
