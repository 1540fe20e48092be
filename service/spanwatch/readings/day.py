"""A day's readings, as they were sent."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from spanwatch.readings.clock import time_zone, to_datetime
from spanwatch.stats.arrays import Floats, Ints, Mask

MAX_READINGS_A_DAY = 100_000
"""Per channel: one a second on a day of 25 hours, and some to spare."""


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """One channel's readings. Treat the arrays as read-only: channels share them.

    Attributes:
        instants: (n,) microseconds since 1970 UTC, strictly ascending.
        values: (n,) NaN for a gap.
        spread: for a list sent without times, the instants (start, end) that it covers evenly.
            Each reading then stands for its whole interval, and `instants` are the middles.
        open_ended: the last value ended a file that had no final line end. The logger may have
            been in the middle of writing it, so a longer value may later take its place.
    """

    instants: Ints
    values: Floats
    spread: tuple[int, int] | None = None
    open_ended: bool = False

    @classmethod
    def spread_evenly(cls, values: Floats, start: int, end: int) -> "Series":
        return cls(_middles(start, end, len(values)), values, (start, end))

    @property
    def count(self) -> int:
        """The number of readings, gaps apart."""
        return len(self.values) - int(np.count_nonzero(np.isnan(self.values)))

    def only(self, chosen: Mask) -> "Series":
        """Some of the readings, each at its own instant."""
        return Series(self.instants[chosen], self.values[chosen])

    def without_gaps(self) -> "Series":
        return self.only(~np.isnan(self.values))


@dataclass(frozen=True, slots=True, eq=False)
class DayReadings:
    """The readings of one calendar day by channel. Use `merge_days` to compare two.

    Attributes:
        originals: by channel and unit, the readings that were converted, as they were sent.
    """

    date: date
    channels: Mapping[str, Series]
    originals: Mapping[tuple[str, str], Series] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return sum(series.count for series in self.channels.values())

    def only(self, name: str) -> "DayReadings":
        """One channel, or none if the day lacks it."""
        series = self.channels.get(name)
        originals = {key: sent for key, sent in self.originals.items() if key[0] == name}
        return DayReadings(self.date, {name: series} if series else {}, originals)

    def to_dict(self, timezone: str) -> dict[str, Any]:
        """Plain JSON: each channel's local ISO times and values, with null for a gap."""
        zone = time_zone(timezone)

        def plain(series: Series) -> dict[str, Any]:
            return {
                "times": [to_datetime(t, zone).isoformat() for t in series.instants.tolist()],
                "values": [None if value != value else value for value in series.values.tolist()],
            }

        channels = {name: plain(series) for name, series in self.channels.items()}
        for (name, unit), series in self.originals.items():
            channels[name].setdefault("as_sent", []).append({"unit": unit} | plain(series))
        return {"date": self.date.isoformat(), "channels": channels}


class OnDemand(Mapping[str, Series]):
    """Channels that are made on each use, so that only one need be in memory."""

    def __init__(self, names: Collection[str], make: Callable[[str], Series]) -> None:
        self._names, self._make = names, make

    def __getitem__(self, name: str) -> Series:
        if name not in self._names:
            raise KeyError(name)
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _middles(start: int, end: int, count: int) -> Ints:
    return start + _offsets(end - start, count) if count <= 1500 else _long_grid(start, end, count)


@lru_cache(maxsize=1)
def _long_grid(start: int, end: int, count: int) -> Ints:
    """A day's channels share it. Only one is kept, so the cache stays small whatever is posted."""
    return start + _offsets.__wrapped__(end - start, count)


@lru_cache(maxsize=64)
def _offsets(length: int, count: int) -> Ints:
    return np.arange(1, 2 * count, 2, dtype=np.int64) * length // max(2 * count, 1)
