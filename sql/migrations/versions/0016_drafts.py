"""What people are still trying out at the desk."""

import sqlalchemy as sa
from alembic import op

from sched_io.database.types import Instant, serial

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.create_table(
        "drafts",
        serial("draft_id"),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("line", "kind", "title", "actor", "document")),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("saved_at", Instant, nullable=False),
        sqlite_autoincrement=True,
    )
