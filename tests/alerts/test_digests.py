import logging
import socket
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from pydantic import SecretStr

from sched_core import InputError, Offload
from sched_core.case.times import show
from sched_io.alerts.channels import Channels
from sched_io.alerts.delivery import MAX_ATTEMPTS, Undelivered, deliver_pending
from sched_io.alerts.digest import MAX_ITEMS
from sched_io.alerts.drafting import Editor
from sched_io.database import Occasion, Told
from sched_run.items import items_of
from sched_run.results import DemandOutcome, Finding, RunRecord, SlateChange
from tests.alerts.webhook import TOKEN, running_webhook
from tests.database.lines import HAND_PLAN, START, Site
from tests.report.records import ROWS, SLATE, SLATED, record_of

AS_OF = datetime(2026, 1, 12, tzinfo=UTC)
OVER_DEMANDED = Finding("demand_exceeds_batch_input", "warning", "B05 is over-demanded.", batch="B05")
UNKNOWN = Finding("unknown_station", "error", "No station 5#OS.", station="5#OS")


def record(**fields):
    return RunRecord(**{"run_id": 1, "line": "winter", "as_of": AS_OF, "status": "planned"} | fields)


def short(m3, reason="batch_over_demanded", **fields):
    return replace(DemandOutcome("4#OS", "B05", "95#", 1500, 0, 1500 - m3, -m3, reason, True, "Why.", None), **fields)


def channels(*urls):
    return Channels([SecretStr(url) for url in urls])


def digest(run, told=()):
    """The title, the body, and what is told with them."""
    draft = Editor(channels("json://127.0.0.1"), 50)(Occasion(run), told)
    return *next(((letter.title, letter.body) for letter in draft.letters), ("", "")), draft.told


def dry(product, hours):
    message = f"A {product}: the tank runs dry at {show(AS_OF + timedelta(hours=hours), UTC)}, with sales of 40 m3/h."
    return Finding("tank_runs_dry", "warning", message, "A", product=product, due_at=AS_OF + timedelta(hours=hours))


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
    site.db.publish(site.db.start_run("hand", START), run, state, Editor(to, 50))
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
    assert "deviates by 100 m3, beside 2,050 m3 that is left for later plans." in digest(run)[1]


def test_a_long_digest_says_how_much_it_leaves_out():
    run = record(findings=[replace(UNKNOWN, message=f"No station {n}.") for n in range(MAX_ITEMS + 7)])
    title, body, _ = digest(run)
    assert title == f"Offtake, winter: No station 0 (and {MAX_ITEMS + 6} more alerts)"
    assert body.count("No station") == MAX_ITEMS
    assert "and 7 more" in body


def test_a_name_cannot_add_a_line_or_a_mail_header():
    run = record(line="a\r\nBcc: x", status="failed", message="b\n- c\x1b[2J")
    title, body, _ = digest(run)
    assert title == "Offtake, a Bcc: x: run failed"
    assert body.splitlines()[2:] == ["- It failed: b - c\\x1b[2J"]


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
    assert [message.splitlines()[2:] for message in hook.messages] == [
        ["- B05 is over-demanded."],
        ["- No station 5#OS.", "", "Told before, and still so:", "- B05 is over-demanded"],
        ["Cleared, and no longer so:", "- B05 is over-demanded", "- No station 5#OS"],
        ["- B05 is over-demanded."],
    ]


def test_a_tank_that_runs_dry_in_seven_hours_leads_and_is_the_subject():
    findings = [UNKNOWN, dry("jet", 200), dry("petrol", 30), dry("diesel", 7)]
    title, body, _ = digest(record(findings=findings, deviations=[short(678, latest_at=AS_OF + timedelta(hours=2))]))
    assert title == "Offtake, winter: A diesel: the tank runs dry at Mon 12 Jan 07:00 (and 4 more alerts)"
    assert [line[2:8] for line in body.splitlines()[2:]] == ["A dies", "A petr", "4#OS, ", "A jet:", "No sta"]


METER = Finding("delivery_differs_from_plan", "warning", "A X: the meter shows 90 m3 less.", "A", "X")


@pytest.mark.parametrize(
    ("before", "after", "cleared"),
    [
        ({"findings": [dry("diesel", 7), dry("jet", 9)]}, {"findings": [dry("jet", 9)]}, "A diesel: the tank runs dry"),
        ({"deviations": [short(678)]}, {}, "4#OS, B05 (95#) is 678 m3 short"),
        ({"status": "failed", "message": "boom", "is_current": False}, {}, "It failed: boom"),
        ({"findings": [dry("diesel", 7)]}, {"findings": [dry("diesel", 20)]}, None),
        ({"deviations": [short(678)]}, {"deviations": [short(200)]}, None),
        ({"deviations": [short(678)]}, {"deviations": [short(678, "batch_passed", closed=True)]}, None),
        ({"deviations": [short(678)]}, {"findings": [replace(UNKNOWN, station="4#OS", batch="B05")]}, None),
        ({"findings": [OVER_DEMANDED]}, {"findings": [OVER_DEMANDED], "deviations": [short(678)]}, None),
        ({"findings": [METER]}, {}, None),
    ],
)
def test_only_a_condition_that_is_over_has_cleared(before, after, cleared):
    *_, told = digest(record(**{"is_current": True} | before))
    _, heading, listed = digest(record(is_current=True, **after), told)[1].partition("Cleared, and no longer so:\n- ")
    assert listed.startswith(cleared) if cleared else not heading


def test_what_an_earlier_release_told_is_not_told_again_and_can_clear():
    run = record(is_current=True, findings=[UNKNOWN], deviations=[short(678)])
    keys = UNKNOWN.fingerprint, "cc156b5778c6276a1720d9f030fc984b", "of something that has gone"
    title, _, told = digest(run, [Told(key) for key in keys])
    assert title == ""
    assert digest(record(is_current=True), told)[0] == "Offtake, winter: 2 alerts cleared"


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


@pytest.mark.parametrize(("kind", "is_news"), [("resized", True), ("added", False), ("firm", False)])
def test_a_change_of_the_batches_is_news_unless_it_is_routine(kind, is_news):
    change = SlateChange(kind, "P001", "petrol", None, 200, None, 150, "More is sold.")
    title, body, _ = digest(record_of(SLATED, ROWS[:1], injections=SLATE, slate_changes=(change,)))
    assert title == "Offtake, By hand: 1 proposed batch changed" * is_news
    told = (
        "- P001 (petrol), 200 m3, proposed: Mon 1 Jun 10:00 to 15:00. To make: 100 m3, the first in the tank by Mon",
        "- P001 (petrol) resized from 150 to 200 m3: More is sold.",
    )
    assert [line in body for line in told] == [is_news] * 2
