"""Seeing: the lines' health, a run's plan, and what is printed or downloaded of it."""

from flask import Blueprint

pages = Blueprint("plans", __name__)
