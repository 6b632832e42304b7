"""What a run leaves behind: what the report, the exports, the digests and the terminal show."""

import hashlib
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Literal

from sched_core import Case, Plan
from sched_core.times import instant_at, parse_zone, zone_of

Severity = Literal["warning", "error", "blocking"]
RunStatus = Literal["running", "planned", "blocked", "no_plan", "failed"]


@dataclass(frozen=True)
class Finding:
    """Something that a dispatcher should know.

    A warning changes nothing, an error sets its row aside, and a blocking finding means that no plan is made.
    """

    check_name: str
    severity: Severity
    message: str
    station: str | None = None
    batch: str | None = None
    #: The inputs behind it, for a message whose figures drift from day to day as the oil moves.
    facts: str | None = field(default=None, repr=False)

    @property
    def fingerprint(self) -> str:
        """The same from run to run for as long as the finding is unchanged."""
        parts = self.check_name, self.station, self.batch, self.message if self.facts is None else self.facts
        return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class DemandOutcome:
    """How one demand fares: ``deviation_m3`` is delivered plus planned less demanded, so negative is short."""

    station: str
    batch: str
    product: str
    demanded_m3: float  #: the total for the batch
    delivered_m3: float  #: before this run
    planned_m3: float
    deviation_m3: float
    reason: str | None  #: None when the demand is met
    proved: bool
    explanation: str
    attainable_m3: float | None  #: the total that could be asked for instead
    #: Nothing more can be done: the operation is over, or the batch or the window has passed. A closed demand is
    #: not in the run's case and not in its plan's total deviation.
    closed: bool = False


@dataclass(frozen=True)
class Change:
    """An operation that differs from the previous plan's, from this run's instant on."""

    kind: Literal["new", "moved", "dropped"]
    station: str
    batch: str
    product: str
    start_at: datetime | None  #: None if dropped
    end_at: datetime | None
    volume_m3: float
    previous_start_at: datetime | None  #: None if new
    previous_end_at: datetime | None
    previous_volume_m3: float


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """One run of one line. Hours in ``case`` and ``plan`` count from ``as_of``."""

    run_id: int | None  #: None for a dry run
    line: str
    as_of: datetime
    status: RunStatus
    case: Case | None = None  #: always there for a planned run
    plan: Plan | None = None  #: there for a planned run only
    deviations: tuple[DemandOutcome, ...] = ()
    findings: tuple[Finding, ...] = ()
    changes: tuple[Change, ...] = ()
    previous_run_id: int | None = None  #: the plan that ``changes`` compares with; None for a line's first
    is_current: bool = False
    message: str | None = None  #: why there is no plan
    time_zone: str | None = None  #: as in ``lines.time_zone``

    @property
    def deviation_text(self) -> str:
        """The plan's total deviation, for a message. On a rolling horizon most of it is merely not yet due."""
        assert self.plan is not None
        total = f"{self.plan.total_deviation_m3:,.0f} m3"
        later_m3 = sum(abs(outcome.deviation_m3) for outcome in self.deviations if outcome.reason == "beyond_horizon")
        return f"{total}, of which {later_m3:,.0f} m3 is left for later plans" if later_m3 else total

    @property
    def zone(self) -> tzinfo:
        """The zone in which people see this run's times."""
        return zone_of(self.case) if self.case else parse_zone(self.time_zone) or UTC

    def local_time(self, hour: float) -> datetime:
        """An hour of the plan as an instant in the line's zone."""
        return instant_at(self.as_of, hour).astimezone(self.zone)
