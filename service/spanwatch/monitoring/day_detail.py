"""Looking closely: one day against what was expected, and profiles over a range."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, select

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.errors import NotFoundError
from spanwatch.monitoring.fields import FIRST_DAY, LAST_DAY, ONE_DAY
from spanwatch.monitoring.history import day_document
from spanwatch.monitoring.lookup import check_range, get_structure
from spanwatch.monitoring.models.catalogue import get_version
from spanwatch.monitoring.profiles import grid, stored_batches
from spanwatch.monitoring.service import Service
from spanwatch.readings import DayReadings, decode_day, slots_per_day
from spanwatch.stats import ChartState, expected_profiles, slot_hours
from spanwatch.stats.profiles import daily_means
from spanwatch.storage import results, revisions
from spanwatch.storage.errors import ModelFileError
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import earlier_results, readings

MAX_PROFILE_VALUES = 2_000_000


def describe_day(
    service: Service, *, structure_id: str, day: date, model_version: int | None = None
) -> dict[str, Any]:
    """The day result, with profiles, revisions and earlier answers. NaN stands for a gap."""
    with service.database.snapshot() as connection:
        structure = get_structure(connection, structure_id)
        stored = revisions.latest_of_day(connection, structure_id, day)
        if stored is None:
            raise NotFoundError(f"{structure_id} has no readings of {day}. Check the date.")
        sent = decode_day(stored.content)
        expected = _expected(service, connection, structure, sent, model_version)
        measured = grid(structure, [sent], list(structure.channels), []).outputs
        channels = {
            name: {"unit": channel["unit"], "measured": measured[name][0].tolist()}
            for name, channel in structure.channels.items()
        }
        unknown = dict.fromkeys(("expected", "lower", "upper"))
        result: dict[str, Any] = from_json(day_document(connection, structure, day, model_version))
        return result | {
            "unfinished": structure.unfinished and day == structure.last_date,
            "hours": slot_hours(slots_per_day(structure.step_minutes)).tolist(),
            "outputs": {
                output["name"]: channels[output["name"]] | expected.get(output["name"], unknown)
                for output in structure.outputs
            },
            "covariates": {item["name"]: channels[item["name"]] for item in structure.covariates},
            "revisions": _revisions(connection, structure_id, day),
            "earlier_results": _earlier_results(connection, structure_id, day),
        }


def read_readings(
    service: Service, *, structure_id: str, day: date, revision: int | None = None
) -> dict[str, Any]:
    """A day's readings as they were sent, by default the latest revision."""
    column = readings.c
    query = select(column.revision, column.content).where(
        column.structure_id == structure_id, column.date == day
    )
    if revision is not None:
        query = query.where(column.revision == revision)
    with service.database.read() as connection:
        structure = get_structure(connection, structure_id)
        row = connection.execute(query.order_by(column.revision.desc()).limit(1)).first()
    if row is None:
        wanted = f"revision {revision}" if revision else "readings"
        raise NotFoundError(f"{structure_id} has no {wanted} of {day}. Check the request.")
    return decode_day(row.content).to_dict(structure.timezone) | {"revision": row.revision}


def read_profiles(
    service: Service,
    *,
    structure_id: str,
    first: date | None,
    last: date | None,
    names: Sequence[str] | None,
    daily: bool,
) -> dict[str, Any]:
    """Each stored day's profile by channel, or with `daily` its mean. NaN stands for a gap."""
    check_range(first, last)
    with service.database.snapshot() as connection:
        structure = get_structure(connection, structure_id)
        values: dict[str, list[Any]] = {name: [] for name in names or structure.channels}
        if unknown := values.keys() - structure.channels.keys():
            raise InvalidInputError(
                f"channel is {min(unknown)[:80]!r}; use one of {', '.join(structure.channels)}."
            )
        slots = slots_per_day(structure.step_minutes)
        dates: list[date] = []
        span = first or FIRST_DAY, last or LAST_DAY
        for batch in stored_batches(connection, structure, *span, list(values), []):
            dates += batch.dates.tolist()
            if len(dates) * len(values) * (1 if daily else slots) > MAX_PROFILE_VALUES:
                raise InvalidInputError(
                    f"The answer would hold more than {MAX_PROFILE_VALUES:,} values. Narrow from "
                    "and until, or ask for fewer channels."
                )
            for name, profiles in batch.outputs.items():
                values[name] += (daily_means(profiles) if daily else profiles).tolist()
    if daily:
        return {"dates": dates, "means": values}
    return {"dates": dates, "hours": slot_hours(slots).tolist(), "profiles": values}


def _expected(
    service: Service,
    connection: Connection,
    structure: Structure,
    day: DayReadings,
    model_version: int | None,
) -> dict[str, dict[str, Any]]:
    version = model_version or structure.active_version
    if version is None:
        return {}
    checksum = get_version(connection, structure.id, version).checksum
    try:
        model = service.models.get(structure.id, version, checksum)
    except ModelFileError:
        return {}
    before = results.last_through(connection, structure.id, version, day.date - ONE_DAY)
    state = None
    if before and not any(before.date < start <= day.date for start in structure.restart_dates):
        state = ChartState.from_bytes(before.chart_state)
    profiles = grid(structure, [day], model.output_names, model.covariate_names)
    return {
        name: {
            "expected": band.mean[0].tolist(),
            "lower": band.lower[0].tolist(),
            "upper": band.upper[0].tolist(),
        }
        for name, band in expected_profiles(model, profiles, state).items()
    }


def _revisions(connection: Connection, structure_id: str, day: date) -> list[dict[str, Any]]:
    column = readings.c
    rows = connection.execute(
        select(column.revision, column.source, column.created_at, column.created_by)
        .where(column.structure_id == structure_id, column.date == day)
        .order_by(column.revision)
    )
    return [row._asdict() for row in rows]


def _earlier_results(connection: Connection, structure_id: str, day: date) -> list[dict[str, Any]]:
    column = earlier_results.c
    rows = connection.execute(
        select(column.scored_at, column.replaced_at, column.document)
        .where(column.structure_id == structure_id, column.date == day)
        .order_by(column.id)
    )
    return [
        from_json(row.document) | {"scored_at": row.scored_at, "replaced_at": row.replaced_at}
        for row in rows
    ]
