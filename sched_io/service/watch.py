"""What passes between a flow and the searches in its threads: progress one way, the order to stop the other."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

from sched_core import OfftakeError, Progress

Listener = Callable[[str, Progress | None], None]  #: a line, and its search's progress or None when that is over

# Prefect copies context variables into a task's thread. On a Dask worker they are unset, and nobody watches.
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)
_enough: ContextVar[Event | None] = ContextVar("enough", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Have the progress of every search started inside."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stopping_searches() -> Iterator[None]:
    """On leaving, stop the searches started inside. Ctrl-C and SIGTERM reach only the main thread."""
    stop = Event()
    token = _stop.set(stop)
    try:
        yield
    finally:
        stop.set()
        _stop.reset(token)


@contextmanager
def stopped_by(enough: Event) -> Iterator[None]:
    """Once this is set, the searches started inside end with their best plan, and their run goes on with that."""
    token = _enough.set(enough)
    try:
        yield
    finally:
        _enough.reset(token)


def should_stop() -> Callable[[], bool] | None:
    """What a search asks, from any of its threads. None if nobody can stop it with its plan."""
    return enough.is_set if (enough := _enough.get()) else None


@contextmanager
def watched(line: str) -> Iterator[Callable[[Progress], None]]:
    """The progress callback for one line's search."""
    listener, stop = _listener.get(), _stop.get()

    def on_progress(progress: Progress) -> None:
        if stop and stop.is_set():
            raise OfftakeError("The run was stopped before it had a plan.")
        if listener:
            listener(line, progress)

    try:
        yield on_progress
    finally:
        if listener:
            listener(line, None)
