"""What happens only because time passes. Any number of replicas may sweep at once."""

from datetime import datetime, timedelta

from sqlalchemy import Connection, select, union

from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.outbox import announce
from spanwatch.monitoring.alarms.overdue import raise_overdue
from spanwatch.monitoring.alarms.records import change_alarm, get_alarm
from spanwatch.monitoring.chart import rescore
from spanwatch.monitoring.fields import ONE_DAY
from spanwatch.monitoring.lookup import lock_structure, today
from spanwatch.monitoring.service import Service
from spanwatch.storage import structures, tables
from spanwatch.storage.columns import utc_now
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import alarms


def sweep(service: Service, *, quiet: timedelta | None = None) -> None:
    """Raise overdue alarms, settle unfinished days, end shelving, and retry model files.

    A structure that received readings within `quiet` is still being sent its history, or the
    rest of its day, so it is neither overdue nor settled yet.
    """
    now = utc_now()
    quiet = timedelta(minutes=service.settings.quiet_minutes) if quiet is None else quiet
    with service.database.read() as connection:
        candidates = _candidates(connection, now, now - quiet)
    for structure_id in candidates:
        with service.database.write() as connection:
            structure = lock_structure(connection, structure_id)
            if structure.unscored_from:
                rescore(service, connection, structure, first=structure.unscored_from)
            if structure.received_at is None or structure.received_at <= now - quiet:
                _settle_last_day(service, connection, structure)
                _watch_silence(connection, structure, now)
            _end_shelving(connection, structure)
            structures.save_head(connection, structure)


def _candidates(connection: Connection, now: datetime, quiet_since: datetime) -> list[str]:
    column = tables.structures.c
    # No zone is a day or more from UTC; each structure's own date is checked under its lock.
    latest_today = now.date() + ONE_DAY
    silent = (column.received_at <= quiet_since) | column.received_at.is_(None)
    newly_overdue = (column.due_at <= now) & column.overdue_alarm_id.is_(None)
    overdue_goes_on = (alarms.c.kind == "overdue") & (alarms.c.last_date < now.date() - 2 * ONE_DAY)
    query = union(
        select(column.id).where(
            column.unscored_from.is_not(None) | silent & (column.unfinished | newly_overdue)
        ),
        select(alarms.c.structure_id).where(alarms.c.state == "open", overdue_goes_on),
        select(alarms.c.structure_id).where(alarms.c.shelved_until < latest_today),
    )
    return list(connection.scalars(query))


def _settle_last_day(service: Service, connection: Connection, structure: Structure) -> None:
    if structure.unfinished and structure.last_date and structure.last_date < today(structure):
        structure.unfinished = False
        rescore(service, connection, structure, first=structure.last_date)


def _watch_silence(connection: Connection, structure: Structure, now: datetime) -> None:
    if structure.overdue_alarm_id:
        first = get_alarm(connection, structure.overdue_alarm_id).first_date
        last = today(structure) - ONE_DAY
        days = (last - first).days + 1
        change_alarm(connection, structure.overdue_alarm_id, last_date=last, days=days)
    elif structure.due_at and structure.due_at <= now:
        raise_overdue(connection, structure)


def _end_shelving(connection: Connection, structure: Structure) -> None:
    expired = select(alarms.c.id).where(
        alarms.c.structure_id == structure.id, alarms.c.shelved_until < today(structure)
    )
    for alarm_id in connection.scalars(expired).all():
        alarm = change_alarm(connection, alarm_id, shelved_until=None)
        audit.record(connection, audit.SYSTEM, "alarm.unshelved", structure.id, alarm_id=alarm_id)
        if alarm.state == "open":
            announce(connection, "alarm.opened", alarm)
