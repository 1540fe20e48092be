"""Pending notifications, written in the transaction that causes them."""

import uuid
from typing import Literal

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
    now = utc_now()
    message = {
        "event_id": f"msg_{uuid.uuid4().hex}",
        "event": event,
        "structure_id": alarm.structure_id,
        "payload": {"type": event, "timestamp": now, "data": alarm_document(alarm)},
        "created_at": now,
        "attempts": 0,
        "next_attempt_at": now,
    }
    connection.execute(outbox.insert(), [message | {"destination_id": id_} for id_ in wanting])
