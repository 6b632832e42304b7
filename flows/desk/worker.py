"""A process that does the desk's jobs, one at a time. Orders come on its standard input, and news goes out.

It ends when that input does, so it never outlives the desk, however that ends.
"""

import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Lock, Thread
from traceback import format_exception
from typing import Any

from sched_core import OfftakeError, Progress
from sched_io.database import Database
from sched_io.service.context import Service
from sched_io.service.watch import listening, stopped_by
from sched_io.settings import Settings
from sched_run.quality.suites import among, run_suite
from sched_run.results import Finding

STOP, CANCEL = "stop", "cancel"
_NICENESS = 5

#: Set once the result of this process's job is no longer wanted. Its searches are stopped too.
cancelled = Event()


@dataclass(frozen=True)
class Order:
    """A job, with what makes its service the same as the desk's."""

    work: Callable[..., object]
    args: tuple[Any, ...]
    settings: Settings
    actor: str
    clock_ahead: timedelta
    folder: Path


@dataclass(frozen=True)
class Figures:
    """A search at one moment. The deviation is None while it has no legal plan."""

    deviation_m3: float | None
    lower_bound_m3: float
    cost: float | None


def main() -> None:
    """Each piece of news is a pair: ``ready``, ``progress``, ``done`` or ``failed``, and its value."""
    news, lock, orders = os.fdopen(os.dup(1), "wb"), Lock(), SimpleQueue[tuple[bytes, Event]]()
    os.dup2(2, 1)  # what a library prints must not get among the news

    def send(kind: str, value: object = None) -> None:
        message = pickle.dumps((kind, value))
        with lock, suppress(OSError):
            news.write(message)
            news.flush()

    Thread(target=_listen, args=(orders,), daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    _warm_up()
    send("ready")
    while True:
        order, stop = orders.get()
        _do(pickle.loads(order), stop, send)


def _listen(orders: SimpleQueue[tuple[bytes, Event]]) -> None:
    stop = Event()
    try:
        while True:
            if (message := pickle.load(sys.stdin.buffer)) in (STOP, CANCEL):
                if message == CANCEL:
                    cancelled.set()
                stop.set()
            else:
                cancelled.clear()
                orders.put((message, stop := Event()))
    finally:
        os._exit(0)  # each write is one transaction, so nothing is torn


def _warm_up() -> None:
    """Great Expectations loads much of itself only as it is first used."""
    import_module("flows.desk.app")
    run_suite("warm", [{"product": "diesel"}], among("product", ["diesel"], lambda _: Finding("", "warning", "")))


def _do(order: Order, stop: Event, send: Callable[[str, object], None]) -> None:
    def on_progress(_line: str, progress: Progress | None) -> None:
        cost = progress.plan.cost if progress and progress.plan else None
        send("progress", progress and Figures(progress.deviation_m3, progress.lower_bound_m3, cost))

    os.chdir(order.folder)
    database = Database(order.settings.database_url.get_secret_value())
    service = Service(order.settings, database, order.actor, lambda: datetime.now(UTC) + order.clock_ahead)
    try:
        with listening(on_progress), stopped_by(stop):
            send("done", order.work(service, *order.args))
    except Exception as error:
        if not isinstance(error, OfftakeError):
            logging.getLogger("offtake.desk").error("%s", order.settings.redact("".join(format_exception(error))))
        send("failed", service.describe(error))
