"""A control room's rules: margins, the hold, the steps and segments' lowered maximums."""

import sqlalchemy as sa
from alembic import op

from sched_io.database.operations import create_input_table
from sched_io.database.types import Instant

revision = "0004"
down_revision = "0003"

_FIGURES = {
    "lines": ("hold_minutes", "step_minutes", "rate_step_m3h", "last_change_h"),
    "stations": ("interface_margin_m3", "grade_margin_m3"),
    "in_progress": ("rate_m3h",),
    "runs": ("flow_change_m3h",),
}


def upgrade() -> None:
    for table, names in _FIGURES.items():
        for name in names:
            op.add_column(table, sa.Column(name, sa.Double))
    create_input_table(
        "segment_limits",
        from_station=sa.Text,
        to_station=sa.Text,
        from_at=Instant,
        to_at=Instant,
        max_rate_m3h=sa.Double,
    )
