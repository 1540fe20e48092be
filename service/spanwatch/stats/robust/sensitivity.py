"""The lasting shift of one output that the chart finds from 80% of onsets."""

import numpy as np
from scipy import special

from spanwatch.stats.arrays import Floats
from spanwatch.stats.diagnosis.sensitivity import FOUND_SHARE
from spanwatch.stats.fitting.checks import MIN_DAYS
from spanwatch.stats.robust.averages import RATES, average_variances
from spanwatch.stats.robust.chart import RobustChart
from spanwatch.stats.robust.series import TIME_CONSTANTS, Series
from spanwatch.stats.robust.steps import WINDOW

_POWER = float(special.ndtri(FOUND_SHARE))


class Sensitivity:
    """The standard error of a step, from the best weights for a week of usual days."""

    def __init__(self, series: Series, chart: RobustChart) -> None:
        self._series, self._chart = series, chart
        usual = series.parts(series.usual_spread)[series.stepping, :-1]
        # More readings before the onset than the shortest training has change next to nothing.
        rows = np.arange(MIN_DAYS + WINDOW)
        apart, step = np.abs(rows - rows[:, None]), (rows >= MIN_DAYS).astype(np.float64)
        self._factors = np.empty(usual.shape)
        for interval in np.unique(series.interval[series.stepping]):
            own = series.interval[series.stepping] == interval
            kernels = np.dstack([apart == 0, np.exp(apart[..., None] * interval / -TIME_CONSTANTS)])
            weights = np.linalg.solve(np.moveaxis(kernels @ usual[own].T, 2, 0), step)
            weights /= (weights @ step)[:, None]
            self._factors[own] = np.einsum(
                "si,ijk,sj->sk", weights, kernels, weights, optimize=True
            )
        self.usual = self._by_output(self._steps(usual, 1.0))

    def within(self, readings: int) -> Floats:
        """On usual days, by either test, (outputs,)."""
        series, smoothing = self._series, self._chart.smoothing * RATES
        parts = series.parts(series.usual_spread)
        errors = np.sqrt(average_variances(smoothing, series.interval, parts))[:, series.stepping]
        needed = np.sqrt(self._chart.single) + _POWER
        slow = (needed * errors / (1 - (1 - smoothing) ** readings)).min(axis=0)
        return np.minimum(self.usual, self._by_output(slow))

    def today(self, parts: Floats, scatter: Floats, gain: Floats) -> Floats:
        """By the step test, if every day were like this one, (outputs,)."""
        series = self._series
        shifts = self._steps(parts[series.stepping, :-1], np.maximum(scatter, 1))
        shifts[series.contrasts] /= np.maximum(gain[series.owner[series.contrasts]], 1e-9)
        return self._by_output(shifts)

    def _steps(self, parts: Floats, scatter: Floats | float) -> Floats:
        errors = np.sqrt(
            np.vecdot(parts, self._factors) * scatter * self._series.margins[self._series.stepping]
        )
        shifts: Floats = (np.sqrt(self._chart.limit) + _POWER) * errors
        return shifts

    def _by_output(self, shifts: Floats) -> Floats:
        series = self._series
        best, owners = shifts[: series.outputs].copy(), series.owner[series.contrasts]
        best[owners] = np.minimum(best[owners], shifts[series.contrasts])
        return best
