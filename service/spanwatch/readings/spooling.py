"""Many readings held in a temporary file, so that a server has few in memory at a time."""

import tempfile
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from typing import IO, Any, TypeVar

import numpy as np

from spanwatch.readings.day import DayReadings, Series
from spanwatch.readings.encoding import decode_day, encode_day
from spanwatch.readings.errors import needing_room
from spanwatch.readings.recording import Recording
from spanwatch.stats.arrays import Floats

_Key = TypeVar("_Key")

# Up to about 16 MB of values and times are quicker to keep in memory.
_MOST_VALUES_IN_MEMORY = 1_000_000


class Spool:
    """Days or values in a temporary file, which lasts as long as this object. For one thread."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._ends, self._values = [0], 0
        self._last: tuple[int, DayReadings] | None = None

    def append(self, encoded: bytes) -> None:
        with needing_room():
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, discard, self._file)
            self._file.seek(self._ends[-1])
            self._file.write(encoded)
            self._file.flush()
        self._ends.append(self._ends[-1] + len(encoded))

    def day(self, index: int) -> DayReadings:
        if self._last is None or self._last[0] != index:
            self._last = index, decode_day(self._read(index))
        return self._last[1]

    def view(self, index: int, when: date) -> DayReadings:
        """A day that reads its readings on each use."""
        return DayReadings(
            when,
            _Loaded(lambda: self.day(index).channels),
            _Loaded(lambda: self.day(index).originals),
        )

    def keep(self, day: DayReadings) -> DayReadings:
        """The first days stay in memory, and the rest go to the file."""
        self._values += sum(len(series.values) for series in day.channels.values())
        if self._values <= _MOST_VALUES_IN_MEMORY:
            return day
        self.append(encode_day(day))
        return self.view(len(self._ends) - 2, day.date)

    def keep_values(self, values: Floats) -> "SpooledValues":
        self.append(values.tobytes())
        return SpooledValues(len(values), partial(self._read, len(self._ends) - 2))

    def _read(self, index: int) -> bytes:
        assert self._file
        self._file.seek(self._ends[index])
        return self._file.read(self._ends[index + 1] - self._ends[index])


class SpooledValues:
    """Stands for an array of floats, which numpy reads on each use."""

    def __init__(self, count: int, read: Callable[[], bytes]) -> None:
        self._count, self._read = count, read

    def __len__(self) -> int:
        return self._count

    def __array__(self, *_: object, **__: object) -> Floats:
        return np.frombuffer(self._read())


@dataclass(frozen=True)
class SpooledRecording(Recording):
    """Its `days` read their readings on each use. Its `channels` load all of them."""

    dates: Sequence[date] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    spool: Spool = field(default_factory=Spool)

    def reading_from(self, spool: Spool) -> "SpooledRecording":
        def joined(part: str) -> dict[Any, Series]:
            return _joined([getattr(spool.day(i), part) for i in range(len(self.dates))])

        channels, originals = (
            _Loaded(cache(partial(joined, p))) for p in ("channels", "originals")
        )
        return replace(self, spool=spool, channels=channels, originals=originals)

    def days(self) -> list[DayReadings]:
        return [self.spool.view(index, when) for index, when in enumerate(self.dates)]

    def summary(self) -> dict[str, Any]:
        return dict(self.facts) | self.report.to_dict()


def spooled_if_large(recording: Recording, append: Callable[[bytes], None]) -> Recording:
    """A large recording's days go to `append`. What is returned must then be given that spool."""
    if sum(len(series.values) for series in recording.channels.values()) <= _MOST_VALUES_IN_MEMORY:
        return recording
    days = recording.days()
    for day in days:
        append(encode_day(day))
    return SpooledRecording(
        {},
        recording.units,
        recording.columns,
        recording.timezone,
        recording.report,
        dates=[day.date for day in days],
        facts=recording.summary(),
    )


def discard(file: IO[bytes]) -> None:
    """Close a temporary file. That writes what is buffered, which fails again on a full disk."""
    with suppress(OSError):
        file.close()


class _Loaded(Mapping[_Key, Series]):
    """A mapping that is fetched on each use."""

    def __init__(self, load: Callable[[], Mapping[_Key, Series]]) -> None:
        self._load = load

    def __getitem__(self, key: _Key) -> Series:
        return self._load()[key]

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._load())

    def __len__(self) -> int:
        return len(self._load())


def _joined(days: Sequence[Mapping[_Key, Series]]) -> dict[_Key, Series]:
    parts = defaultdict(list)
    for day in days:
        for key, series in day.items():
            parts[key].append(series)
    return {
        key: Series(
            np.concatenate([part.instants for part in own]),
            np.concatenate([part.values for part in own]),
            open_ended=own[-1].open_ended,
        )
        for key, own in parts.items()
    }
