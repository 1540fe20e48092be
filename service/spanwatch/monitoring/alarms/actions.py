"""What an operator does with alarms: list, acknowledge and shelve them."""

from datetime import date
from typing import Any

from sqlalchemy import Connection

from spanwatch.dates import FIRST_DAY
from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.access.keys import Caller
from spanwatch.monitoring.alarms.review import review
from spanwatch.monitoring.lookup import lock_structure, today
from spanwatch.monitoring.service import Service
from spanwatch.storage import alarms, audit
from spanwatch.storage.columns import utc_now
from spanwatch.storage.paging import Document, Page, PageRequest
from spanwatch.storage.records import Alarm, Cause, Structure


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
            alarm = alarms.change_alarm(connection, alarm_id, **changes)
            _record(connection, caller, "alarm.acknowledged", alarm, **said)
    return alarm.document()


def shelve(
    service: Service, *, alarm_id: int, until: date, note: str | None, caller: Caller
) -> dict[str, Any]:
    """Set one alarm aside through `until`. It still notifies if it ends or becomes worse."""
    with service.database.write() as connection:
        structure, _ = _lock_alarm(connection, alarm_id, caller)
        if until < today(structure):
            raise InvalidInputError(f"until is {until}, which is past. Give today or a later date.")
        alarm = alarms.change_alarm(connection, alarm_id, shelved_until=until)
        _record(connection, caller, "alarm.shelved", alarm, until=until, note=note)
    return alarm.document()


def unshelve(service: Service, *, alarm_id: int, caller: Caller) -> dict[str, Any]:
    """End its shelving now, with the same effect as if the date had passed."""
    with service.database.write() as connection:
        structure, alarm = _lock_alarm(connection, alarm_id, caller)
        if alarm.shelved_until:
            alarms.change_alarm(connection, alarm_id, shelved_until=FIRST_DAY)
            review(connection, structure, actor=caller.name)
        return _get(connection, alarm_id, caller).document()


def _lock_alarm(connection: Connection, alarm_id: int, caller: Caller) -> tuple[Structure, Alarm]:
    structure = lock_structure(connection, _get(connection, alarm_id, caller).structure_id)
    return structure, _get(connection, alarm_id, caller)


def _record(
    connection: Connection, caller: Caller, action: str, alarm: Alarm, **detail: Any
) -> None:
    audit.record(connection, caller.name, action, alarm.structure_id, alarm_id=alarm.id, **detail)


def list_alarms(
    service: Service, *, wanted: alarms.AlarmFilter, page: PageRequest
) -> Page[Document]:
    with service.database.read() as connection:
        return alarms.page(connection, wanted, page).map(Alarm.document)


def read_alarm(service: Service, *, alarm_id: int, caller: Caller) -> Document:
    with service.database.read() as connection:
        return _get(connection, alarm_id, caller).document()


def _get(connection: Connection, alarm_id: int, caller: Caller) -> Alarm:
    return caller.require_record(alarms.find(connection, alarm_id), "alarm", alarm_id)
