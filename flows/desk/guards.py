"""What every request must pass: the right host, no change from another site, and a login with the right role."""

import hashlib
import secrets
import socket
import threading
import time
from contextlib import suppress
from functools import cache
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from flask import Blueprint, Flask, abort, current_app, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from werkzeug import Response
from werkzeug.security import check_password_hash, generate_password_hash

from flows.desk.logins import Login, read_logins
from flows.desk.web import back, may_act
from flows.server.login import is_loopback
from sched_core import InputError
from sched_core.case.wording import quote
from sched_io.settings import Settings

pages = Blueprint("guards", __name__)

_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_MOST_FAILURES, _LOCKED_S = 5, 60.0  #: wrong passwords for one name from one address, within so long


class Guards:
    """Logins are asked for if there are any as the desk starts. It does not start open to other machines."""

    def __init__(self, settings: Settings, host: str) -> None:
        self._settings, self._file = settings, Path(settings.desk_logins).expanduser()
        self._is_local, logins = is_loopback(host), read_logins(self._file)
        self._hosts = {
            name.lower() for name in (*settings.desk_hosts, host, *[socket.gethostname()] * (not self._is_local))
        }
        self._failures: dict[tuple[str | None, str], list[float]] = {}
        self._lock, self._had_logins = threading.Lock(), bool(logins)
        if bool(settings.desk_proxy_header) != bool(settings.desk_proxies):
            raise InputError("desk_proxy_header and desk_proxies go together; set both, or neither")
        if (not self._is_local or settings.desk_hosts or settings.desk_proxy_header) and not logins:
            why = (
                f"--host: {host} is not this machine's loopback"
                if not self._is_local
                else "The desk is set up for a proxy"
            )
            raise InputError(
                f"{why}, and {self._file} has no logins, so anyone could change the plan. Add a scheduler with "
                "offtake login NAME, or a viewer with offtake login NAME --viewer."
            )

    def install(self, app: Flask) -> None:
        """Before all else."""
        app.extensions["guards"] = self
        app.before_request(self._check)
        app.after_request(_with_headers)
        app.register_blueprint(pages)

    def _check(self) -> Response | None:
        self._check_host()
        if changes := request.method not in ("GET", "HEAD", "OPTIONS"):
            _check_origin()
        if request.endpoint in ("static", "guards.log_in", "guards.log_out"):
            return None
        # Logins that are added take effect at once, and to delete the last does not open the desk.
        self._had_logins |= bool(logins := read_logins(self._file))
        if self._had_logins:
            if (login := self._who(logins)) is None:
                return redirect(url_for("guards.log_in", then=None if changes else request.full_path.rstrip("?")), 303)
            g.login = login
        if changes and not may_act():
            abort(403, "You are logged in as a viewer, so nothing was changed. Ask a scheduler.")
        return None

    def _check_host(self) -> None:
        """Another site can point a name of its own at this machine, but not an address."""
        name = ""
        with suppress(ValueError):
            name = urlsplit(f"//{request.host}").hostname or ""
            if not self._is_local and ip_address(name):
                return
        if not (name and (is_loopback(name) or name in self._hosts)):
            abort(400, f"The desk does not answer to {quote(name)}. If it should, add that to the setting desk_hosts.")

    def _who(self, logins: dict[str, Login]) -> Login | None:
        settings = self._settings
        if request.remote_addr in settings.desk_proxies and (name := request.headers.get(settings.desk_proxy_header)):
            with suppress(UnicodeError):
                name = name.encode("latin-1").decode()
            if name not in logins:
                abort(403, f"{quote(name)} has no login here. It can be added with offtake login NAME --by-proxy.")
            return logins[name]
        login = logins.get(session.get("name", ""))
        return login if login and login.hashed and session.get("mark") == _mark(login) else None

    def admit(self, name: str, password: str) -> str | None:
        """Begin a session, or say why not."""
        key, now = (request.remote_addr, name[:200]), time.monotonic()
        with self._lock:
            self._failures = {k: own for k, own in self._failures.items() if own[-1] > now - _LOCKED_S}
            if len(tries := self._failures.setdefault(key, [])) >= _MOST_FAILURES:
                return "Too many wrong passwords. Try again in a minute."
            tries.append(now)
        login = read_logins(self._file).get(name)
        # An unknown name takes as long as a wrong password.
        if not (check_password_hash((login and login.hashed) or _decoy(), password) and login):
            return "The name or the password is wrong."
        with self._lock:
            self._failures.pop(key, None)
        session.clear()
        session.update(name=name, mark=_mark(login))
        return None


def _mark(login: Login) -> str:
    """A new password ends the sessions of the old one."""
    return hashlib.sha256(login.hashed.encode()).hexdigest()[:16]


@cache
def _decoy() -> str:
    return generate_password_hash(secrets.token_hex())


def _check_origin() -> None:
    """A browser says which site a form is from. A request that says nothing is not a browser's."""
    came_from, is_ours = request.headers.get("Origin") or request.headers.get("Referer"), False
    with suppress(ValueError):
        is_ours = not came_from or urlsplit(came_from).netloc.lower() == request.host.lower()
    if not is_ours or request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        abort(
            403, "This form was sent from another site, so nothing was changed. Make the change on the desk's own page."
        )


def _with_headers(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", _POLICY)
    response.headers.update({"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"})
    response.headers.setdefault("Cache-Control", "no-store")
    return response


@pages.route("/login", methods=["GET", "POST"])
def log_in() -> ResponseReturnValue:
    """The form, and then the page that was asked for."""
    name, then, problem = request.form.get("name", "").strip(), request.args.get("then", ""), None
    if request.method == "POST":
        problem = current_app.extensions["guards"].admit(name, request.form.get("password", ""))
        is_ours = then.startswith("/") and not then.startswith("//") and "\\" not in then and then.isprintable()
        if problem is None:
            return redirect(then if is_ours else "/", 303)
    return render_template("login.html", name=name, problem=problem), 401 if problem else 200


@pages.post("/logout")
def log_out() -> Response:
    """End the session."""
    session.clear()
    return back("guards.log_in")
