"""The desk in a browser, and its logins."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.cli import terminal
from flows.cli.common import open_service
from sched_core import InputError
from sched_core.case.wording import quote


def desk(
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")] = 8400,
    host: Annotated[
        str, typer.Option(metavar="H", help="The address to listen on. Off loopback it needs logins.")
    ] = "127.0.0.1",
) -> None:
    """Serve the scheduler's desk, for a browser, until Ctrl-C."""
    from flows.desk.app import serve

    def on_ready(address: str) -> None:
        terminal.say(f"The desk is at {address}")
        sys.stdout.flush()

    serve(open_service(), host, port, on_ready)


def login(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, list the logins.")] = None,
    viewer: Annotated[
        bool | None,
        typer.Option("--viewer/--scheduler", help="A viewer changes nothing. Default: as before, or scheduler."),
    ] = None,
    by_proxy: Annotated[bool, typer.Option("--by-proxy", help="No password: a trusted proxy gives the name.")] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Delete the login.")] = False,
) -> None:
    """Add a login to the desk, or give one a new password. It asks for that, or reads it from a pipe."""
    from flows.desk.logins import new_login, read_logins, write_logins
    from sched_io.settings import load_settings

    logins = read_logins(path := Path(load_settings().desk_logins).expanduser())
    if name is None:
        listed = (f"{one.name}: {one.role}" + ", by proxy" * (not one.hashed) for one in logins.values())
        terminal.say(
            "\n".join(listed) or f"{path} has no logins, so the desk is open to this machine, and to no other."
        )
        return
    if remove:
        if logins.pop(name, None) is None:
            raise InputError(f"{path} has no login {quote(name)}; offtake login lists them")
    else:
        viewer = name in logins and logins[name].role == "viewer" if viewer is None else viewer
        logins[name] = new_login(name, "viewer" if viewer else "scheduler", None if by_proxy else _password())
    write_logins(path, logins)
    terminal.say(f"{name} is {'removed from' if remove else f'a {logins[name].role} in'} {path}.")


def _password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")
