"""The trail of who did what. An entry commits together with the action that it records."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, select

from spanwatch.monitoring.paging import Page, PageRequest, newest_first
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import utc_now
from spanwatch.storage.tables import audit

SYSTEM = "spanwatch"


def record(
    connection: Connection, actor: str, action: str, structure_id: str | None, /, **detail: Any
) -> None:
    entry = {"actor": actor, "action": action, "structure_id": structure_id, "detail": detail}
    connection.execute(audit.insert(), entry | {"at": utc_now()})


def list_entries(
    service: Service, *, structure_ids: Collection[str] | None, page: PageRequest
) -> Page[dict[str, Any]]:
    column = audit.c
    query = select(
        column.id,
        column.at,
        column.actor,
        column.action,
        column.structure_id.label("structure"),
        column.detail,
    )
    if structure_ids is not None:
        query = query.where(column.structure_id.in_(structure_ids))
    with service.database.read() as connection:
        return newest_first(connection, query, page, lambda row: row._asdict())
