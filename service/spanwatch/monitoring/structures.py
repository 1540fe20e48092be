"""Creating, changing and listing structures."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection, delete, exc, select

from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.overdue import update_due_time
from spanwatch.monitoring.chart import rescore
from spanwatch.monitoring.definitions import NewStructure, StructureChanges
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.fields import StructureId
from spanwatch.monitoring.lookup import get_structure, lock_structure
from spanwatch.monitoring.paging import Page, PageRequest, fetch_page
from spanwatch.monitoring.service import Service
from spanwatch.monitoring.validation import checked
from spanwatch.storage import structures, tables
from spanwatch.storage.columns import utc_now
from spanwatch.storage.structures import Structure

_parse_id = TypeAdapter(StructureId).validate_python


def create_structure(service: Service, *, definition: NewStructure, actor: str) -> Structure:
    structure = Structure(**definition.model_dump(), created_at=utc_now(), created_by=actor)
    structure.timezone_chosen = "timezone" in definition.model_fields_set
    try:
        with service.database.write() as connection:
            structures.insert(connection, structure)
            audit.record(connection, actor, "structure.created", structure.id)
    except exc.IntegrityError as error:
        raise ConflictError(
            f"id {structure.id!r} is taken (letter case does not count). Choose another id, or "
            "change the existing structure with PATCH."
        ) from error
    return structure


def read_structure(service: Service, *, structure_id: str) -> Structure:
    with service.database.read() as connection:
        return get_structure(connection, structure_id)


def list_structures(
    service: Service, *, structure_ids: Collection[str] | None, page: PageRequest
) -> Page[Structure]:
    identifier = tables.structures.c.id
    query = select(*structures.COLUMNS).order_by(identifier)
    if structure_ids is not None:
        query = query.where(identifier.in_(structure_ids))
    if after := page.after(_parse_id):
        query = query.where(identifier > after[0])
    with service.database.read() as connection:
        return fetch_page(connection, query, page, key=["id"], item=lambda row: Structure(*row))


def change_structure(
    service: Service, *, structure_id: str, changes: StructureChanges, actor: str
) -> Structure:
    sent = changes.model_dump(exclude_unset=True)
    with service.database.write() as connection:
        before = lock_structure(connection, structure_id)
        current = {name: getattr(before, name) for name in NewStructure.model_fields}
        structure = replace(before, **checked(NewStructure, current | sent).model_dump())
        _check_change(connection, before, structure)
        # Stored days were cut by the old rule, and a file sent again must still match them.
        structure.timezone_chosen |= "timezone" in sent and before.last_date is None
        if _bounds(structure, before.channels) != _bounds(before, before.channels):
            rescore(service, connection, structure)
        update_due_time(connection, structure, utc_now())
        structures.save(connection, structure)
        audit.record(connection, actor, "structure.changed", structure_id, **sent)
    return structure


def delete_structure(service: Service, *, structure_id: str, actor: str) -> None:
    with service.database.write() as connection:
        structure = lock_structure(connection, structure_id)
        if structure.last_date or _has_models(connection, structure):
            raise ConflictError(
                f"{structure_id} has readings or model versions, which are never deleted. To "
                "retire it, set its overdue_after_days to null."
            )
        connection.execute(delete(tables.jobs).where(tables.jobs.c.structure_id == structure_id))
        connection.execute(delete(tables.structures).where(tables.structures.c.id == structure_id))
        audit.record(connection, actor, "structure.deleted", structure_id)


def _check_change(connection: Connection, before: Structure, after: Structure) -> None:
    has_models = _has_models(connection, before)
    if before.last_date and after.timezone != before.timezone:
        raise ConflictError(
            "timezone cannot change once days are stored, because it decides which day a reading "
            "belongs to. Create another structure."
        )
    if has_models and after.step_minutes != before.step_minutes:
        raise ConflictError(
            "step_minutes cannot change once there is a model version. Create another structure."
        )
    dropped = before.channels.keys() - after.channels.keys()
    if dropped and (before.last_date or has_models):
        raise ConflictError(
            f"{min(dropped)} cannot be removed once there are readings or model versions. To leave "
            "it out of the chart, name the other channels in a train job's outputs or covariates."
        )


def _has_models(connection: Connection, structure: Structure) -> bool:
    versions = tables.model_versions.c
    query = select(versions.version).where(versions.structure_id == structure.id).limit(1)
    return connection.scalar(query) is not None


def _bounds(structure: Structure, names: Collection[str]) -> dict[str, Any]:
    channels = structure.channels
    return {n: (channels[n]["min"], channels[n]["max"]) for n in names if n in channels}
