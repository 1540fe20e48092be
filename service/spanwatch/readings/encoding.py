"""The stored form of a day's readings. Every version ever written must stay readable.

Version 1, little-endian:

    u8 version, u32 proleptic ordinal of the date, u32 number of channels, and for each channel:
    u16 length of the name, u8 kind of instants, u32 n, the UTF-8 name, the instants, n × f64

The instants, in microseconds since 1970 UTC, are by kind:

    0 listed: n × i64      1 regular: i64 first, i64 step
    2 spread: i64 start, i64 end      3 those of the channel before: nothing

128 is added to the kind of an open-ended series.

Version 2 is written only for a day with converted readings. It adds each series of values as
they were sent, as a channel whose name is the real one, the character U+001F, and the unit.
"""

import io
import struct
from datetime import date
from itertools import chain

import numpy as np

from spanwatch.readings.day import DayReadings, Series
from spanwatch.readings.errors import StoredReadingsError
from spanwatch.stats.arrays import Ints

VERSION = 2
_BEFORE_UNIT = "\x1f"
_LISTED, _REGULAR, _SPREAD, _AS_BEFORE = range(4)
_OPEN_ENDED = 128
_DAY = struct.Struct("<BII")
_CHANNEL = struct.Struct("<HBI")
_PAIR = struct.Struct("<qq")


def encode_day(day: DayReadings) -> bytes:
    originals = [(_BEFORE_UNIT.join(key), series) for key, series in day.originals.items()]
    stored, count = io.BytesIO(), len(day.channels) + len(originals)
    stored.write(_DAY.pack(2 if originals else 1, day.date.toordinal(), count))
    before = None
    for name, series in chain(day.channels.items(), originals):
        if series.spread:
            kind, instants, before = _SPREAD, _PAIR.pack(*series.spread), None
        elif (listed := series.instants.astype("<i8", copy=False).tobytes()) == before:
            kind, instants = _AS_BEFORE, b""
        else:
            kind, instants = _shortest(series.instants, listed)
            before = listed
        label = name.encode()
        head = _CHANNEL.pack(len(label), kind + _OPEN_ENDED * series.open_ended, len(series.values))
        stored.writelines(
            (head, label, instants, series.values.astype("<f8", copy=False).tobytes())
        )
    return stored.getvalue()


def decode_day(stored: bytes) -> DayReadings:
    if stored and stored[0] > VERSION:
        raise StoredReadingsError(
            f"These readings are stored in format {stored[0]}, and this release reads up to "
            f"{VERSION}. Upgrade Spanwatch."
        )
    try:
        return _decode(stored)
    except (struct.error, ValueError, OverflowError) as error:
        raise StoredReadingsError(
            f"A day's stored readings are damaged ({error}). Restore them from a backup."
        ) from error


def _shortest(instants: Ints, listed: bytes) -> tuple[int, bytes]:
    if len(instants) > 2:
        steps = (instants[1:] - instants[:-1]).tobytes()
        if steps == steps[:8] * (len(instants) - 1):
            return _REGULAR, _PAIR.pack(instants[0], instants[1] - instants[0])
    return _LISTED, listed


def _decode(stored: bytes) -> DayReadings:
    version, ordinal, channel_count = _DAY.unpack_from(stored)
    position = _DAY.size
    channels = {}
    instants: Ints = np.empty(0, np.int64)
    for _ in range(channel_count):
        length, kind, count = _CHANNEL.unpack_from(stored, position)
        open_ended, kind = divmod(kind, _OPEN_ENDED)
        start = position + _CHANNEL.size + length
        name = bytes(stored[start - length : start]).decode()
        values_start = start + {_LISTED: 8 * count, _AS_BEFORE: 0}.get(kind, _PAIR.size)
        values = np.frombuffer(stored, "<f8", count, values_start)
        position = values_start + 8 * count
        if kind == _SPREAD:
            channels[name] = Series.spread_evenly(values, *_PAIR.unpack_from(stored, start))
            continue
        if kind == _LISTED:
            instants = np.frombuffer(stored, "<i8", count, start)
        elif kind == _REGULAR:
            first, step = _PAIR.unpack_from(stored, start)
            instants = first + step * np.arange(count, dtype=np.int64)
        elif kind != _AS_BEFORE or len(instants) != count:
            raise ValueError(f"the times of {name} are missing")
        channels[name] = Series(instants, values, open_ended=bool(open_ended))
    if position != len(stored):
        raise ValueError("bytes are left over")
    originals = {}
    for label in [name for name in channels if _BEFORE_UNIT in name] if version > 1 else ():
        name, _, unit = label.rpartition(_BEFORE_UNIT)
        originals[name, unit] = channels.pop(label)
    if version > 1 and not originals:
        raise ValueError("the values as sent are missing")
    return DayReadings(date.fromordinal(ordinal), channels, originals)
