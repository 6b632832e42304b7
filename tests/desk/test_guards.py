"""Who may reach the desk, and what they may do there."""

import io
import stat
from dataclasses import replace
from pathlib import Path

import pytest
from flask import url_for

from flows.cli import main
from flows.desk.app import MOST_REQUEST_BYTES, create_app
from flows.desk.logins import read_logins
from flows.desk.web import service
from sched_core import InputError
from sched_io.database import Database

PASSWORD = "correct horse"


def probed(own, host="127.0.0.1", **settings):
    """A client of a desk with one more page, which says who is acting."""
    app = create_app(replace(own, settings=own.settings.model_copy(update=settings)), host)
    app.add_url_rule("/probe", "probe", lambda: service().actor, methods=["GET", "POST"])
    return app.test_client()


@pytest.fixture
def add_login(desk_service, monkeypatch):
    def add(*arguments, password=PASSWORD):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\n"))
        with pytest.raises(SystemExit) as stop:
            main(["login", *arguments])
        return stop.value.code

    return add


def log_in(client, name, password=PASSWORD, then="/probe"):
    return client.post("/login", query_string={"then": then}, data={"name": name, "password": password})


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:8400", 200), ("127.0.0.1", 200), ("[::1]:1", 200), ("other.test", 400), ("localhost.other.test", 400)],
)
def test_it_answers_only_to_its_own_names(desk_service, host, status):
    assert probed(desk_service).get("/probe", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://localhost:81"}, 403),
        ({"Origin": "null"}, 403),
        ({"Referer": "http://other.test/localhost"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_a_change_must_come_from_its_own_pages(desk_service, headers, status):
    assert probed(desk_service).post("/probe", headers=headers).status_code == status


@pytest.mark.parametrize(
    "given",
    [{"host": "0.0.0.0"}, {"desk_hosts": ("desk.test",)}, {"desk_proxy_header": "X-User", "desk_proxies": ("::1",)}],
)
def test_it_does_not_start_open_to_other_machines(desk_service, given):
    with pytest.raises(InputError, match=r"has no logins.*offtake login NAME"):
        probed(desk_service, **given)


def test_schedulers_act_under_their_names_and_viewers_only_look(desk_service, add_login):
    assert (add_login("night shift"), add_login("wall", "--viewer"), add_login("x", password="short")) == (0, 0, 2)
    file = Path("offtake.logins")
    assert PASSWORD not in file.read_text() and stat.S_IMODE(file.stat().st_mode) == 0o600
    client = probed(desk_service, "0.0.0.0")
    assert client.get("/probe?a=1").location == "/login?then=/probe?a%3D1"
    assert (client.post("/probe").status_code, log_in(client, "wall", "wrong").status_code) == (303, 401)
    assert log_in(client, "wall", then="//other.test").location == "/"
    assert (client.get("/probe").text, client.post("/probe").status_code) == ("wall", 403)
    assert log_in(client, "night shift").location == "/probe"
    assert client.post("/probe").text == "night shift"
    add_login("night shift", password="another password")
    assert client.get("/probe").status_code == 303
    add_login("wall", password="another password")
    assert read_logins(file)["wall"].role == "viewer"
    file.unlink()
    assert client.get("/probe").status_code == 303


def test_wrong_passwords_lock_a_name_for_a_while(desk_service, add_login):
    add_login("night shift")
    client = probed(desk_service)
    assert all("is wrong" in log_in(client, "night shift", "guess").text for _ in range(5))
    assert "Too many" in log_in(client, "night shift").text


def test_only_the_trusted_proxy_may_name_a_person(desk_service, add_login):
    add_login("day shift", "--by-proxy")
    client = probed(desk_service, desk_proxy_header="X-User", desk_proxies=("127.0.0.2",))

    def ask(name, address):
        return client.post("/probe", headers={"X-User": name}, environ_base={"REMOTE_ADDR": address})

    assert ask("day shift", "127.0.0.2").text == "day shift"
    assert (ask("day shift", "127.0.0.1").status_code, ask("nobody", "127.0.0.2").status_code) == (303, 403)
    assert log_in(client, "day shift", "").status_code == 401


def test_a_password_in_the_clear_is_no_login(tmp_path):
    (path := tmp_path / "logins").write_text(f"night shift:scheduler:{PASSWORD}\n")
    with pytest.raises(InputError, match="line 1: this is no login") as refusal:
        read_logins(path)
    assert PASSWORD not in str(refusal.value)


def test_an_upload_past_the_limit_is_refused_unread(client):
    answer = client.post("/login", environ_overrides={"CONTENT_LENGTH": str(MOST_REQUEST_BYTES + 1)}, data={"a": "b"})
    assert (answer.status_code, "A file may have 20 MB" in answer.text) == (413, True)


def test_a_database_that_is_down_has_a_page_without_its_password(desk_service, tmp_path):
    down = Database(f"postgresql://offtake:hunter2@/offtake?host={tmp_path}")
    app = create_app(replace(desk_service, database=down))
    app.add_url_rule("/probe", "probe", lambda: service().database.lines())
    answer = app.test_client().get("/probe")
    assert (answer.status_code, "does not answer" in answer.text, "hunter2" in answer.text) == (503, True, False)


@pytest.mark.parametrize("name", ["a/b", "..", "100%2F", "东线 <b>#1?", "back\\slash"])
def test_any_name_survives_a_link(desk_service, name):
    app = create_app(desk_service)
    app.add_url_rule("/probe/<name:line>/on", "probe", lambda line: line)
    with app.test_request_context():
        link = url_for("probe", line=name)
    assert app.test_client().get(link).text == name


def test_a_browser_logs_in_and_out(desk, page, add_login):
    add_login("night shift")
    page.goto("/")
    page.get_by_label("Name").fill("night shift")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Log out").click()
    page.get_by_role("heading", name="Log in").wait_for()
    page.goto("/")
    assert "/login" in page.url
