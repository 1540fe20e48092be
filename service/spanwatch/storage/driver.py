"""Running SQL text on the driver's own cursor.

SQLAlchemy's execution context and result take longer to make than a short statement takes to run.
It still handles every error, so a lost connection leaves the pool as after any other statement.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection


def execute(connection: Connection, text: str, rows: Sequence[Any], *, fetch: bool = False) -> Any:
    """Once for each row of parameters. With `fetch`, returns the answer's first row or None."""
    # A cursor that is used again for its statement keeps what psycopg has worked out about it.
    # One of SQLite's gains nothing, and could keep the file open after its connection is closed.
    reused = connection.dialect.name == "postgresql" and len(rows) == 1
    cursors = connection.info.setdefault("cursors", {}) if reused else {}
    try:
        cursor = cursors.get(text) or cursors.setdefault(text, connection.connection.cursor())
        if len(rows) == 1:
            cursor.execute(text, rows[0])
        else:
            cursor.executemany(text, rows)
        # Read to the end, or SQLite would keep its snapshot.
        return next(iter(cursor.fetchall()), None) if fetch else None
    except BaseException as error:
        cursors.pop(text, None)
        connection._handle_dbapi_exception(error, text, None, None, None)
