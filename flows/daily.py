"""The daily flow: every line, side by side."""

from contextlib import ExitStack, suppress
from datetime import datetime
from typing import Any, cast

from prefect import State, flow, get_run_logger
from prefect.futures import PrefectFuture
from prefect.states import Completed, Failed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.instants import pin
from flows.tasks import Outcome, announce, describe, find_lines, patient, plan_line
from flows.watch import stopping_searches
from sched_core import InputError, OfftakeError
from sched_io.alerts.channels import Channels
from sched_io.alerts.delivery import Undelivered, send_outage
from sched_io.settings import Settings, load_settings
from sched_io.text import one_line
from sched_run.results import RunRecord


@flow(name="offtake", persist_result=False)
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
        Failed if a line got no plan. Its data is an outcome for each line.
    """
    settings = load_settings()
    with ExitStack() as stack:
        try:
            instants = patient(find_lines)([line] if isinstance(line, str) else line, pin(at))
            runner = _task_runner(stack, settings)
        except Exception as error:
            with suppress(Undelivered):  # the error is the news
                send_outage(describe(error), Channels(settings.alert_urls))
            raise
        stack.enter_context(stopping_searches())
        futures = {name: runner.submit(plan_line, {"line": name, "as_of": as_of}) for name, as_of in instants.items()}
        outcomes = [_collect(future, name, instants[name]) for name, future in futures.items()]
    for outcome in outcomes:
        for mishap in outcome.mishaps:
            get_run_logger().warning("%s: %s", one_line(outcome.record.line), mishap)
    planned = all(outcome.record.status == "planned" for outcome in outcomes)
    message = "; ".join(_summary(outcome) for outcome in outcomes) or "The database holds no line."
    return (Completed if planned else Failed)(message=message, data=outcomes)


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


def _collect(future: PrefectFuture[Outcome], line: str, as_of: datetime) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # the line's worker died, or has bad settings
        return announce(RunRecord(run_id=None, line=line, as_of=as_of, status="failed", message=describe(error)))


def _summary(outcome: Outcome) -> str:
    record = outcome.record
    detail = f"deviation {record.deviation_text}" if record.plan else record.message
    return one_line(f"{record.line}: {record.status} ({', '.join(filter(None, [detail, *outcome.mishaps]))})")


def run_daily(lines: list[str], at: str) -> list[Outcome]:
    """Run the flow and return its outcomes, also when a line got no plan."""
    result: object = daily_plan(lines, at, return_state=True).result(raise_on_failure=False)
    if isinstance(result, BaseException):
        raise result
    return cast(list[Outcome], result)
