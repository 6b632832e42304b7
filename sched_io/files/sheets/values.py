"""Reading a table's cells as numbers in our units, instants and known names."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from typing import Any

from sched_core import InputError
from sched_core.times import parse_zone
from sched_core.wording import join, quote, refusal, shorten
from sched_io.files.options import ReadOptions
from sched_io.files.sheets import hints, numbers, times
from sched_io.files.sheets.body import left_out
from sched_io.files.sheets.entries import Entry, RawTable, Record
from sched_io.files.sheets.headers import Field, Header, parse_header, with_unit, words
from sched_io.files.sheets.model import Cell, CellError, Labelled, Unreadable, as_text
from sched_io.files.sheets.names import Names
from sched_io.files.sheets.units import Unit, plain, split_units

_NOTHING = re.compile(r"[-\u2010-\u2015\u2212/.]+|#?n/?a|n\.a\.|none|null", re.IGNORECASE)
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_FIGURE_AND_UNIT = re.compile(r"([-+\d.,'\s]*\d)\s*([^\d\s.,].{0,20})")
_LOCAL = words("local time")
_TIME_FORMAT = re.compile(r"\S*(?:yy|jj|hh|am/pm|24h)\S*|\b(?:d+|m+)\b", re.IGNORECASE)
_ACCEPTED = {"m3": "m3 or bbl", "m3/h": "m3/h or bbl/h"}
_TOTAL_TOLERANCE = 0.001


@dataclass(frozen=True)
class Context:
    """What the file leaves to be known: the line's names by kind, its zone and start, and what the user said."""

    known: Mapping[str, Names]
    zone: tzinfo
    start: datetime | None
    options: ReadOptions
    bare_hours: bool = False  #: a plain number where a time should be is hours, even if its header has no unit


@dataclass(frozen=True)
class ReadRow:
    """A row's values by field, without those left blank."""

    place: str
    number: int
    values: dict[str, Any]


def read_values(table: RawTable, context: Context) -> list[ReadRow]:
    """Read every record, adding to the table's notes, or raise an `InputError` that lists the rows at fault."""
    reader = _Reader(table, context)
    rows, problems = [], []
    for record in table.records:
        place, values = table.sheet.at(record.row), dict[str, Any]()
        for field in table.layout.fields:
            try:
                if (value := reader.read(field, record.entries.get(field))) is not None:
                    values[field.name] = reader.after_start(field, record, values) or value
            except CellError as error:
                problems.append(f"{table.sheet.place} row {record.row_number(field)}: {error}")
        rows.append(ReadRow(place, record.row.number, values))
    if problems:
        raise refusal(list(dict.fromkeys(problems)))
    table.notes.extend(left_out(table.sheet, [record.row for record in table.totals], "a total"))
    if len(table.totals) == 1:
        table.notes.extend(reader.doubt_total(table.totals[0], rows))
    return rows


def _split_figure(cell: Cell) -> tuple[Cell, Unit | None]:
    """``270 m3`` as its figure and its unit. Any other cell as it is."""
    if isinstance(cell, str) and (split := _FIGURE_AND_UNIT.fullmatch(cell.strip())):
        rest, units = split_units(plain(split[2]))
        if len(units) == 1 and not rest.strip():
            return split[1], units[0]
    return cell, None


