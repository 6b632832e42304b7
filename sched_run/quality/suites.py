"""Run a Great Expectations suite over rows, and word each unexpected row as a finding."""

import hashlib
import json
import logging
import os
import re
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple

from sched_run.inputs.declaration import Row
from sched_run.results import Finding

Wording = Callable[[Row], Finding]

_KNOWN: dict[bytes, dict[str, Any]] = {}
_MOST_KNOWN = 500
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
    expectations = [{"type": rule.expectation, "kwargs": rule.arguments} for rule in rules]
    findings: dict[int, Finding] = {}

    def word(place: int, index: int) -> str:
        if index not in findings:
            findings[index] = rules[place].wording(rows[index])
        return findings[index].message

    validate(name, columns, expectations, word)
    return dict(sorted(findings.items()))


class Result(NamedTuple):
    """What came of one expectation."""

    success: bool
    unexpected: list[int]  #: rows
    found: dict[str, Any]  #: such as ``observed_value``
    arguments: dict[str, Any]  #: with the values of the suite's parameters in their places


@contextmanager
def recording() -> Iterator[list[dict[str, Any]]]:
    """Gathers every validation that is made meanwhile, for Data Docs.

    Each is as Great Expectations words it, but that its results also have ``rows``: the unexpected ones, in words.
    """
    recorded: list[dict[str, Any]] = []
    token = _RECORDED.set(recorded)
    try:
        yield recorded
    finally:
        _RECORDED.reset(token)


def validate(
    name: str,
    columns: Mapping[str, list[Any]],
    expectations: Sequence[Mapping[str, Any]],
    word: Callable[[int, int], str],
    parameters: Mapping[str, Any] | None = None,
) -> list[Result]:
    """Run expectations, given as a suite's file has them, over a frame of these columns.

    Parameters
    ----------
    name, columns, expectations
        The suite and its frame.
    word
        Words an unexpected row, given the expectation's place and the row's. It is called for each, in order.
    parameters
        Those of a user's suite, which is run by a validation definition. None for Offtake's own, which need no store.
    """
    is_own = parameters is not None  # a user's expectation may go by the clock
    validation = _validation(name, columns, expectations, parameters) if is_own else _once(name, columns, expectations)
    results, worded = [], []
    in_order = sorted(validation["results"], key=lambda one: one["expectation_config"]["meta"]["place"])
    for place, one in enumerate(in_order):
        found, config = one["result"], one["expectation_config"]
        reports = [one["exception_info"], *one["exception_info"].values()]
        for report in (report for report in reports if isinstance(report, dict) and report.get("raised_exception")):
            raise RuntimeError(f"{config['type']} could not run: {report['exception_message']}")
        success = one["success"] or _has_nothing_to_measure(config["type"], found, not any(columns.values()))
        unexpected = found.get("unexpected_index_list") or []
        results.append(Result(success, unexpected, found, config["kwargs"]))
        worded.append(one | {"success": success, "rows": [word(place, index) for index in unexpected]})
    if (recorded := _RECORDED.get()) is not None:
        success = all(result.success for result in results)
        recorded.append(validation | {"results": worded, "success": success, "validated_at": datetime.now(UTC)})
    return results


def _has_nothing_to_measure(expectation: str, found: Mapping[str, Any], is_empty: bool) -> bool:
    """Great Expectations fails the maximum of no values, although none is too high. A sum or a count is a true 0."""
    observed = found.get("observed_value")
    if re.match("expect_column_(max|min|mean|median|stdev)_", expectation):
        return observed is None
    if expectation.startswith("expect_column_quantile_") and observed:
        return all(value is None for value in observed["values"])
    return is_empty and bool(re.match("expect_column_(proportion|most_common|values_to_be_(of|in)_type)", expectation))


def _once(name: str, columns: Mapping[str, list[Any]], expectations: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """A process that judges a line again and again, as the desk's do, finds most of its tables unchanged."""
    key = hashlib.sha256(ascii((name, columns, expectations)).encode()).digest()
    if (validation := _KNOWN.get(key)) is None:
        if len(_KNOWN) >= _MOST_KNOWN:
            _KNOWN.clear()
        validation = _KNOWN[key] = _validation(name, columns, expectations, None)
    return validation


def _validation(
    name: str,
    columns: Mapping[str, list[Any]],
    expectations: Sequence[Mapping[str, Any]],
    parameters: Mapping[str, Any] | None,
) -> dict[str, Any]:
    import pandas as pd

    with _ONE_AT_A_TIME:
        definition, frame = _batch_definition(), {"dataframe": pd.DataFrame(columns)}
        from great_expectations import ExpectationSuite
        from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

        # Given a configuration that is not valid, a suite would only log that and go on without it.
        made = [
            ExpectationConfiguration(
                one["type"], dict(one.get("kwargs") or {}), {"place": n}, description=one.get("description")
            ).to_domain_obj()
            for n, one in enumerate(expectations)
        ]
        suite = ExpectationSuite(name, expectations=made)
        if parameters is None:
            validation = definition.get_batch(frame).validate(suite, result_format=_RESULT_FORMAT)
        else:
            validation = _by_validation_definition(suite, frame, parameters)
    # Observed values come as NumPy's numbers, which Great Expectations' own pages cannot show.
    written: Any = validation.to_json_dict()
    for one in (one["result"] for one in written["results"] if "observed_value" in one["result"]):
        one["observed_value"] = json.loads(json.dumps(one["observed_value"], default=str))
    return dict(written)


def _by_validation_definition(suite: Any, frame: dict[str, Any], parameters: Mapping[str, Any]) -> Any:
    """Leaves the context's stores as empty as they were: a server runs for months, and suites change meanwhile."""
    from great_expectations import ValidationDefinition

    rows = _batch_definition()
    context = rows.data_asset.datasource.data_context
    try:
        definition = ValidationDefinition(name="own", data=rows, suite=context.suites.add(suite))
        # A suite keeps its parameters, but a run goes only by those that it is handed.
        return context.validation_definitions.add(definition).run(
            batch_parameters=frame, expectation_parameters=dict(parameters), result_format=_RESULT_FORMAT
        )
    finally:
        for store in context.validation_results_store, context.validation_definition_store, context.expectations_store:
            for key in store.list_keys():
                store.remove_key(key)


def _concerns(rule: Rule, row: Row) -> bool:
    return rule.expectation == "expect_column_values_to_not_be_null" or all(
        row.get(c) is not None for c in rule.columns
    )
