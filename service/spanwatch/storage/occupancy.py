"""Whether a service is using a database, for work that must have it alone."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from sqlalchemy import text

from spanwatch.storage.database import Database
from spanwatch.storage.errors import StorageError

_PATIENCE_SECONDS = 1.0
_OTHER_SESSIONS = text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
    "AND application_name = current_setting('application_name') AND pid <> pg_backend_pid()"
)


def require_unused(database: Database) -> None:
    """A serving process always holds a connection, even while no request comes."""
    database.close()
    # PostgreSQL lists a session for a moment after it was closed.
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while _in_use(database):
        if time.monotonic() > deadline:
            raise StorageError(
                f"The database at {database.location} is in use. Stop the service, with all its "
                "replicas, and try again."
            )
        time.sleep(0.1)


def _in_use(database: Database) -> bool:
    if path := database.sqlite_path:
        return path.exists() and _is_open(path)
    with database.read() as connection:
        return bool(connection.scalar(_OTHER_SESSIONS))


def _is_open(path: Path) -> bool:
    # In WAL mode every connection, even an idle one, stands in the way of an exclusive lock.
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as connection:
        try:
            connection.execute("PRAGMA locking_mode=EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
