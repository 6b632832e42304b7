"""The desk's parts, put together and served."""

import logging
import secrets
from collections.abc import Callable
from importlib import import_module
from threading import Thread
from traceback import format_exception
from urllib.parse import quote, unquote

from flask import Flask, render_template
from flask.typing import ResponseReturnValue
from jinja2 import ChoiceLoader, FileSystemLoader, PackageLoader, StrictUndefined
from waitress.server import create_server
from werkzeug.exceptions import HTTPException
from werkzeug.routing import BaseConverter

from flows.desk import editor, files, plans, runs, tables, web, what_ifs
from flows.desk.guards import Guards
from flows.desk.jobs import jobs
from sched_core import InputError, OfftakeError
from sched_io.database.connection import DatabaseError
from sched_io.files.source import MAX_FILE_BYTES
from sched_io.report.page import FILTERS
from sched_io.service.context import Service
from sched_io.service.editing import judge_ahead

MOST_REQUEST_BYTES = 3 * MAX_FILE_BYTES
_THREADS = 8
_TITLES = {400: "That will not do", 403: "Not allowed", 404: "Not found", 405: "Not this way", 413: "Too large"}

_log = logging.getLogger("offtake.desk")


class _Name(BaseConverter):
    """Any text as one part of a path. Servers and browsers undo one escape of a slash or a dot, so those get two."""

    def to_python(self, value: str) -> str:
        return unquote(value)

    def to_url(self, value: str) -> str:
        once = value.replace("%", "%25").replace("/", "%2F").replace("\\", "%5C")
        return quote(once if once.strip(".") else once.replace(".", "%2E"), safe="")


def create_app(service: Service, host: str = "127.0.0.1", port: int = 0) -> Flask:
    """The desk, for a server at this address. Raises an `InputError` if that would be open to others."""
    app = Flask(__name__)
    app.extensions["service"], app.url_map.converters["name"] = service, _Name
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),  # so a restart ends all sessions, and no secret is stored
        SESSION_COOKIE_NAME=f"offtake-{port}",
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=MOST_REQUEST_BYTES,
        MAX_FORM_MEMORY_SIZE=MAX_FILE_BYTES,
        MAX_FORM_PARTS=20_000,
    )
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True, "autoescape": True}
    app.jinja_loader = ChoiceLoader([FileSystemLoader(f"{app.root_path}/templates"), PackageLoader("sched_io.report")])
    app.jinja_env.filters.update(FILTERS)
    app.jinja_env.globals.update(may_act=web.may_act)
    Guards(service.settings, host).install(app)
    for part in (plans, editor, tables, files, what_ifs, runs):
        app.register_blueprint(part.pages)
    app.register_error_handler(Exception, _trouble)
    return app


def _trouble(error: Exception) -> ResponseReturnValue:
    """Whatever goes wrong is a page that says what to do next."""
    service, then = web.service(), "Go back to the page before: what you typed is still there."
    if isinstance(error, HTTPException):
        status, text = error.code or 500, error.description or ""
        title, then = _TITLES.get(status, error.name), ""
        if status == 413:
            text = f"A file may have {MAX_FILE_BYTES // 10**6} MB, and all together {MOST_REQUEST_BYTES // 10**6} MB."
            then = "Nothing was changed. Split the file, or bring in fewer at a time."
    elif isinstance(error, DatabaseError):
        status, title, text = 503, "The database does not answer", f"{str(error)[0].upper()}{str(error)[1:]}."
        then = "The orders that were last published stand. Load this page again once the database is back."
    elif isinstance(error, OfftakeError):
        status, title, text = 400 if isinstance(error, InputError) else 409, "That could not be done", str(error)
    else:
        _log.error("%s", service.settings.redact("".join(format_exception(error))))
        status, title, text = 500, "Something went wrong in Offtake", service.describe(error)
        then = "The desk's log says where. Look at the line before you try again."
    return render_template("trouble.html", title=title, text=text, then=then), status


def serve(service: Service, host: str, port: int, on_ready: Callable[[str], object]) -> None:
    """Until Ctrl-C. ``on_ready`` is told the address, once it answers."""
    app = create_app(service, host, port)
    import_module("sqlalchemy.orm")  # the checks load it in one thread, and another must not meet it half imported
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        # Past twice the limit a request is cut off unread. Up to that it gets a page that says why.
        server = create_server(
            app,
            host="127.0.0.1" if host == "localhost" else host,
            port=port,
            threads=_THREADS,
            ident="Offtake",
            max_request_body_size=2 * MOST_REQUEST_BYTES,
        )
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or "no such address"
        raise InputError(f"cannot listen on {host}, port {port} ({why}); give another --port or --host") from None
    port = getattr(server, "effective_port", port)
    app.config["SESSION_COOKIE_NAME"] = f"offtake-{port}"
    on_ready(f"http://{f'[{host}]' if ':' in host else host}:{port}/")
    jobs(app).warm(service)
    jobs(app).rehearse(service, judge_ahead)
    Thread(target=judge_ahead, args=(service,), daemon=True).start()
    try:
        server.run()
    finally:
        jobs(app).close()