class _Reader:
    def __init__(self, table: RawTable, context: Context) -> None:
        self.table, self.context = table, context
        self.factors: dict[tuple[str, str], float] = {}
        cells = [
            (field.kind, record.row.number, entry.cell)
            for record in table.records + table.totals
            for field, entry in record.entries.items()
        ]
        self.numbers = numbers.NumberReader(
            ((number, _split_figure(cell)[0]) for kind, number, cell in cells if kind != "text"),
            context.options.decimal_mark,
            usual="." if table.sheet.separator == "," else None,  # where commas part the cells, points are decimal
        )
        self.times = times.TimeReader(
            (cell for kind, _, cell in cells if kind == "instant"), context.options.date_order, context.start
        )

    def read(self, field: Field, entry: Entry | None) -> Any:
        if entry is None:
            if field.required:
                raise CellError(f"{field.name} is empty; fill it in")
            return None
        cell, label = entry.cell, shorten(entry.header.text)
        if isinstance(cell, Unreadable) or entry.doubt:
            raise CellError(f"{label} {entry.doubt or cell}")
        if field.kind == "text":
            return self._text(field, cell)
        if not field.required and _NOTHING.fullmatch(as_text(cell)):
            return None
        try:
            return self._instant(field, entry) if field.kind == "instant" else self._number(field, entry)
        except CellError as error:
            raise CellError(f"{label} {error}") from None

    def after_start(self, field: Field, record: Record, earlier: Mapping[str, Any]) -> datetime | None:
        """An end such as 02:00, after a start at 22:00 on the row's one date, is on the next day."""
        entry, starts = record.entries[field], [value for value in earlier.values() if isinstance(value, datetime)]
        if not (field.is_end and entry.day_is_shared and starts):
            return None
        zone = self._zone(entry.header) or self.context.zone
        if self.times.read(entry.cell, zone) > starts[-1]:
            return None
        self.table.notes.append(f"{self.table.sheet.at(record.row)}: it runs over midnight, and ends on the next day")
        return self.times.read(entry.cell, zone, days_later=1)

    def doubt_total(self, total: Record, rows: list[ReadRow]) -> list[str]:
        """A note if the totals row is not the sum of the volumes, which suggests that a row was lost."""
        for field, entry in total.entries.items():
            if field.name == "volume_m3" and isinstance(entry.cell, str | float):
                try:
                    stated = self._number(field, entry)
                except CellError:
                    break
                found = sum(row.values.get(field.name, 0.0) for row in rows)
                if abs(stated - found) > 1 + _TOTAL_TOLERANCE * found:
                    place = self.table.sheet.at(total.row)
                    return [f"{place}: the total is {stated:,.1f} m3, but the rows add up to {found:,.1f} m3"]
        return []

    def _text(self, field: Field, cell: Cell) -> str:
        text, names = as_text(cell), self.context.known.get(field.names or "")
        if names is not None and cell in names:
            return names.match(cell)
        if not isinstance(cell, str | float) and field.name != "about":
            raise CellError(f"{field.name} {quote(cell)} is not text; format the cell as text and type it again")
        if _UNSTORABLE.search(text):
            raise CellError(f"{field.name} {quote(text)} holds a code that is no character; type it again")
        if names is not None and not field.defines:
            try:
                return names.match(cell)
            except CellError as error:
                unsure = self.table.sheet.possible_encodings and not text.isascii()
                raise CellError(f"{error}{'; if the name looks garbled, give --encoding' if unsure else ''}") from None
        self._check_encoding(text)
        for choice in field.choices:
            if words(choice) == words(text):
                return choice
        if field.choices:
            raise CellError(f"{field.name} {quote(text)} is not known; give {join(field.choices, 'or')}")
        return unicodedata.normalize("NFC", text)

    def _check_encoding(self, text: str) -> None:
        encodings = self.table.sheet.possible_encodings
        if encodings and not text.isascii():
            raw = text.encode(encodings[0], errors="replace")
            readings = {raw.decode(name, errors="replace"): name for name in reversed(encodings)}
            if len(readings) > 1 or len(encodings) == 1:
                shown = [
                    f"{quote(r)} in {name}" for r, name in sorted(readings.items(), key=lambda p: encodings.index(p[1]))
                ]
                raise CellError(
                    f"the file does not say its encoding, and this may be {join(shown[:4], 'or')}; "
                    "name it with --encoding, or save the file as UTF-8"
                )

    def _number(self, field: Field, entry: Entry) -> float | int:
        cell, header = entry.cell, entry.header
        if isinstance(cell, Labelled) and cell.unit and not header.units:
            header = with_unit(header, cell.unit)
        factor = self._factor(field, header)
        if (
            isinstance(cell, Labelled)
            and cell.unit
            and self._factor(field, with_unit(parse_header(field.name.rpartition("_")[0]), cell.unit)) != factor
        ):
            raise CellError(
                f"{quote(as_text(cell))} is shown in {quote(cell.unit)}, unlike its header; correct one of them"
            )
        if entry.merged and field.name == "volume_m3":
            raise CellError(f"{quote(as_text(cell))} is one merged cell for several; give each its own figure")
        if isinstance(cell, timedelta) and field.unit == "h":
            return cell / timedelta(hours=1)
        bare, unit = _split_figure(cell)
        figure = self.numbers.read(bare if unit and (unit.base, unit.factor) == (field.unit, factor) else cell)
        if field.kind == "integer":
            if not figure.is_integer() or figure < (1 if field.name == "priority" else 0):
                raise CellError(f"{quote(as_text(cell))} will not do; give a whole number from 1")
            return int(figure)
        if figure < 0 and field.unit != "h":
            raise CellError(f"{quote(as_text(cell))} is negative; give 0 or more")
        return figure * factor

    def _factor(self, field: Field, header: Header) -> float:
        key = field.name, header.text
        if key not in self.factors:
            unit = self._unit(field, header) if field.unit else None
            self.factors[key] = unit.factor if unit else 1.0
            if unit and unit.factor != 1:
                self._note(f"{field.name} was given in {unit.name} and converted")
            elif not unit and field.unit in _ACCEPTED:
                self._note(f"no unit is given for {field.name}, so it was read in {field.unit}")
        return self.factors[key]

    def _unit(self, field: Field, header: Header) -> Unit | None:
        units, where = list(header.units), f"the column {quote(header.text)}"
        if not units and not header.remark and field.unit in _ACCEPTED:
            stated, where = self.table.stated_units, "the text around the table"
            units = [unit for unit in stated if unit.base in (field.unit, None)]
            if field.unit == "m3/h" and not units:
                units = [Unit(f"{unit.name} per hour", "m3/h", unit.factor) for unit in stated if unit.base == "m3"]
            if all(unit.base and not unit.is_barrels for unit in units) and self._other_unit:
                raise InputError(
                    f"{self.table.place}: the column {quote(header.text)} has no unit, and {self._other_unit}; "
                    f"give it in {_ACCEPTED[field.unit]}, and say which in its header"
                )
        if header.remark or len(units) > 1 or any(unit.base != field.unit for unit in units):
            given = header.remark or join(unit.name for unit in units)
            raise InputError(
                f"{self.table.place}: {where} gives {field.name} in {quote(given)}; give it in "
                f"{_ACCEPTED.get(field.unit or '', field.unit)}, and say which in its header"
            )
        return units[0] if units else None

    def _instant(self, field: Field, entry: Entry) -> datetime | float:
        cell, header, in_hours = entry.cell, entry.header, entry.header.in_hours
        if isinstance(cell, timedelta) and (in_hours or self.context.bare_hours):
            return cell / timedelta(hours=1)
        if in_hours or (numbers.readings(cell) and not times.readings(cell)):
            if not in_hours and not self.context.bare_hours:
                raise CellError(
                    f"{quote(as_text(cell))} is no date; write it like 2026-07-06 08:00, or, for hours from the "
                    f"line's start, head the column {field.name.removesuffix('_at')}_h"
                )
            if header.remark and not in_hours:
                raise CellError(f"{quote(as_text(cell))} may not be in hours; give hours, and head the column (h)")
            return self.numbers.read(cell)
        zone = self._zone(header)
        instant = self.times.read(cell, zone or self.context.zone, is_end=field.is_end)
        for other, where in () if zone else self._zones.items():
            if self.times.read(cell, other, is_end=field.is_end) != instant:
                raise InputError(
                    f"{self.table.place}: the column {quote(header.text)} names no time zone, and {where}; "
                    f"add ({other}) to its header, or (local) for the line's {self.context.zone}"
                )
        return instant

    def _zone(self, header: Header) -> tzinfo | None:
        """The zone that a header names, if any."""
        remark = _TIME_FORMAT.sub("", header.remark).strip(" ,;")
        if words(remark) <= _LOCAL:
            return self.context.zone if "local" in words(remark) else None
        try:
            return parse_zone(times.zone_named(remark))
        except CellError as error:
            raise InputError(f"{self.table.place}: the column {quote(header.text)}: {error}") from None

    @cached_property
    def _other_unit(self) -> str | None:
        return hints.other_unit(self.table, self.context.known)

    @cached_property
    def _zones(self) -> dict[tzinfo, str]:
        # A line's settings say which zone is its own.
        return {} if self.table.layout.name == "lines" else hints.zones(self.table, self.context.known)

    def _note(self, text: str) -> None:
        if (note := f"{self.table.sheet.place}: {text}") not in self.table.notes:
            self.table.notes.append(note)
