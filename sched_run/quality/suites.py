"""Run a Great Expectations suite over rows, and word each unexpected row as a finding."""

import logging
import os
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from sched_run.inputs.declaration import Row
from sched_run.results import Finding

Wording = Callable[[Row], Finding]

# Great Expectations keeps its context in a global, and one batch in each engine. A suite takes milliseconds.
_ONE_AT_A_TIME = threading.Lock()
_RECORDED: ContextVar[list[dict[str, Any]] | None] = ContextVar("recorded", default=None)
_RESULT_FORMAT = {"result_format": "COMPLETE", "partial_unexpected_count": 20, "return_unexpected_index_query": False}


@dataclass(frozen=True)
class Rule:
    """An expectation, by its type, and what to say of a row that does not meet it."""

    expectation: str
    columns: tuple[str, ...]
    arguments: Mapping[str, Any]
    wording: Wording


def present(column: str, wording: Wording) -> Rule:
    """No value is null."""
    return Rule("expect_column_values_to_not_be_null", (column,), {"column": column}, wording)


def unique(column: str, wording: Wording) -> Rule:
    """No value is there twice. Every row of a repeated value is unexpected."""
    return Rule("expect_column_values_to_be_unique", (column,), {"column": column}, wording)


def among(column: str, values: Collection[str], wording: Wording) -> Rule:
    """Every value that is not null is one of these."""
    # An empty set would be met by anything. No name is empty.
    return Rule("expect_column_values_to_be_in_set", (column,), {"column": column, "value_set": [*values, ""]}, wording)


def ordered(low: str, high: str, wording: Wording) -> Rule:
    """``low`` is at most ``high``, in every row that has both."""
    arguments = {"column_A": high, "column_B": low, "or_equal": True, "ignore_row_if": "either_value_is_missing"}
    return Rule("expect_column_pair_values_a_to_be_greater_than_b", (low, high), arguments, wording)


@cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types import base

    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=os.environ.get("GX_ANALYTICS_ENABLED", "").lower() == "true",
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    asset = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("offtake")
    return asset.add_dataframe_asset("rows").add_batch_definition_whole_dataframe("rows")


def run_suite(name: str, rows: Sequence[Row], *rules: Rule) -> dict[int, Finding]:
    """Validate the rows. Returns a finding for each unexpected row, by the first rule that it breaks."""
    # An expectation costs the same for one row as for thousands, so those with nothing to look at are left out.
    rules = tuple(rule for rule in rules if any(_concerns(rule, row) for row in rows))
    if not rules:
        return {}
    columns = {column: [row.get(column) for row in rows] for rule in rules for column in rule.columns}
    results = validate(name, columns, [{"type": rule.expectation, "kwargs": rule.arguments} for rule in rules])
    findings: dict[int, Finding] = {}
    for rule, result in zip(rules, results, strict=True):
        findings |= {index: rule.wording(rows[index]) for index in result.unexpected if index not in findings}
    return dict(sorted(findings.items()))


class Result(NamedTuple):
    """What came of one expectation."""

    success: bool
    unexpected: list[int]  #: rows
    observed: Any


@contextmanager
def recording() -> Iterator[list[dict[str, Any]]]:
    """Gathers every validation that is made meanwhile, as Great Expectations words it, for Data Docs."""
    recorded: list[dict[str, Any]] = []
    token = _RECORDED.set(recorded)
    try:
        yield recorded
    finally:
        _RECORDED.reset(token)


def validate(name: str, columns: Mapping[str, list[Any]], expectations: Sequence[Mapping[str, Any]]) -> list[Result]:
    """Run expectations, given as a suite's file has them, over a frame of these columns."""
    validation, results = _validation(name, columns, expectations), []
    for one in sorted(validation["results"], key=lambda one: one["expectation_config"]["meta"]["place"]):
        reports = [one["exception_info"], *one["exception_info"].values()]
        for report in (report for report in reports if isinstance(report, dict) and report.get("raised_exception")):
            raise RuntimeError(f"{one['expectation_config']['type']} could not run: {report['exception_message']}")
        found = one["result"]
        results.append(Result(one["success"], found.get("unexpected_index_list") or [], found.get("observed_value")))
    if (recorded := _RECORDED.get()) is not None:
        recorded.append(validation)
    return results


def _validation(
    name: str, columns: Mapping[str, list[Any]], expectations: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    import pandas as pd

    with _ONE_AT_A_TIME:
        batch = _batch_definition().get_batch({"dataframe": pd.DataFrame(columns)})
        from great_expectations import ExpectationSuite
        from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

        made = [
            ExpectationConfiguration(one["type"], dict(one.get("kwargs", {})), {"place": n}).to_domain_obj()
            for n, one in enumerate(expectations)
        ]
        validation = batch.validate(ExpectationSuite(name, expectations=made), result_format=_RESULT_FORMAT)
    return dict(validation.to_json_dict())


def _concerns(rule: Rule, row: Row) -> bool:
    return rule.expectation == "expect_column_values_to_not_be_null" or all(
        row.get(c) is not None for c in rule.columns
    )
