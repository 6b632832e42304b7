"""What the two formats of workbook share: choosing sheets, merged cells, and what a cell's format says of its value."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import lru_cache

from sched_core import InputError
from sched_core.wording import join, quote
from sched_io.files.sheets.model import MAX_CELLS, Labelled, Row, Sheet
from sched_io.files.sheets.names import fold
from sched_io.files.sheets.units import plain, split_units

MAX_SHEETS = 200
SAVE_AS = "open it in a spreadsheet and save it as .xlsx or CSV"
MAKE_SMALLER = "copy the table into a new workbook, or split it"

Area = tuple[range, range]  #: of merged cells: its row numbers and its columns


@dataclass(frozen=True)
class Tab:
    """A sheet that has not been read yet."""

    name: str
    hidden: bool
    read: Callable[[], tuple[list[Row], list[Area]]]


def read_tabs(tabs: Sequence[Tab], file: str, only: str | None) -> list[Sheet]:
    """Read the sheet of this name, or else all."""
    if len(tabs) > MAX_SHEETS:
        raise InputError(f"{file}: it has {len(tabs):,} sheets, and the limit is {MAX_SHEETS}; {MAKE_SMALLER}")
    chosen = tabs
    if only is not None:
        chosen = [tab for tab in tabs if tab.name == only] or [tab for tab in tabs if fold(tab.name) == fold(only)]
        if not chosen:
            raise InputError(f"{file}: no sheet {quote(only)}; it has {join(quote(tab.name) for tab in tabs)}")
    sheets, cells = [], 0
    for tab in chosen:
        place = f"{file} sheet {quote(tab.name)}" if len(tabs) > 1 else file
        rows = _unmerged(*tab.read(), place)
        cells += sum(len(row.cells) for row in rows)
        if cells > MAX_CELLS:
            raise InputError(f"{file}: it has more than the limit of {MAX_CELLS:,} cells; {MAKE_SMALLER}")
        sheets.append(Sheet(file, place, rows, name=tab.name, hidden=tab.hidden and only is None))
    return sheets


def as_shown(moment: datetime, number_format: str) -> date:
    """A date alone if the cell shows no time and holds none."""
    return moment if moment.time() != time() or "h" in number_format.lower() else moment.date()


def with_label(figure: float, number_format: str) -> float:
    """The number, marked with the unit that its cell shows, if it shows one."""
    if unit := _unit_shown(number_format):
        figure = Labelled(figure)
        figure.unit = unit
    return figure


@lru_cache(maxsize=1000)
def _unit_shown(number_format: str) -> str:
    literals = re.findall(r'"([^"]*)"|\\(.)|_.|(%)', number_format.partition(";")[0])
    text = "".join(part for literal in literals for part in literal).strip()
    return text if split_units(plain(f"({text})"))[1] else ""


def _unmerged(rows: list[Row], areas: Iterable[Area], place: str) -> list[Row]:
    """Repeat a merged cell's value in the rows below it, and a number to its right too, where it may be data."""
    numbers = [row.number for row in rows]
    room = MAX_CELLS
    for down, across in areas:
        first, end = bisect_left(numbers, down[0]), bisect_right(numbers, down[-1])
        if first == end or numbers[first] != down[0] or across[0] not in rows[first].cells:
            continue
        value = rows[first].cells[across[0]]
        columns = across if isinstance(value, float) else across[:1]
        room -= (end - first) * len(columns)
        if room < 0:
            raise InputError(f"{place}: its merged cells cover more than the limit of {MAX_CELLS:,}; unmerge them")
        for n in range(first, end):
            copies = frozenset(columns[1:] if n == first else columns)
            rows[n].cells.update(dict.fromkeys(copies, value))
            rows[n] = replace(rows[n], merged=rows[n].merged | copies)
    return rows
