"""Pending notifications, written in the transaction that causes them."""

import uuid
from typing import Any, Literal

from sqlalchemy import Connection, select

from spanwatch.monitoring.alarms.records import alarm_document
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.tables import destinations, outbox

Event = Literal["alarm.opened", "alarm.cleared", "alarm.withdrawn"]


def announce(connection: Connection, event: Event, alarm: AnyRow) -> None:
    """Queue one message for each destination that wants it, unless the alarm is shelved."""
    if alarm.shelved_until:
        return
    column = destinations.c
    known = connection.execute(
        select(column.id, column.events, column.structures).where(column.deleted_at.is_(None))
    )
    wanting = [
        destination.id
        for destination in known
        if (destination.events is None or event in destination.events)
        and (destination.structures is None or alarm.structure_id in destination.structures)
    ]
    if not wanting:
        return
    message = new_notification(event, alarm.structure_id, alarm_document(alarm))
    connection.execute(outbox.insert(), [message | {"destination_id": id_} for id_ in wanting])


def new_notification(event: str, structure_id: str | None, data: dict[str, Any]) -> dict[str, Any]:
    """An outbox row that is due now, but for its destination."""
    now = utc_now()
    return {
        "event_id": f"msg_{uuid.uuid4().hex}",
        "event": event,
        "structure_id": structure_id,
        "payload": {"type": event, "timestamp": now, "data": data},
        "created_at": now,
        "attempts": 0,
        "next_attempt_at": now,
    }
