"""The tables. A change here needs a migration in `alembic/versions`."""

from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
)

from spanwatch.storage.columns import Json, Moment, Serial

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _id() -> Column[int]:
    return Column("id", Serial, primary_key=True)


def _structure_id(*, primary_key: bool = False) -> Column[str]:
    return Column(
        "structure_id", Text, ForeignKey("structures.id"), nullable=False, primary_key=primary_key
    )


def _created() -> tuple[Column[Any], ...]:
    return Column("created_at", Moment, nullable=False), Column("created_by", Text, nullable=False)


def _withdrawn() -> tuple[Column[Any], ...]:
    return Column("withdrawn_at", Moment), Column("withdrawn_by", Text)


# Everything that the ordinary next day needs is in this one row, which is also the lock.
structures = Table(
    "structures",
    metadata,
    Column("id", Text, primary_key=True),
    # Ids name folders, and some file systems ignore case.
    Column("folded_id", Text, nullable=False, unique=True),
    Column("name", Text),
    Column("timezone", Text, nullable=False),
    Column("timezone_chosen", Boolean, nullable=False),
    Column("step_minutes", Integer, nullable=False),
    Column("outputs", Json, nullable=False),
    Column("covariates", Json, nullable=False),
    Column("overdue_after_days", Integer),
    Column("restarts", Json, nullable=False),
    Column("active_version", Integer),
    Column("model_checksum", Text),
    Column("trained_until", Date),
    Column("model_channels", Json, nullable=False, server_default="{}"),
    Column("added_after", Json, nullable=False, server_default="{}"),
    Column("has_events", Boolean, nullable=False, server_default=false()),
    Column("simple_rules_until", Date),
    Column("archived_at", Moment),
    Column("model_error", Text),
    Column("unscored_from", Date),
    Column("first_date", Date),
    Column("last_date", Date),
    Column("last_revised_date", Date),
    Column("last_data_date", Date),
    Column("last_scored_date", Date),
    Column("unfinished", Boolean, nullable=False),
    Column("received_at", Moment),
    Column("advanced_at", Moment),
    Column("due_at", Moment),
    Column("chart_state", LargeBinary),
    Column("last_status", Text),
    Column("last_t2", Double),
    Column("last_limit", Double),
    Column("last_warnings", Integer, nullable=False),
    Column("recent", Json, nullable=False),
    Column("episodes", Json),
    Column("alarm_id", Serial),
    Column("overdue_alarm_id", Serial),
    Column("open_alarms", Integer, nullable=False, server_default="0"),
    Column("watched_outputs", Integer, nullable=False, server_default="0"),
    Column("unwatched", Json, nullable=False, server_default="{}"),
    Column("stream", Json),
    Column("refused_files", Text),
    # Kept by `ranking.py`. Within a rank, the highest T² for its limit comes first.
    Column("rank", Integer, nullable=False, server_default="0"),
    Column("tie_break", Double, nullable=False, server_default="0"),
    *_created(),
    Index(None, "rank", "tie_break", "id"),
    Index(None, "due_at"),
)

# One row from the first structure on, because PostgreSQL counts rows by visiting them.
fleet_size = Table(
    "fleet_size",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("structures", Integer, nullable=False),
)

# A day's highest revision counts. No reading ever leaves a revision or changes in it.
readings = Table(
    "readings",
    metadata,
    _structure_id(primary_key=True),
    Column("date", Date, primary_key=True),
    Column("revision", Integer, primary_key=True, autoincrement=False),
    Column("source", Text, nullable=False),
    *_created(),
    Column("content", LargeBinary, nullable=False),
    Column("import_id", Serial),
    # CRC-32 of the whole content, also while a patch of the next revision stands in its place.
    Column("checksum", Serial, nullable=False, server_default="0"),
    Column("is_patch", Boolean, nullable=False, server_default=false()),
    # How many rows of `reading_pieces` continue the content.
    Column("pieces", Integer, nullable=False, server_default="0"),
)

