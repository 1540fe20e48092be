"""Days of readings, screened and averaged into the slots that the method works on."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from spanwatch.errors import InvalidInputError
from spanwatch.readings.clock import DAY, MINUTE, CalendarDay, calendar_day
from spanwatch.readings.day import DayReadings, Series
from spanwatch.readings.screening import Channel, screen
from spanwatch.stats import DayWarning, Profiles
from spanwatch.stats.arrays import Floats
from spanwatch.stats.profiles import to_day


def slots_per_day(step_minutes: int) -> int:
    if step_minutes < 1 or 1440 % step_minutes:
        raise InvalidInputError(
            f"step_minutes is {step_minutes}; it must divide a day evenly, as 10, 30 and 60 do."
        )
    return 1440 // step_minutes


def to_profiles(
    days: Sequence[DayReadings],
    *,
    outputs: Sequence[Channel],
    covariates: Sequence[Channel],
    timezone: str,
    step_minutes: int,
) -> Profiles:
    """Average days, given in date order, into slots by local clock time.

    A day's profile depends on that day alone, so one batch and day by day give the same numbers.
    """
    slots = slots_per_day(step_minutes)
    channels = [*outputs, *covariates]
    grid = np.full((len(channels), len(days), slots), np.nan)
    warnings: dict[date, list[DayWarning]] = {}
    for row, day in enumerate(days):
        bounds = calendar_day(day.date, timezone)
        for index, channel in enumerate(channels):
            series = day.channels.get(channel.name)
            if series is None or not len(series.values):
                continue
            values, noticed = screen(channel, series.values)
            if noticed:
                warnings.setdefault(day.date, []).extend(noticed)
            if series.spread and len(values) == slots and bounds.end - bounds.start == DAY:
                grid[index, row] = values
            else:
                _average(series, values, bounds, step_minutes, out=grid[index, row])
    dates = np.array([to_day(day.date) for day in days], np.int64)
    return Profiles(
        dates.view("datetime64[D]"),
        {channel.name: grid[index] for index, channel in enumerate(outputs)},
        {channel.name: grid[index] for index, channel in enumerate(covariates, len(outputs))},
        {channel.name: channel.unit for channel in channels if channel.unit},
        warnings,
    )


def _average(
    series: Series, values: Floats, bounds: CalendarDay, step_minutes: int, *, out: Floats
) -> None:
    present = values == values
    slot = bounds.clock_times(series.instants[present]) // (step_minutes * MINUTE)
    # Should a zone's rules change after a day was stored, its edge readings stay in that day.
    if len(slot) and (slot[0] < 0 or slot[-1] >= len(out)):
        slot = slot.clip(0, len(out) - 1)
    counts = np.bincount(slot, minlength=len(out))
    np.divide(np.bincount(slot, values[present], len(out)), counts, out=out, where=counts > 0)
