"""Judge a snapshot before the search, and the plan after it. docs/checks.md lists the findings."""

from sched_run.quality.conclusion import conclude
from sched_run.quality.validation import DEFAULT_TOLERANCE_M3, Checked, validate

__all__ = ["DEFAULT_TOLERANCE_M3", "Checked", "conclude", "validate"]
