"""The alarm for a locked structure that has gone silent."""

from datetime import UTC, datetime, time, timedelta

from sqlalchemy import Connection

from spanwatch.monitoring.alarms.outbox import announce
from spanwatch.monitoring.alarms.records import add_alarm, change_alarm, get_alarm
from spanwatch.monitoring.fields import ONE_DAY
from spanwatch.monitoring.lookup import today
from spanwatch.readings import time_zone
from spanwatch.storage.structures import Structure


def update_due_time(connection: Connection, structure: Structure, now: datetime) -> None:
    """Work out when readings are next due, and clear the alarm if they have caught up."""
    structure.due_at = None
    if structure.last_data_date and structure.overdue_after_days:
        day = structure.last_data_date + timedelta(days=structure.overdue_after_days + 1)
        midnight = datetime.combine(day, time(), time_zone(structure.timezone))
        structure.due_at = midnight.astimezone(UTC)
    if structure.overdue_alarm_id and (structure.due_at is None or structure.due_at > now):
        first, last = get_alarm(connection, structure.overdue_alarm_id).first_date, today(structure)
        cleared = change_alarm(
            connection,
            structure.overdue_alarm_id,
            state="cleared",
            end_reason="no_longer_overdue",
            last_date=last - ONE_DAY,
            days=(last - first).days,
            cleared_date=last,
            ended_at=now,
        )
        structure.overdue_alarm_id = None
        announce(connection, "alarm.cleared", cleared)


def raise_overdue(connection: Connection, structure: Structure) -> None:
    assert structure.last_data_date is not None
    first, last = structure.last_data_date + ONE_DAY, today(structure) - ONE_DAY
    opened = add_alarm(
        connection,
        structure.id,
        "overdue",
        state="open",
        first_date=first,
        last_date=last,
        days=(last - first).days + 1,
        onset=first,
        shifts={},
        contributions={},
        message=f"No readings since {structure.last_data_date}. Check the logger and its link.",
    )
    structure.overdue_alarm_id = opened.id
    announce(connection, "alarm.opened", opened)
