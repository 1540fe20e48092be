"""The chart as a pure function of a model, the stored days and the restarts. Writes nothing."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import Any

from sqlalchemy import Connection

from spanwatch.monitoring.fields import LAST_DAY
from spanwatch.monitoring.profiles import stored_batches
from spanwatch.stats import ChartState, DayResult, Model, score_days
from spanwatch.storage.columns import json_text
from spanwatch.storage.results import Result
from spanwatch.storage.structures import Structure


def score_stored_days(
    connection: Connection,
    structure: Structure,
    model: Model,
    *,
    first: date,
    last: date = LAST_DAY,
    before: Result | None = None,
    restarts: Sequence[date] | None = None,
) -> Iterator[Sequence[DayResult]]:
    """Results from `first` on, in batches. The chart continues from `before`, or starts at zero."""
    starts = sorted(structure.restart_dates if restarts is None else restarts)
    state = ChartState.from_bytes(before.chart_state) if before else None
    stretch = bisect_right(starts, before.date) if before else 0
    names = model.output_names, model.covariate_names
    for profiles in stored_batches(connection, structure, first, last, *names):
        offset = 0
        for index, days in groupby(bisect_right(starts, day) for day in profiles.dates.tolist()):
            part = slice(offset, offset + len(list(days)))
            scored = score_days(model, profiles.select(part), state if index == stretch else None)
            state, stretch, offset = scored[-1].state, index, part.stop
            yield scored


def to_result(day: DayResult, version: int) -> Result:
    document = json_text(day.to_dict() | {"model_version": version})
    return Result(day.date, day.t2, day.alarm, document, day.state.to_bytes())


def unscored_document(structure: Structure, day: date) -> str:
    """The day result of a day that no model covers."""
    warnings: list[dict[str, Any]] = []
    if awaits_model(structure, day):
        message = f"The readings are stored but not scored yet. {structure.model_error}"
        warnings.append({"code": "model_unavailable", "channel": None, "message": message})
    nothing = dict.fromkeys(("t2", "limit", "alarm", "model_version", "explanation"))
    empty: dict[str, Any] = {"scores": {}, "contributions": {}, "deviations": {}}
    return json_text({"date": day, "status": "stored", **nothing, **empty, "warnings": warnings})


def awaits_model(structure: Structure, day: date) -> bool:
    return structure.unscored_from is not None and day >= structure.unscored_from
