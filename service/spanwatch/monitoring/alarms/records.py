"""An alarm's row, and the document that the API and notifications show of it."""

from typing import Any, Literal

from sqlalchemy import Connection, and_, select, update

from spanwatch.monitoring.errors import NotFoundError
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.tables import alarms

Kind = Literal["chart", "overdue"]
Cause = Literal["structural", "sensor", "environmental", "maintenance"]

UNACKNOWLEDGED = and_(alarms.c.acknowledged_at.is_(None), alarms.c.state != "withdrawn")
NEEDS_ATTENTION = and_(UNACKNOWLEDGED, alarms.c.shelved_until.is_(None))


def get_alarm(connection: Connection, alarm_id: int) -> AnyRow:
    row = connection.execute(select(alarms).where(alarms.c.id == alarm_id)).first()
    if row is None:
        raise NotFoundError(f"There is no alarm {alarm_id}. List the alarms to find its id.")
    return row


def add_alarm(connection: Connection, structure_id: str, kind: Kind, **values: Any) -> AnyRow:
    values |= {"structure_id": structure_id, "kind": kind, "opened_at": utc_now()}
    return connection.execute(alarms.insert().returning(alarms), values).one()


def change_alarm(connection: Connection, alarm_id: int, **values: Any) -> AnyRow:
    statement = update(alarms).where(alarms.c.id == alarm_id).returning(alarms)
    return connection.execute(statement, values).one()


def alarm_document(row: AnyRow) -> dict[str, Any]:
    document = row._asdict()
    structure = document.pop("structure_id")
    acknowledged = row.acknowledged_at is not None
    return {
        "id": row.id,
        "structure": structure,
        **document,
        "acknowledged": acknowledged,
        "needs_attention": not (acknowledged or row.state == "withdrawn" or row.shelved_until),
    }
