"""Each structure's present state, from its one row and its alarms that are not dealt with."""

from collections.abc import Collection
from typing import Any

from spanwatch.monitoring.alarms.coverage import describe_gaps
from spanwatch.monitoring.lookup import get_structure
from spanwatch.monitoring.service import Service
from spanwatch.storage import fleet
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.paging import PageRequest, make_cursor, whole_number
from spanwatch.storage.ranking import WORST_FIRST, State


def structure_status(service: Service, *, structure_id: str) -> dict[str, Any]:
    """One flat record for pollers."""
    with service.database.read() as connection:
        get_structure(connection, structure_id)
        return _status(fleet.status(connection, utc_now(), structure_id))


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
    with service.database.snapshot() as connection:
        part = slice(offset, offset + page.limit + 1)
        rows, counts = fleet.worst_first(connection, now, structure_ids, state, search, part)
    return {
        "items": [_status(row) | {"sparkline": row.recent} for row in rows[: page.limit]],
        "next": make_cursor(offset + page.limit) if len(rows) > page.limit else None,
        "counts": counts,
    }


def _status(row: AnyRow) -> dict[str, Any]:
    # The last scored day stands in for later ones on which no reading is late yet.
    stands_in = row.last_t2 is not None and row.last_scored_date != row.last_date
    # Only a scored day under the limit, with no sensor in alarm, says "no alarm".
    quiet = row.last_t2 is not None and row.last_t2 <= row.last_limit
    known = quiet and not row.sensor_fault and not row.archived_at
    return {
        "structure": row.id,
        "name": row.name,
        "state": WORST_FIRST[row.rank],
        "last_date": row.last_scored_date if stands_in else row.last_date,
        "status": row.last_status,
        "t2": row.last_t2,
        "limit": row.last_limit,
        "alarm": True if row.alarm_id else False if known else None,
        "overdue": bool(row.overdue),
        "unfinished": row.unfinished and not stands_in,
        "warnings": row.last_warnings,
        "outputs": row.watched_outputs + len(row.unwatched),
        "watched_outputs": 0 if row.overdue else row.watched_outputs,
        "not_watched": "All: data is overdue" if row.overdue else describe_gaps(row.unwatched),
        "open_alarms": row.open_alarms,
        "unacknowledged_alarms": row.unacknowledged,
        "alarm_id": row.alarm_id,
        "model_version": row.active_version,
        "model_error": row.model_error,
        "refused_files": row.refused_files,
    }
