"""Keeping a locked structure's chart alarms equal to the runs of its alarmed days.

An alarm follows its run through corrections and model versions, and so keeps its id and its
acknowledgement. One whose run is gone is marked withdrawn.
"""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, bindparam, select, update

from spanwatch.monitoring.alarms.outbox import announce
from spanwatch.monitoring.alarms.records import add_alarm, change_alarm, get_alarm
from spanwatch.monitoring.alarms.runs import Run, find_runs, is_evidence
from spanwatch.monitoring.lookup import today
from spanwatch.storage.columns import AnyRow, utc_now
from spanwatch.storage.results import Result, of_chart
from spanwatch.storage.structures import Structure
from spanwatch.storage.tables import alarms, results

_STILL_NEWS = timedelta(days=14)
_EXTEND = (
    update(alarms)
    .where(alarms.c.id == bindparam("alarm_id"))
    .values(days=alarms.c.days + 1, last_date=bindparam("day"))
    .returning(alarms.c.peak_t2)
)


def follow_next_day(connection: Connection, structure: Structure, result: Result) -> None:
    """What `reconcile` would do for the ordinary next day, without reading any history."""
    day, t2, alarm_id = result.date, result.t2, structure.chart_alarm_id
    if t2 is None or not is_evidence(structure, day, t2):
        return
    if result.alarm and alarm_id:
        peak = connection.execute(_EXTEND, {"alarm_id": alarm_id, "day": day}).scalar_one()
        if t2 > peak:
            explained = _explanation(result.document)
            change_alarm(connection, alarm_id, peak_date=day, peak_t2=t2, **explained)
    elif result.alarm:
        values = _values(structure, Run(day, day, day, t2), result.document)
        opened = add_alarm(connection, structure.id, "chart", **values)
        structure.chart_alarm_id = opened.id
        announce(connection, "alarm.opened", opened)
    elif alarm_id:
        announce(connection, "alarm.cleared", _clear(connection, alarm_id, day, "below_limit"))
        structure.chart_alarm_id = None


def reconcile(connection: Connection, structure: Structure, *, since: date, reason: str) -> None:
    """Match alarms to runs after results from `since` on have changed.

    However much history changed, at most one alarm is announced as ended and one as opened.
    """
    assert structure.trained_until is not None
    anchor = _last_quiet_day(connection, structure, before=since) or structure.trained_until
    unmatched = list(
        connection.execute(
            select(alarms).where(
                alarms.c.structure_id == structure.id,
                alarms.c.kind == "chart",
                alarms.c.last_date > anchor,
                alarms.c.first_date > structure.trained_until,
            )
        )
    )
    unmatched.sort(key=lambda alarm: (alarm.state != "open", alarm.state != "cleared", alarm.id))
    runs = _runs_after(connection, structure, anchor)
    # From the newest, so that when a run splits, the part that is still open keeps the alarm.
    matches = [(run, _take_overlapping(unmatched, run)) for run in reversed(runs)]
    open_id, newest_added = None, None
    for run, alarm in reversed(matches):
        current = _apply(connection, structure, run, alarm)
        open_id = current.id if current.state == "open" else None
        newest_added = newest_added if alarm else current
    for alarm in unmatched:
        if alarm.state != "withdrawn":
            why = "merged" if any(_overlaps(alarm, run) for run in runs) else reason
            change_alarm(
                connection, alarm.id, state="withdrawn", end_reason=why, ended_at=utc_now()
            )
    _announce_changes(connection, structure, open_id, newest_added)
    structure.chart_alarm_id = open_id


def _announce_changes(
    connection: Connection, structure: Structure, open_id: int | None, added: AnyRow | None
) -> None:
    was_open = structure.chart_alarm_id
    if was_open and was_open != open_id:
        ended = get_alarm(connection, was_open)
        if ended.state == "open":
            # It began before the newly activated version's chart does.
            ended = _clear(connection, was_open, None, "model_changed")
        withdrawn = ended.state == "withdrawn"
        announce(connection, "alarm.withdrawn" if withdrawn else "alarm.cleared", ended)
    if open_id and open_id != was_open:
        announce(connection, "alarm.opened", get_alarm(connection, open_id))
    elif not open_id and added and added.last_date >= today(structure) - _STILL_NEWS:
        # A weekly file can hold a whole episode, which nobody would hear of otherwise.
        announce(connection, "alarm.opened", added)


def _last_quiet_day(connection: Connection, structure: Structure, *, before: date) -> date | None:
    if structure.unfinished and structure.last_date:
        before = min(before, structure.last_date)
    chart = of_chart(structure.id, structure.active_version)
    day: date | None = connection.scalar(
        select(results.c.date)
        .where(chart, results.c.date < before, ~results.c.alarm)
        .order_by(results.c.date.desc())
        .limit(1)
    )
    return day


def _runs_after(connection: Connection, structure: Structure, anchor: date) -> list[Run]:
    rows = connection.execute(
        select(results.c.date, results.c.t2, results.c.alarm)
        .where(of_chart(structure.id, structure.active_version), results.c.date > anchor)
        .order_by(results.c.date)
    )
    days = [(day, t2, alarm) for day, t2, alarm in rows if is_evidence(structure, day, t2)]
    return list(find_runs(days, structure.restart_dates, structure.last_date or anchor))


def _overlaps(alarm: AnyRow, run: Run) -> bool:
    return bool(alarm.first_date <= run.last_date and run.first_date <= alarm.last_date)


def _take_overlapping(candidates: list[AnyRow], run: Run) -> AnyRow | None:
    for index, alarm in enumerate(candidates):
        if _overlaps(alarm, run) and not _would_hush(alarm, run):
            return candidates.pop(index)
    return None


def _would_hush(alarm: AnyRow, run: Run) -> bool:
    """What was said of an alarm that had ended does not cover one that has gone on since."""
    dealt_with = alarm.acknowledged_at is not None or alarm.shelved_until is not None
    goes_on = run.end_reason is None and run.last_date > alarm.last_date
    return alarm.state != "open" and dealt_with and goes_on


def _apply(connection: Connection, structure: Structure, run: Run, alarm: AnyRow | None) -> AnyRow:
    chart = of_chart(structure.id, structure.active_version)
    peak = select(results.c.document).where(chart, results.c.date == run.peak_date)
    values = _values(structure, run, connection.execute(peak).scalar_one())
    if alarm is None:
        return add_alarm(connection, structure.id, "chart", **values)
    if alarm.state == values["state"]:
        del values["ended_at"]
    if all(getattr(alarm, name) == value for name, value in values.items()):
        return alarm
    return change_alarm(connection, alarm.id, **values)


def _clear(connection: Connection, alarm_id: int, day: date | None, why: str) -> AnyRow:
    return change_alarm(
        connection, alarm_id, state="cleared", cleared_date=day, end_reason=why, ended_at=utc_now()
    )


def _values(structure: Structure, run: Run, peak_document: str) -> dict[str, Any]:
    return {
        **asdict(run),
        **_explanation(peak_document),
        "model_version": structure.active_version,
        "state": "cleared" if run.end_reason else "open",
        "ended_at": utc_now() if run.end_reason else None,
    }


def _explanation(peak_document: str) -> dict[str, Any]:
    """An alarm is explained by its highest day, where the change shows most clearly."""
    day = from_json(peak_document)
    return {
        "limit": day["limit"],
        "contributions": day["contributions"],
        "onset": date.fromisoformat(day["explanation"]["onset"]),
        "shifts": day["explanation"]["shifts"],
        "message": day["explanation"]["message"],
    }
