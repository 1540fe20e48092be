"""A structure's row: its definition and its status. The row is also its lock."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from functools import cache
from typing import Any

from sqlalchemy import Connection, bindparam, delete, exc, select, text, update

from spanwatch.storage import events, ranking, tables
from spanwatch.storage.columns import among
from spanwatch.storage.paging import Page, PageRequest, fetch_page, printable
from spanwatch.storage.prepared import Prepared
from spanwatch.storage.records import Definition, Event, Status, Structure, values_of
from spanwatch.storage.tables import structures

_DEFINITION, _STATUS = ([item.name for item in fields(part)] for part in (Definition, Status))
_DEFINITION.remove("events")
_ALL = select(structures)
IN_USE = structures.c.archived_at.is_(None)
_OWN = structures.c.id == bindparam("structure_id")
_FIND = Prepared(_ALL.where(_OWN))
_LOCK = Prepared(_ALL.where(_OWN).with_for_update(key_share=True))
_COUNT = select(tables.fleet_size.c.structures)
_ADD_TO_COUNT = text(
    "INSERT INTO fleet_size VALUES (1, :change) "
    "ON CONFLICT (id) DO UPDATE SET structures = fleet_size.structures + excluded.structures"
)


def _from_row(stored: Mapping[str, Any], in_force: tuple[Event, ...] = ()) -> Structure:
    return Structure(
        Definition(**{name: stored[name] for name in _DEFINITION}, events=in_force),
        Status(**{name: stored[name] for name in _STATUS}),
    )


def find(connection: Connection, structure_id: str, *, lock: bool = False) -> Structure | None:
    row = (_LOCK if lock else _FIND).first(connection, {"structure_id": structure_id})
    if row is None:
        return None
    return _from_row(row, events.in_force(connection, structure_id) if row["has_events"] else ())


def ids(connection: Connection, wanted: Collection[str] | None = None) -> list[str]:
    column = structures.c.id
    return list(connection.scalars(select(column).where(among(column, wanted)).order_by(column)))


def count(connection: Connection, wanted: Collection[str] | None = None) -> int:
    if wanted is None:
        return connection.scalar(_COUNT) or 0
    return len(ids(connection, wanted))


def add_to_count(connection: Connection, change: int) -> None:
    connection.execute(_ADD_TO_COUNT, {"change": change})


def any_exists(connection: Connection) -> bool:
    return connection.scalar(select(structures.c.id).limit(1)) is not None


def page(
    connection: Connection, wanted: Collection[str] | None, request: PageRequest, *, archived: bool
) -> Page[Structure]:
    """The archived ones, or the others. Their events are not read."""
    query = _ALL.where(among(structures.c.id, wanted)).order_by(structures.c.id)
    query = query.where(~IN_USE if archived else IN_USE)
    if after := request.after(printable):
        query = query.where(structures.c.id > after[0])
    return fetch_page(connection, query, request, key=["id"], item=lambda r: _from_row(r._asdict()))


def insert(connection: Connection, structure: Structure) -> bool:
    """False if the id is taken. The transaction must then be given up."""
    values = _columns(structure.definition) | values_of(structure.status)
    try:
        connection.execute(structures.insert(), values | {"folded_id": structure.id.lower()})
    except exc.IntegrityError:
        return False
    ranking.renew(connection, structure.id)
    add_to_count(connection, 1)
    return True


def save_definition(connection: Connection, definition: Definition) -> None:
    values = _columns(definition)
    save_fields(connection, values.pop("id"), **values)


def save_status(connection: Connection, structure: Structure) -> None:
    save_fields(connection, structure.id, **values_of(structure.status))


def save_fields(connection: Connection, structure_id: str, **status: Any) -> None:
    """By itself, only for those fields of the status on which no alarm depends."""
    _saving(*status).run(connection, {"structure_id": structure_id, **status})


@cache
def _saving(*names: str) -> Prepared:
    new = {name: bindparam(name, type_=structures.c[name].type) for name in names}
    return Prepared(update(structures).where(_OWN).values({**new, **ranking.placed(new)}))


def remove(connection: Connection, structure_id: str) -> None:
    for table in (tables.jobs, tables.events, tables.watched_files):
        connection.execute(delete(table).filter_by(structure_id=structure_id))
    connection.execute(delete(structures).where(structures.c.id == structure_id))
    add_to_count(connection, -1)


def _columns(definition: Definition) -> dict[str, Any]:
    return {name: getattr(definition, name) for name in _DEFINITION}
