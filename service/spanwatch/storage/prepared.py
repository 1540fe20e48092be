"""Statements that every arrival runs, compiled once.

SQLAlchemy takes several times as long to bind a statement of many columns as SQLite takes to run
it. Here its compiler and its types do their work once.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, Dialect, Insert, Select, Update

from spanwatch.storage import driver

_Convert = Callable[[Any], Any]


class _Compiled(NamedTuple):
    text: str
    names: list[str]
    constants: dict[str, Any]
    positional: bool
    to_driver: list[tuple[int, _Convert]]
    columns: list[str]
    from_driver: list[tuple[str, _Convert]]

    def bind(self, given: Mapping[str, Any]) -> list[Any] | dict[str, Any]:
        values = {**self.constants, **given}
        row = [values[name] for name in self.names]
        for index, convert in self.to_driver:
            row[index] = convert(row[index])
        return row if self.positional else dict(zip(self.names, row, strict=True))


class Prepared:
    """Every parameter must be given on each call, unless the statement holds its value."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert | Update) -> None:
        self._statement = statement
        self._by_dialect: dict[str, _Compiled] = {}

    def run(self, connection: Connection, *rows: Mapping[str, Any]) -> None:
        compiled = self._compiled(connection.dialect)
        driver.execute(connection, compiled.text, [compiled.bind(values) for values in rows])

    def first(self, connection: Connection, values: Mapping[str, Any]) -> dict[str, Any] | None:
        compiled = self._compiled(connection.dialect)
        row = driver.execute(connection, compiled.text, [compiled.bind(values)], fetch=True)
        if row is None:
            return None
        found = dict(zip(compiled.columns, row, strict=True))
        for name, convert in compiled.from_driver:
            if found[name] is not None:
                found[name] = convert(found[name])
        return found

    def _compiled(self, dialect: Dialect) -> _Compiled:
        if dialect.name not in self._by_dialect:
            self._by_dialect[dialect.name] = self._compile(dialect)
        return self._by_dialect[dialect.name]

    def _compile(self, dialect: Dialect) -> _Compiled:
        statement = self._statement
        compiled = statement.compile(dialect=dialect)
        names = list(compiled.positiontup or dict.fromkeys(compiled.bind_names.values()))
        kinds = (compiled.binds[name].type.dialect_impl(dialect) for name in names)
        writers = enumerate(kind.bind_processor(dialect) for kind in kinds)
        selected = list(statement.selected_columns) if isinstance(statement, Select) else []
        readers = {c.name: _reader(c.type.dialect_impl(dialect), dialect) for c in selected}
        return _Compiled(
            compiled.string,
            names,
            {name: bind.value for bind, name in compiled.bind_names.items() if not bind.required},
            compiled.positional,
            [(index, convert) for index, convert in writers if convert],
            list(readers),
            [(name, convert) for name, convert in readers.items() if convert],
        )


def _reader(kind: Any, dialect: Dialect) -> _Convert | None:
    # Both drivers give a float for a float, and PostgreSQL's type would ask for its column's code.
    return None if kind.python_type is float else kind.result_processor(dialect, None)
