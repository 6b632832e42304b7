"""A line's tables as a workbook for the browser to save."""

from datetime import tzinfo
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from flask import Response, send_file

from flows.desk.files.uploads import safe_name
from sched_io.files.inputs_workbook import write_tables_workbook
from sched_run.inputs.tables import LineInputs


def workbook_of(inputs: LineInputs, zone: tzinfo) -> Response:
    """The file is named after the line."""
    with TemporaryDirectory(prefix="offtake-") as folder:
        write_tables_workbook(inputs, zone, path := Path(folder) / "inputs.xlsx")
        content = BytesIO(path.read_bytes())
    return send_file(content, as_attachment=True, download_name=safe_name(f"{inputs.line.replace('/', '_')}.xlsx"))
