"""Times spread over columns of numbers: the year, the month, and so on."""

import re
from collections.abc import Sequence

from spanwatch.readings.clock import MINUTE
from spanwatch.readings.files.looks import Look
from spanwatch.readings.files.names import key
from spanwatch.readings.files.stamps import Stamp
from spanwatch.readings.files.table import Column

_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|année|annee|vuosi",
    "month": "month|mon|mo|mm|m|monat|mois|kk",
    "day": "day|dy|dd|d|tag|jour|pv",
    "day of year": "doy|dayofyear|jday|julianday|yearday",
    "hour": "hour|hr|hh|stunde|heure",
    "minute": "minute|min|mn|mi|mm|minuten",
    "second": "second|sec|ss|sekunde",
    "millisecond": "ms|msec|millis|millitm|milliseconds?",
    "microsecond": "us|usec|microseconds?",
}


def find_parts(looks: Sequence[Look], names: Sequence[str]) -> dict[str, Column]:
    parts: dict[str, Column] = {}
    for part in names:
        for look in looks:
            fits = re.fullmatch(_PARTS[part], key(look.column.title.name)) and look.whole(2200)
            if fits and look.column not in parts.values():
                parts[part] = look.column
                break
    return parts


def untitled_parts(looks: Sequence[Look]) -> dict[str, Column]:
    """Year, month, day and hour as the first columns of a table without titles."""
    if len(looks) < 5 or any(look.column.title.text for look in looks):
        return {}
    highest = {"year": 2100, "month": 12, "day": 31, "hour": 24, "minute": 59, "second": 59}
    parts: dict[str, Column] = {}
    for (part, limit), look in zip(highest.items(), looks[:-1], strict=False):
        # After the hour, a small whole number is a reading unless the rows need it or it is fixed.
        needed = len(parts) < 4 or _share_times(parts) or len(set(look.cells)) == 1
        if not (needed and look.whole(limit)):
            break
        parts[part] = look.column
    return parts if len(parts) > 3 and min(looks[0].numbers) > 1980 else {}


def _share_times(parts: dict[str, Column]) -> bool:
    cells = (next(column.chunks()).split("\n") for column in parts.values())
    rows = list(zip(*cells, strict=True))
    return len(set(rows)) < 0.9 * len(rows)


def finer_part(look: Look, stamps: Sequence[Stamp]) -> str | None:
    """What a column adds to the written times. With a capital S, mS and uS are siemens."""
    name = look.column.title.name
    if re.fullmatch(_PARTS["second"], key(name)) and look.numbers and stamps:
        to_the_minute = not any((stamp.time or 0) % MINUTE for stamp in stamps)
        return "second" if max(look.numbers) < (60 if to_the_minute else 1) else None
    for part, highest in (("millisecond", 999), ("microsecond", 999_999)):
        if re.fullmatch(_PARTS[part], key(name)) and name not in ("mS", "uS"):
            return part if look.whole(highest) else None
    return None
