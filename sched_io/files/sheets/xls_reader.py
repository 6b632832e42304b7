"""A workbook in Excel's older .xls format to sheets."""

import io
from datetime import timedelta
from functools import partial
from itertools import pairwise
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format

from sched_core import InputError
from sched_io.files.sheets import looks
from sched_io.files.sheets.model import MAX_CELLS, Cell, Row, Sheet, Unreadable
from sched_io.files.sheets.workbook import MAKE_SMALLER, SAVE_AS, Area, Tab, as_shown, read_tabs

_LAST_DAY = 2_900_000  # as a spreadsheet counts days, near the end of the calendar


def read_xls(content: bytes, place: str, only_sheet: str | None) -> list[Sheet]:
    """Read the sheet of this name, or else all."""
    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
        )
        hidden = book._sheet_visibility  # type: ignore[attr-defined]  # the public way parses every sheet first
        tabs = [Tab(name, hidden[n] > 0, partial(_rows, book, n, place)) for n, name in enumerate(book.sheet_names())]
        return read_tabs(tabs, place, only_sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the library
        raise InputError(f"{place}: the file has a password, is damaged or is no workbook; {SAVE_AS}") from error


def _rows(book: xlrd.Book, index: int, place: str) -> tuple[list[Row], list[Area]]:
    page, rows = book.sheet_by_index(index), []
    if sum(map(page.row_len, range(page.nrows))) > MAX_CELLS:
        raise InputError(f"{place}: it has more than the limit of {MAX_CELLS:,} cells; {MAKE_SMALLER}")
    for n in range(page.nrows):
        cells = {column: value for column, cell in enumerate(page.row(n)) if (value := _value(book, cell)) is not None}
        if cells:
            doubts = {column: doubt for column in cells if (doubt := _doubt(book, page, n, column))}
            rows.append(Row(n + 1, cells, doubts=doubts))
    book.unload_sheet(index)
    return rows, [(range(top + 1, bottom + 1), range(left, right)) for top, bottom, left, right in page.merged_cells]


def _doubt(book: Any, page: Any, n: int, column: int) -> str | None:
    if n in page.rowinfo_map and page.rowinfo_map[n].hidden:
        return looks.HIDDEN_ROW
    if column in page.colinfo_map and page.colinfo_map[column].hidden:
        return looks.HIDDEN_COLUMN
    value, style = page.cell_value(n, column), book.xf_list[page.cell_xf_index(n, column)]
    paper = book.colour_map.get(style.background.pattern_colour_index) if style.background.fill_pattern else (255,) * 3
    starts = [(0, style.font_index), *page.rich_text_runlist_map.get((n, column), ()), (None, 0)]
    runs = (
        looks.Run(
            str(value)[start:end],
            font.struck_out,
            font.escapement,
            bool(paper) and book.colour_map.get(font.colour_index) == paper,
        )
        for (start, index), (end, _) in pairwise(starts)
        for font in [book.font_list[index]]
    )
    return looks.doubt_of(runs) or looks.doubt_of_format(value, book.format_map[style.format_key].format_str or "")


def _value(book: xlrd.Book, cell: xlrd.sheet.Cell) -> Cell | None:
    if isinstance(cell.value, str):
        return cell.value if cell.value.strip() else None
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return Unreadable(f"holds the error '{xlrd.error_text_from_code[int(cell.value)]}'; correct its formula")
    shown = book.format_map[book.xf_list[cell.xf_index or 0].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
        if is_timedelta_format(shown):
            return timedelta(days=cell.value)
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else as_shown(moment, shown)
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else looks.under_format(float(cell.value), shown)
