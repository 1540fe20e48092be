"""What the arrival of readings changes in a structure, whichever way they come."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from spanwatch.monitoring.lookup import today
from spanwatch.readings import DayReadings
from spanwatch.readings.clock import HOUR, MINUTE, calendar_day
from spanwatch.storage.structures import ChannelDefinition, Structure

_NEARLY_OVER = 3 * HOUR


def note_arrival(
    structure: Structure, days: Sequence[DayReadings], *, from_file: bool, now: datetime
) -> date:
    """Note new or changed days, given in date order. Returns the first day to look at again.

    A posted profile is a whole day, unless that day is today. A file may end at any moment.
    """
    first, last = days[0].date, days[-1]
    structure.first_date = min(structure.first_date or first, first)
    if structure.last_date is None or last.date >= structure.last_date:
        if structure.unfinished and structure.last_date:
            first = min(first, structure.last_date)
        structure.last_date = last.date
        may_grow = from_file or last.date == today(structure)
        structure.unfinished = may_grow and _stops_early(structure, last)
    with_data = next((day.date for day in reversed(days) if _has_output(structure, day)), None)
    if with_data:
        structure.last_data_date = max(structure.last_data_date or with_data, with_data)
        structure.received_at = now
    return first


def _has_output(structure: Structure, day: DayReadings) -> bool:
    series = (day.channels.get(output["name"]) for output in structure.outputs)
    return any(readings is not None and readings.count for readings in series)


def _stops_early(structure: Structure, day: DayReadings) -> bool:
    end = calendar_day(day.date, structure.timezone).end

    def reaches_end(channel: ChannelDefinition) -> bool:
        series = day.channels.get(channel["name"])
        if series is None or not series.count:
            return False
        interval = np.median(np.diff(series.instants)) if len(series.instants) > 1 else 0
        if series.spread and len(series.instants) == 1:
            return True
        # Half an interval more, because loggers' clocks jitter.
        last_row = max(1.5 * interval, structure.step_minutes * MINUTE + 1)
        # Closing gaps are a sensor's if they are few, and otherwise rows still to be filled in.
        last_reading = max(last_row, _NEARLY_OVER)
        return bool(
            end - series.instants[-1] < last_row
            and end - series.without_gaps().instants[-1] <= last_reading
        )

    groups = (structure.outputs, structure.covariates)
    return any(group and not any(map(reaches_end, group)) for group in groups)
