"""What happens only because time passes. Any number of replicas may sweep at once."""

import logging
from datetime import datetime, timedelta

from sqlalchemy import Connection, select

from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.outbox import announce
from spanwatch.monitoring.alarms.overdue import raise_overdue, update_due_time
from spanwatch.monitoring.alarms.records import change_alarm, get_alarm
from spanwatch.monitoring.chart import rescore
from spanwatch.monitoring.fields import ONE_DAY
from spanwatch.monitoring.lookup import lock_structure, today
from spanwatch.monitoring.service import Service
from spanwatch.readings import time_zone
from spanwatch.storage import structures, tables
from spanwatch.storage.columns import utc_now
from spanwatch.storage.errors import UnavailableError
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import alarms

logger = logging.getLogger(__name__)


def sweep(service: Service, *, quiet: timedelta | None = None) -> None:
    """Raise overdue alarms, settle unfinished days, end shelving, and retry model files.

    A structure that received readings within `quiet` is still being sent its history, or the
    rest of its day, so it is neither overdue nor settled yet.
    """
    now = utc_now()
    if quiet is None:
        quiet = timedelta(minutes=service.settings.quiet_minutes)
    with service.database.read() as connection:
        candidates = _candidates(connection, now, now - quiet)
    for structure_id in sorted(candidates):
        try:
            _sweep_structure(service, structure_id, now, now - quiet)
        except UnavailableError:
            raise
        except Exception:
            # One damaged structure must not keep the others' alarms from being raised.
            logger.exception("The periodic check of %s failed", structure_id)


def _candidates(connection: Connection, now: datetime, quiet_since: datetime) -> set[str]:
    """Found without a lock, so that a sweep with nothing to do writes nothing."""
    column, alarm = tables.structures.c, alarms.c
    silent = (column.received_at <= quiet_since) | column.received_at.is_(None)
    stalled = silent | (column.last_status == "no_data")
    newly_overdue = stalled & (column.due_at <= now) & column.overdue_alarm_id.is_(None)
    found = set(
        connection.scalars(
            select(column.id).where(column.unscored_from.is_not(None) | newly_overdue)
        )
    )
    waits = [
        (column.last_date, 1, silent & column.unfinished),
        (
            alarm.shelved_until,
            1,
            (alarm.structure_id == column.id) & alarm.shelved_until.is_not(None),
        ),
        (alarm.last_date, 2, stalled & (alarm.id == column.overdue_alarm_id)),
    ]
    for since, days, waiting in waits:
        rows = connection.execute(select(column.id, column.timezone, since).where(waiting))
        found.update(
            structure_id
            for structure_id, zone, day in rows
            if (now.astimezone(time_zone(zone)).date() - day).days >= days
        )
    return found


def _sweep_structure(
    service: Service, structure_id: str, now: datetime, quiet_since: datetime
) -> None:
    with service.database.write() as connection:
        structure = lock_structure(connection, structure_id)
        if structure.unscored_from:
            rescore(service, connection, structure, first=structure.unscored_from)
            update_due_time(connection, structure, now)
        if structure.received_at is None or structure.received_at <= quiet_since:
            _settle_last_day(service, connection, structure)
            _watch_silence(connection, structure, now)
        elif _is_current_but_unscored(structure):
            _watch_silence(connection, structure, now)
        _end_shelving(connection, structure)
        structures.save_head(connection, structure)


def _is_current_but_unscored(structure: Structure) -> bool:
    """A logger that sends every hour is never quiet, but its history has all arrived."""
    last = structure.last_date
    return bool(structure.last_status == "no_data" and last and last >= today(structure) - ONE_DAY)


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
