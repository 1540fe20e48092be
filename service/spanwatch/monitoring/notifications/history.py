"""An admin's view of a destination's notifications: list them, try one out, send them again."""

from typing import Any, Literal

from sqlalchemy import case, select, update

from spanwatch.monitoring.alarms.outbox import new_notification
from spanwatch.monitoring.notifications.destinations import get_destination, record_action
from spanwatch.monitoring.paging import Page, PageRequest, newest_first
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.tables import outbox

Status = Literal["pending", "delivered", "failed"]

_column = outbox.c
_STATUS = case(
    (_column.delivered_at.is_not(None), "delivered"),
    (_column.next_attempt_at.is_not(None), "pending"),
    else_="failed",
)
_PUBLIC = (
    *_column["id", "event_id", "event", "created_at", "attempts"],
    *_column["next_attempt_at", "delivered_at", "last_error"],
    _column.structure_id.label("structure"),
    _STATUS.label("status"),
)


def list_notifications(
    service: Service, *, destination_id: int, status: Status | None, page: PageRequest
) -> Page[dict[str, Any]]:
    query = select(*_PUBLIC).where(_column.destination_id == destination_id)
    if status:
        query = query.where(_STATUS.in_([status]))
    with service.database.read() as connection:
        get_destination(connection, destination_id)
        return newest_first(connection, query, page, _document)


def queue_test(service: Service, *, destination_id: int, actor: str) -> dict[str, Any]:
    """It takes the same way as an alarm does, so its arrival proves the whole of it."""
    with service.database.write() as connection:
        destination = get_destination(connection, destination_id)
        values = new_notification("destination.test", None, {"destination": destination.id})
        insert = outbox.insert().returning(*_PUBLIC)
        row = connection.execute(insert, values | {"destination_id": destination.id}).one()
        record_action(connection, actor, "destination.tested", destination)
    return _document(row)


def retry_undelivered(service: Service, *, destination_id: int, actor: str) -> int:
    """Make everything that has not arrived due now, with a fresh set of attempts."""
    with service.database.write() as connection:
        destination = get_destination(connection, destination_id)
        record_action(connection, actor, "destination.retried", destination)
        return connection.execute(
            update(outbox)
            .where(_column.destination_id == destination.id, _column.delivered_at.is_(None))
            .values(attempts=0, next_attempt_at=utc_now())
        ).rowcount


def _document(row: AnyRow) -> dict[str, Any]:
    return row._asdict()
