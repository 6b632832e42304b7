"""What all pages share."""

from dataclasses import replace
from datetime import datetime
from typing import Any, Literal

from flask import abort, current_app, flash, g, redirect, url_for
from werkzeug import Response

from flows.instants import NOW, instants_of
from sched_core import InputError
from sched_core.case.wording import quote
from sched_io.service.context import Service


def service() -> Service:
    """The desk's service, with this request's person as its actor."""
    own: Service = current_app.extensions["service"]
    return replace(own, actor=g.login.name) if g.get("login") else own


def may_act() -> bool:
    """False for a viewer."""
    return g.get("login") is None or bool(g.login.role == "scheduler")


def known_line(line: str) -> str:
    """The line, if it is in service."""
    if line not in service().database.lines():
        abort(404, f"There is no line {quote(line)} in service.")
    return line


def tell(text: str, kind: Literal["ok", "warning", "error"] = "ok") -> None:
    """Show a short message at the top of the next page. It travels in a cookie, so a long one is cut."""
    flash(text if len(text) <= 1000 else text[:997] + "...", kind)


def back(endpoint: str, **values: Any) -> Response:
    """The page to show after a change."""
    return redirect(url_for(endpoint, **values), 303)


def instant(line: str, text: str | None) -> datetime:
    """A typed time, in the line's zone and on its time step. Empty is now, and "start" the line's start."""
    own, text = service(), (text or "").strip()
    try:
        return instants_of(
            own.database, [line], own.clock().replace(microsecond=0).isoformat() if text.lower() in ("", NOW) else text
        )[line]
    except InputError as error:
        raise InputError(str(error).replace("--at: ", "")) from None
