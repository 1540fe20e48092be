"""What an operator does with an alarm."""

from datetime import date
from typing import Any

from sqlalchemy import Connection

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.records import Cause, alarm_document, change_alarm, get_alarm
from spanwatch.monitoring.keys import Caller
from spanwatch.monitoring.lookup import lock_structure, today
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.structures import Structure


def acknowledge(
    service: Service, *, alarm_id: int, cause: Cause | None, note: str | None, caller: Caller
) -> dict[str, Any]:
    """Acknowledging again amends the cause or note; the audit trail keeps each step."""
    said = {"cause": cause, "note": note if note and note.strip() else None}
    with service.database.write() as connection:
        _, alarm = _lock_alarm(connection, alarm_id, caller)
        changes: dict[str, Any] = {
            name: value for name, value in said.items() if value and value != getattr(alarm, name)
        }
        if alarm.acknowledged_at is None:
            changes |= {"acknowledged_at": utc_now(), "acknowledged_by": caller.name}
        if changes:
            alarm = change_alarm(connection, alarm_id, **changes)
            _record(connection, caller, "alarm.acknowledged", alarm, **said)
    return alarm_document(alarm)


def shelve(
    service: Service, *, alarm_id: int, until: date | None, note: str | None, caller: Caller
) -> dict[str, Any]:
    """Silence one alarm through `until`, or with None take it off the shelf."""
    with service.database.write() as connection:
        structure, _ = _lock_alarm(connection, alarm_id, caller)
        if until and until < today(structure):
            raise InvalidInputError(f"until is {until}, which is past. Give today or a later date.")
        alarm = change_alarm(connection, alarm_id, shelved_until=until)
        action = "alarm.shelved" if until else "alarm.unshelved"
        _record(connection, caller, action, alarm, until=until, note=note)
    return alarm_document(alarm)


def _lock_alarm(connection: Connection, alarm_id: int, caller: Caller) -> tuple[Structure, AnyRow]:
    structure_id = get_alarm(connection, alarm_id).structure_id
    caller.require_structure(structure_id)
    return lock_structure(connection, structure_id), get_alarm(connection, alarm_id)


def _record(
    connection: Connection, caller: Caller, action: str, alarm: AnyRow, **detail: Any
) -> None:
    audit.record(connection, caller.name, action, alarm.structure_id, alarm_id=alarm.id, **detail)
