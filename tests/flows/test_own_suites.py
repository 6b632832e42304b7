"""Users' own expectations, and what import says of a demand at once."""

import json
import re
from pathlib import Path

import pytest

from tests.flows.helpers import ROOT, case_file, current_rows, sql, with_hostile_names

pytestmark = pytest.mark.xdist_group("prefect")
EXAMPLE = re.search(r"```json\n(.*?)```", (ROOT / "docs" / "checks.md").read_text(), flags=re.S)[1]


def save_suite(text, name="station_demands.json"):
    Path("expectations").mkdir(exist_ok=True)
    Path("expectations", name).write_text(text if isinstance(text, str) else json.dumps(text))


def one(kind, severity="warning", **kwargs):
    return {"expectations": [{"type": kind, "kwargs": kwargs}], "meta": {"severity": severity}}


def test_the_documented_suite_sets_a_row_aside_and_shows_everywhere(offtake, prefect_api, webhook, monkeypatch):
    assert (ROOT / "config" / "expectations" / "station_demands.json").read_text() == EXAMPLE
    monkeypatch.setenv("OFFTAKE_DATA_DOCS", "true")
    save_suite(EXAMPLE)
    save_suite(one("expect_column_values_to_match_regex", column="station", regex="^[^<]"), "stations.names.json")
    save_suite("{", "tanks.json")
    offtake("import", case_file("summer", with_hostile_names))
    sql("UPDATE station_demands SET volume_m3 = 25000 WHERE station = '=1+1' AND batch = 'B02'")
    offtake("run", "--at", "start")
    assert ("=1+1", "B02") not in {(row.station, row.batch) for row in current_rows("summer")}
    assert sorted(sql("SELECT check_name, severity FROM bi_quality_alerts WHERE check_name LIKE '%suite%'")) == [
        ("broken_suite", "error"),
        ("suite:station_demands", "error"),
        ("suite:stations.names", "warning"),
    ]
    report = Path("reports", "summer", "current.html")
    [digest] = webhook.messages
    assert "volume_m3 is 25,000; no depot has room for over 20,000 m3 of one batch. The row is set aside." in str(
        digest
    )
    assert Path(re.search(r"Report: (\S+\.html)", str(digest))[1]).read_bytes() == report.read_bytes()
    index = report.parent / re.search(r'href="([^"]+)">Data Docs', report.read_text())[1]
    pages = {
        name: (index.parent / link).read_text()
        for link, name in re.findall(r'href="(\d+.html)">(.*?)<', index.read_text())
    }
    assert {"station_demands", "stations.names", "references"} <= pages.keys()
    assert "25000" in pages["station_demands"]
    assert "onerror" in pages["stations.names"]
    assert not re.search(r"https?://|<script|<img", "".join(pages.values()))


@pytest.mark.parametrize(
    ("name", "suite", "words"),
    [
        ("demands.json", one("expect_column_to_exist", column="batch"), "no input table 'demands'"),
        ("tanks.json", [], 'no list of "expectations"'),
        ("stations.json", one("expect_miracles"), "expect_miracles"),
        ("stations.json", one("expect_column_values_to_be_unique", column="nmae"), "no column 'nmae'"),
        ("stations.json", one("expect_column_values_to_be_unique", "fatal", column="station"), "no severity 'fatal'"),
        ("stations.json", one("expect_column_values_to_be_between", column="station", min_value=1), "could not run"),
    ],
)
def test_a_broken_suite_says_why_and_blocks_nothing(offtake, name, suite, words):
    save_suite(suite, name)
    offtake("import", case_file("summer"))
    assert re.search(
        f"can be planned.*The suite {name} was not run: .*{words}", offtake("check", "--at", "start").out, re.S
    )


def test_an_expectation_on_a_whole_table_may_block(offtake):
    save_suite(one("expect_column_sum_to_be_between", "blocking", column="volume_m3", max_value=100))
    offtake("import", case_file("summer"))
    assert "found 15750" in offtake("check", "--at", "start", status=2).out


def test_import_warns_of_an_unusual_demand_at_once(offtake):
    assert "unusual" not in offtake("import", case_file("winter")).out
    Path("d.csv").write_text("station,batch,volume_m3\n1#OS,B02,600450\n")
    assert "(unusual_demand): 1#OS B02: 600,450 m3" in offtake("import", "d.csv", "--line", "winter").out
