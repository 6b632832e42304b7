"""The daily flow through the real commands, on the shared Prefect server."""

from pathlib import Path

import pytest

from flows.examples import EXAMPLES
from sched_core import replay
from sched_io.service import planning
from sched_io.service.context import Service
from sched_io.service.running import run_line
from tests.flows.helpers import (
    HOSTILE_NAMES,
    PYTHONPATH,
    artifact,
    at_hour,
    case_file,
    current_rows,
    flow_without_prefect,
    run_statuses,
    sql,
    wait_for,
    with_hostile_names,
)
from tests.samples import CASE_PATHS, sample

pytestmark = [pytest.mark.xdist_group("prefect"), pytest.mark.usefixtures("prefect_api")]


def last_flow_run(api, lines):
    """The latest run of the flow, and its tasks' states by their names, once those of these lines have ended."""
    begun = {"flow_runs": {"start_time": {"is_null_": False}}, "sort": "START_TIME_DESC", "limit": 1}
    [flow_run] = api.post("/flow_runs/filter", json=begun).json()

    def states():
        tasks = api.post("/task_runs/filter", json={"flow_runs": {"id": {"any_": [flow_run["id"]]}}}).json()
        ended = {task["name"]: task["state"] for task in tasks if task["end_time"]}
        return lines <= ended.keys() and ended

    return flow_run, wait_for(states, "the tasks' states")


def test_the_demo_plans_its_lines_and_again(offtake, prefect_api, monkeypatch):
    output = offtake("demo").out
    assert "3,010 m3" in output
    assert "The database is" in output
    plans = {name: current_rows(name) for name in ("summer", "winter", "trunk-375km")}
    for (name, rows), limit_m3 in zip(plans.items(), (5, 686, 1578), strict=True):
        judged = replay(sample(name), rows)
        assert not judged.violations
        assert judged.total_deviation_m3 <= limit_m3
        assert Path("reports", name, "current.html").exists()
    assert sql("SELECT station, batch FROM bi_deviations WHERE line = 'winter' AND deviation_m3 < -1") == [
        ("4#OS", "B05")
    ]
    assert sql("SELECT total_deviation_m3 < 1, cost > 0 FROM bi_runs WHERE line = 'coastal'") == [(True, True)]
    assert not sql("SELECT message FROM bi_quality_alerts WHERE line = 'coastal'")
    assert len(artifact(prefect_api, "winter-plan")) == len(plans["winter"])
    assert "demand_exceeds_batch_input" in [check for _, check, _ in artifact(prefect_api, "winter-alerts")]
    monkeypatch.setattr("flows.cli.runs._daily_flow", flow_without_prefect)
    offtake("demo")
    assert current_rows("winter") == plans["winter"]
    assert sql("SELECT count(*) FROM bi_runs WHERE is_current") == [(len(EXAMPLES),)]


def test_a_line_that_gets_no_plan_fails_its_task_and_leaves_the_others_alone(
    offtake, monkeypatch, webhook, prefect_api
):
    offtake("import", CASE_PATHS["summer"], "--line", "emptied")
    run_line(Service.configured(), "emptied", sample("summer").starts_at)
    for name in ("crashes", "fine", "mismatched"):
        offtake("import", CASE_PATHS["summer"], "--line", name)
    offtake("import", case_file("3day-narrow", demands=[], name="narrow"))
    sql("UPDATE linefill SET volume_m3 = 100 WHERE line = 'mismatched'")
    sql("DELETE FROM station_demands WHERE line = 'emptied'")
    solve, bad = planning.solve, ["crashes", "emptied", "mismatched", "narrow"]
    monkeypatch.setattr(planning, "solve", lambda case, **k: 1 / 0 if case.name == "crashes" else solve(case, **k))
    webhook.received.clear()
    offtake("run", "--at", "start", status=1)
    assert dict(sql("SELECT line, last_status FROM bi_line_health")) == {
        "crashes": "failed",
        "emptied": "proposed",
        "fine": "planned",
        "mismatched": "blocked",
        "narrow": "no_plan",
    }
    assert sorted(line for line in (*bad, "fine") for digest in webhook.received if line in digest["title"]) == bad

    flow_run, states = last_flow_run(prefect_api, {*bad, "fine"})
    assert (flow_run["state_type"], "fine: planned" in flow_run["state"]["message"]) == ("FAILED", True)
    assert [(states[line]["type"], states[line]["name"]) for line in ("fine", *bad)] == [
        ("COMPLETED", "Completed"),
        *(("FAILED", name) for name in ("Failed", "Held", "Blocked", "NoPlan")),
    ]
    assert "ZeroDivisionError" in states["crashes"]["message"]
    assert {state["name"] for name, state in states.items() if name.startswith(("pull", "publish"))} == {"Completed"}
    assert "run_failed" in [check for _, check, _ in artifact(prefect_api, "crashes-alerts")]
    assert prefect_api.get("/artifacts/emptied-plan/latest").json()["description"] == "The plan of run 1"

    offtake("status", "--strict", "--line", "fine", "--at", "start")
    offtake("status", "--line", "emptied", "--at", "start")
    for line in bad:
        assert f"{line}, failing" in offtake("status", "--strict", "--line", line, "--at", "start", status=1).out


