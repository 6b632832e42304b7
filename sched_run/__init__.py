"""Rows in calendar time in, a run's outcome out. Knows no database, file or Prefect."""
