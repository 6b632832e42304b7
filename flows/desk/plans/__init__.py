"""Seeing: the lines' health, a run's plan, and what is printed or downloaded of it."""

from flows.desk.plans.routes import pages

__all__ = ["pages"]
