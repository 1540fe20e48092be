"""Each structure's place in the fleet list, so that a page is read from an index."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

ALARM = "EXISTS (SELECT 1 FROM alarms a WHERE a.structure_id = structures.id AND {})"
UNSHELVED = ALARM.format("a.shelved_until IS NULL AND {}")
OPEN = "open_alarms > 0 AND " + UNSHELVED.format("a.state = 'open' AND a.kind IN ({})")
FILL = f"""
UPDATE structures SET
    rank = CASE
        WHEN archived_at IS NOT NULL THEN 11
        WHEN {OPEN.format("'chart', 'threshold'")} THEN 0
        WHEN model_error IS NOT NULL THEN 1
        WHEN {OPEN.format("'sensor'")} THEN 3
        WHEN {UNSHELVED.format("a.acknowledged_at IS NULL AND a.state != 'withdrawn'")} THEN 4
        WHEN open_alarms > 0 THEN 5
        WHEN last_status = 'no_data' THEN 6
        WHEN last_warnings > 0 OR last_t2 > last_limit OR refused_files IS NOT NULL THEN 7
        WHEN active_version IS NULL THEN 8
        WHEN last_t2 IS NULL THEN 9
        ELSE 10
    END,
    tie_break = COALESCE(-last_t2 / last_limit, 0)
"""


def upgrade() -> None:
    for name, kind in (("rank", sa.Integer()), ("tie_break", sa.Double())):
        op.add_column("structures", sa.Column(name, kind, nullable=False, server_default="0"))
    op.execute(FILL)
    order = ["rank", "tie_break", "id"]
    op.create_index(op.f("ix_structures_rank_tie_break_id"), "structures", order)
    op.create_index(op.f("ix_structures_due_at"), "structures", ["due_at"])
    op.create_table(
        "fleet_size",
        sa.Column("id", sa.Integer(), nullable=False, autoincrement=False),
        sa.Column("structures", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_fleet_size")),
    )
    op.execute(
        "INSERT INTO fleet_size SELECT 1, n FROM (SELECT COUNT(*) AS n FROM structures) AS total "
        "WHERE n > 0"
    )
