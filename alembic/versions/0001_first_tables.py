"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "access_keys",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("structures", sa.Text()),
        sa.Column("revoked_at", sa.DateTime()),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_access_keys")),
        sa.UniqueConstraint("digest", name=op.f("uq_access_keys_digest")),
    )
    op.create_table(
        "audit",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("structure_id", sa.Text()),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_audit")),
    )
    op.create_index(op.f("ix_audit_structure_id_id"), "audit", ["structure_id", "id"])
    op.create_table(
        "destinations",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text()),
        sa.Column("events", sa.Text()),
        sa.Column("structures", sa.Text()),
        sa.Column("lease", sa.Text()),
        sa.Column("lease_until", sa.DateTime()),
        sa.Column("deleted_at", sa.DateTime()),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_destinations")),
    )
    op.create_table(
        "structures",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("folded_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("timezone_chosen", sa.Boolean(), nullable=False),
        sa.Column("step_minutes", sa.Integer(), nullable=False),
        sa.Column("outputs", sa.Text(), nullable=False),
        sa.Column("covariates", sa.Text(), nullable=False),
        sa.Column("overdue_after_days", sa.Integer()),
        sa.Column("restarts", sa.Text(), nullable=False),
        sa.Column("active_version", sa.Integer()),
        sa.Column("model_checksum", sa.Text()),
        sa.Column("trained_until", sa.Date()),
        sa.Column("model_error", sa.Text()),
        sa.Column("unscored_from", sa.Date()),
        sa.Column("first_date", sa.Date()),
        sa.Column("last_date", sa.Date()),
        sa.Column("last_data_date", sa.Date()),
        sa.Column("unfinished", sa.Boolean(), nullable=False),
        sa.Column("received_at", sa.DateTime()),
        sa.Column("due_at", sa.DateTime()),
        sa.Column("chart_state", sa.LargeBinary()),
        sa.Column("last_status", sa.Text()),
        sa.Column("last_t2", sa.Double()),
        sa.Column("last_limit", sa.Double()),
        sa.Column("last_warnings", sa.Integer(), nullable=False),
        sa.Column("recent", sa.Text(), nullable=False),
        sa.Column("chart_alarm_id", SERIAL),
        sa.Column("overdue_alarm_id", SERIAL),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_structures")),
        sa.UniqueConstraint("folded_id", name=op.f("uq_structures_folded_id")),
    )
    op.create_table(
        "alarms",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("structure_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("end_reason", sa.Text()),
        sa.Column("model_version", sa.Integer()),
        sa.Column("first_date", sa.Date(), nullable=False),
        sa.Column("last_date", sa.Date(), nullable=False),
        sa.Column("cleared_date", sa.Date()),
        sa.Column("days", sa.Integer(), nullable=False),
        sa.Column("peak_t2", sa.Double()),
        sa.Column("peak_date", sa.Date()),
        sa.Column("limit", sa.Double()),
        sa.Column("onset", sa.Date()),
        sa.Column("shifts", sa.Text(), nullable=False),
        sa.Column("contributions", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("opened_at", sa.DateTime(), nullable=False),
        sa.Column("ended_at", sa.DateTime()),
        sa.Column("acknowledged_at", sa.DateTime()),
        sa.Column("acknowledged_by", sa.Text()),
        sa.Column("cause", sa.Text()),
        sa.Column("note", sa.Text()),
        sa.Column("shelved_until", sa.Date()),
        sa.ForeignKeyConstraint(
            ["structure_id"], ["structures.id"], name=op.f("fk_alarms_structure_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_alarms")),
    )
    op.create_index(
        op.f("ix_alarms_acknowledged_at_structure_id"),
        "alarms",
        ["acknowledged_at", "structure_id"],
    )
    op.create_index(op.f("ix_alarms_first_date_id"), "alarms", ["first_date", "id"])
    op.create_index(op.f("ix_alarms_shelved_until"), "alarms", ["shelved_until"])
    op.create_index(op.f("ix_alarms_state_first_date_id"), "alarms", ["state", "first_date", "id"])
    op.create_index(
        op.f("ix_alarms_structure_id_first_date_id"), "alarms", ["structure_id", "first_date", "id"]
    )
    op.create_index(
        op.f("ix_alarms_structure_id_last_date"), "alarms", ["structure_id", "last_date"]
    )
    op.create_table(
        "earlier_results",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("structure_id", sa.Text(), nullable=False),
        sa.Column("model_version", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("scored_at", sa.DateTime(), nullable=False),
        sa.Column("replaced_at", sa.DateTime(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["structure_id"], ["structures.id"], name=op.f("fk_earlier_results_structure_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_earlier_results")),
    )
    op.create_index(
        op.f("ix_earlier_results_structure_id_date"), "earlier_results", ["structure_id", "date"]
    )
    op.create_table(
        "jobs",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("structure_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("request", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("run_at", sa.DateTime(), nullable=False),
        sa.Column("schedule", sa.Text()),
        sa.Column("next_job_id", SERIAL),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("stage", sa.Text()),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("lease", sa.Text()),
        sa.Column("lease_until", sa.DateTime()),
        sa.Column("model_version", sa.Integer()),
        sa.Column("error", sa.Text()),
        sa.Column("started_at", sa.DateTime()),
        sa.Column("finished_at", sa.DateTime()),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["structure_id"], ["structures.id"], name=op.f("fk_jobs_structure_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_jobs")),
    )
    op.create_index(op.f("ix_jobs_status_run_at"), "jobs", ["status", "run_at"])
    op.create_index(op.f("ix_jobs_structure_id_id"), "jobs", ["structure_id", "id"])
    op.create_table(
        "model_versions",
        sa.Column("structure_id", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("parent_version", sa.Integer()),
        sa.Column("job_id", SERIAL),
        sa.Column("trained_from", sa.Date(), nullable=False),
        sa.Column("trained_until", sa.Date(), nullable=False),
        sa.Column("excluded", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("activated_at", sa.DateTime()),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["structure_id"], ["structures.id"], name=op.f("fk_model_versions_structure_id")
        ),
        sa.PrimaryKeyConstraint("structure_id", "version", name=op.f("pk_model_versions")),
        sa.UniqueConstraint("job_id", name=op.f("uq_model_versions_job_id")),
    )
    op.create_table(
        "outbox",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("event_id", sa.Text(), nullable=False),
        sa.Column("destination_id", SERIAL, nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("structure_id", sa.Text()),
        sa.Column("payload", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("next_attempt_at", sa.DateTime()),
        sa.Column("delivered_at", sa.DateTime()),
        sa.Column("last_error", sa.Text()),
        sa.ForeignKeyConstraint(
            ["destination_id"], ["destinations.id"], name=op.f("fk_outbox_destination_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outbox")),
        sa.UniqueConstraint(
            "event_id", "destination_id", name=op.f("uq_outbox_event_id_destination_id")
        ),
    )
    op.create_index(op.f("ix_outbox_destination_id_id"), "outbox", ["destination_id", "id"])
    op.create_index(op.f("ix_outbox_next_attempt_at"), "outbox", ["next_attempt_at"])
    op.create_table(
        "readings",
        sa.Column("structure_id", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("revision", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["structure_id"], ["structures.id"], name=op.f("fk_readings_structure_id")
        ),
        sa.PrimaryKeyConstraint("structure_id", "date", "revision", name=op.f("pk_readings")),
    )
    op.create_table(
        "results",
        sa.Column("structure_id", sa.Text(), nullable=False),
        sa.Column("model_version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("t2", sa.Double()),
        sa.Column("alarm", sa.Boolean()),
        sa.Column("scored_at", sa.DateTime(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("chart_state", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["structure_id"], ["structures.id"], name=op.f("fk_results_structure_id")
        ),
        sa.PrimaryKeyConstraint("structure_id", "model_version", "date", name=op.f("pk_results")),
    )
