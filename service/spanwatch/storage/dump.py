"""Whole tables as JSON values, the same from SQLite and PostgreSQL.

Tables are read from the database and not from `tables.py`, so that this works on the schema of
any release up to this one.
"""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import islice
from typing import Any

from alembic.runtime.migration import MigrationContext
from sqlalchemy import Connection, MetaData, Table, func, inspect, select

from spanwatch.storage import tables
from spanwatch.storage.errors import StorageError
from spanwatch.storage.migrate import known_revisions

# A release that drops or renames a table must keep its old name here.
_OUR_TABLES = frozenset(tables.metadata.tables)
_BATCH_ROWS = 200

_Conversions = dict[type, Callable[[Any], Any]]
_TO_JSON: _Conversions = {
    bytes: lambda value: base64.b64encode(value).decode(),
    date: date.isoformat,
    datetime: datetime.isoformat,
}
_FROM_JSON: _Conversions = {
    bytes: base64.b64decode,
    date: date.fromisoformat,
    datetime: datetime.fromisoformat,
}


def read_schema(connection: Connection) -> tuple[str | None, list[Table]]:
    """The revision, None in a new database, and the tables, each after those it refers to."""
    revision = MigrationContext.configure(connection).get_current_revision()
    names = _OUR_TABLES.intersection(inspect(connection).get_table_names())
    if revision not in known_revisions() and (revision or names):
        raise StorageError(
            "The database belongs to a newer release of Spanwatch, or to another program. Use "
            "that release, or another database."
        )
    found = MetaData()
    found.reflect(connection, only=sorted(names))
    return revision, found.sorted_tables


def holds_rows(connection: Connection) -> bool:
    _, present = read_schema(connection)
    return any(connection.scalar(select(1).select_from(table).limit(1)) for table in present)


def drop_tables(connection: Connection) -> None:
    for table in reversed(read_schema(connection)[1]):
        table.drop(connection)
    connection.exec_driver_sql("DROP TABLE IF EXISTS alembic_version")


def read_rows(connection: Connection, table: Table) -> Iterator[list[Any]]:
    convert = _converter(table, table.c.keys(), _TO_JSON)
    query = select(table).order_by(*table.primary_key).execution_options(yield_per=_BATCH_ROWS)
    with connection.execute(query) as rows:
        yield from map(convert, rows)


def write_rows(
    connection: Connection, table: Table, columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> int:
    """Fill an empty table with what `read_rows` gave, and return the number of rows."""
    converted = map(_converter(table, columns, _FROM_JSON), rows)
    count = 0
    while batch := list(islice(converted, _BATCH_ROWS)):
        connection.execute(table.insert(), [dict(zip(columns, row, strict=True)) for row in batch])
        count += len(batch)
    serial = table.autoincrement_column
    if connection.dialect.name == "postgresql" and serial is not None and count:
        sequence = func.pg_get_serial_sequence(table.name, serial.name)
        connection.execute(select(func.setval(sequence, func.max(serial))))
    return count


def _converter(
    table: Table, columns: Sequence[str], conversions: _Conversions
) -> Callable[[Sequence[Any]], list[Any]]:
    steps = [conversions.get(table.c[name].type.python_type) for name in columns]

    def convert(row: Sequence[Any]) -> list[Any]:
        pairs = zip(steps, row, strict=True)
        return [step(value) if step and value is not None else value for step, value in pairs]

    return convert
