"""Alarms. None is ever deleted."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from sqlalchemy import Connection, Insert, Update, and_, select, tuple_, update

from spanwatch.dates import Span, parse_day
from spanwatch.storage import ranking
from spanwatch.storage.alarm_states import IS, StateFilter
from spanwatch.storage.columns import AnyRow, among
from spanwatch.storage.paging import Page, PageRequest, fetch_page, whole_number
from spanwatch.storage.records import Alarm, Kind, values_of
from spanwatch.storage.tables import alarms, results

_alarm = alarms.c


@dataclass(frozen=True, kw_only=True)
class AlarmFilter:
    """`span` selects the alarms that overlap those days."""

    structure_ids: Collection[str] | None = None
    span: Span = field(default_factory=Span)
    state: StateFilter | None = None
    kind: Kind | None = None


def find(connection: Connection, alarm_id: int) -> Alarm | None:
    row = connection.execute(select(alarms).where(_alarm.id == alarm_id)).first()
    return None if row is None else _from_row(row)


def current(connection: Connection, structure_id: str, since: date) -> list[Alarm]:
    """A structure's alarms that are open, are shelved, or have a day from `since` on."""
    relevant = IS["open"] | IS["shelved"] | (_alarm.last_date >= since)
    query = select(alarms).where(_alarm.structure_id == structure_id, relevant)
    return [_from_row(row) for row in connection.execute(query.order_by(_alarm.id))]


def page(connection: Connection, wanted: AlarmFilter, request: PageRequest) -> Page[Alarm]:
    """The newest first."""
    query = select(alarms).where(
        among(_alarm.structure_id, wanted.structure_ids),
        among(_alarm.kind, [wanted.kind] if wanted.kind else None),
    )
    if (span := wanted.span) != Span():
        query = query.where(_alarm.last_date >= span.first, _alarm.first_date <= span.last)
    if wanted.state:
        query = query.where(IS[wanted.state])
    if after := request.after(parse_day, whole_number):
        query = query.where(tuple_(_alarm.first_date, _alarm.id) < tuple(after))
    query = query.order_by(_alarm.first_date.desc(), _alarm.id.desc())
    return fetch_page(connection, query, request, key=["first_date", "id"], item=_from_row)


def charted_days(connection: Connection, structure_id: str, span: Span) -> list[AnyRow]:
    """Each scored `date` inside a chart alarm, its `alarm` flag, and what was said of the alarm."""
    its_days = and_(
        results.c.structure_id == _alarm.structure_id,
        results.c.model_version == _alarm.model_version,
        results.c.date.between(_alarm.first_date, _alarm.last_date),
    )
    said = _alarm["id", "state", "end_reason", "cause", "note", "earlier_acknowledgements"]
    query = select(*said, results.c.date, results.c.alarm).join_from(alarms, results, its_days)
    query = query.where(_alarm.structure_id == structure_id, _alarm.kind == "chart")
    chosen = results.c.date.between(span.first, span.last), results.c.t2.is_not(None)
    return list(connection.execute(query.where(*chosen)))


def save(connection: Connection, alarm: Alarm) -> Alarm:
    """Returns it with its id."""
    values = values_of(alarm)
    if values.pop("id"):
        return change_alarm(connection, alarm.id, **values)
    return _write(connection, alarms.insert(), values)


def change_alarm(connection: Connection, alarm_id: int, **values: Any) -> Alarm:
    return _write(connection, update(alarms).where(_alarm.id == alarm_id), values)


def _write(connection: Connection, statement: Insert | Update, values: dict[str, Any]) -> Alarm:
    alarm = _from_row(connection.execute(statement.returning(alarms), values).one())
    ranking.renew(connection, alarm.structure_id)
    return alarm


def _from_row(row: AnyRow) -> Alarm:
    return Alarm(**row._asdict())
