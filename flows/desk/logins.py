"""Who may use the desk. The file of logins has a line for each: the name, the role and a hash of the password."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from werkzeug.security import generate_password_hash

from sched_core import InputError
from sched_core.case.wording import quote
from sched_io.files.atomic import write_atomically

ROLES = "viewer", "scheduler"
SHORTEST_PASSWORD = 10


@dataclass(frozen=True)
class Login:
    """One with no ``hashed`` password can only come through a trusted proxy."""

    name: str
    role: str
    hashed: str = ""


def read_logins(path: Path) -> dict[str, Login]:
    """By name. None if there is no such file."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except FileNotFoundError:
        return {}
    except (OSError, UnicodeDecodeError):
        raise InputError(f"{path}: the logins cannot be read as UTF-8 text; check the setting desk_logins") from None
    logins = {}
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.startswith("#"):
            name, role, hashed, *_ = (part.strip() for part in (*line.split(":", 2), "", ""))
            if (
                not name
                or role not in ROLES
                or (hashed and not (hashed.startswith(("scrypt:", "pbkdf2:")) and hashed.count("$") == 2))
            ):
                raise InputError(f"{path}, line {number}: this is no login; delete it, and add it with offtake login")
            logins[name] = Login(name, role, hashed)
    return logins


def new_login(name: str, role: str, password: str | None) -> Login:
    """Without a password, for a trusted proxy."""
    if not name or name != name.strip() or ":" in name or name.startswith("#") or not name.isprintable():
        raise InputError(f"{quote(name)} will not do as a name; give one with no colon, and no # or space at its ends")
    if password is not None and len(password) < SHORTEST_PASSWORD:
        raise InputError(f"the password is too short; give at least {SHORTEST_PASSWORD} characters")
    return Login(name, role, "" if password is None else generate_password_hash(password))


def write_logins(path: Path, logins: Mapping[str, Login]) -> None:
    """Whole or not at all, and for its owner alone."""
    mask = os.umask(0o077)
    try:
        write_atomically(path, "".join(f"{one.name}:{one.role}:{one.hashed}\n" for one in logins.values()))
    finally:
        os.umask(mask)
