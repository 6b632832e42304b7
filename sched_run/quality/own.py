"""The suites that users write themselves, on the input tables."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from sched_core.wording import join, quote, shorten
from sched_run.inputs.declaration import Row
from sched_run.inputs.tables import TABLES
from sched_run.quality.cells import Tables, without_rows
from sched_run.quality.suites import validate
from sched_run.quality.wording import row_finding
from sched_run.results import Finding, Severity


@dataclass(frozen=True)
class OwnSuite:
    """A user's suite, as its file holds it, or why that could not be read."""

    file: str
    document: Any = None
    problem: str | None = None

    @property
    def table(self) -> str:
        """``station_demands.json`` and ``station_demands.north.json`` are both for station_demands."""
        return self.file.partition(".")[0]


def check_own(suites: Iterable[OwnSuite], tables: Tables) -> tuple[Tables, list[Finding]]:
    """Run the suites, and set aside the rows that they find errors in. A broken one is left out, with a finding."""
    findings, faulty = [], dict[int, Finding]()
    for suite in suites:
        try:
            found = list(_findings(suite, tables))
        except Exception as error:  # a user's suite can fail anywhere in Great Expectations
            problem = shorten(" ".join(str(error).split()), 300)
            message = f"The suite {suite.file} was not run: {problem}. Correct the file, or move it away."
            findings.append(Finding("broken_suite", "error", message, facts=suite.file))
        else:
            findings += [finding for _, finding in found]
            faulty |= {id(row): finding for row, finding in found if row and finding.severity == "error"}
    return without_rows(tables, faulty), findings


def _findings(suite: OwnSuite, tables: Tables) -> Iterator[tuple[Row | None, Finding]]:
    if suite.problem or suite.table not in TABLES:
        raise ValueError(suite.problem or f"no input table {quote(suite.table)}; name it like station_demands.json")
    if not isinstance(suite.document, dict) or not isinstance(wanted := suite.document.get("expectations"), list):
        raise ValueError('it has no list of "expectations"')
    table, rows, name = TABLES[suite.table], tables[suite.table], suite.file.removesuffix(".json")
    for column in (given.get("kwargs", {}).get(key) for given in wanted for key in ("column", "column_A", "column_B")):
        if column not in (None, *table.column_names):
            raise ValueError(f"{table.name} has no column {quote(column)}, only {join(table.column_names)}")
    severities = [_severity(given, suite.document) for given in wanted]
    results = validate(name, {column: [row[column] for row in rows] for column in table.column_names}, wanted)
    for given, severity, result in zip(wanted, severities, results, strict=True):
        expected = str(given.get("description") or _described(given)).rstrip(".")
        # Without its row, a table such as outages would give a plan that is not safe.
        graver: Severity = "blocking" if severity == "error" and not table.set_aside else severity
        for row in (rows[index] for index in result.unexpected if not result.success):
            value = row.get(column := given["kwargs"].get("column"))
            written = f"{value:,.10g}" if isinstance(value, float) else quote(value)
            shown = "" if value is None else f"{column} is {written}; "
            yield row, row_finding(f"suite:{name}", table.name, row, f"{shown}{expected}", graver)
        if not result.success and not result.unexpected:
            message = f"{table.name}: {expected}; found {shorten(str(result.observed))}."
            yield None, Finding(f"suite:{name}", severity, message, facts=expected)


def _severity(given: Mapping[str, Any], suite: Mapping[str, Any]) -> Severity:
    # Great Expectations writes critical on every expectation that names none, so that says nothing.
    chosen: Any = (given.get("meta") or {}).get("severity") or (suite.get("meta") or {}).get("severity") or "warning"
    if chosen not in get_args(Severity):
        raise ValueError(f"no severity {quote(chosen)}; give {join(get_args(Severity), 'or')}")
    severity: Severity = chosen
    return severity


def _described(given: Mapping[str, Any]) -> str:
    arguments = ", ".join(f"{key} {shorten(str(value))}" for key, value in given.get("kwargs", {}).items())
    return f"{given['type'].replace('_', ' ')} ({arguments})"
