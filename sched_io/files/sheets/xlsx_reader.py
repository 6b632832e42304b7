"""An .xlsx workbook to sheets: the values that Excel shows, within limits that are checked before parsing."""

import io
import re
import warnings
import zipfile
from datetime import datetime
from functools import partial
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from sched_core import InputError
from sched_core.wording import quote
from sched_io.files.sheets.model import MAX_CELL_CHARACTERS, MAX_CELLS, MAX_ROWS, Cell, Row, Sheet, Unreadable
from sched_io.files.sheets.workbook import MAKE_SMALLER, SAVE_AS, Area, Tab, as_shown, read_tabs, with_label

MAX_UNPACKED_BYTES = 100_000_000
MAX_PARTS = 2000
MAX_ELEMENTS = 4 * MAX_CELLS  #: of XML, as the time to parse grows with these and not with the bytes
MAX_ELEMENTS_BESIDE_CELLS = 500_000  #: in one part, such as the styles, which are far slower to parse

_CELL_TAG = re.compile(rb"<(?:\w{1,9}:)?c[ >]")
_ROW_END = re.compile(rb"</(?:\w{1,9}:)?row>")


class _Parser(WorkSheetParser):
    """Openpyxl's public ways in either hide merged cells or build every empty cell up to the farthest one."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        gave_empty_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
        if cell["data_type"] == "e":
            cell["value"] = Unreadable(f"holds the error {quote(cell['value'])}; correct its formula")
        elif cell["value"] is None and element.find(FORMULA_TAG) is not None and not gave_empty_text:
            cell["value"] = Unreadable(
                "holds a formula that was never calculated; open the workbook in a spreadsheet and save it"
            )
        return cell


def read_xlsx(content: bytes, place: str, only_sheet: str | None) -> list[Sheet]:
    """Read the sheet of this name, or else all."""
    try:
        _check_size(content, place)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            tabs = [
                Tab(page.title, page.sheet_state != "visible", partial(_rows, book, page)) for page in book.worksheets
            ]
            return read_tabs(tabs, place, only_sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip, XML and workbook layers
        raise InputError(
            f"{place}: the file is damaged, or is no .xlsx workbook (.ods, .xlsb and .zip are not read); {SAVE_AS}"
        ) from error


def _check_size(content: bytes, place: str) -> None:
    def within(count: int, limit: int, what: str) -> None:
        if count > limit:
            raise InputError(f"{place}: unpacked, it has more than the limit of {limit:,} {what}; {MAKE_SMALLER}")

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        within(len(parts), MAX_PARTS, "parts")
        within(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "bytes")
        cells = rows = elements = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("no spreadsheet packs like this, and such a part unpacks without bound")
            with archive.open(part) as file:
                xml = file.read(part.file_size)  # never more than was declared
            count = xml.count(b"<") - xml.count(b"</")
            elements += count
            within(elements, MAX_ELEMENTS, "pieces of content and formatting")
            if b"sheetData" in xml:
                rows += len(_ROW_END.findall(xml))
                within(rows, MAX_ROWS, "rows, formatted ones included")
                cells += len(_CELL_TAG.findall(xml))
                within(cells, MAX_CELLS, "cells, formatted ones included")
            else:
                within(count, MAX_ELEMENTS_BESIDE_CELLS, "styles or texts")


def _rows(book: Any, page: Any) -> tuple[list[Row], list[Area]]:
    rows = []
    with page._get_source() as xml:
        parser = _Parser(xml, page._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats)
        for number, parsed in parser.parse():
            cells = {cell["column"] - 1: value for cell in parsed if (value := _value(cell, page)) is not None}
            if cells:
                hidden = parser.row_dimensions.get(str(number), {}).get("hidden") in ("1", "true")
                rows.append(Row(number, cells, hidden=hidden))
    merged = parser.merged_cells.mergeCell if parser.merged_cells else ()
    return rows, [(range(area.min_row, area.max_row + 1), range(area.min_col - 1, area.max_col)) for area in merged]


def _value(cell: dict[str, Any], page: Any) -> Cell | None:
    value: Cell | None = cell["value"]
    if isinstance(value, str):
        if len(value) > MAX_CELL_CHARACTERS:
            return Unreadable(f"holds more than {MAX_CELL_CHARACTERS:,} characters; shorten it")
        return unescape(value) if value.strip() else None
    if isinstance(value, datetime):
        return as_shown(value, _number_format(cell, page))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return with_label(float(value), _number_format(cell, page))
    return value


def _number_format(cell: dict[str, Any], page: Any) -> str:
    try:
        return ReadOnlyCell(page, 1, 1, None, style_id=cell["style_id"]).number_format or ""
    except IndexError:  # some programs write a workbook without styles
        return ""
