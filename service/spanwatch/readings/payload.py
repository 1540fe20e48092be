"""A posted JSON profile, turned into a day's readings."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, time
from functools import cache, lru_cache, partial
from itertools import pairwise

import numpy as np

from spanwatch.readings import clock
from spanwatch.readings.day import MAX_READINGS_A_DAY, DayReadings, OnDemand, Series
from spanwatch.readings.errors import ProfileError, shown
from spanwatch.readings.spooling import SpooledValues
from spanwatch.stats.arrays import Floats, Ints, Mask


def parse_profile(
    day: date,
    values: Mapping[str, Sequence[float | None]],
    times: Sequence[str] | None = None,
    *,
    timezone: str,
    channels: Collection[str],
) -> DayReadings:
    """Check a profile against a structure's time zone and channel names.

    Without `times`, each list is spread evenly over the day's real length. A clock time given
    twice in the repeated hour of a clock change means its first pass and then its second.
    One in the skipped hour is read on the old clock, so it falls in the hour after.
    """
    if not clock.FIRST_YEAR <= day.year <= clock.LAST_YEAR:
        raise ProfileError(
            "date", f"is {day}; the year must lie from {clock.FIRST_YEAR} to {clock.LAST_YEAR}."
        )
    bounds = clock.calendar_day(day, timezone)
    instants, order = (None, None) if times is None else _instants(times, day, timezone, values)

    def to_series(name: str) -> Series:
        if name not in channels:
            raise ProfileError(
                "values",
                f"has {shown(name)}, which is not a channel of this structure. "
                f"Its channels are {', '.join(channels)}.",
            )
        numbers = _numbers(f"values.{name}", values[name])
        if times is None or instants is None:
            return Series.spread_evenly(numbers, bounds.start, bounds.end)
        if len(numbers) != len(times):
            raise ProfileError(
                f"values.{name}",
                f"has {len(numbers)} entries, but times has {len(times)}. "
                "Send one value for each time, with null for a gap.",
            )
        return Series(instants, numbers if order is None else numbers[order])

    if not any(isinstance(sent, SpooledValues) for sent in values.values()):
        return DayReadings(day, {name: to_series(name) for name in values})
    # Checked now, and left in their file.
    for name in values:
        to_series(name)
    return DayReadings(day, OnDemand(values, to_series))


def _check_length(field: str, entries: Sequence[object]) -> None:
    if len(entries) > MAX_READINGS_A_DAY:
        raise ProfileError(
            field,
            f"has {len(entries)} entries; the limit is {MAX_READINGS_A_DAY} a day. "
            "Average the readings before sending them.",
        )


def _numbers(field: str, sent: Sequence[float | None]) -> Floats:
    _check_length(field, sent)
    try:
        numbers = np.asarray(sent, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or numbers.ndim != 1:
        raise ProfileError(field, "must be a list of finite numbers, with null for a gap.")
    if np.count_nonzero(infinite := np.isinf(numbers)):
        index = int(infinite.argmax())
        raise ProfileError(f"{field}[{index}]", "is infinite. Send a number, or null for a gap.")
    return numbers


def _instants(
    times: Sequence[str], day: date, timezone: str, values: Mapping[str, Sequence[float | None]]
) -> tuple[Ints, Ints | None]:
    """The ascending instants, and the entry for each unless they are already in that order."""
    _check_length("times", times)
    bounds = clock.calendar_day(day, timezone)
    ordinary_day = bounds.end - bounds.start == clock.DAY
    if ordinary_day and len(times) <= 1500 and max(map(len, times), default=0) <= 8:
        offsets = _plain_clock_times(tuple(times))
        if offsets is not None:
            return bounds.start + offsets, None
    zone = clock.time_zone(timezone)
    seen: dict[int, int] = {}
    latest = bounds.start
    has_reading = cache(partial(_has_reading, values, len(times)))
    oldest_first = len(times) < 2 or times[0] <= times[-1]
    for index, text in enumerate(times):
        field = f"times[{index}]"
        moment = _moment(field, text, day)
        instant = clock.to_instant(moment if moment.tzinfo else moment.replace(tzinfo=zone))
        if not ordinary_day and moment.tzinfo is None:
            second_pass = clock.to_instant(moment.replace(tzinfo=zone, fold=1))
            if second_pass < instant:
                if not has_reading()[index]:
                    continue
                # A microsecond keeps it apart from the same clock time of the next hour.
                instant += 1
            elif instant in seen or (oldest_first and instant < latest <= second_pass):
                instant = second_pass
        if not bounds.start <= instant < bounds.end:
            raise ProfileError(
                field, f"is {shown(text)}, outside {day} in {timezone}. Send it with its own day."
            )
        if instant in seen:
            raise ProfileError(
                field, f"is {shown(text)}, the same as times[{seen[instant]}]. Send each time once."
            )
        seen[instant] = index
        latest = instant
    instants = np.fromiter(seen, np.int64, len(seen))
    order = np.argsort(instants)
    return instants[order], np.fromiter(seen.values(), np.int64, len(seen))[order]


def _has_reading(values: Mapping[str, Sequence[float | None]], count: int) -> Mask:
    """For each of the times, whether any channel has more than a gap."""
    found = np.zeros(count, bool)
    for name, sent in values.items():
        numbers = _numbers(f"values.{name}", sent)[:count]
        found[: len(numbers)] |= ~np.isnan(numbers)
    return found


@lru_cache(maxsize=32)
def _plain_clock_times(times: tuple[str, ...]) -> Ints | None:
    """Offsets from midnight if all are ascending `HH:MM[:SS]`. Clients repeat them every day."""
    try:
        parsed = [time.fromisoformat(text) for text in times if text[2:3] == ":"]
    except ValueError:
        return None
    if len(parsed) != len(times) or any(moment.tzinfo or moment.microsecond for moment in parsed):
        return None
    seconds = [(moment.hour * 60 + moment.minute) * 60 + moment.second for moment in parsed]
    if any(later <= earlier for earlier, later in pairwise(seconds)):
        return None
    return np.array(seconds, np.int64) * clock.SECOND


def _moment(field: str, text: str, day: date) -> datetime:
    text = text.strip().upper()
    try:
        if ":" in text[1:3]:
            return datetime.combine(day, time.fromisoformat("0" * (text[1] == ":") + text))
        if len(text) > 10:
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    if text.startswith("24:00"):
        raise ProfileError(field, "is 24:00, which belongs to the next day. Send it as its 00:00.")
    raise ProfileError(field, f"is {shown(text)}. Use HH:MM, HH:MM:SS or an ISO timestamp.")
