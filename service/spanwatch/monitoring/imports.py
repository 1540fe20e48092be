"""Importing a file of many days, all or nothing."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from sqlalchemy import Connection, func, select

from spanwatch import readings
from spanwatch.errors import InvalidInputError
from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.overdue import update_due_time
from spanwatch.monitoring.arrival import note_arrival
from spanwatch.monitoring.chart import rescore
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.lookup import get_structure, today
from spanwatch.monitoring.service import Service
from spanwatch.readings import DayReadings, ReadOptions, decode_day, encode_day, merge_days
from spanwatch.storage import results, revisions, structures, tables
from spanwatch.storage.columns import utc_now
from spanwatch.storage.revisions import Revision
from spanwatch.storage.structures import Structure

_CONFLICTS_SHOWN = 20
_INSERT_DAYS = 128


@dataclass
class _Plan:
    """What an import would store: each changed day with its new revision number."""

    revisions_seen: int
    changed: list[tuple[DayReadings, int]] = field(default_factory=list)
    days: Counter[str] = field(default_factory=Counter)
    readings: Counter[str] = field(default_factory=Counter)
    conflicts: list[str] = field(default_factory=list)


def import_file(
    service: Service,
    *,
    structure_id: str,
    file: BinaryIO,
    options: ReadOptions | None = None,
    columns: Mapping[str, str] | None = None,
    replace: bool = False,
    dry_run: bool = False,
    actor: str,
) -> dict[str, Any]:
    """Add a file's readings to the stored days and score them. Returns the import's report."""
    with service.database.read() as connection:
        structure = get_structure(connection, structure_id)
    # Reading takes long, and is done without the lock.
    sources = _sources(structure, columns or {})
    recording = readings.read_file(
        file,
        options,
        timezone=structure.timezone,
        timezone_chosen=structure.timezone_chosen,
        channels=sources,
    )
    days = recording.days()
    _check_dates(structure, days)
    read_as = _reading_rules(structure)
    # So is comparing with years of stored days; it is repeated only if they change meanwhile.
    with service.database.snapshot() as connection:
        plan = _plan(connection, structure, days)

    with service.database.snapshot() if dry_run else service.database.write() as connection:
        structure = get_structure(connection, structure_id, lock=not dry_run)
        if read_as != _reading_rules(structure):
            raise ConflictError(f"{structure_id} changed during the import. Send the file again.")
        if plan.revisions_seen != _count_revisions(connection, structure, days):
            plan = _plan(connection, structure, days)
        if plan.conflicts and not (replace or dry_run):
            raise ConflictError(
                f"{plan.readings['conflicting']} readings differ from the stored ones, so nothing "
                f"was stored. The first: {plan.conflicts[0]}. To correct them, send the file with "
                "?replace=true; the stored readings stay on record."
            )
        if plan.changed and not dry_run:
            _store(service, connection, structure, plan, actor)
        return {
            "dry_run": dry_run,
            "first_date": days[0].date,
            "last_date": days[-1].date,
            "days": {name: plan.days[name] for name in ("new", "changed", "unchanged")},
            "readings": {n: plan.readings[n] for n in ("added", "repeated", "conflicting")},
            "conflicts": plan.conflicts[:_CONFLICTS_SHOWN],
            "results": None if dry_run else _count_results(connection, structure, days),
            "unfinished_date": structure.last_date if structure.unfinished else None,
            "file": recording.summary(),
        }


def inspect_file(*, file: BinaryIO, options: ReadOptions, timezone: str | None) -> dict[str, Any]:
    """How a file is read, and each channel's daily means. Stores nothing."""
    recording = readings.read_file(file, options, timezone=timezone)
    days = recording.days()
    means = {name: list(_daily_means(days, name)) for name in recording.channels}
    return recording.summary() | {"daily": {"dates": [day.date for day in days], "means": means}}


def _daily_means(days: Sequence[DayReadings], name: str) -> Iterator[float | None]:
    for day in days:
        series = day.channels.get(name)
        count = series.count if series else 0
        yield float(np.nansum(series.values / count)) if series and count else None


