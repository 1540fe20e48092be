"""Everything that one day hands to the next."""

import struct
from dataclasses import dataclass

import numpy as np

from spanwatch.errors import ModelFormatError
from spanwatch.stats.arrays import Floats

_FORMAT = 1
_HEADER = struct.Struct("<Bi5I")


@dataclass(frozen=True, eq=False)
class ChartState:
    """The chart after a day. Its size does not grow with the history. Every array is flat.

    Attributes:
        day: the day, counted from 1970-01-01.
        mewma: ω, whitened.
        spacing: what the spacing of the scored days did to the variance of ω.
        weather: the running sums behind the lagged covariates.
        sensors: each channel's last day with a reading, and its run of equal readings.
        onsets: the candidates for the day on which a change began.
    """

    day: int
    mewma: Floats
    spacing: Floats
    weather: Floats
    sensors: Floats
    onsets: Floats

    def to_bytes(self) -> bytes:
        parts = (self.mewma, self.spacing, self.weather, self.sensors, self.onsets)
        header = _HEADER.pack(_FORMAT, self.day, *map(len, parts))
        return header + np.concatenate(parts).astype("<f8", copy=False).tobytes()

    @classmethod
    def from_bytes(cls, packed: bytes) -> "ChartState":
        if len(packed) >= _HEADER.size:
            version, day, *sizes = _HEADER.unpack_from(packed)
            if version == _FORMAT and len(packed) == _HEADER.size + 8 * sum(sizes):
                values = np.frombuffer(packed[_HEADER.size :], "<f8")
                parts, start = [], 0
                for size in sizes:
                    parts.append(values[start : start + size])
                    start += size
                return cls(day, *parts)
        raise ModelFormatError(
            "The stored chart state is damaged or from a newer release. "
            "Activate the model version again to rebuild the chart."
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ChartState) and self.to_bytes() == other.to_bytes()

    def __hash__(self) -> int:
        return hash(self.to_bytes())
