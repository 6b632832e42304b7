"""Files as the commands write them, sent to the browser."""

import re
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from flask import Response, send_file

_MOST_LETTERS = 30  # of each name, so that even in Chinese the whole fits a file system's 255 bytes


def file_name(*parts: str | None, suffix: str) -> str:
    """Letters and digits of any script stay. The rest, which a system or a header may mind, is a hyphen."""
    plain = (re.sub(r"[\W_]+", "-", part or "").strip("-")[:_MOST_LETTERS] for part in parts)
    return "-".join(filter(None, plain)) + suffix


def download(name: str, write: Callable[[Path], object]) -> Response:
    """What a function writes to a file, under this name."""
    with TemporaryDirectory(prefix="offtake-") as folder:
        write(path := Path(folder, f"download{Path(name).suffix}"))
        response = send_file(BytesIO(path.read_bytes()), as_attachment=True, download_name=name)
    response.headers["Cache-Control"] = "no-store"
    return response
