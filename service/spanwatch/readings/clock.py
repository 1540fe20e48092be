"""Time zones and calendar days. An instant is a count of microseconds since 1970 UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from spanwatch.errors import InvalidInputError
from spanwatch.readings.errors import shown
from spanwatch.stats.arrays import Ints

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
FIRST_YEAR, LAST_YEAR = 1900, 2199

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+\-−])\s*(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def parse_offset(text: str) -> int | None:
    """Microseconds east of UTC for `+02:00`, `UTC-5` or `Z`; None for anything else."""
    if text.strip().upper() in ("Z", "UTC", "GMT"):
        return 0
    match = _OFFSET.fullmatch(text.strip())
    if match is None or int(match[2]) > 14:
        return None
    size = int(match[2]) * HOUR + int(match[3] or 0) * MINUTE
    return size if match[1] == "+" else -size


def format_offset(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


@lru_cache(maxsize=1024)
def time_zone(name: str) -> tzinfo:
    """The zone for an IANA name, or for a fixed offset such as `UTC+2`."""
    if (offset := parse_offset(name)) is not None:
        return timezone(offset * _MICROSECOND)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InvalidInputError(
            f"timezone {shown(name)} is unknown. Use a name such as Europe/Brussels, "
            "or a fixed offset such as UTC+2."
        ) from error


def to_instant(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(instant: int, zone: tzinfo) -> datetime:
    return (_EPOCH + int(instant) * _MICROSECOND).astimezone(zone)


def offset_at(instant: int, zone: tzinfo) -> int:
    return (to_datetime(instant, zone).utcoffset() or timedelta()) // _MICROSECOND


def find_change(start: int, end: int, zone: tzinfo) -> int:
    """The first instant in (start, end] at which the offset of `start` no longer holds."""
    offset = offset_at(start, zone)
    while end - start > 1:
        middle = (start + end) // 2
        start, end = (middle, end) if offset_at(middle, zone) == offset else (start, middle)
    return end


@dataclass(frozen=True, slots=True)
class CalendarDay:
    """The instants `start <= t < end` of one local day, and what the clock shows at them.

    Attributes:
        midnight: the instant at which the day's first offset reads 00:00.
        change: the instant at which the clock is set by `shift`; `end` on most days.
    """

    start: int
    end: int
    midnight: int
    change: int
    shift: int

    def clock_times(self, instants: Ints) -> Ints:
        """Microseconds since 00:00 on the local clock."""
        times = instants - self.midnight
        if self.shift:
            return np.clip(times + self.shift * (instants >= self.change), 0, DAY - 1)
        return times


@lru_cache(maxsize=8192)
def calendar_day(day: date, timezone_name: str) -> CalendarDay:
    zone = time_zone(timezone_name)
    start = to_instant(datetime.combine(day, time(), zone))
    end = to_instant(datetime.combine(day + timedelta(days=1), time(), zone))
    offset = offset_at(start, zone)
    shift = offset_at(end - 1, zone) - offset
    midnight = to_instant(datetime.combine(day, time(), UTC)) - offset
    change = find_change(start, end - 1, zone) if shift else end
    return CalendarDay(start, end, midnight, change, shift)
