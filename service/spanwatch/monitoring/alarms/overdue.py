"""The alarm for a locked structure that has gone silent, or whose days cannot be scored."""

from datetime import UTC, date, datetime, time, timedelta

from sqlalchemy import Connection, select

from spanwatch.monitoring.alarms.outbox import announce
from spanwatch.monitoring.alarms.records import add_alarm, change_alarm, get_alarm
from spanwatch.monitoring.fields import ONE_DAY
from spanwatch.monitoring.lookup import today
from spanwatch.readings import time_zone
from spanwatch.storage.results import of_chart
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import results


def update_due_time(connection: Connection, structure: Structure, now: datetime) -> None:
    """Work out when readings are next due, and clear the alarm if they have caught up.

    Call it after scoring.
    """
    structure.due_at = None
    if structure.overdue_after_days and (usable := _last_usable_day(connection, structure)):
        day = usable + timedelta(days=structure.overdue_after_days + 1)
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
    usable = _last_usable_day(connection, structure)
    assert usable is not None
    first, last = usable + ONE_DAY, today(structure) - ONE_DAY
    message = f"No readings since {usable}. Check the logger and its link."
    if usable != structure.last_data_date:
        message = (
            f"No day could be scored since {usable}. "
            f"The warnings of {structure.last_data_date} say which readings are lacking."
        )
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
        message=message,
    )
    structure.overdue_alarm_id = opened.id
    announce(connection, "alarm.opened", opened)


def _last_usable_day(connection: Connection, structure: Structure) -> date | None:
    """A dead covariate, or nothing but error values, ends monitoring as surely as silence does."""
    arrived, trained = structure.last_data_date, structure.trained_until
    if structure.last_status != "no_data" or arrived is None or trained is None:
        return arrived
    scored: date | None = connection.scalar(
        select(results.c.date)
        .where(of_chart(structure.id, structure.active_version), results.c.t2.is_not(None))
        .order_by(results.c.date.desc())
        .limit(1)
    )
    return min(arrived, scored or trained)
