"""A plan's batches, how they changed, and its costs."""

import sqlalchemy as sa
from alembic import op

from sched_io.database.operations import create_run_table
from sched_io.database.types import Instant

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.add_column("runs", sa.Column("cost", sa.Double))
    create_run_table(
        "slate_changes",
        dict.fromkeys(("kind", "batch", "product", "reason"), sa.Text)
        | dict.fromkeys(("volume_m3", "previous_volume_m3"), sa.Double),
        **dict.fromkeys(("start_at", "previous_start_at"), Instant),
    )
    create_run_table("plan_costs", {"kind": sa.Text, "cost": sa.Double})
    create_run_table(
        "plan_batches",
        {"position": sa.Integer, "batch": sa.Text, "product": sa.Text, "is_firm": sa.Boolean}
        | dict.fromkeys(("volume_m3", "pumped_m3", "to_make_m3"), sa.Double),
        **dict.fromkeys(("start_at", "end_at", "first_in_tank_at", "all_in_tank_at"), Instant),
        **dict.fromkeys(("start_local", "end_local", "first_in_tank_local", "all_in_tank_local"), sa.DateTime),
        **dict.fromkeys(("previous_batch", "previous_product"), sa.Text),
        **dict.fromkeys(("start_h", "end_h", "interface_cost", "interface_m3"), sa.Double),
    )
