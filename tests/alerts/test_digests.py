import logging
import socket
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import pytest
from pydantic import SecretStr

from sched_core import InputError, Offload
from sched_io.alerts.channels import Channels
from sched_io.alerts.delivery import MAX_ATTEMPTS, Undelivered, deliver_pending, draft_digest
from sched_io.alerts.digest import MAX_ITEMS, compose, items_of
from sched_run.results import DemandOutcome, Finding, RunRecord
from tests.alerts.webhook import TOKEN, running_webhook
from tests.database.lines import HAND_PLAN, START, Site

AS_OF = datetime(2026, 1, 12, tzinfo=UTC)
OVER_DEMANDED = Finding("demand_exceeds_batch_input", "warning", "B05 is over-demanded.", batch="B05")
UNKNOWN = Finding("unknown_station", "error", "No station 5#OS.", station="5#OS")


def record(**fields):
    return RunRecord(**{"run_id": 1, "line": "winter", "as_of": AS_OF, "status": "planned"} | fields)


def short(m3, reason="batch_over_demanded", **fields):
    return replace(DemandOutcome("4#OS", "B05", "95#", 1500, 0, 1500 - m3, -m3, reason, True, "Why.", None), **fields)


def channels(*urls):
    return Channels([SecretStr(url) for url in urls])


@pytest.fixture
def hook():
    with running_webhook() as server:
        yield server


@pytest.fixture
def site(sqlite_url):
    return Site(sqlite_url)


def tell(site, to, *findings, is_current=True):
    run, state = site.prepare(0, HAND_PLAN) if is_current else (record(line="hand", status="blocked"), None)
    run = replace(run, findings=findings)
    site.db.publish(site.db.start_run("hand", START), run, state, partial(draft_digest, threshold_m3=50))
    deliver_pending(site.db, "hand", to)


@pytest.mark.parametrize(
    ("deviations", "count"),
    [
        ([short(50)], 0),
        ([short(51)], 1),
        ([short(30), short(-30, station="3#OS")], 2),
        ([short(900, "beyond_horizon")], 0),
        ([short(900, "batch_passed", closed=True)], 0),
    ],
)
def test_deviations_count_together_against_the_threshold(deviations, count):
    assert len(items_of(record(deviations=deviations), threshold_m3=50)) == count


def test_a_deviation_is_news_again_only_when_it_has_really_moved():
    keys = [items_of(record(deviations=[short(m3)]), threshold_m3=50)[0].key for m3 in (678, 678.4, 800)]
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.slow
def test_a_digest_tells_a_shortage_from_what_is_not_yet_due(site):
    site.sql("UPDATE lines SET horizon_h = 25")
    run = site.run(0, [Offload("A", "X", 0, 10, 40), Offload("A", "Y", 20, 25, 50)])
    assert "deviates by 100 m3, beside 2,050 m3 that is left for later plans." in compose(run, items_of(run, 50))[1]


def test_a_long_digest_says_how_much_it_leaves_out():
    run = record(findings=[replace(UNKNOWN, message=f"No station {n}.") for n in range(MAX_ITEMS + 7)])
    title, body = compose(run, items_of(run, 50))
    assert title == f"Offtake, winter: {MAX_ITEMS + 7} new alerts"
    assert body.count("No station") == MAX_ITEMS
    assert "and 7 more" in body


def test_a_name_cannot_add_a_line_or_a_mail_header():
    run = record(line="a\r\nBcc: x", status="failed", message="b\n- c\x1b[2J")
    title, body = compose(run, items_of(run, 50))
    assert title == "Offtake, a Bcc: x: run failed"
    assert body.splitlines()[2:] == ["- run failed: b - c\\x1b[2J"]


def test_markup_is_escaped_for_a_channel_that_takes_html(hook):
    text = "<img src=x onerror=alert(1)>"
    to = channels(hook.url, f"{hook.url}?format=html")
    assert to.send("title", text, to.labels) == to.labels
    assert hook.messages[0] == text
    assert hook.messages[1].startswith("&lt;img")


def test_a_finding_is_sent_when_it_appears_and_when_it_comes_back(site, hook):
    to = channels(hook.url)
    for findings in ([OVER_DEMANDED], [OVER_DEMANDED], [UNKNOWN, OVER_DEMANDED], [], [OVER_DEMANDED]):
        tell(site, to, *findings)
    told = [("over-demanded" in message, "5#OS" in message) for message in hook.messages]
    assert told == [(True, False), (False, True), (True, False)]


def test_a_run_that_saw_less_does_not_clear_a_finding(site, hook):
    to = channels(hook.url)
    tell(site, to, OVER_DEMANDED)
    tell(site, to, is_current=False)
    tell(site, to, OVER_DEMANDED)
    assert len(hook.received) == 1


def test_a_retry_goes_only_to_the_channel_that_missed_it(site, hook, caplog):
    caplog.set_level(logging.DEBUG)
    with running_webhook() as flaky:
        flaky.refusals_left = 1
        to = channels(hook.url, flaky.url)
        with pytest.raises(Undelivered, match=r"^alert URL 2 did not take"):
            tell(site, to, OVER_DEMANDED)
        tell(site, to, OVER_DEMANDED)
    assert len(hook.messages) == 1
    assert flaky.messages == hook.messages
    assert TOKEN not in caplog.text


def test_a_dead_channel_is_given_up_on(site):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        to = channels(f"json://127.0.0.1:{closed.getsockname()[1]}/")
        for _ in range(MAX_ATTEMPTS):
            with pytest.raises(Undelivered):
                tell(site, to, OVER_DEMANDED, is_current=False)
    assert site.db.outbox.pending("hand") == []


def test_an_unreadable_url_is_named_by_its_number(hook):
    with pytest.raises(InputError, match="alert URL 2") as refusal:
        channels(hook.url, f"nonesuch://{TOKEN}").check()
    assert TOKEN not in str(refusal.value)
