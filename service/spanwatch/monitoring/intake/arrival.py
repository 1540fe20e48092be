"""The one intake path: store changed days, score them, and review the alarms."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection

from spanwatch.monitoring.charts.updating import is_next_day, rescore, score_next_day
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.lookup import today
from spanwatch.monitoring.service import Service
from spanwatch.readings import DayReadings, encode_day
from spanwatch.readings.clock import HOUR, MINUTE, calendar_day
from spanwatch.storage import revisions
from spanwatch.storage.columns import utc_now
from spanwatch.storage.records import ChannelDefinition, Definition, Structure

_NEARLY_OVER = 3 * HOUR


def store_days(
    service: Service,
    connection: Connection,
    structure: Structure,
    changed: Sequence[tuple[DayReadings, int]],
    *,
    source: str,
    actor: str,
    import_id: int | None = None,
    growing: Collection[date] = (),
    only_adds: bool = False,
) -> tuple[Structure, str | None]:
    """Add revisions to a locked structure, in the caller's transaction.

    Args:
        changed: each day's whole readings and its new revision number, in date order.
        source: "post" for a day that is sent whole; from any other a last day may still grow.
        growing: the days whose latest revision is a stream's, and takes these readings too.
        only_adds: whether every stored reading stays as it is.

    Returns:
        The saved structure, and the day's result if this was the ordinary next day.
    """
    days = [day for day, _ in changed]
    encoded = (
        revisions.Revision(day.date, number, encode_day(day), source, import_id)
        for day, number in changed
    )
    _save(connection, structure.id, encoded, growing, only_adds=only_adds, actor=actor)
    arrived = with_days(structure, days, may_grow=source != "post")
    if len(days) == 1 and is_next_day(structure, days[0].date):
        return score_next_day(service, connection, arrived, days[0])
    first, before = days[0].date, structure.status
    if before.unfinished and before.last_date and days[-1].date >= before.last_date:
        first = min(first, before.last_date)
    in_pieces = only_adds and (source == revisions.STREAM or structure.is_unfinished(first))
    return rescore(
        service, connection, arrived, first=first, last=days[-1].date, in_pieces=in_pieces
    ), None


def _save(
    connection: Connection,
    structure_id: str,
    encoded: Iterable[revisions.Revision],
    growing: Collection[date],
    *,
    only_adds: bool,
    actor: str,
) -> None:
    for new in revisions.in_batches(encoded):
        for revision in new:
            if revision.date in growing:
                revisions.grow(connection, structure_id, revision)
            elif revision.import_id and only_adds and revision.revision > 1:
                revisions.shrink_latest(connection, structure_id, revision)
        if new := [revision for revision in new if revision.date not in growing]:
            revisions.insert(connection, structure_id, new, actor=actor)


def require_in_use(structure: Structure) -> None:
    if structure.definition.archived_at:
        raise ConflictError(
            f"{structure.id} is archived, so nothing was stored. Bring it back with POST "
            f"/v1/structures/{structure.id}/unarchive, and send the readings again."
        )


def with_days(structure: Structure, days: Sequence[DayReadings], *, may_grow: bool) -> Structure:
    """The status once these days, which are in date order, are stored."""
    definition, status, last, now = structure.definition, structure.status, days[-1], utc_now()
    changes: dict[str, Any] = {
        "first_date": min(status.first_date or date.max, days[0].date),
        "last_revised_date": max(status.last_revised_date or date.min, last.date),
        "stream": None,
    }
    # Older days move neither clock, so a logger whose own clock was reset holds nothing off.
    if last.date >= (status.last_date or date.min):
        may_grow |= last.date == today(structure)
        unfinished = may_grow and _stops_early(definition, last)
        changes.update(last_date=last.date, unfinished=unfinished, received_at=now)
    with_data = next((day.date for day in reversed(days) if has_output(definition, day)), None)
    if with_data and with_data > (status.last_data_date or date.min):
        changes.update(last_data_date=with_data, advanced_at=now)
    return structure.with_status(**changes)


def has_output(definition: Definition, day: DayReadings) -> bool:
    series = (day.channels.get(output["name"]) for output in definition.outputs)
    return any(readings is not None and readings.count for readings in series)


def _stops_early(definition: Definition, day: DayReadings) -> bool:
    end = calendar_day(day.date, definition.timezone).end

    def reaches_end(channel: ChannelDefinition) -> bool:
        series = day.channels.get(channel["name"])
        if series is None or not series.count:
            return False
        interval = np.median(np.diff(series.instants)) if len(series.instants) > 1 else 0
        if series.spread and len(series.instants) == 1:
            return True
        # Half an interval more, because loggers' clocks jitter.
        last_row = max(1.5 * interval, definition.step_minutes * MINUTE + 1)
        # Empty rows at the end are gaps if they are few, and otherwise still to be filled in.
        last_reading = max(last_row, _NEARLY_OVER)
        return bool(
            end - series.instants[-1] < last_row
            and end - series.without_gaps().instants[-1] <= last_reading
        )

    groups = (definition.outputs, definition.covariates)
    return any(group and not any(map(reaches_end, group)) for group in groups)
