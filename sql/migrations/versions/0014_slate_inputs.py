"""What a plan chooses its batches from: their sizes, and which products may be neighbours at what cost."""

import sqlalchemy as sa
from alembic import op

from sched_io.database.operations import create_input_table

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    for name in ("batch_step_m3", "notice_h"):
        op.add_column("lines", sa.Column(name, sa.Double))
    create_input_table("batch_sizes", product=sa.Text, min_m3=sa.Double, max_m3=sa.Double)
    create_input_table("interfaces", first=sa.Text, second=sa.Text, cost=sa.Double, forbidden=sa.Boolean)
