"""Read a time as other systems write it: ISO 8601, a Unix time, or a placeholder for "none"."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from sched_run.inputs.declaration import Column

#: What stands for "since ever" and "until further notice" where an empty cell cannot.
NO_START, NO_END = datetime(1900, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)
NO_END_IN_WORDS = "until further notice"  #: as a sheet has it
YEARS = range(1800, 2400)
#: A Unix time is from the year 2001 to 2286, which tells seconds from their thousandths, millionths and billionths.
UNIX_SECONDS, UNIX_UNITS = (1e9, 1e10), (1, 1e3, 1e6, 1e9)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = timedelta(days=1)  # a placeholder may have been moved by a time zone
_FIRST = datetime.min.replace(tzinfo=UTC)
_WORDS = {"infinity": NO_END, "+infinity": NO_END, "inf": NO_END, "-infinity": _FIRST, "-inf": _FIRST}
_NUMBER = re.compile(r"-?\d+(\.\d*)?(e\+?\d+)?")
_AFTER_9999 = re.compile(r"\+?[1-9]\d{4,}-\d\d-\d\d")
_BEFORE_1 = re.compile(r"0000-\d\d-\d\d|\d{4}-.* bc$")
_SPELLED_UTC = re.compile(r"\s*(z|utc|gmt)$")
_SPACE_BEFORE_OFFSET = re.compile(r"(?<=\d)\s+(?=[+-]\d\d(:?\d\d)?$)")


def instant(column: Column, raw: object) -> datetime | None:
    """A cell's time in UTC. A `ValueError` says what was expected.

    At the edge of a span, a date from the year 2400 on means no end. One up to 1900, or the Unix time 0, is how systems
    without NULL leave a cell empty.
    """
    moment = raw if isinstance(raw, datetime) else _from_text(str(raw).strip().lower())
    if moment is not None:
        moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        if column.edge and (moment.year <= NO_START.year or abs(moment - _EPOCH) < _DAY):
            return {"start": NO_START, "end": NO_END}[column.edge] if column.required else None
        if column.edge == "end" and moment.year >= YEARS.stop:
            return NO_END if column.required or column.ends_with_next else None
        if moment.year in YEARS:
            return moment.astimezone(UTC)
    raise ValueError(f"a time such as 2026-07-06T08:00:00+08:00, between the years {YEARS[0]} and {YEARS[-1]}")


def _from_text(text: str) -> datetime | None:
    if _NUMBER.fullmatch(text) and not (len(text) == len("20260706") and float(text) > 0):
        return _from_unix(float(text))
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    with suppress(ValueError):
        return datetime.fromisoformat(_SPACE_BEFORE_OFFSET.sub("", _SPELLED_UTC.sub("+00:00", text)))
    return NO_END if _AFTER_9999.match(text) else _FIRST if _BEFORE_1.match(text) else _WORDS.get(text)


def _from_unix(number: float) -> datetime | None:
    if number == 0 or number <= (NO_START + _DAY).timestamp():
        return _FIRST
    for seconds in (number / unit for unit in UNIX_UNITS):
        if UNIX_SECONDS[0] <= seconds < UNIX_SECONDS[1]:
            return _EPOCH + timedelta(seconds=seconds)
        if abs(seconds - NO_END.timestamp()) <= 2 * _DAY.total_seconds():
            return NO_END
    return None
