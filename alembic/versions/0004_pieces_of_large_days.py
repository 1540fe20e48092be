"""Room for a large revision in several rows. Those that are stored already stay in one."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("readings", sa.Column("pieces", sa.Integer(), nullable=False, server_default="0"))
    key = ["structure_id", "date", "revision"]
    op.create_table(
        "reading_pieces",
        sa.Column("structure_id", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False, autoincrement=False),
        sa.Column("number", sa.Integer(), nullable=False, autoincrement=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint(*key, "number", name=op.f("pk_reading_pieces")),
        sa.ForeignKeyConstraint(
            key, [f"readings.{name}" for name in key], name=op.f("fk_reading_pieces_structure_id")
        ),
    )
