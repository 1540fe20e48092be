"""Single wild readings."""

import numpy as np

from spanwatch.stats.arrays import Floats, Mask, packed

_NEIGHBOURS = 5


def gross_errors(values: Floats, reach: float) -> Mask:
    """Readings that lie beyond the middle 90% by more than `reach` times its width."""
    low, high = np.nanquantile(values, [0.05, 0.95])
    if low == high:
        return np.zeros(values.shape, dtype=bool)
    gross: Mask = (values < low - reach * (high - low)) | (values > high + reach * (high - low))
    return gross


def covariate_spike_size(values: Floats) -> float:
    """How far a covariate, (days, slots), must lie from its day's median to be a spike."""
    days = values[np.isfinite(values).any(axis=1)]
    swings = np.abs(days - _medians(days)[:, None])
    low, high = np.nanquantile(days, [0.005, 0.995])
    size = max(3 * float(np.nanquantile(swings, 0.995)), float(high - low) / 2)
    return size or 2 * float(np.nanmax(swings))


def wild_size(residuals: Floats) -> float:
    """How far an output's residual, (days, slots), must lie from its neighbours' to be wild."""
    profiles = residuals[np.isfinite(residuals).sum(axis=1) >= 3]
    if len(profiles) < _NEIGHBOURS:
        return np.inf
    spikes = np.abs(_spikes(profiles))
    usual = 2.5 * float(np.nanquantile(spikes, 0.995))
    return max(usual, 1e-6 * float(np.nanstd(residuals)))


def wild_readings(residuals: Floats, sizes: Floats) -> Mask | None:
    """Where a residual, (days, outputs, slots), stands alone; None if nowhere.

    A running median follows a step or a shifted day, so neither is mistaken for a wild reading.
    Nor is a day on which many readings jump: that is for the chart to judge.
    """
    if residuals.shape[2] < 3:
        return None
    readings = packed(residuals)
    steps = np.abs(readings[..., 1:] - readings[..., :-1])
    day, output = np.nonzero(np.fmax.reduce(steps, axis=2) > sizes / 2)
    if not len(day):
        return None
    profiles = residuals[day, output]
    spikes = np.abs(_spikes(profiles))
    counts = np.isfinite(profiles).sum(axis=1)
    far = spikes > sizes[output, None]
    # The turning points of a large smooth swing stand out too, but no more than its usual step.
    usual_step = np.sort(steps[day, output])[np.arange(len(day)), np.maximum(counts - 3, 0) // 2]
    far &= (spikes > 6 * usual_step[:, None]) | (counts < 5)[:, None]
    far &= ((counts >= 3) & (far.sum(axis=1) <= np.maximum(counts // 6, 1)))[:, None]
    if not far.any():
        return None
    wild = np.zeros(residuals.shape, dtype=bool)
    wild[day, output] = far
    return wild


def _spikes(profiles: Floats) -> Floats:
    """Each reading, of (rows, slots), less the median of the five nearest; NaN at gaps."""
    order = np.isnan(profiles).argsort(axis=1, kind="stable")
    readings = np.take_along_axis(profiles, order, axis=1)
    counts = np.isfinite(profiles).sum(axis=1, keepdims=True)
    slots = profiles.shape[1]
    first = np.maximum(np.minimum(np.arange(slots) - _NEIGHBOURS // 2, counts - _NEIGHBOURS), 0)
    padded = np.concatenate([readings, np.full((len(readings), _NEIGHBOURS), np.nan)], axis=1)
    rows = np.arange(len(readings))[:, None, None]
    medians = _medians(padded[rows, first[..., None] + np.arange(_NEIGHBOURS)])
    spikes = np.empty_like(profiles)
    np.put_along_axis(spikes, order, readings - medians, axis=1)
    return spikes


def _medians(values: Floats) -> Floats:
    """Over the last axis, ignoring NaN; far quicker than `nanmedian` on many short rows."""
    ordered = np.sort(values, axis=-1)
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(counts - 1, 0) // 2, axis=-1)
    medians: Floats = (lower + np.take_along_axis(ordered, counts // 2, axis=-1))[..., 0] / 2
    return medians
