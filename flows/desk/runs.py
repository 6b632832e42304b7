"""A line's runs."""

from flask import Blueprint, abort, redirect, render_template
from flask.typing import ResponseReturnValue

from flows.desk.jobs import Job, jobs
from flows.desk.web import back

pages = Blueprint("runs", __name__)


def _known_job(job: str) -> Job:
    if (found := jobs().get(job)) is None:
        abort(404, "The desk has been started again since this work began. The line's Runs say what became of a run.")
    return found


@pages.get("/job/<job>")
def job(job: str) -> ResponseReturnValue:
    """Watch a job, and go on to its page once it is done."""
    found = _known_job(job)
    if found.state == "done" and found.then:
        return redirect(found.then, 303)
    return render_template("runs/job.html", line=found.line, job=found)


@pages.post("/job/<job>/stop")
def stop(job: str) -> ResponseReturnValue:
    """End its searches with their best plan."""
    jobs().stop(_known_job(job))
    return back("runs.job", job=job)