def test_winters_alert_is_sent_once_over_three_days(offtake, webhook, monkeypatch):
    offtake("import", CASE_PATHS["winter"])
    webhook.refusals_left = 1  # the run's own retry gets it through
    for hour in (0, 24, 48):
        offtake("run", "--at", at_hour("winter", hour))
        [message] = [message for message in webhook.messages if "stations ask for" in message]
        monkeypatch.setattr("flows.cli.runs._daily_flow", flow_without_prefect)
    assert message.count("stations ask for 3,010 m3") == 1
    assert "- 4#OS, B05 (95# gasoline) is 678 m3 short" in message


def test_neither_a_digest_nor_a_report_that_fails_costs_the_plan(offtake, webhook):
    offtake("import", CASE_PATHS["winter"])
    Path("reports").write_text("a file where the folder should be")
    webhook.refusals_left = 2
    output = offtake("run", "--at", "start")
    assert "No report" in output.err
    assert "alert URL 1 did not take the digest" in output.err
    assert (run_statuses(), webhook.received) == ([("planned", True)], [])
    offtake("run", "--at", "start")
    assert webhook.messages[0].startswith("Run 1 ")


def test_names_stay_text_everywhere(offtake, webhook, prefect_api):
    line = "../{x} [b]线"
    offtake("import", case_file("winter", with_hostile_names, name=line))
    output = offtake("run", "--at", "start", "--full").out
    stations = set(HOSTILE_NAMES[1:-1])
    assert all(name in output for name in (line, *stations))
    assert {row.station for row in current_rows(line)} == stations
    assert f"- {HOSTILE_NAMES[4]}, B05 (" in webhook.messages[0]
    [report] = Path().rglob("current.html")
    assert report.parent.parent == Path("reports")
    [plan] = prefect_api.post("/artifacts/filter", json={"sort": "CREATED_DESC", "limit": 1}).json()
    assert {row[0] for row in artifact(prefect_api, plan["key"])} == stations


def test_dask_gives_the_same_plans_and_states(offtake, monkeypatch, prefect_api):
    for name in ("summer", "winter"):
        offtake("import", CASE_PATHS[name])
    Path("dask.db").write_bytes(Path("offtake.db").read_bytes())
    for name in ("summer", "winter"):
        run_line(Service.configured(), name, sample(name).starts_at)
    here = [current_rows(name) for name in ("summer", "winter")]
    monkeypatch.setenv("OFFTAKE_DATABASE_URL", "sqlite:///dask.db")
    monkeypatch.setenv("OFFTAKE_DASK", "local")
    monkeypatch.setenv("OFFTAKE_PARALLEL_LINES", "1")  # each of Dask's processes loads Prefect
    monkeypatch.setenv("PYTHONPATH", PYTHONPATH)
    monkeypatch.setattr(planning, "solve", None)  # so that only another process can make a plan
    offtake("import", CASE_PATHS["summer"], "--line", "mismatched")
    sql("UPDATE linefill SET volume_m3 = 100 WHERE line = 'mismatched'")
    assert "linefill_mismatch" in offtake("run", "--at", "start", status=2).out
    assert [current_rows(name) for name in ("summer", "winter")] == here
    _, states = last_flow_run(prefect_api, {"mismatched", "winter"})
    assert (states["mismatched"]["name"], states["winter"]["name"]) == ("Blocked", "Completed")
