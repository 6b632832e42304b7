"""A line's inputs: the list of its tables with its settings, and a page on which each is edited in place."""

from flask import Blueprint

from flows.desk.tables import overview, rows

pages = Blueprint("tables", __name__, url_prefix="/line/<name:line>")
pages.add_url_rule("/inputs", view_func=overview.show)
pages.add_url_rule("/inputs", view_func=overview.check, methods=["POST"])
pages.add_url_rule("/settings", view_func=overview.settings, methods=["POST"])
pages.add_url_rule("/inputs.xlsx", view_func=overview.workbook)
pages.add_url_rule("/gauges", view_func=rows.gauges, methods=["GET", "POST"])
pages.add_url_rule("/inputs/<name>", view_func=rows.table, methods=["GET", "POST"])
