"""Each structure's present state, from its one row and its alarms that are not dealt with."""

from collections.abc import Collection
from datetime import datetime
from typing import Any, Literal, get_args

from sqlalchemy import ColumnElement, case, exists, func, select

from spanwatch.monitoring.alarms.records import NEEDS_ATTENTION
from spanwatch.monitoring.fields import ONE_DAY
from spanwatch.monitoring.lookup import get_structure
from spanwatch.monitoring.paging import PageRequest, make_cursor, whole_number
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow, AnySelect, utc_now
from spanwatch.storage.tables import alarms, structures

State = Literal[
    "alarm",
    "model_error",
    "overdue",
    "unacknowledged",
    "shelved",
    "no_data",
    "warning",
    "untrained",
    "waiting",
    "ok",
]
WORST_FIRST: tuple[State, ...] = get_args(State)


def structure_status(service: Service, *, structure_id: str) -> dict[str, Any]:
    """One flat record for pollers."""
    with service.database.read() as connection:
        get_structure(connection, structure_id)
        now = utc_now()
        return _status(connection.execute(_query(now, [structure_id])).one(), now)


def list_fleet(
    service: Service,
    *,
    structure_ids: Collection[str] | None,
    state: State | None = None,
    search: str | None = None,
    page: PageRequest,
) -> dict[str, Any]:
    """The worst first. States change all the time, so this cursor is a plain offset."""
    now = utc_now()
    (offset,) = page.after(whole_number) or [0]
    everything = _query(now, structure_ids).subquery()
    column = everything.c
    query = select(everything).order_by(
        column.rank, func.coalesce(column.last_t2 / column.last_limit, 0).desc(), column.id
    )
    if state:
        query = query.where(column.rank == WORST_FIRST.index(state))
    if search:
        query = query.where(
            column.id.icontains(search, autoescape=True)
            | column.name.icontains(search, autoescape=True)
        )
    with service.database.snapshot() as connection:
        rows = connection.execute(query.offset(offset).limit(page.limit + 1)).all()
        counts = connection.execute(select(column.rank, func.count()).group_by(column.rank)).all()
    return {
        "items": [_status(row, now) | {"sparkline": row.recent} for row in rows[: page.limit]],
        "next": make_cursor(offset + page.limit) if len(rows) > page.limit else None,
        "counts": dict.fromkeys(WORST_FIRST, 0) | {WORST_FIRST[rank]: n for rank, n in counts},
    }


def _query(now: datetime, structure_ids: Collection[str] | None) -> AnySelect:
    column = structures.c
    own = alarms.c.structure_id == column.id
    shelved = exists().where(
        alarms.c.id == column.chart_alarm_id, alarms.c.shelved_until.is_not(None)
    )
    conditions: dict[State, ColumnElement[bool]] = {
        "alarm": column.chart_alarm_id.is_not(None) & ~shelved,
        "model_error": column.model_error.is_not(None),
        "overdue": column.due_at <= now,
        "unacknowledged": exists().where(own, NEEDS_ATTENTION),
        "shelved": column.chart_alarm_id.is_not(None),
        "no_data": column.last_status == "no_data",
        "warning": (column.last_warnings > 0) | (column.last_t2 > column.last_limit),
        "untrained": column.active_version.is_(None),
        "waiting": column.last_t2.is_(None),
    }
    rank = case(
        *((holds, WORST_FIRST.index(state)) for state, holds in conditions.items()),
        else_=WORST_FIRST.index("ok"),
    )
    unacknowledged = select(func.count()).where(own, NEEDS_ATTENTION).scalar_subquery()
    query = select(
        *column["id", "name", "active_version", "model_error", "last_date", "unfinished"],
        *column["last_status", "last_t2", "last_limit", "last_warnings", "due_at"],
        *column["chart_alarm_id", "overdue_alarm_id", "recent"],
        rank.label("rank"),
        unacknowledged.label("unacknowledged"),
    )
    return query if structure_ids is None else query.where(column.id.in_(structure_ids))


def _status(row: AnyRow, now: datetime) -> dict[str, Any]:
    # Only a scored day under the limit says "no alarm". A gap does not end an open one.
    quiet = row.last_t2 is not None and row.last_t2 <= row.last_limit
    # Yesterday stands in for a today that cannot be scored yet.
    stands_in = row.last_t2 is not None and row.recent[-1][1] is None
    return {
        "structure": row.id,
        "name": row.name,
        "state": WORST_FIRST[row.rank],
        "last_date": row.last_date - ONE_DAY if stands_in else row.last_date,
        "status": row.last_status,
        "t2": row.last_t2,
        "limit": row.last_limit,
        "alarm": True if row.chart_alarm_id else False if quiet else None,
        "overdue": row.due_at is not None and row.due_at <= now,
        "unfinished": row.unfinished and not stands_in,
        "warnings": row.last_warnings,
        "open_alarms": bool(row.chart_alarm_id) + bool(row.overdue_alarm_id),
        "unacknowledged_alarms": row.unacknowledged,
        "alarm_id": row.chart_alarm_id,
        "model_version": row.active_version,
        "model_error": row.model_error,
    }
