"""Bring a database to this release's tables."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from spanwatch.storage.database import Database
from spanwatch.storage.errors import StorageError

_INSTALLATION_LOCK = 0x5350414E


def migrate(database: Database) -> None:
    """Apply the missing migrations in one transaction. Processes that start together take turns."""
    revisions = known_revisions()
    with database.read() as connection:
        current = MigrationContext.configure(connection).get_current_revision()
    if current == revisions[0]:
        return
    if current and current not in revisions:
        raise StorageError(
            f"The database at {database.location} has schema {current}, from a newer release of "
            "Spanwatch. Upgrade Spanwatch, or restore a backup made with this release."
        )
    with database.write() as connection:
        lock_installation(connection)
        upgrade(connection)


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Apply the migrations up to `revision` in the caller's transaction."""
    config = alembic_config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def known_revisions() -> list[str]:
    """The newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def lock_installation(connection: Connection) -> None:
    """Wait for other replicas' set-up work. On SQLite every write is exclusive already."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_INSTALLATION_LOCK)))


def alembic_config() -> Config:
    here = Path(__file__).resolve().parent
    in_wheel = here / "migrations"
    folder = in_wheel if (in_wheel / "env.py").exists() else here.parents[2] / "alembic"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
