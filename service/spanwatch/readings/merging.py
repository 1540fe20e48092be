"""Comparing newly sent readings of a day with the stored ones, and joining the two."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.readings.clock import time_zone, to_datetime
from spanwatch.readings.day import DayReadings, Series
from spanwatch.stats.arrays import Floats, Ints, Mask

# A spreadsheet keeps 15 digits, so a re-saved file must not count as a correction.
_RELATIVE_TOLERANCE = 1e-14


@dataclass(frozen=True)
class Conflict:
    """The first reading of a channel that was sent with another value than the stored one."""

    channel: str
    instant: int
    stored: float
    sent: float

    def describe(self, timezone: str, *, reveal: bool = True) -> str:
        """Without `reveal`, for a sender who may not read, the stored value is left out."""
        moment = to_datetime(self.instant, time_zone(timezone)).isoformat(timespec="seconds")
        if self.stored == self.sent:
            return f"{self.channel} around {moment} is stored at another sampling rate"
        stored = repr(self.stored) if reveal else "another value"
        return f"{self.channel} at {moment} is stored as {stored} but sent as {self.sent!r}"


@dataclass(frozen=True)
class Merge:
    """How sent readings relate to stored ones. Gaps are not readings and count nowhere.

    Attributes:
        day: all readings of both, the sent value winning each conflict.
        added: readings that are only in the sent day.
        repeated: readings that are in both, with the same value.
        conflicting: sent readings that contradict a stored one.
        omitted: readings that are only in the stored day.
        conflicts: the first conflict of each channel that has one.
    """

    day: DayReadings
    added: int
    repeated: int
    conflicting: int
    omitted: int
    conflicts: tuple[Conflict, ...]

    @property
    def changed(self) -> bool:
        """Whether `day` differs from the stored day."""
        return bool(self.added or self.conflicting)

    @property
    def identical(self) -> bool:
        """Whether both days hold exactly the same readings."""
        return not (self.changed or self.omitted)


def merge_days(stored: DayReadings, sent: DayReadings) -> Merge:
    """Compare and join two sets of readings of the same day.

    A reading sent without a time stands for its whole interval, so it is the same reading as an
    equal one timed anywhere in that interval.
    """
    channels = dict(stored.channels)
    added = repeated = conflicting = 0
    omitted = stored.count
    conflicts = []
    for name, new in sent.channels.items():
        old = channels.get(name)
        if old is not None and _is_cut_short(_as_sent(stored, name), _as_sent(sent, name)):
            old, omitted = old.only(old.instants < old.instants[-1]), omitted - 1
        elif old is not None and _is_cut_short(_as_sent(sent, name), _as_sent(stored, name)):
            new = new.only(new.instants < new.instants[-1])
        if old is None or not old.count:
            channels[name] = new
            added += new.count
            continue
        old_readings, new_readings = old.without_gaps(), new.without_gaps()
        pairs = _pair(old, new, old_readings.instants, new_readings.instants)
        partners = old_readings.values[pairs.partner]
        same = pairs.one_to_one & _equal(partners, new_readings.values)
        different = pairs.matched & ~same
        added += int((~pairs.matched).sum())
        repeated += int(same.sum())
        conflicting += int(different.sum())
        omitted -= int(pairs.covered.sum())
        if different.any():
            first = int(different.argmax())
            instant, value = int(new_readings.instants[first]), float(new_readings.values[first])
            conflicts.append(Conflict(name, instant, float(partners[first]), value))
        if pairs.covered.all() and not same.all():
            channels[name] = new
        elif not same.all():
            kept = old_readings.only(~pairs.covered)
            joined = _join(kept, new_readings, grid=_coarsest(old, new))
            last = joined.instants[-1]
            open_ended = any(s.open_ended and s.instants[-1] == last for s in (old, new))
            channels[name] = replace(joined, open_ended=open_ended and not joined.spread)
    day = DayReadings(stored.date, channels, _merge_originals(stored, sent, channels))
    return Merge(day, added, repeated, conflicting, omitted, tuple(conflicts))


def compare_days(stored: DayReadings, sent: DayReadings) -> Merge:
    """As `merge_days`, but its `day` stays empty, so that a large one is not held twice."""
    empty = DayReadings(stored.date, {})
    names = dict.fromkeys([*sent.channels, *stored.channels])
    parts = [replace(merge_days(stored.only(n), sent.only(n)), day=empty) for n in names]
    return Merge(
        empty,
        sum(part.added for part in parts),
        sum(part.repeated for part in parts),
        sum(part.conflicting for part in parts),
        sum(part.omitted for part in parts),
        tuple(conflict for part in parts for conflict in part.conflicts),
    )


def contradictions(old: Series, new: Series) -> Mask:
    """Which of the new readings, none of them a gap, `merge_days` would count as conflicting."""
    stored = old.without_gaps()
    if not len(stored.values):
        return np.zeros(len(new.values), bool)
    pairs = _pair(old, new, stored.instants, new.instants)
    return pairs.matched & ~(pairs.one_to_one & _equal(stored.values[pairs.partner], new.values))


def without_conflicts(stored: DayReadings, sent: DayReadings) -> DayReadings:
    """The sent day without the readings that contradict a stored one."""
    channels, originals = dict(sent.channels), dict(sent.originals)
    for conflict in merge_days(stored, sent).conflicts:
        name = conflict.channel
        new = channels[name].without_gaps()
        kept = new.only(~contradictions(stored.channels[name], new))
        ends_open = channels[name].open_ended and sent.channels[name].instants[-1] in kept.instants
        channels[name] = replace(kept, open_ended=ends_open)
        for key in [key for key in originals if key[0] == name]:
            originals[key] = originals[key].only(np.isin(originals[key].instants, kept.instants))
    return DayReadings(
        sent.date,
        {name: series for name, series in channels.items() if len(series.values)},
        {key: series for key, series in originals.items() if len(series.values)},
    )


def _as_sent(day: DayReadings, name: str) -> Series:
    """A channel with the digits that were sent in place of converted values."""
    series = day.channels[name]
    for (channel, _), original in day.originals.items():
        if channel == name:
            values = series.values.copy()
            known = np.isin(original.instants, series.instants)
            values[np.isin(series.instants, original.instants)] = original.values[known]
            series = replace(series, values=values)
    return series


def _merge_originals(
    stored: DayReadings, sent: DayReadings, merged: Mapping[str, Series]
) -> dict[tuple[str, str], Series]:
    """Each merged reading keeps the original of the day that supplied it, the sent day first."""
    originals: dict[tuple[str, str], Series] = {}
    taken: dict[str, Ints] = {}
    for day in (sent, stored):
        for (name, unit), original in day.originals.items():
            own, result = day.channels[name], merged[name]
            shared, here, there = np.intersect1d(own.instants, result.instants, True, True)
            supplied = shared[_equal(own.values[here], result.values[there])]
            supplied = np.setdiff1d(supplied, taken.get(name, supplied[:0]))
            kept = original.only(np.isin(original.instants, supplied))
            taken[name] = np.append(taken.get(name, supplied[:0]), kept.instants)
            if (name, unit) in originals:
                kept = _join(kept, originals[name, unit], grid=None)
            if len(kept.values):
                originals[name, unit] = kept
    return originals


def _is_cut_short(cut: Series, whole: Series) -> bool:
    """Whether an open-ended last value, such as 12.3, is the start of the other's 12.34."""
    if not cut.open_ended:
        return False
    partners = whole.values[whole.instants == cut.instants[-1]]
    if not len(partners) or np.isnan([partners[0], cut.values[-1]]).any():
        return False
    start, full = (
        f"{abs(v):.14e}".partition("e")[0].replace(".", "") for v in (cut.values[-1], partners[0])
    )
    same_sign = np.signbit(cut.values[-1]) == np.signbit(partners[0])
    longer = abs(partners[0]) > abs(cut.values[-1]) or (
        start == full and partners[0] != cut.values[-1]
    )
    return bool(same_sign and longer and full.startswith(start.rstrip("0")))


