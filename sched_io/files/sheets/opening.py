"""Opening a file of tables by what it holds, whatever it is called."""

import re
from collections.abc import Mapping, Sequence

from sched_core import InputError
from sched_io.files.options import ReadOptions
from sched_io.files.sheets.csv_file import read_csv
from sched_io.files.sheets.headers import Layout, parse_header
from sched_io.files.sheets.model import Sheet
from sched_io.files.sheets.names import Names
from sched_io.files.sheets.xls_reader import read_xls
from sched_io.files.sheets.xlsx_reader import read_xlsx
from sched_io.files.source import marked_encoding

_OTHER_FORMATS = (
    (rb"%PDF", "a PDF document"),
    (rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a", "a packed file"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "a web page or XML"),
)


def is_json(content: bytes, name: str) -> bool:
    """Whether a file is meant to be JSON."""
    start = content[:4000].decode(marked_encoding(content) or "utf-8", errors="ignore").lstrip("\ufeff \t\r\n")
    return bool(re.match(r'\{\s*["}]|\[\s*[{\]]', start)) or (name.lower().endswith(".json") and start[:2] != "PK")


def open_sheets(
    content: bytes, name: str, options: ReadOptions, layouts: Sequence[Layout], known: Mapping[str, Names]
) -> list[Sheet]:
    """A workbook's sheets, or a CSV file as one. The expected headers and names help to tell its encoding."""
    if content.startswith(b"PK\x03\x04") and b"META-INF/manifest.xml" in content:
        from sched_io.files.sheets.ods_reader import read_ods

        return read_ods(content, name, options.sheet)
    if content.startswith(b"PK\x03\x04"):
        return read_xlsx(content, name, options.sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(content, name, options.sheet)
    for start, what in _OTHER_FORMATS:
        if re.match(start, content):
            raise InputError(f"{name}: this is {what}; save the table as .xlsx or CSV")
    if options.sheet is not None:
        raise InputError(f"{name}: this is a CSV file, which has no sheets; leave out --sheet")
    spellings = {spelling for layout in layouts for field in layout.fields for spelling in field.spellings}

    def is_known(text: str) -> bool:
        header = parse_header(text)
        is_header = header.words in spellings and bool(header.words or header.units) and not header.remark
        return is_header or any(text in names for names in known.values())

    return [read_csv(content, name, options.encoding, is_known)]
