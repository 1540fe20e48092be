"""Moving an installation's rows from SQLite to PostgreSQL. The model files stay where they are."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, Table

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.maintenance.backup import Progress, no_progress
from spanwatch.storage.columns import utc_now
from spanwatch.storage.database import Database
from spanwatch.storage.dump import drop_tables, holds_rows, read_rows, read_schema, write_rows
from spanwatch.storage.errors import StorageError
from spanwatch.storage.migrate import lock_installation, upgrade
from spanwatch.storage.occupancy import require_unused


@dataclass(frozen=True)
class Moved:
    rows: dict[str, int]
    old_file: Path


def move_to_postgresql(
    source: Database, target: Database, progress: Progress = no_progress
) -> Moved:
    """All or nothing. The SQLite file is then renamed, so that no service carries on with it."""
    path = source.sqlite_path
    if path is None or not path.exists():
        raise InvalidInputError(
            f"There is no SQLite database at {source.location}. Give its folder with --data-dir."
        )
    if target.is_sqlite:
        raise InvalidInputError("The target must be postgresql://USER:PASSWORD@HOST/DATABASE.")
    require_unused(source)
    with source.snapshot() as old, target.write() as new:
        lock_installation(new)
        if holds_rows(new):
            raise ConflictError(
                f"The database at {target.location} is not empty. Create a new one to move to."
            )
        rows = _copy(old, new, progress)
    source.close()
    old_file = path.with_name(f"{path.name}.moved-{utc_now():%Y%m%dT%H%M%SZ}")
    return Moved(rows, path.rename(old_file))


def _copy(old: Connection, new: Connection, progress: Progress) -> dict[str, int]:
    revision, originals = read_schema(old)
    if revision is None:
        raise StorageError("The SQLite file holds no Spanwatch installation. Check --data-dir.")
    drop_tables(new)
    upgrade(new, revision)
    copies = {table.name: table for table in read_schema(new)[1]}
    rows = {}
    for index, table in enumerate(originals):
        progress(index / len(originals), table.name)
        copy = copies[table.name]
        rows[table.name] = write_rows(new, copy, table.c.keys(), read_rows(old, table))
        if _fingerprint(old, table) != _fingerprint(new, copy):
            raise StorageError(
                f"The table {table.name} reads back differently from PostgreSQL, so nothing was "
                "moved. Check that the database's encoding is UTF8."
            )
    upgrade(new)
    return rows


def _fingerprint(connection: Connection, table: Table) -> int:
    """A sum, because the two databases sort text differently."""
    names, total = table.c.keys(), 0
    for row in read_rows(connection, table):
        text = json.dumps(dict(zip(names, row, strict=True)), sort_keys=True)
        total += int.from_bytes(hashlib.sha256(text.encode()).digest())
    return total
