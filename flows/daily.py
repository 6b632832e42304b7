"""The daily flow: every line, side by side."""

from contextlib import ExitStack, suppress
from datetime import datetime
from importlib import import_module
from typing import Any, cast

from prefect import State, flow, get_run_logger
from prefect.futures import PrefectFuture
from prefect.states import Completed, Failed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.events import tell_prefect
from flows.instants import instants_of, pin
from flows.tasks import FAILURES, as_tasks, plan_line, summary
from sched_core import InputError, OfftakeError
from sched_io.alerts.channels import Channels
from sched_io.alerts.delivery import Undelivered, send_outage
from sched_io.service.announcing import Outcome, announce, attempt
from sched_io.service.context import Service
from sched_io.service.running import unrecorded_failure
from sched_io.service.watch import stopping_searches
from sched_io.service.watching import tell_of_a_kill
from sched_io.settings import Settings
from sched_io.text import one_line


def _alert(flow: Any, flow_run: Any, state: State[Any]) -> None:
    """A run that is killed cannot say so itself. The worker that started it calls this, and so does `serve`."""
    if flow_run.deployment_id:  # any other was interrupted by someone who sees it end
        tell_of_a_kill(Service.configured())


@flow(name="offtake", persist_result=False, on_crashed=[_alert])
def daily_plan(line: str | list[str] | None = None, at: str | None = None) -> State[Any]:
    """Pull, validate, solve and publish each line's plan, then tell people.

    Parameters
    ----------
    line
        The line, or lines, to plan. Default: all.
    at
        The instant to plan from, such as 2026-01-12T08:00+08:00, or "start" for each line's own start. Default: now.

    Returns
    -------
    State
        Failed if a line got no plan, or is held. Its data is an outcome for each line.
    """
    service = Service.configured()
    settings = service.settings

    def find_lines() -> dict[str, datetime]:
        service.database.upgrade()
        return instants_of(service.database, [line] if isinstance(line, str) else line, pin(at))

    with ExitStack() as stack:
        try:
            instants = as_tasks(settings)("find_lines", find_lines, "database")
            runner = _task_runner(stack, settings)
        except Exception as error:
            with suppress(Undelivered):  # the error is the news
                send_outage(service.describe(error), Channels(settings.alert_urls))
            raise
        import_module("great_expectations")  # here, as a thread can meet its modules half imported by another
        stack.enter_context(stopping_searches())
        futures = {name: runner.submit(plan_line, {"line": name, "as_of": as_of}) for name, as_of in instants.items()}
        outcomes = [_collect(service, future, name, instants[name]) for name, future in futures.items()]
    mishaps = [f"{outcome.record.line}: {mishap}" for outcome in outcomes for mishap in outcome.mishaps]
    # People may also have changed the plans of lines that this run has not planned, or taken them out of service.
    with attempt(service, mishaps, "No event in Prefect until the next run"):
        for name in service.database.lines_with_handovers():
            if name not in instants:
                mishaps += [f"{name}: {mishap}" for mishap in tell_prefect(service, name)]
    for mishap in mishaps:
        get_run_logger().warning("%s", one_line(mishap))
    failed = any(outcome.record.outcome in FAILURES for outcome in outcomes)
    message = "; ".join(summary(outcome) for outcome in outcomes) or "The database holds no line."
    return (Failed if failed else Completed)(message=message, data=outcomes)


def _task_runner(stack: ExitStack, settings: Settings) -> TaskRunner[Any]:
    if not settings.dask:
        return stack.enter_context(ThreadPoolTaskRunner(max_workers=settings.parallel_lines))
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError('dask: the setting needs an extra; in the clone, run pip install ".[dask]"') from None
    if settings.dask == "local":
        size = {"n_workers": settings.parallel_lines, "threads_per_worker": 1}
        runner = DaskTaskRunner(cluster_kwargs=size | {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"})
    else:
        runner = DaskTaskRunner(address=settings.dask)
    stack.enter_context(runner)
    try:
        runner.client.scheduler_info()
    except (OSError, ValueError) as error:
        raise OfftakeError(f"dask: no cluster at {settings.dask} ({error}); give local or tcp://host:port") from None
    return runner


def _collect(service: Service, future: PrefectFuture[Any], line: str, as_of: datetime) -> Outcome:
    try:
        result = future.result(raise_on_failure=False)
    except Exception as error:
        result = error
    if isinstance(result, Outcome):
        return result
    return announce(service, unrecorded_failure(service, line, as_of, result))  # its worker died, or has bad settings


def run_daily(lines: list[str], at: str) -> list[Outcome]:
    """Run the flow and return its outcomes, also when a line got no plan."""
    result: object = daily_plan(lines, at, return_state=True).result(raise_on_failure=False)
    if isinstance(result, BaseException):
        raise result
    return cast(list[Outcome], result)
