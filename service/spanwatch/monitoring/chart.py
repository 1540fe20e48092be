"""Keeping a locked structure's results, alarms and head in step with its stored days."""

import logging
from datetime import date

from pydantic_core import from_json
from sqlalchemy import Connection, select

from spanwatch.monitoring import audit
from spanwatch.monitoring.alarms.episodes import follow_next_day, reconcile
from spanwatch.monitoring.errors import ConflictError
from spanwatch.monitoring.fields import FIRST_DAY, LAST_DAY, ONE_DAY
from spanwatch.monitoring.lookup import lock_structure, today
from spanwatch.monitoring.profiles import grid
from spanwatch.monitoring.scoring import score_stored_days, to_result
from spanwatch.monitoring.service import Service
from spanwatch.readings import DayReadings
from spanwatch.stats import ChartState, Model, score_days
from spanwatch.storage import results, structures, tables
from spanwatch.storage.columns import utc_now
from spanwatch.storage.errors import ModelFileError
from spanwatch.storage.structures import Structure

RECENT_DAYS = 30

logger = logging.getLogger(__name__)


def is_next_day(structure: Structure, day: date) -> bool:
    """Whether `day` simply continues the chart, so that no history needs to be read."""
    return (
        structure.last_date is not None
        and structure.trained_until is not None
        and day > max(structure.last_date, structure.trained_until)
        and not structure.unfinished
        and structure.unscored_from is None
        and not (structure.restarts and structure.restart_dates[-1] > structure.last_date)
    )


def score_next_day(
    service: Service, connection: Connection, structure: Structure, day: DayReadings
) -> str | None:
    """Score a day for which `is_next_day` held. Returns its result, if the model can be read."""
    model = _active_model(service, structure, day.date)
    if model is None or structure.active_version is None:
        return None
    state = ChartState.from_bytes(structure.chart_state) if structure.chart_state else None
    profiles = grid(structure, [day], model.output_names, model.covariate_names)
    (scored,) = score_days(model, profiles, state)
    result = to_result(scored, structure.active_version)
    results.insert(connection, structure.id, structure.active_version, [result], utc_now())
    structure.chart_state = result.chart_state
    structure.last_status, structure.last_t2 = scored.status, scored.t2
    structure.last_warnings = len(scored.warnings)
    structure.recent = [*structure.recent[1 - RECENT_DAYS :], [day.date.isoformat(), scored.t2]]
    follow_next_day(connection, structure, result)
    if structure.unfinished and scored.t2 is None:
        _read_head(connection, structure, structure.active_version)
    return result.document


def rescore(
    service: Service,
    connection: Connection,
    structure: Structure,
    *,
    first: date = FIRST_DAY,
    last: date = LAST_DAY,
    reason: str = "corrected",
) -> None:
    """Score again after the days from `first` to `last` have changed.

    `reason` is given to each alarm that no longer has an alarmed day.
    """
    version = structure.active_version
    if version is None or structure.trained_until is None:
        structure.last_status = "stored" if structure.last_date else None
        return
    if structure.unscored_from:
        first, last = min(first, structure.unscored_from), LAST_DAY
    first = max(first, structure.trained_until + ONE_DAY)
    if first <= last:
        model = _active_model(service, structure, first)
        if model is None:
            return
        before = results.last_through(connection, structure.id, version, first - ONE_DAY)
        for batch in score_stored_days(connection, structure, model, first=first, before=before):
            scored = [to_result(day, version) for day in batch]
            unchanged = results.store(connection, structure.id, version, scored, utc_now())
            # The chart forgets: from the same state, the later days would get the same results.
            if unchanged and scored[-1].date >= last:
                break
        reconcile(connection, structure, since=first, reason=reason)
    _read_head(connection, structure, version)


def restart_chart(
    service: Service, *, structure_id: str, day: date | None, note: str | None, actor: str
) -> Structure:
    """Start the chart from zero on `day`, by default the day after the last stored one."""
    with service.database.write() as connection:
        structure = lock_structure(connection, structure_id)
        if structure.active_version is None:
            raise ConflictError(f"{structure_id} has no chart yet. Train a model first.")
        day = day or (structure.last_date + ONE_DAY if structure.last_date else today(structure))
        if day > today(structure) + ONE_DAY:
            raise ConflictError(f"date is {day}, in the future. Restart once the repair is done.")
        structure.restarts = sorted({*structure.restarts, day.isoformat()})
        rescore(service, connection, structure, first=day, reason="restart")
        structures.save(connection, structure)
        audit.record(connection, actor, "chart.restarted", structure_id, date=day, note=note)
    return structure


def _active_model(service: Service, structure: Structure, needed_from: date) -> Model | None:
    """Without its file the readings are still stored, and the structure says what is wrong."""
    assert structure.active_version is not None and structure.model_checksum is not None
    try:
        model = service.models.get(structure.id, structure.active_version, structure.model_checksum)
    except ModelFileError as error:
        if structure.model_error is None:
            logger.error("%s", error)
        structure.model_error, structure.unscored_from = str(error), needed_from
        if structure.last_date and structure.last_date >= needed_from:
            structure.last_status, structure.last_t2, structure.last_warnings = "stored", None, 0
        return None
    structure.model_error = structure.unscored_from = None
    structure.last_limit = model.limit
    return model


def _read_head(connection: Connection, structure: Structure, version: int) -> None:
    column = tables.results.c
    newest = connection.execute(
        select(column.date, column.t2)
        .where(results.of_chart(structure.id, version))
        .order_by(column.date.desc())
        .limit(RECENT_DAYS)
    ).all()
    structure.recent = [[day.isoformat(), t2] for day, t2 in reversed(newest)]
    head = results.last_through(connection, structure.id, version, LAST_DAY)
    if head is None:
        structure.chart_state, structure.last_t2, structure.last_warnings = None, None, 0
        structure.last_status = "stored" if structure.last_date else None
        return
    shown = head
    if head.t2 is None and structure.unfinished and head.date == today(structure):
        # The weather may arrive by the hour and the outputs by night. That is no day without data.
        before = results.last_through(connection, structure.id, version, head.date - ONE_DAY)
        if before and before.t2 is not None and before.date == head.date - ONE_DAY:
            shown = before
    document = from_json(shown.document)
    structure.chart_state, structure.last_t2 = head.chart_state, shown.t2
    structure.last_status, structure.last_warnings = document["status"], len(document["warnings"])
