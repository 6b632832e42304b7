"""A new line: from the template, from an example, or from one's own files."""

from dataclasses import replace
from functools import cache

from flask import render_template, request
from flask.typing import ResponseReturnValue

from flows import examples
from flows.desk.files import uploads
from flows.desk.files.downloads import workbook_of
from flows.desk.files.trying import to_the_run
from flows.desk.web import back, service
from sched_core import Case, InputError
from sched_core.case.times import zone_of
from sched_core.case.wording import quote
from sched_io.service.importing import create_line
from sched_run.inputs.convert import inputs_from_case

_TEMPLATE_NAME = "my-line"


@cache
def _examples() -> dict[str, Case]:
    return {name: examples.example(name) for name in examples.EXAMPLES}


def first_line() -> ResponseReturnValue:
    """Each of the three ways is a form with a name. None of them touches a line that exists."""
    way, name, fault = request.form.get("way", ""), request.form.get("name", "").strip(), ""
    if request.method == "POST":
        try:
            return _start(way, name)
        except InputError as error:
            fault = str(error).removesuffix(" with --line")
    page = render_template("files/first_line.html", examples=_examples(), way=way, name=name, fault=fault)
    return page, 400 if fault else 200


def _start(way: str, name: str) -> ResponseReturnValue:
    if way == "files":
        return back("files.preview", token=uploads.keep(None, request.files.getlist("files")), name=name or None)
    if way == "template":
        inputs = examples.template_inputs(examples.template(name or _TEMPLATE_NAME, service().clock()))
    elif (chosen := request.form.get("example", "")) in examples.EXAMPLES:
        inputs = inputs_from_case(
            replace(examples.moved_to(_examples()[chosen], service().clock()), name=name or chosen)
        )
    else:
        raise InputError(f"There is no example {quote(chosen)}; choose one of the list.")
    create_line(service(), inputs)
    return to_the_run(inputs.line)


def template() -> ResponseReturnValue:
    """The workbook to fill in."""
    case = examples.template(request.args.get("name", "").strip() or _TEMPLATE_NAME, service().clock())
    return workbook_of(examples.template_inputs(case), zone_of(case))