@dataclass(frozen=True)
class _Pairs:
    """`partner`, `matched` and `one_to_one` run over the new readings, `covered` over the old."""

    partner: Ints
    matched: Mask
    one_to_one: Mask
    covered: Mask


def _pair(old: Series, new: Series, old_instants: Ints, new_instants: Ints) -> _Pairs:
    grid = _coarsest(old, new)
    old_keys, new_keys = _keys(old_instants, grid), _keys(new_instants, grid)
    first, in_old = _find(old_keys, new_keys)
    one_to_one = (in_old == 1) & (_find(new_keys, new_keys)[1] == 1)
    covered = _find(new_keys, old_keys)[1] > 0
    return _Pairs(np.minimum(first, len(old_keys) - 1), in_old > 0, one_to_one, covered)


def _find(ascending: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """Where each key first stands, and how often."""
    first = np.searchsorted(ascending, keys)
    return first, np.searchsorted(ascending, keys, side="right") - first


def _coarsest(old: Series, new: Series) -> Series | None:
    spread = [series for series in (old, new) if series.spread and len(series.values)]
    return min(spread, key=lambda series: len(series.values), default=None)


def _keys(instants: Ints, grid: Series | None) -> Ints:
    if grid is None or grid.spread is None:
        return instants
    start, end = grid.spread
    return (instants - start) * len(grid.values) // (end - start)


def _equal(left: Floats, right: Floats) -> Mask:
    with np.errstate(over="ignore"):
        return np.abs(left - right) <= _RELATIVE_TOLERANCE * np.abs(left)


def _join(kept: Series, new: Series, *, grid: Series | None) -> Series:
    instants = np.concatenate([kept.instants, new.instants])
    order = np.argsort(instants)
    instants, values = instants[order], np.concatenate([kept.values, new.values])[order]
    keys = _keys(instants, grid)
    if grid is None or (keys[1:] == keys[:-1]).any():
        return Series(instants, values)
    # The untimed readings keep their intervals, or the next file would bring them a second time.
    filled = np.full(len(grid.values), np.nan)
    filled[keys] = values
    return Series(grid.instants, filled, grid.spread)
