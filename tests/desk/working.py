"""For the tests of what the desk does in its workers."""

from dataclasses import replace
from html import unescape

from flows.desk.jobs import jobs
from tests.database.lines import HAND, Site


def site_of(desk, case=HAND, kind=Site):
    """The line in the desk's database, on the desk's clock."""
    site = kind(desk.service.settings.database_url.get_secret_value(), case)
    site.service = replace(site.service, clock=desk.clock)
    return site


def job_of(desk, url):
    return jobs(desk.app).get(url.rpartition("/job/")[2])


def post(desk, path, **form):
    """The text of the page that a form leads to, once its job is over."""
    client = desk.app.test_client()
    answer = client.post(path, data=form)
    if "/job/" in (answer.location or ""):
        assert job_of(desk, answer.location).over.wait(120)
    return unescape((client.get(answer.location, follow_redirects=True) if answer.location else answer).text)


def press(page, name, then):
    """Press a button, and wait for the page with this heading."""
    page.get_by_role("button", name=name, exact=True).click()
    page.get_by_role("heading", name=then, level=1).wait_for(timeout=40_000)
