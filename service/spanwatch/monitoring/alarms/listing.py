"""The alarm history."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from sqlalchemy import ColumnElement, select, tuple_

from spanwatch.monitoring.alarms.records import (
    NEEDS_ATTENTION,
    UNACKNOWLEDGED,
    Kind,
    alarm_document,
    get_alarm,
)
from spanwatch.monitoring.fields import parse_day
from spanwatch.monitoring.keys import Caller
from spanwatch.monitoring.lookup import check_range
from spanwatch.monitoring.paging import Page, PageRequest, fetch_page, whole_number
from spanwatch.monitoring.service import Service
from spanwatch.storage.tables import alarms

StateFilter = Literal[
    "open",
    "active",
    "cleared",
    "withdrawn",
    "acknowledged",
    "unacknowledged",
    "shelved",
    "needs_attention",
]

_STATES: dict[StateFilter, ColumnElement[bool]] = {
    "open": alarms.c.state == "open",
    "active": alarms.c.state == "open",
    "cleared": alarms.c.state == "cleared",
    "withdrawn": alarms.c.state == "withdrawn",
    "acknowledged": alarms.c.acknowledged_at.is_not(None),
    "unacknowledged": UNACKNOWLEDGED,
    "shelved": alarms.c.shelved_until.is_not(None),
    "needs_attention": NEEDS_ATTENTION,
}


@dataclass(frozen=True, kw_only=True)
class AlarmFilter:
    """`first` and `last` select the alarms that overlap those days."""

    structure_ids: Collection[str] | None = None
    first: date | None = None
    last: date | None = None
    state: StateFilter | None = None
    kind: Kind | None = None


def list_alarms(
    service: Service, *, wanted: AlarmFilter, page: PageRequest
) -> Page[dict[str, Any]]:
    """The newest first."""
    check_range(wanted.first, wanted.last)
    column = alarms.c
    query = select(alarms).order_by(column.first_date.desc(), column.id.desc())
    if wanted.structure_ids is not None:
        query = query.where(column.structure_id.in_(wanted.structure_ids))
    if wanted.first:
        query = query.where(column.last_date >= wanted.first)
    if wanted.last:
        query = query.where(column.first_date <= wanted.last)
    if wanted.state:
        query = query.where(_STATES[wanted.state])
    if wanted.kind:
        query = query.where(column.kind == wanted.kind)
    if after := page.after(parse_day, whole_number):
        query = query.where(tuple_(column.first_date, column.id) < tuple(after))
    with service.database.read() as connection:
        return fetch_page(connection, query, page, key=["first_date", "id"], item=alarm_document)


def read_alarm(service: Service, *, alarm_id: int, caller: Caller) -> dict[str, Any]:
    with service.database.read() as connection:
        alarm = get_alarm(connection, alarm_id)
    caller.require_structure(alarm.structure_id)
    return alarm_document(alarm)
