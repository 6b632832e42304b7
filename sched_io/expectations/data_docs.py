"""Data Docs: Great Expectations' own pages on a run's validations, made to load nothing from outside."""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sched_io.files.atomic import write_atomically

_HEAD = """<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>Data Docs</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { max-width: 1100px; margin: 24px auto; padding: 0 16px; font: 14px/1.45 Arial, sans-serif; color: #1b2430; }
table { width: 100%; border-collapse: collapse; margin: 8px 0; } th, td { padding: 4px 8px; text-align: left; }
td { border-top: 1px solid #d3d9e0; vertical-align: top; } h5 { margin: 20px 0 4px; font-size: 17px; }
.badge { padding: 0 4px; background: #e9ecf0; } .alert { font-size: 17px; font-weight: bold; }
.fa-check-circle::before { content: "met "; color: #1c6b40; } .fa-times::before { content: "NOT MET "; color: #b3261e; }
</style></head><body>
"""
# The pages' menus and scripts need the web. What a table shows is drawn by a script, from rows that are in the page.
_ACTIVE = re.compile(
    r"<(script|style|button|nav)\b.*?</\1>|<(?:link|img)\b[^>]*>|</?a\b[^>]*>", re.DOTALL | re.IGNORECASE
)


def write_data_docs(validations: Sequence[dict[str, Any]], line: str, folder: Path) -> Path:
    """Write a page for each validation, and return the index."""
    from great_expectations.core import ExpectationSuiteValidationResult
    from great_expectations.core.expectation_validation_result import ExpectationSuiteValidationResultSchema
    from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer
    from great_expectations.render.view.view import DefaultJinjaSectionView

    rows = []
    view: Any = DefaultJinjaSectionView()
    for number, validation in enumerate(validations, 1):
        result: ExpectationSuiteValidationResult = ExpectationSuiteValidationResultSchema().load(_inert(validation))
        page = ValidationResultsPageRenderer().render(result)
        sections = (
            view.render({"section": s.to_json_dict(), "section_loop": {"index": n}})
            for n, s in enumerate(page.sections, 1)
        )
        body = _ACTIVE.sub("", "".join(sections))
        name = html.escape(validation["suite_name"])
        write_atomically(
            folder / f"{number}.html", f'{_HEAD}<p><a href="index.html">All suites</a></p><h1>{name}</h1>{body}'
        )
        unmet = sum(not one["success"] for one in validation["results"])
        rows.append(f'<tr><td><a href="{number}.html">{name}</a><td>{len(validation["results"])}<td>{unmet}')
    heading = f"<h1>Data Docs of {html.escape(line)}</h1><table><tr><th>Suite<th>Expectations<th>Not met"
    write_atomically(folder / "index.html", f"{_HEAD}{heading}{''.join(rows)}</table>")
    return folder / "index.html"


def _inert(value: Any) -> Any:
    """Great Expectations puts some values into its pages as they are."""
    if isinstance(value, dict):
        return {key: _inert(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_inert(entry) for entry in value]
    return (
        value.translate({ord("<"): "\uff1c", ord(">"): "\uff1e", ord('"'): "\uff02"})
        if isinstance(value, str)
        else value
    )
