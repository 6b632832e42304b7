"""Bringing in files, for a line or as a new one."""

from flask import Blueprint

from flows.desk.files import previews, starting

pages = Blueprint("files", __name__)
pages.add_url_rule("/line/<name:line>/files", view_func=previews.show, methods=["GET", "POST"])
pages.add_url_rule("/line/<name:line>/files/<token>", view_func=previews.preview, methods=["GET", "POST"])
pages.add_url_rule("/new", view_func=starting.first_line, methods=["GET", "POST"])
pages.add_url_rule("/new/template.xlsx", view_func=starting.template)
pages.add_url_rule("/new/files/<token>", view_func=previews.preview, methods=["GET", "POST"])
