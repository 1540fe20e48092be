"""A candidate version beside the active one, on the stored days. Stores nothing."""

from datetime import date
from typing import Any

from sqlalchemy import Connection

from spanwatch.monitoring.fields import LAST_DAY, ONE_DAY
from spanwatch.monitoring.lookup import check_range, get_structure
from spanwatch.monitoring.models.catalogue import get_version
from spanwatch.monitoring.scoring import score_stored_days
from spanwatch.monitoring.service import Service
from spanwatch.storage.columns import AnyRow
from spanwatch.storage.structures import Structure


def compare_versions(
    service: Service,
    *,
    structure_id: str,
    version: int,
    first: date | None = None,
    last: date | None = None,
) -> dict[str, Any]:
    """By default from the end of the earlier training window.

    After its own window, each side is the chart that activating it gives.
    """
    check_range(first, last)
    with service.database.snapshot() as connection:
        structure = get_structure(connection, structure_id)
        rows = {"candidate": get_version(connection, structure_id, version)}
        if structure.active_version:
            rows["active"] = get_version(connection, structure_id, structure.active_version)
        first = first or min(row.trained_until for row in rows.values()) + ONE_DAY
        charts = {
            side: _chart(service, connection, structure, row, first, last or LAST_DAY)
            for side, row in rows.items()
        }
    totals = {
        side: {
            "version": rows[side].version,
            "limit": rows[side].summary["limit"],
            "scored_days": sum(day["t2"] is not None for day in chart.values()),
            "alarmed_days": sum(bool(day["alarm"]) for day in chart.values()),
            "training_days": sum(day["in_training"] for day in chart.values()),
        }
        for side, chart in charts.items()
    }
    days = [
        {"date": day, "active": None} | {side: chart[day] for side, chart in charts.items()}
        for day in charts["candidate"]
    ]
    return {"active": None, **totals, "days": days}


def _chart(
    service: Service,
    connection: Connection,
    structure: Structure,
    row: AnyRow,
    first: date,
    last: date,
) -> dict[date, dict[str, Any]]:
    model = service.models.get(structure.id, row.version, row.checksum)
    start = row.trained_until + ONE_DAY
    restarts = [*structure.restart_dates, start]
    batches = score_stored_days(
        connection, structure, model, first=min(first, start), last=last, restarts=restarts
    )
    return {
        day.date: {"t2": day.t2, "alarm": day.alarm, "in_training": day.date < start}
        for batch in batches
        for day in batch
        if day.date >= first
    }
