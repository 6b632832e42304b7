"""Run a Great Expectations suite over rows, and word each unexpected row as a finding."""

import logging
import os
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from sched_run.inputs.declaration import Row
from sched_run.results import Finding

Wording = Callable[[Row], Finding]

# Great Expectations keeps its context in a global, and one batch in each engine. A suite takes milliseconds.
_ONE_AT_A_TIME = threading.Lock()
_RESULT_FORMAT = {"result_format": "COMPLETE", "partial_unexpected_count": 0, "return_unexpected_index_query": False}


@dataclass(frozen=True)
class Rule:
    """An expectation, by the name of its class, and what to say of a row that does not meet it."""

    expectation: str
    columns: tuple[str, ...]
    arguments: Mapping[str, Any]
    wording: Wording


def present(column: str, wording: Wording) -> Rule:
    """No value is null."""
    return Rule("ExpectColumnValuesToNotBeNull", (column,), {"column": column}, wording)


def unique(column: str, wording: Wording) -> Rule:
    """No value is there twice. Every row of a repeated value is unexpected."""
    return Rule("ExpectColumnValuesToBeUnique", (column,), {"column": column}, wording)


def among(column: str, values: Collection[str], wording: Wording) -> Rule:
    """Every value that is not null is one of these."""
    # An empty set would be met by anything. No name is empty.
    return Rule("ExpectColumnValuesToBeInSet", (column,), {"column": column, "value_set": [*values, ""]}, wording)


def ordered(low: str, high: str, wording: Wording) -> Rule:
    """``low`` is at most ``high``, in every row that has both."""
    arguments = {"column_A": high, "column_B": low, "or_equal": True, "ignore_row_if": "either_value_is_missing"}
    return Rule("ExpectColumnPairValuesAToBeGreaterThanB", (low, high), arguments, wording)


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
    unexpected = _unexpected_rows(name, columns, [(rule.expectation, rule.arguments) for rule in rules])
    findings: dict[int, Finding] = {}
    for rule, indexes in zip(rules, unexpected, strict=True):
        findings |= {index: rule.wording(rows[index]) for index in indexes if index not in findings}
    return dict(sorted(findings.items()))


def _unexpected_rows(
    name: str, columns: Mapping[str, list[Any]], wanted: Sequence[tuple[str, Mapping[str, Any]]]
) -> list[list[int]]:
    """Run the expectations as a suite over a frame of these columns. Returns the rows that fail each."""
    import pandas as pd

    with _ONE_AT_A_TIME:
        batch = _batch_definition().get_batch({"dataframe": pd.DataFrame(columns)})
        from great_expectations import ExpectationSuite, expectations

        made = [getattr(expectations, kind)(**given, meta={"place": n}) for n, (kind, given) in enumerate(wanted)]
        results = batch.validate(ExpectationSuite(name, expectations=made), result_format=_RESULT_FORMAT).results
    unexpected = []
    for result in sorted(results, key=lambda result: result.expectation_config.meta["place"]):
        unexpected.append(result.result.get("unexpected_index_list") or [])
        if not result.success and not unexpected[-1]:
            raise RuntimeError(f"an expectation of the suite {name} could not run: {result.exception_info}")
    return unexpected


def _concerns(rule: Rule, row: Row) -> bool:
    return rule.expectation == "ExpectColumnValuesToNotBeNull" or all(row.get(c) is not None for c in rule.columns)
