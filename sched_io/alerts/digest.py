"""What a run has to tell people, and the plain text that tells it."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

from sched_core.times import show
from sched_io.text import one_line
from sched_run.results import Finding, RunRecord

MAX_ITEMS = 40  # chat services refuse long messages

_OUTCOMES = {"blocked": "run blocked", "no_plan": "no legal plan", "failed": "run failed"}


@dataclass(frozen=True)
class Item:
    """One thing to tell. Its key stays the same from run to run for as long as it is no news."""

    key: str
    text: str


def _key(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]


def _finding(finding: Finding) -> Item:
    return Item(finding.fingerprint, f"{finding.severity} ({finding.check_name}): {finding.message}")


def _deviations(record: RunRecord, threshold_m3: float) -> list[Item]:
    missed = [d for d in record.deviations if d.reason not in (None, "beyond_horizon") and not d.closed]
    if sum(abs(d.deviation_m3) for d in missed) <= threshold_m3:
        return []
    items = []
    for d in sorted(missed, key=lambda d: -abs(d.deviation_m3)):
        # The figure drifts a little from day to day. It is news again when it has moved by about a threshold.
        size = math.trunc(round(d.deviation_m3) / max(threshold_m3, 1))
        amount = f"{abs(d.deviation_m3):,.0f} m3 {'short' if d.deviation_m3 < 0 else 'over'}"
        text = f"deviation: {d.station}, {d.batch} is {amount}. {d.explanation}"
        items.append(Item(_key(d.station, d.batch, d.demanded_m3, size), text))
    return items


def items_of(record: RunRecord, threshold_m3: float) -> list[Item]:
    """Everything that is worth an alert in a run, the most urgent first.

    Parameters
    ----------
    record
        The run.
    threshold_m3
        Deviations are told when they add up to more than this, leaving out what lies beyond the horizon or is past.
    """
    items = [_finding(finding) for finding in record.findings]
    if record.status in ("failed", "no_plan"):  # a blocked run's cause is among its findings
        items.insert(0, Item(_key(record.status, record.message), f"{_OUTCOMES[record.status]}: {record.message}"))
    return items + _deviations(record, threshold_m3)


def compose(record: RunRecord, news: Sequence[Item], unchanged: int = 0) -> tuple[str, str]:
    """The title and body of a run's digest, as plain text with a line for each item."""
    outcome = _OUTCOMES.get(record.status, f"{len(news)} new alert{'s' if len(news) != 1 else ''}")
    run = "The run" if record.run_id is None else f"Run {record.run_id}"
    opening = f"{run} of line {record.line} for {show(record.as_of, record.zone)}"
    if record.plan:
        opening += f" made a plan that deviates by {record.deviation_text}."
    else:
        opening += " made no plan. The last good plan, if there is one, stays current."
    lines = [opening, "", *(f"- {item.text}" for item in news[:MAX_ITEMS])]
    if len(news) > MAX_ITEMS:
        lines.append(f"- and {len(news) - MAX_ITEMS:,} more, which the report lists")
    if unchanged:
        lines += ["", f"Told before and unchanged: {unchanged:,}."]
    return one_line(f"Offtake, {record.line}: {outcome}"), "\n".join(one_line(line) for line in lines)