reading_pieces = Table(
    "reading_pieces",
    metadata,
    Column("structure_id", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("revision", Integer, primary_key=True, autoincrement=False),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("content", LargeBinary, nullable=False),
    ForeignKeyConstraint(["structure_id", "date", "revision"], list(readings.primary_key)),
)

# Streamed readings that wait to join their day's revision.
journal = Table(
    "journal",
    metadata,
    _structure_id(primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("due_at", Moment, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("readings", Json, nullable=False),
)

watched_files = Table(
    "watched_files",
    metadata,
    _structure_id(primary_key=True),
    Column("path", Text, primary_key=True),
    # What the file was when it was read, and what it was read by.
    Column("version", Text, nullable=False),
    Column("rules", Text, nullable=False),
    Column("read_at", Moment, nullable=False),
    Column("error", Text),
)

# Held by the one process that runs the watched folder, or the MQTT client.
connectors = Table(
    "connectors",
    metadata,
    Column("name", Text, primary_key=True),
    Column("problem", Text),
    Column("lease", Text, nullable=False),
    Column("lease_until", Moment, nullable=False),
)

# The last one of each way in and structure. An empty id stands for no known structure.
intake_errors = Table(
    "intake_errors",
    metadata,
    Column("way", Text, primary_key=True),
    Column("structure_id", Text, primary_key=True),
    Column("at", Moment, nullable=False),
    Column("message", Text, nullable=False),
)

imports = Table(
    "imports",
    metadata,
    _id(),
    _structure_id(),
    Column("first_date", Date, nullable=False),
    Column("last_date", Date, nullable=False),
    Column("added", Serial, nullable=False),
    Column("replaced", Serial, nullable=False),
    *_created(),
    *_withdrawn(),
    Index(None, "structure_id", "id"),
)

events = Table(
    "events",
    metadata,
    _id(),
    _structure_id(),
    Column("kind", Text, nullable=False),
    Column("date", Date, nullable=False),
    Column("until", Date),
    Column("channel", Text),
    Column("note", Text),
    Column("offset", Double),
    Column("estimated", Boolean, nullable=False),
    Column("uncertainty", Double),
    Column("estimate_days", Integer),
    *_created(),
    *_withdrawn(),
    Index(None, "structure_id", "date"),
)

# The episodes under way after each day on which they changed. Derived, and rewritten at need.
episode_states = Table(
    "episode_states",
    metadata,
    _structure_id(primary_key=True),
    Column("date", Date, primary_key=True),
    Column("episodes", Json, nullable=False),
)

results = Table(
    "results",
    metadata,
    _structure_id(primary_key=True),
    Column("model_version", Integer, primary_key=True, autoincrement=False),
    Column("date", Date, primary_key=True),
    Column("t2", Double),
    Column("alarm", Boolean),
    Column("scored_at", Moment, nullable=False),
    Column("document", Text, nullable=False),
    Column("chart_state", LargeBinary, nullable=False),
)

earlier_results = Table(
    "earlier_results",
    metadata,
    _id(),
    _structure_id(),
    Column("model_version", Integer, nullable=False),
    Column("date", Date, nullable=False),
    Column("scored_at", Moment, nullable=False),
    Column("replaced_at", Moment, nullable=False),
    Column("document", Text, nullable=False),
    Index(None, "structure_id", "date"),
)

model_versions = Table(
    "model_versions",
    metadata,
    _structure_id(primary_key=True),
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("checksum", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("parent_version", Integer),
    Column("job_id", Serial, unique=True),
    Column("trained_from", Date, nullable=False),
    Column("trained_until", Date, nullable=False),
    Column("excluded", Json, nullable=False),
    Column("summary", Json, nullable=False),
    Column("activated_at", Moment),
    *_created(),
)

alarms = Table(
    "alarms",
    metadata,
    _id(),
    _structure_id(),
    Column("kind", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("end_reason", Text),
    Column("model_version", Integer),
    Column("first_date", Date, nullable=False),
    Column("last_date", Date, nullable=False),
    Column("cleared_date", Date),
    Column("days", Integer, nullable=False),
    Column("peak_t2", Double),
    Column("peak_date", Date),
    Column("limit", Double),
    Column("onset", Date),
    Column("shifts", Json, nullable=False),
    Column("contributions", Json, nullable=False),
    Column("message", Text, nullable=False),
    Column("opened_at", Moment, nullable=False),
    Column("ended_at", Moment),
    Column("acknowledged_at", Moment),
    Column("acknowledged_by", Text),
    Column("cause", Text),
    Column("note", Text),
    Column("shelved_until", Date),
    Column("channel", Text),
    Column("bound", Text),
    Column("threshold", Double),
    Column("peak_reading", Double),
    Column("outputs", Json, nullable=False, server_default="[]"),
    Column("escalated_at", Moment),
    Column("earlier_acknowledgements", Json, nullable=False, server_default="[]"),
    Column("told", Json, nullable=False, server_default="{}"),
    Index(None, "structure_id", "state"),
    Index(None, "structure_id", "last_date"),
    Index(None, "structure_id", "first_date", "id"),
    Index(None, "first_date", "id"),
    Index(None, "state", "first_date", "id"),
    Index(None, "acknowledged_at", "structure_id"),
    Index(None, "shelved_until"),
)

jobs = Table(
    "jobs",
    metadata,
    _id(),
    _structure_id(),
    Column("kind", Text, nullable=False),
    Column("request", Json, nullable=False),
    Column("status", Text, nullable=False),
    Column("run_at", Moment, nullable=False),
    Column("schedule", Text),
    Column("next_job_id", Serial),
    Column("progress", Double, nullable=False),
    Column("stage", Text),
    Column("attempts", Integer, nullable=False),
    Column("lease", Text),
    Column("lease_until", Moment),
    Column("model_version", Integer),
    Column("error", Text),
    Column("warnings", Json, nullable=False, server_default="[]"),
    Column("started_at", Moment),
    Column("finished_at", Moment),
    *_created(),
    Index(None, "status", "run_at"),
    Index(None, "structure_id", "id"),
)

access_keys = Table(
    "access_keys",
    metadata,
    _id(),
    Column("name", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("structures", Json),
    Column("revoked_at", Moment),
    *_created(),
)

# No foreign key: the trail outlives a deleted structure.
audit = Table(
    "audit",
    metadata,
    _id(),
    Column("at", Moment, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("structure_id", Text),
    Column("detail", Json, nullable=False),
    Index(None, "structure_id", "id"),
)

destinations = Table(
    "destinations",
    metadata,
    _id(),
    Column("kind", Text, nullable=False),
    Column("name", Text),
    Column("target", Text, nullable=False),
    Column("secret", Text),
    # Null means all of them.
    Column("events", Json),
    Column("structures", Json),
    # Held by the process that is sending to it.
    Column("lease", Text),
    Column("lease_until", Moment),
    Column("deleted_at", Moment),
    *_created(),
)

# One row for each event and destination.
outbox = Table(
    "outbox",
    metadata,
    _id(),
    Column("event_id", Text, nullable=False),
    Column("destination_id", Serial, ForeignKey("destinations.id"), nullable=False),
    Column("event", Text, nullable=False),
    Column("structure_id", Text),
    Column("payload", Json, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("attempts", Integer, nullable=False),
    # Null once the message is delivered or given up.
    Column("next_attempt_at", Moment),
    Column("delivered_at", Moment),
    Column("last_error", Text),
    UniqueConstraint("event_id", "destination_id"),
    Index(None, "next_attempt_at"),
    Index(None, "destination_id", "id"),
)
