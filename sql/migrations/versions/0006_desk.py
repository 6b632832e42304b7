"""Pins, withdrawn plans and lines that are out of service."""

import sqlalchemy as sa
from alembic import op

from sched_io.database.operations import create_input_table
from sched_io.database.types import Instant

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    create_input_table("pinned", station=sa.Text, batch=sa.Text, start_at=Instant, end_at=Instant, rate_m3h=sa.Double)
    op.add_column("runs", sa.Column("withdrawn_at", Instant))
    op.add_column("runs", sa.Column("restored_run_id", sa.BigInteger))
    line, removed_at = sa.Column("line", sa.Text, primary_key=True), sa.Column("removed_at", Instant, nullable=False)
    op.create_table("removed_lines", line, removed_at)
