"""What holds for all pages, whichever there are."""

import html
import re
from dataclasses import replace
from pathlib import Path

from flask import url_for

from flows.desk.guards import _mark
from flows.desk.logins import Login, write_logins
from sched_io.service import drafting
from tests.database.lines import HAND, HAND_PLAN, Site
from tests.desk.test_what_ifs import edit, everything

MARKUP = "<i>'\"&"


def test_no_link_changes_anything_or_shows_a_name_as_markup(desk, sqlite_url, client):
    products = tuple(replace(product, family=product.family + MARKUP) for product in HAND.products)
    stations = (*HAND.stations[:-1], replace(HAND.stations[-1], name=f"T{MARKUP}"))
    segments = (*HAND.segments[:-1], replace(HAND.segments[-1], to_station=f"T{MARKUP}"))
    site = Site(sqlite_url, replace(HAND, about=MARKUP, products=products, stations=stations, segments=segments))
    site.run(0, HAND_PLAN)
    drafting.add_edit(site.service, edit("station_demands", station="A", batch="X", volume_m3=1.0), MARKUP)
    before, links, seen, named = (everything(site), site.sql("SELECT * FROM drafts")), ["/"], set(), 0
    for link in links:
        answer = client.get(link)
        assert answer.status_code in (200, 302, 303), link
        if answer.mimetype == "text/html":
            assert "<i>" not in answer.text, link
            named += "&lt;i&gt;" in answer.text
            for found in map(html.unescape, re.findall(r'href="(/[^"#]*)', answer.text)):
                if (kind := re.sub(r"(?<==)[-\d.]+", "", found)) not in seen:  # one of the hours that it leads to
                    seen.add(kind)
                    links.append(found)
    assert named > 10 and len(links) > 40
    assert (everything(site), site.sql("SELECT * FROM drafts")) == before


def test_a_viewer_can_send_no_form_and_a_stranger_sees_no_page(desk, client):
    write_logins(Path("offtake.logins"), {"wall": Login("wall", "viewer", "scrypt:a$b$c")})
    rules = [rule for rule in desk.app.url_map.iter_rules() if not rule.endpoint.startswith(("guards.", "static"))]
    with desk.app.test_request_context():
        links = [(rule.methods, url_for(rule.endpoint, **dict.fromkeys(rule.arguments, "1"))) for rule in rules]
    assert all(client.get(link).location.startswith("/login") for methods, link in links if "GET" in methods)
    with client.session_transaction() as session:
        session.update(name="wall", mark=_mark(Login("wall", "viewer", "scrypt:a$b$c")))
    assert {client.post(link).status_code for methods, link in links if "POST" in methods} == {403}