def _sources(structure: Structure, columns: Mapping[str, str]) -> dict[str, str]:
    channels = structure.channels
    if unknown := columns.keys() - channels.keys():
        raise InvalidInputError(
            f"column names {min(unknown)[:80]!r}, which is not a channel of {structure.id}. "
            f"Its channels are {', '.join(channels)}."
        )
    return {name: columns.get(name) or channels[name]["source"] or name for name in channels}


def _check_dates(structure: Structure, days: Sequence[DayReadings]) -> None:
    if not days:
        raise InvalidInputError(
            f"The file has no reading of {', '.join(structure.channels)}. Check the file."
        )
    if days[-1].date > today(structure):
        raise InvalidInputError(
            f"The file has readings of the date {days[-1].date}, which is in the future, so "
            "nothing was stored. Check the logger's clock, and the options date_order and "
            "file_timezone."
        )


def _reading_rules(structure: Structure) -> tuple[Any, ...]:
    return structure.timezone, structure.timezone_chosen, structure.channels


def _count_revisions(
    connection: Connection, structure: Structure, days: Sequence[DayReadings]
) -> int:
    return revisions.count(connection, structure.id, days[0].date, days[-1].date)


def _plan(connection: Connection, structure: Structure, days: Sequence[DayReadings]) -> _Plan:
    plan = _Plan(_count_revisions(connection, structure, days))
    batches = revisions.latest(connection, structure.id, days[0].date, days[-1].date)
    stored_days = (revision for batch in batches for revision in batch)
    stored = next(stored_days, None)
    for day in days:
        while stored and stored.date < day.date:
            stored = next(stored_days, None)
        if stored is None or stored.date != day.date:
            plan.changed.append((day, 1))
            plan.days["new"] += 1
            plan.readings["added"] += day.count
            continue
        if stored.content == encode_day(day):
            plan.days["unchanged"] += 1
            plan.readings["repeated"] += day.count
            continue
        merge = merge_days(decode_day(stored.content), day)
        plan.days["changed" if merge.changed else "unchanged"] += 1
        plan.readings.update(
            added=merge.added, repeated=merge.repeated, conflicting=merge.conflicting
        )
        if len(plan.conflicts) < _CONFLICTS_SHOWN:
            plan.conflicts += [found.describe(structure.timezone) for found in merge.conflicts]
        if merge.changed:
            plan.changed.append((merge.day, stored.revision + 1))
    return plan


def _store(
    service: Service, connection: Connection, structure: Structure, plan: _Plan, actor: str
) -> None:
    now = utc_now()
    for start in range(0, len(plan.changed), _INSERT_DAYS):
        part = plan.changed[start : start + _INSERT_DAYS]
        new = [Revision(day.date, number, encode_day(day)) for day, number in part]
        revisions.insert(connection, structure.id, new, source="import", actor=actor, now=now)
    days = [day for day, _ in plan.changed]
    first = note_arrival(structure, days, from_file=True, now=now)
    rescore(service, connection, structure, first=first, last=days[-1].date)
    update_due_time(connection, structure, now)
    structures.save_head(connection, structure)
    audit.record(
        connection,
        actor,
        "file.imported",
        structure.id,
        first_date=days[0].date,
        last_date=days[-1].date,
        added=plan.readings["added"],
        replaced=plan.readings["conflicting"],
    )


def _count_results(
    connection: Connection, structure: Structure, days: Sequence[DayReadings]
) -> dict[str, Any]:
    column = tables.results.c
    scored, alarmed = connection.execute(
        select(func.count(column.t2), func.count().filter(column.alarm)).where(
            results.of_chart(structure.id, structure.active_version),
            column.date.between(days[0].date, days[-1].date),
        )
    ).one()
    return {
        "model_version": structure.active_version,
        "scored": scored,
        "alarmed": alarmed,
        "model_error": structure.model_error,
    }
