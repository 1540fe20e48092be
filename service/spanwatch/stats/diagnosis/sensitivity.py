"""The smallest level shifts that a chart finds, tried on the training days."""

import numpy as np

from spanwatch.stats.arrays import Floats, Mask
from spanwatch.stats.charting.mewma import Mewma
from spanwatch.stats.legacy.chart import BlockChart
from spanwatch.stats.scorer import History

_ONSETS = 20
FOUND_SHARE = 0.8
# The search runs between these powers of two of the shift that alone would reach the limit.
_SMALLEST, _LARGEST = -5.0, 11.0


def smallest_shifts(
    chart: Mewma | BlockChart, history: History, mewma: Floats, within: int
) -> tuple[float | None, ...]:
    """Each output's level shift that is found within so many days from 80% of onsets.

    An alarm counts on a day that had none without it.

    Args:
        mewma: ω after each training day.
    """
    onsets = np.arange(_ONSETS) * len(mewma) // _ONSETS
    trial = chart.trial(history, mewma, (onsets + np.arange(within)[:, None]) % len(mewma))
    unit = np.sqrt(chart.limit / np.maximum(trial.strength, 1e-300))

    def alarmed(shifts: Floats) -> Mask:
        return trial.t2(shifts) > chart.limit

    quiet = ~alarmed(0 * unit)
    needed = FOUND_SHARE * quiet.any(axis=0).sum(axis=1)
    low, high = np.full(len(unit), _SMALLEST), np.full(len(unit), _LARGEST)
    for _ in range(9):
        middle = (low + high) / 2
        enough = (alarmed(unit * 2**middle) & quiet).any(axis=0).sum(axis=1) >= needed
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return tuple(float(u * 2**h) if h < _LARGEST else None for u, h in zip(unit, high, strict=True))
