"""How much of each plan's deviation is only beyond its horizon."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("runs", sa.Column("later_m3", sa.Double))
    op.execute(
        "UPDATE runs SET later_m3 = (SELECT COALESCE(SUM(ABS(d.deviation_m3)), 0) FROM deviations d "
        "WHERE d.run_id = runs.run_id AND d.reason = 'beyond_horizon') WHERE status = 'planned'"
    )
