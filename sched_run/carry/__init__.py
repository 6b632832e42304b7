"""Carry a line forward: from its tables and its published plans to the case that a run solves."""
