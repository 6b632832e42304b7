"""Work that takes long, done in worker processes so that the pages stay quick."""

import os
import pickle
import secrets
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from threading import Condition, Event, Lock, Thread
from typing import Any, Literal

from flask import Flask, current_app

from flows.desk import web
from flows.desk.worker import CANCEL, STOP, Figures, Order
from sched_core import OfftakeError
from sched_io.service import watching
from sched_io.service.context import Service

MOST_WORKERS = 3
_MOST_KEPT = 200  #: jobs that are over
_DIED = "The process that did this work has ended unexpectedly, perhaps for want of memory. Nothing is half stored."
_NOT_BEGUN = "It was stopped before it began, so nothing was changed."


class _Worker:
    """Settings reach it through a pipe, as they hold secrets."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from flows.desk.worker import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)},
            start_new_session=True,  # Ctrl-C is for the desk
        )
        self.is_ready = False

    def send(self, message: object) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # whoever waits for its news learns that it is dead
            self.process.stdin.write(pickle.dumps(message))
            self.process.stdin.flush()

    def receive(self) -> tuple[str, Any]:
        assert self.process.stdout is not None
        try:
            kind, value = pickle.load(self.process.stdout)
        except Exception:
            self.end()
            return "died", None
        return kind, value

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                assert pipe is not None
                pipe.close()


class _Pool:
    """A worker keeps only caches from one job to the next, so all desks of a process share them."""

    def __init__(self) -> None:
        self.changed, self._idle, self._busy = Condition(), list[_Worker](), list[_Worker]()

    def warm(self) -> None:
        with self.changed:
            if not self._idle and not self._busy:
                self._idle.append(_Worker())

    def take(self, is_wanted: Callable[[], bool]) -> _Worker | None:
        with self.changed:
            self.changed.wait_for(lambda: len(self._busy) < MOST_WORKERS or not is_wanted())
            if not is_wanted():
                return None
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().end()
            self._busy.append(self._idle.pop() if self._idle else _Worker())
            return self._busy[-1]

    def give_back(self, worker: _Worker) -> None:
        with self.changed:
            if worker in self._busy:
                self._busy.remove(worker)
                self._idle.append(worker if worker.process.poll() is None else _Worker())
            self.changed.notify_all()

    def close(self) -> None:
        with self.changed:
            workers, self._idle, self._busy = self._idle + self._busy, [], []
            self.changed.notify_all()
        for worker in workers:
            worker.end()


_pool, _lock = _Pool(), Lock()


@dataclass
class Job:
    """A job as it stands."""

    id: str
    line: str
    kind: str
    title: str
    actor: str
    then: str | None  #: the page that follows it
    subject: object
    state: Literal["waiting", "starting", "running", "done", "failed"] = "waiting"
    is_searching: bool = False
    is_stopping: bool = False
    is_cancelled: bool = False
    #: The searches' figures each time that they changed, with the job's seconds.
    progress: list[tuple[float, Figures]] = field(default_factory=list)
    result: Any = None  #: what the work returned
    error: str | None = None
    over: Event = field(default_factory=Event)
    began: float = field(default_factory=time.monotonic)
    ended: float | None = None
    worker: _Worker | None = None

    @property
    def seconds(self) -> float:
        """Since it was asked for."""
        return (self.ended or time.monotonic()) - self.began


class Busy(OfftakeError):
    """The same work is already being done."""

    def __init__(self, job: Job) -> None:
        super().__init__(f"{job.actor} has already started this, and it is still going. Nothing more was started.")
        self.job = job


class Jobs:
    """A desk's jobs. They are forgotten when it ends; what they have stored is not."""

    def __init__(self) -> None:
        self._jobs, self._lock = dict[str, Job](), Lock()

    def start(
        self,
        line: str,
        kind: str,
        title: str,
        work: Callable[..., object],
        *args: object,
        then: str | None = None,
        subject: object = None,
    ) -> str:
        """Have a worker call ``work(service, *args)``, as this request's person. Returns the job's id.

        The work is a function of a module, and its arguments and result can be pickled. Raises `Busy` if a job of
        this line and kind is going on the same ``subject``, if one is given.
        """
        service = web.service()
        order = _order(service, work, args)
        job = Job(secrets.token_hex(8), line, kind, title, service.actor, then, subject)
        with self._lock:
            if subject is not None and (other := self.going(line, kind, subject)):
                raise Busy(other[0])
            for old in [one for one in self._jobs.values() if one.over.is_set()][:-_MOST_KEPT]:
                del self._jobs[old.id]
            self._jobs[job.id] = job
        Thread(target=self._see_through, args=(job, order, service), daemon=True).start()
        return job.id

    def get(self, job_id: str) -> Job | None:
        """None if it is forgotten."""
        return self._jobs.get(job_id)

    def going(self, line: str, kind: str | None = None, subject: object = None) -> list[Job]:
        """A line's jobs that are not over, oldest first."""
        own = (job for job in list(self._jobs.values()) if job.line == line and not job.over.is_set())
        return [job for job in own if kind in (None, job.kind) and subject in (None, job.subject)]

    def stop(self, job: Job, cancel: bool = False) -> None:
        """Have its searches end with their best plan. The job goes on with that, unless it is a run and cancelled."""
        with self._lock:
            job.is_stopping, job.is_cancelled = True, job.is_cancelled or cancel
            if job.worker:
                job.worker.send(CANCEL if cancel else STOP)
        with _pool.changed:
            _pool.changed.notify_all()

    def warm(self, service: Service) -> None:
        """Start a worker, and mark the runs as failed that an earlier desk has taken with it. It waits for neither."""
        _pool.warm()
        Thread(target=_bury_dead, args=(service,), daemon=True).start()

    def rehearse(self, service: Service, work: Callable[[Service], object]) -> None:
        """Have a worker do something that no one waits for, and that later jobs then find in its caches."""
        job = Job("", "", "", "", service.actor, None, None)
        Thread(target=self._see_through, args=(job, _order(service, work, ()), service), daemon=True).start()

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        going = [job for job in list(self._jobs.values()) if not job.over.is_set()]
        for job in going:
            job.is_stopping = True
        _pool.close()
        for job in going:
            job.over.wait(5)

    def _see_through(self, job: Job, order: bytes, service: Service) -> None:
        kind, value = "died", None
        try:
            kind, value = self._follow(job, order)
            if kind == "died":
                _bury_dead(service)
        finally:
            job.result, job.error = (value, None) if kind == "done" else (None, value or _DIED)
            job.state, job.ended = "done" if kind == "done" else "failed", time.monotonic()
            job.over.set()

    def _follow(self, job: Job, order: bytes) -> tuple[str, Any]:
        """The last news of a job."""
        if (worker := _pool.take(lambda: not job.is_stopping)) is None:
            return "failed", _NOT_BEGUN
        try:
            job.state = "starting"
            if not worker.is_ready and (news := worker.receive())[0] != "ready":
                return news
            worker.is_ready = True
            with self._lock:
                if job.is_stopping:
                    return "failed", _NOT_BEGUN
                job.state, job.worker = "running", worker
                worker.send(order)
            while (news := worker.receive())[0] == "progress":
                job.is_searching = (figures := news[1]) is not None
                if figures and not (job.progress and job.progress[-1][1] == figures):
                    job.progress.append((job.seconds, figures))
            return news
        finally:
            with self._lock:
                job.worker = None
            _pool.give_back(worker)


def _order(service: Service, work: Callable[..., object], args: tuple[object, ...]) -> bytes:
    ahead = service.clock() - datetime.now(UTC)
    return pickle.dumps(Order(work, args, service.settings, service.actor, ahead, Path.cwd()))


def _bury_dead(service: Service) -> None:
    with suppress(OfftakeError):  # the next run does it too
        watching.bury_dead(service)


def jobs(app: Flask | None = None) -> Jobs:
    """The jobs of a desk, by default of this request's."""
    with _lock:
        own: Jobs = (app or current_app).extensions.setdefault("jobs", Jobs())
        return own
