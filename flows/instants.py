"""The instant that ``--at`` means for a line, and the zone of this machine's clock."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from tzlocal import get_localzone_name

from sched_core import InputError
from sched_core.case.times import hours_between, parse_zone, show
from sched_core.case.wording import quote

if TYPE_CHECKING:
    from sched_io.database import Database
    from sched_run.results import RunRecord

NOW = "now"
START = "start"


def pin(at: str | None) -> str:
    """Check ``at``, and turn "now" into a time, so that all the lines of one run share it."""
    text = (at or "").strip()
    if text.lower() in ("", NOW):
        return datetime.now(UTC).isoformat(timespec="seconds")
    return START if text.lower() == START else _parse(text).isoformat()


def instants_of(database: Database, lines: Sequence[str] | None, at: str | None) -> dict[str, datetime]:
    """These lines, or all, each with the instant that ``at`` means for it.

    ``at`` is "now" (the default), "start" for the line's own start, or a time, in the line's zone if it has no offset.
    It is moved onto the line's time step.
    """
    at = pin(at)
    for line in lines or ():
        database.require_line(line)
    return {line: _instant(database, line, at) for line in lines or database.lines()}


def _instant(database: Database, line: str, at: str) -> datetime:
    from sched_run.carry.room import on_the_step

    row = database.line_row(line)
    if at == START:
        start = row.get("starts_at")
        # A line without a usable start is blocked at any instant, and validation says why.
        return start if isinstance(start, datetime) else _parse(pin(NOW))
    return on_the_step(instant_in(at, parse_zone(row.get("time_zone")) or UTC, "--at"), row)


def hour_in(record: RunRecord, text: str | None, now: datetime | None = None) -> float:
    """The hour of a run that --from means. Its start is the run's own."""
    text = (text or "").strip() or NOW
    if text.lower() == NOW:
        text = now.isoformat(timespec="seconds") if now else pin(NOW)
    return 0.0 if text.lower() == START else hours_between(record.as_of, instant_in(text, record.zone, "--from"))


def span_of(
    record: RunRecord, since: str | None, hours: float | None, now: datetime | None = None
) -> tuple[float, float]:
    """The hours of the plan that --from and --hours mean."""
    assert record.case is not None
    if hours is not None and not 1 / 60 <= hours < math.inf:
        raise InputError(f"--hours: {hours:g} is no span; give a number of hours above 0, such as 12")
    from_h, horizon_h = hour_in(record, since, now), record.case.horizon_h
    span = max(0.0, from_h), min(horizon_h, from_h + (hours or math.inf))
    if span[1] - span[0] < 1 / 61:
        first, start, end = (show(record.local_time(hour), record.zone) for hour in (from_h, 0, horizon_h))
        raise InputError(
            f"--from: {first} is outside {'the current' if record.is_current else 'this'} plan, which runs from "
            f"{start} to {end}; give a time within it"
        )
    return span


def instant_in(text: str, zone: tzinfo, option: str) -> datetime:
    """The time that an option gives, in this zone if it has no offset."""
    clock = _parse(text, option)
    return clock.astimezone(UTC) if clock.tzinfo else localize(clock, zone, option)


def localize(clock: datetime, zone: tzinfo, option: str = "--at") -> datetime:
    """A time on the zone's clocks as an instant, unless daylight saving skips it or has it twice."""
    first, second = (clock.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise InputError(
            f"{option}: the clocks change around {clock:%Y-%m-%d %H:%M} in {zone}; "
            f"give {first.isoformat(timespec='minutes')} or {second.isoformat(timespec='minutes')}"
        )
    return first.astimezone(UTC)


def machine_zone() -> ZoneInfo | None:
    """This machine's IANA zone. None if its clock goes by a rule without a name, such as TZ=CST-8."""
    now = datetime.now().astimezone()
    with suppress(KeyError, ValueError, OSError):  # tzlocal's sources contradict each other, or name no zone
        zone = ZoneInfo(get_localzone_name() or "")
        if now.astimezone(zone).utcoffset() == now.utcoffset():
            return zone
    return None if time.timezone or time.daylight else ZoneInfo("UTC")


def _parse(text: str, option: str = "--at") -> datetime:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{option}: {quote(text)} is no time; give one such as 2026-01-12T08:00, with +08:00 unless it is in the "
            f"line's own zone, or {NOW} or {START}"
        ) from None
    if not 1970 <= instant.year <= 2999:
        raise InputError(f"{option}: {quote(text)} is out of range; give a year from 1970 to 2999")
    return instant
