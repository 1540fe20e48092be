"""A stored chart against the one that follows from the readings."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
from pydantic_core import from_json
from sqlalchemy import Connection, func, select

from spanwatch.monitoring.alarms.runs import find_runs, is_evidence
from spanwatch.monitoring.fields import LAST_DAY, ONE_DAY
from spanwatch.monitoring.scoring import score_stored_days, to_result
from spanwatch.stats import ChartState, Model
from spanwatch.storage.columns import AnyRow
from spanwatch.storage.results import Result, last_through, of_chart
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import alarms, audit, readings, results

# Another processor or numpy release rounds differently.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
_REBUILD = "If the readings are right, activating that version rebuilds its chart."


def comparable_until(connection: Connection, structure: Structure, version: int) -> date | None:
    """The last day on which a version's results must still follow from what is stored.

    An inactive version's chart is left as it was, so it is right only up to the first day that
    has changed since.
    """
    if version == structure.active_version:
        return structure.unscored_from - ONE_DAY if structure.unscored_from else LAST_DAY
    first, last, scored_at = connection.execute(
        select(
            func.min(results.c.date), func.max(results.c.date), func.max(results.c.scored_at)
        ).where(of_chart(structure.id, version))
    ).one()
    if first is None:
        return None
    later = (readings.c.structure_id == structure.id, readings.c.created_at > scored_at)
    changed = [connection.scalar(select(func.min(readings.c.date)).where(*later))]
    since = (audit.c.structure_id == structure.id, audit.c.at > scored_at)
    for action, detail in connection.execute(select(audit.c.action, audit.c.detail).where(*since)):
        if action == "chart.restarted":
            changed.append(date.fromisoformat(detail["date"]))
        elif action == "structure.changed" and detail.keys() & {"outputs", "covariates"}:
            return None
    days: list[date] = [last, *(day - ONE_DAY for day in changed if day)]
    return min(days)


def check_results(
    connection: Connection, structure: Structure, version: AnyRow, model: Model, last: date
) -> Iterator[str | None]:
    """For each day, what is wrong with its result, or None."""
    chart = of_chart(structure.id, version.version)
    first = version.trained_until + ONE_DAY
    for batch in score_stored_days(connection, structure, model, first=first, last=last):
        rows = connection.execute(
            select(*results.c[Result._fields]).where(
                chart, results.c.date.between(batch[0].date, batch[-1].date)
            )
        )
        stored = {row.date: Result(*row) for row in rows}
        for day in batch:
            wrong = _difference(stored.get(day.date), to_result(day, version.version))
            yield wrong and f"Version {version.version} on {day.date}: {wrong}. {_REBUILD}"


def check_head(connection: Connection, structure: Structure) -> Iterator[str]:
    """The next day is scored from the structure's own copy of the last state."""
    assert structure.active_version is not None
    head = last_through(connection, structure.id, structure.active_version, LAST_DAY)
    state = head.chart_state if head else None
    t2s: list[float | None] = [head.t2 if head else None]
    if head and head.t2 is None and structure.unfinished:
        # The status may be the day before's.
        day = head.date - ONE_DAY
        before = last_through(connection, structure.id, structure.active_version, day)
        t2s.append(before.t2 if before else None)
    if structure.chart_state != state or structure.last_t2 not in t2s:
        yield f"Its chart does not end as version {structure.active_version} does. {_REBUILD}"


def check_alarms(connection: Connection, structure: Structure) -> Iterator[str]:
    """Each run of alarmed days has exactly one alarm, and there is no other."""
    assert structure.trained_until is not None
    rows = connection.execute(
        select(results.c.date, results.c.t2, results.c.alarm)
        .where(of_chart(structure.id, structure.active_version))
        .order_by(results.c.date)
    )
    days = [(day, t2, alarm) for day, t2, alarm in rows if is_evidence(structure, day, t2)]
    runs = find_runs(days, structure.restart_dates, structure.last_date or structure.trained_until)
    expected = {(run.first_date, run.last_date, run.days, not run.end_reason) for run in runs}
    stored = connection.execute(
        select(*alarms.c["id", "first_date", "last_date", "days", "state"]).where(
            alarms.c.structure_id == structure.id,
            alarms.c.kind == "chart",
            alarms.c.state != "withdrawn",
            alarms.c.first_date > structure.trained_until,
        )
    ).all()
    remedy = f"Activate version {structure.active_version} again."
    for alarm in stored:
        run = (alarm.first_date, alarm.last_date, alarm.days, alarm.state == "open")
        if run not in expected or run[-1] != (alarm.id == structure.chart_alarm_id):
            yield f"Alarm {alarm.id} does not match the chart's alarmed days. {remedy}"
        expected.discard(run)
    for first, last, *_ in sorted(expected):
        yield f"The alarmed days from {first} to {last} have no alarm. {remedy}"


def _difference(stored: Result | None, computed: Result) -> str | None:
    if stored is None:
        return "the result is missing"
    if not _agree(stored.t2, computed.t2):
        return f"T² is stored as {stored.t2}, and the readings give {computed.t2}"
    if stored.alarm != computed.alarm:
        return "the alarm flag differs from what the readings give"
    if not _agree(from_json(stored.document), from_json(computed.document)):
        return "the result differs from what the readings give"
    if stored.chart_state != computed.chart_state:
        states = (asdict(ChartState.from_bytes(r.chart_state)) for r in (stored, computed))
        if not _agree(*states):
            return "the chart's state differs from what the readings give"
    return None


def _agree(stored: Any, computed: Any) -> bool:
    """A later release may reword a message or add a field."""
    if isinstance(stored, dict) and isinstance(computed, dict):
        names = stored.keys() - {"message"}
        return all(name in computed and _agree(stored[name], computed[name]) for name in names)
    if isinstance(stored, list) and isinstance(computed, list):
        return len(stored) == len(computed) and all(map(_agree, stored, computed))
    if isinstance(stored, np.ndarray):
        return stored.shape == computed.shape and np.allclose(
            stored, computed, _RELATIVE, _ABSOLUTE, equal_nan=True
        )
    if isinstance(stored, float) and isinstance(computed, float):
        return math.isclose(stored, computed, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return bool(stored == computed)
