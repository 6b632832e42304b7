"""Uploaded files between their preview and their import, in a folder that only this account can read."""

import hashlib
import os
import re
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from flask import current_app
from werkzeug.datastructures import FileStorage

from flows.desk.web import service
from sched_core import InputError

KEPT_S = 3600  #: after they were last looked at
MOST_FILES = 50
_MOST_WAITING = 20  #: uploads. Beyond that the oldest goes.
_LONGEST_NAME_BYTES = 200
_UNSAFE = re.compile(r'[\x00-\x1f\x7f-\x9f<>:"|?*\ud800-\udfff\u202a-\u202e\u2066-\u2069]')
_lock = threading.Lock()


def safe_name(name: str) -> str:
    """As near to a file's own name as any disk allows. Messages show it, and the import takes it for a title."""
    name = _UNSAFE.sub("_", re.split(r"[/\\]", name)[-1]).strip(" .") or "file"
    stem, suffix = os.path.splitext(name) if len(name.rpartition(".")[2]) <= 5 else (name, "")  # noqa: PTH122
    return stem.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore") + suffix


def keep(line: str | None, files: Sequence[FileStorage]) -> str:
    """Store what a form has sent. Returns the token by which this person finds it again."""
    if not (files := [file for file in files if file.filename]):
        raise InputError("Choose a file first.")
    if len(files) > MOST_FILES:
        raise InputError(f"These are {len(files):,} files; bring in at most {MOST_FILES} at a time.")
    _sweep(_root(), room_for=1)
    folder = _folder(line, token := secrets.token_urlsafe(16))
    try:
        for number, file in enumerate(files):
            (own := folder / f"{number:03}").mkdir(parents=True)
            file.save(own / safe_name(file.filename or ""))
    except OSError as error:
        drop(line, token)
        raise InputError(f"The desk cannot keep the files ({error.strerror}); check its temporary folder.") from None
    return token


def paths_of(line: str | None, token: str) -> list[Path]:
    """The files in the order in which they were sent. None once they are used, or have waited too long."""
    _sweep(_root())
    with suppress(FileNotFoundError):
        os.utime(_folder(line, token))
    return sorted(_folder(line, token).glob("*/*"))


def drop(line: str | None, token: str) -> None:
    """Delete the files."""
    shutil.rmtree(_folder(line, token), ignore_errors=True)


def _root() -> Path:
    """It goes when the desk ends."""
    with _lock:
        own = current_app.extensions.get("uploads")
        if own is None or not Path(own.name).is_dir():  # the system may have cleared it away
            own = current_app.extensions["uploads"] = tempfile.TemporaryDirectory(prefix="offtake-uploads-")
            threading.Thread(target=_keep_sweeping, args=[Path(own.name)], daemon=True).start()
        return Path(own.name)


def _folder(line: str | None, token: str) -> Path:
    return _root() / hashlib.sha256(ascii((service().actor, line, token)).encode()).hexdigest()


def _keep_sweeping(root: Path) -> None:
    while root.is_dir():
        _sweep(root)
        time.sleep(KEPT_S / 10)


def _sweep(root: Path, room_for: int = 0) -> None:
    with suppress(FileNotFoundError):  # another request is sweeping too
        ages = sorted((time.time() - folder.stat().st_mtime, folder) for folder in root.iterdir())
        for number, (age_s, folder) in enumerate(ages, 1 + room_for):
            if age_s > KEPT_S or number > _MOST_WAITING:
                shutil.rmtree(folder, ignore_errors=True)
