"""From a snapshot to its findings and, unless one of them blocks, the case to solve."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

from sched_core import Case, InputError, Offload
from sched_core.checks import check_case
from sched_run.carry.cut import Account, current_rows, cut_case
from sched_run.carry.history import CarryState, Snapshot
from sched_run.carry.horizon import find_horizon
from sched_run.carry.past import Past
from sched_run.carry.records import Records, batches_of, read_records
from sched_run.carry.source import dropped_batches
from sched_run.quality.cells import Tables, screen
from sched_run.quality.demands import check_demands, closed_key, closed_short
from sched_run.quality.injection_plan import check_horizon, check_rates, outside_plan
from sched_run.quality.line import check_line
from sched_run.quality.measurements import check_measurements, unplanned_periods
from sched_run.quality.references import check_references, stray_findings
from sched_run.results import Finding

DEFAULT_TOLERANCE_M3 = 25.0

_SEVERITIES = ("blocking", "error", "warning")


@dataclass(frozen=True, kw_only=True)
class Checked:
    """A judged snapshot."""

    line: str
    as_of: datetime
    time_zone: str | None
    findings: tuple[Finding, ...]  #: the gravest first
    case: Case | None = None  #: None if the run is blocked
    previous: tuple[Offload, ...] | None = None  #: what is left of the current plan, for the search to start from
    previous_run_id: int | None = None
    reranked: bool = False  #: the priorities have changed, so the current plan has no claim to stay
    accounts: tuple[Account, ...] = ()
    product_of: dict[str, str] = field(default_factory=dict)
    state: CarryState | None = None  #: to publish with the plan

    @property
    def blocked(self) -> bool:
        """Whether no plan may be made."""
        return self.case is None


def validate(snapshot: Snapshot, tolerance_m3: float = DEFAULT_TOLERANCE_M3) -> Checked:
    """Judge a line's rows, and carry the line forward to the snapshot's instant.

    Parameters
    ----------
    snapshot
        As pulled from the database. Whatever its tables hold ends as findings, not as an exception.
    tolerance_m3
        How far a measurement may be from the plan without a warning.

    Returns
    -------
    Checked
        The findings, and the case that the run should solve.
    """
    line = next(iter(snapshot.inputs.rows("lines")), {})
    since = snapshot.checkpoint.at if snapshot.checkpoint else line.get("starts_at")
    tables, findings = screen(snapshot.inputs, since if isinstance(since, datetime) else None, snapshot.as_of)
    findings += [*stray_findings(snapshot.strays), *map(_dead_run, snapshot.dead_runs)]
    zone = tables["lines"][0]["time_zone"] if tables["lines"] else None
    checked = Checked(line=snapshot.line, as_of=snapshot.as_of, time_zone=zone, findings=())
    # Each stage relies on the ones before it.
    if not _blocks(findings):
        findings += check_line(tables, snapshot.checkpoint)
    if not _blocks(findings):
        product_of = _known_batches(snapshot, tables)
        tables, forgotten = _without_bygones(snapshot, tables, product_of)
        tables, unknown = check_references(tables, product_of)
        findings += unknown
        if not _blocks(findings):
            records = read_records(snapshot.line, snapshot.as_of, tables)
            checked = _carry(replace(checked, product_of=product_of), snapshot, records, forgotten, tolerance_m3)
    return replace(checked, findings=gravest_first([*findings, *checked.findings]))


def gravest_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Blocking findings, then errors, then warnings."""
    return tuple(sorted(findings, key=lambda finding: _SEVERITIES.index(finding.severity)))


def _blocks(findings: Iterable[Finding]) -> bool:
    return any(finding.severity == "blocking" for finding in findings)


def _dead_run(run_id: int) -> Finding:
    message = f"Run {run_id} stopped before it published anything, and is marked failed; see the logs of that time."
    return Finding("run_died", "warning", message)


def _known_batches(snapshot: Snapshot, tables: Tables) -> dict[str, str]:
    """The product of each batch that the tables name, or that is still about although its row is gone."""
    injections = batches_of("injections", tables["injections"])
    parts = (
        *batches_of("linefill", tables["linefill"]),
        *(snapshot.checkpoint.linefill if snapshot.checkpoint else ()),
        *dropped_batches(snapshot, injections),
        *injections,
        *batches_of("measured_linefill", tables["measured_linefill"]),
    )
    return {part.batch: part.product for part in parts}


def _without_bygones(snapshot: Snapshot, tables: Tables, product_of: dict[str, str]) -> tuple[Tables, set[str]]:
    """Leave out outages that are over, and closed demands whose batch is forgotten. Returns those demands' keys."""
    demands, forgotten = [], set()
    for row in tables["station_demands"]:
        key = "" if row["batch"] in product_of else closed_key(row["station"], row["batch"], row["volume_m3"])
        if key in snapshot.settled:
            forgotten.add(key)
        else:
            demands.append(row)
    outages = [row for row in tables["outages"] if max(row["from_at"], row["to_at"]) >= snapshot.as_of]
    return tables | {"station_demands": demands, "outages": outages}, forgotten


def _carry(checked: Checked, snapshot: Snapshot, records: Records, forgotten: set[str], tolerance_m3: float) -> Checked:
    if records.start_h > 0:
        return replace(checked, findings=(outside_plan(records),))
    past = Past(records, snapshot)
    now = past.position(0.0)
    horizon = find_horizon(records, past.remaining, now.linefill[-1])
    findings = list(check_horizon(records, horizon))
    if _blocks(findings):
        return replace(checked, findings=tuple(findings))
    case, accounts = cut_case(past, now, horizon, checked.product_of)
    try:
        check_case(case)
    except InputError as error:
        lines = str(error).splitlines()
        invalid = [Finding("invalid_case", "blocking", f"In the case cut from the tables, {line}.") for line in lines]
        return replace(checked, findings=tuple(invalid))
    # What lies in the past is reported by the first run that sees it, and then left in peace.
    bygones = [*check_measurements(past, now, tolerance_m3), *unplanned_periods(past)]
    closed = {a.key: closed_key(*a.key, a.demand.volume_m3) for a in accounts if a.closure}
    news = [account for account in accounts if closed.get(account.key) not in snapshot.settled]
    findings += [
        *check_rates(records, case),
        *check_demands(records, case, accounts),
        *closed_short(news, tolerance_m3),
        *(finding for finding in bygones if finding.fingerprint not in snapshot.settled),
    ]
    settled = frozenset({*forgotten, *closed.values(), *(finding.fingerprint for finding in bygones)})
    state = replace(past.state(case), settled=settled)
    return replace(
        checked,
        findings=tuple(findings),
        case=case,
        previous=current_rows(snapshot),
        previous_run_id=snapshot.current.run_id if snapshot.current else None,
        reranked=snapshot.current is not None and snapshot.current.premises.priorities != state.premises.priorities,
        accounts=tuple(a for a in accounts if a.in_line or closed.get(a.key) not in snapshot.settled),
        state=state,
    )
