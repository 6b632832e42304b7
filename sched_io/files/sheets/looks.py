"""How a cell looks to a person, where that is not what it holds.

A *doubt* says why a cell cannot be taken as it is. It matters only if the cell is read as data.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from sched_io.files.sheets.model import Labelled
from sched_io.files.sheets.units import plain, split_units

STRUCK = "is struck out; delete what no longer counts, or take the line away"
MAY_BE_STRUCK = "may be struck out or blanked by conditional formatting; clear that, and delete what no longer counts"
RAISED = "has raised or lowered digits, which may be a footnote or a power; write the figure alone"
UNSEEN = "cannot be seen, for its colour or its number format; show it, or delete it"
HIDDEN_ROW = "is in a hidden or filtered row; show all rows, and delete those that do not count"
HIDDEN_COLUMN = "is in a hidden column; show it, or delete it"
RESCALED = "shows another figure than it holds; give it a plain number format, and check the figure"
UNCALCULATED = "holds a formula that was never calculated; open the workbook in a spreadsheet, recalculate and save it"

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|(%)|\[[^\]]*\]')


class Run(NamedTuple):
    """A part of a cell's text in one font."""

    text: str
    struck: bool = False
    raised: bool = False
    unseen: bool = False


def doubt_of(runs: Iterable[Run]) -> str | None:
    """What the fonts do to a cell. The raised 3 of m3 is harmless."""
    before = ""
    for run in (run for run in runs if run.text.strip()):
        if run.struck or run.unseen:
            return STRUCK if run.struck else UNSEEN
        if run.raised and before[-1:].isdigit() and run.text[0].isdigit():
            return RAISED
        before = run.text
    return None


def labelled(figure: float, unit: str = "", shown: str = "") -> float:
    """The number, marked with the unit that its cell shows, or with the name that it is shown as."""
    if unit or shown:
        figure = Labelled(figure)
        figure.unit, figure.shown = unit, shown
    return figure


def unit_in(text: str) -> str:
    """The text, if it is a unit."""
    return text if split_units(plain(f"({text})"))[1] else ""


def under_format(figure: float, number_format: str) -> float:
    """A number under one of Excel's formats. ``0000`` and ``"B"00`` make names of whole numbers."""
    unit, name, _ = _read_format(number_format)
    if unit or not name or not figure.is_integer():
        return labelled(figure, unit)
    before, width, after = name
    return labelled(figure, shown=f"{before}{int(figure):0{width}}{after}")


def doubt_of_format(value: object, number_format: str) -> str | None:
    """What one of Excel's formats does to a cell. Its parts are for figures above 0, below, 0 itself, and text."""
    parts = _LITERAL.sub(lambda literal: literal[0].replace(";", ""), number_format).split(";")
    if isinstance(value, str):
        return UNSEEN if len(parts) == 4 and "@" not in parts[3] else None
    if len(parts) > 1 and not re.search(r"[0#?ymdhs]|general", _LITERAL.sub("", parts[0]), re.IGNORECASE):
        return UNSEEN
    return RESCALED if isinstance(value, float) and value and _read_format(number_format)[2] else None


@lru_cache(maxsize=1000)
def _read_format(number_format: str) -> tuple[str, tuple[str, int, str] | None, bool]:
    """Its unit; what stands around the digits of a name, and their number; whether it shows another figure."""

    def literals(text: str) -> str:
        return _LITERAL.sub(lambda found: "".join(filter(None, found.groups())), text)

    first = number_format.partition(";")[0]
    words = "".join(part for literal in _LITERAL.findall(first) for part in literal).strip()
    masked = _LITERAL.sub(lambda found: "\0" * len(found[0]), first)
    rescales = bool(re.search(r"[0#?],+(?![0#?,])", masked) or re.fullmatch(r"[\d ,.]*\d", words))
    digits = re.fullmatch(r"[^0#?.,]*(0+)[^0#?.,]*", masked)
    name = digits and (
        literals(first[: digits.start(1)]).strip(),
        len(digits[1]),
        literals(first[digits.end(1) :]).strip(),
    )
    return unit_in(words), name if name != ("", 1, "") else None, rescales
