"""The test for a sudden change: a likelihood ratio over the onsets in each series' last week of
readings (Willsky and Jones 1976), against what a Kalman filter forecasts from all earlier ones.

Once a step is found, the filter takes no more readings. It goes on forecasting the healthy
structure, and the step is held for as long as the readings stay clear of that forecast.
"""

from dataclasses import dataclass

import numpy as np

from spanwatch.stats.arrays import Floats, Ints, Mask
from spanwatch.stats.robust.series import OUTLYING, TIME_CONSTANTS

WINDOW = 7
_STATES = len(TIME_CONSTANTS)
# A row of the window: the day, the value, the variance of its noise, and the loadings.
_DAY, _VALUE, _NOISE, _LOADINGS = 0, 1, 2, slice(3, None)
_EMPTY = 1e60  # the noise of a row without a reading
_ONSETS = np.tri(WINDOW)  # Column k is a unit step at row k.
_IDENTITY = np.eye(_STATES)
# Readings that the recent scatter is averaged over. Fewer make it noisy, and more make it late.
_MEMORY = 20
# One reading alone must be this many times the step that two can show.
ALONE = 3.0
# A held step is let go once the readings are within so many standard deviations of the forecast:
# `OUTLYING` if it only just passed the limit, and down to this the clearer it was.
_LATEST_RELEASE = 0.5
CLEARLY = 1.5  # times the limit
SIZE = 3 + _STATES * (_STATES + 1) + WINDOW * (3 + _STATES)


@dataclass(frozen=True)
class StepEvidence:
    """For each series: the squared score of its likeliest step, that step's size and its onset.

    Attributes:
        surprise: the newest reading less its forecast, in standard deviations.
    """

    statistic: Floats
    size: Floats
    onset: Floats
    surprise: Floats

    @property
    def error(self) -> Floats:
        """The standard error of `size` that the statistic implies."""
        error: Floats = np.abs(self.size) / np.sqrt(self.statistic + 1e-12) + 1e-12
        return error


class Steps:
    """The test's state for some series. It changes `state`, (series, SIZE), in place.

    Attributes:
        scatter: the recent variance of the forecast errors, over what the model predicts.
        held: the largest statistic of the step that is held, with its sign; zero for none.
    """

    def __init__(self, state: Floats) -> None:
        self.state = state
        self._day, self.scatter, self.held = state[:, :3].T
        self._mean = state[:, 3 : 3 + _STATES]
        end = 3 + _STATES * (_STATES + 1)
        # The filter's covariance less the identity, so that zeros are a filter that knows nothing.
        self._learnt = state[:, 3 + _STATES : end].reshape(-1, _STATES, _STATES)
        self._window = state[:, end:].reshape(len(state), WINDOW, -1)

    @classmethod
    def fresh(cls, count: int, day: float) -> "Steps":
        steps = cls(np.zeros((count, SIZE)))
        steps._day[:], steps.scatter[:] = day, 1
        steps._window[..., _DAY], steps._window[..., _NOISE] = day, _EMPTY
        return steps

    def forecasts(self, day: float, loadings: Floats) -> Floats:
        fading = np.exp((self._day[:, None] - day) / TIME_CONSTANTS)
        forecasts: Floats = np.vecdot(self._mean * fading, loadings)
        return forecasts

    def add(self, day: float, values: Floats, spread: Floats) -> None:
        """Take a day's values, NaN where absent. The oldest row of each goes to the filter."""
        present = np.isfinite(values)
        series = slice(None) if present.all() else np.flatnonzero(present)
        self._learn(series, 0)
        window = self._window
        window[series, :-1] = window[series, 1:]
        window[series, -1, _DAY], window[series, -1, _VALUE] = day, values[series]
        window[series, -1, _NOISE:] = spread[series]

    def readings(self, series: int) -> tuple[Floats, Floats]:
        """The days and values in one series' window."""
        rows = self._window[series][self._window[series, :, _NOISE] < _EMPTY]
        return rows[:, _DAY], rows[:, _VALUE]

    def settle(self, series: Ints, rows: Ints) -> None:
        """Move so many of the oldest rows of some series from the window to the filter."""
        for row in range(int(rows.max(initial=0))):
            self._learn(series[rows > row], row)
            self._window[series[rows > row], row, _NOISE] = _EMPTY

    def _learn(self, series: Ints | slice, row: int) -> None:
        """A Kalman update, in which an outlying reading has less weight."""
        reading, scatter = self._window[series, row], self.scatter[series]
        loadings, noise = reading[:, _LOADINGS], reading[:, _NOISE]
        taken = (noise < _EMPTY) & (self.held[series] == 0)
        # An emptied row can be older than the filter, which must not run backward.
        day = np.maximum(reading[:, _DAY], self._day[series])
        fading = np.exp((self._day[series] - day)[:, None] / TIME_CONSTANTS)
        mean = self._mean[series] * fading
        learnt = self._learnt[series] * fading[:, :, None] * fading[:, None]
        shared = ((learnt + _IDENTITY) @ loadings[..., None])[..., 0]
        variance = np.vecdot(shared, loadings) + noise
        error = reading[:, _VALUE] - np.vecdot(mean, loadings)
        most = OUTLYING**2 * np.maximum(scatter, 1)
        squared = error**2 / variance
        gain = shared * (taken / (variance * np.maximum(squared / most, 1)))[:, None]
        self._mean[series] = mean + gain * error[:, None]
        self._learnt[series] = learnt - gain[:, :, None] * shared[:, None]
        self._day[series] = day
        self.scatter[series] = scatter + taken * (np.minimum(squared, most) - scatter) / _MEMORY

    def jump(
        self, series: int, days: Floats, values: Floats, spread: Floats
    ) -> tuple[float, float]:
        """The size of a step that is known to precede these readings, and its standard error."""
        own = Steps(self.state[[series]])
        earlier = own._window[0, : 0 if own.held[0] else WINDOW]
        rows = np.concatenate([earlier, np.column_stack([days, values, spread])])
        (errors,), (covariance,), _ = own._forecast_errors(rows[None])
        after = np.arange(len(rows)) >= len(earlier)
        weights = np.linalg.solve(covariance, after)
        return float(weights @ errors / (weights @ after)), float((weights @ after) ** -0.5)

    def search(self) -> Floats:
        """Each series' statistic, with no margin and nothing held."""
        return self._search(*self._forecast_errors(self._window))[0].statistic

    def test(self, limit: float, margins: Floats, intervals: Floats) -> StepEvidence:
        """Judge every series, and hold or release steps. Above `limit` is an alarm."""
        errors, covariance, real = self._forecast_errors(self._window)
        evidence, rows = self._search(errors, covariance, real)
        margins = self._across_gaps(margins, intervals, rows)
        np.divide(evidence.statistic, margins, out=evidence.statistic)
        holding = np.flatnonzero(self.held)
        found = np.flatnonzero((evidence.statistic > limit) & (self.held == 0))
        if len(holding):
            self._hold(holding, errors[holding], covariance[holding], evidence, limit)
        if len(found):
            self.settle(found, rows[found])
            self.held[found] = np.copysign(evidence.statistic, evidence.size)[found]
        return evidence

    def _across_gaps(self, margins: Floats, intervals: Floats, rows: Ints) -> Floats:
        """The margins for steps at these rows. They are for the tails of a change over one usual
        interval. What a longer gap adds is a sum of many such, and so is nearly Gaussian."""
        series = np.arange(len(rows))
        reading = self._window[series, rows]
        gaps = reading[:, _DAY] - np.where(rows, self._window[series, rows - 1, _DAY], self._day)
        if (gaps <= intervals).all():
            return margins
        wandered = -np.expm1(np.array([intervals, gaps])[..., None] / -TIME_CONSTANTS)
        usual, whole = reading[:, _NOISE] + np.vecdot(wandered, reading[:, _LOADINGS] ** 2)
        lessened: Floats = 1 + (margins - 1) * usual / np.maximum(whole, usual)
        return lessened

    def _forecast_errors(self, window: Floats) -> tuple[Floats, Floats, Mask]:
        """Each row less the filter's forecast, their covariance, and which rows have a reading."""
        days, loadings = window[..., _DAY], window[..., _LOADINGS]
        real = window[..., _NOISE] < _EMPTY
        loadings = loadings * real[..., None]
        ahead = np.maximum(days - self._day[:, None], 0)
        faded = loadings * np.exp(ahead[..., None] / -TIME_CONSTANTS)
        apart = np.exp(np.abs(days[:, :, None] - days[:, None])[..., None] / -TIME_CONSTANTS)
        covariance = np.vecdot(apart * loadings[:, None], loadings[:, :, None])
        covariance += faded @ self._learnt @ faded.mT
        diagonal = np.einsum("sii->si", covariance)
        diagonal += window[..., _NOISE] + 1e-10 * diagonal
        errors = window[..., _VALUE] - (faded @ self._mean[..., None])[..., 0]
        return errors * real, covariance, real

    def _search(self, errors: Floats, covariance: Floats, real: Mask) -> tuple[StepEvidence, Ints]:
        """Twice the log likelihood ratio of a step to none, where either may have one outlier."""
        precision = np.linalg.inv(covariance)
        solved, crossed = (precision @ errors[..., None])[..., 0], precision @ _ONSETS
        alone = np.einsum("sii->si", precision)
        pull, information = solved @ _ONSETS, (crossed * _ONSETS).sum(axis=1)
        sizes, gains = pull / information, pull**2 / information * real
        # Row by onset: what one outlier explains of what the step leaves.
        left = np.maximum(
            alone[..., None] - crossed**2 / information[:, None], 1e-9 * alone[..., None]
        )
        outliers = (solved[..., None] - crossed * sizes[:, None]) ** 2 / left
        price = OUTLYING**2 * np.maximum(self.scatter, 1)[:, None]
        with_step = gains + np.maximum(outliers.max(axis=1) - price, 0)
        without = np.maximum((solved**2 / alone).max(axis=1, keepdims=True) - price, 0)
        unexplained = np.maximum(np.vecdot(solved, errors)[:, None] - with_step, 0)
        freedom = _MEMORY + real.sum(axis=1, keepdims=True) - 1
        scatter = np.maximum((_MEMORY * self.scatter[:, None] + unexplained) / freedom, 1)
        ratios = (with_step - without) * real
        # A reading that is far out even for an outlier alarms by itself.
        ratios[:, -1] = np.maximum(ratios[:, -1], gains[:, -1] / ALONE**2)
        ratios /= scatter
        best = np.arange(len(ratios)), ratios.argmax(axis=1)
        surprise = solved[:, -1] / np.sqrt(alone[:, -1] * scatter[:, -1])
        onsets = self._window[..., _DAY][best]
        return StepEvidence(np.maximum(ratios[best], 0), sizes[best], onsets, surprise), best[1]

    def _hold(
        self, series: Ints, errors: Floats, covariance: Floats, evidence: StepEvidence, limit: float
    ) -> None:
        """Judge held steps by the mean of their rows, and by each run of the newest rows."""
        weights = _ONSETS.T / np.einsum("sii->si", covariance)[:, None]
        weights /= weights.sum(axis=2, keepdims=True)
        means = (weights @ errors[..., None])[..., 0]
        variances = np.vecdot(weights @ covariance, weights)
        variances *= np.maximum(self.scatter[series, None], 1)
        size = means[:, :1]
        side = np.sign(self.held[series])
        peak = np.maximum(np.abs(self.held[series]), evidence.statistic[series])
        release = np.clip(OUTLYING * CLEARLY * limit / peak, _LATEST_RELEASE, OUTLYING)
        clear = np.maximum(size[:, 0] * side, 0) ** 2 / variances[:, 0]
        gone = (((means - size) ** 2 - means**2) / variances).max(axis=1) > OUTLYING**2
        kept = (clear > release**2) & ~gone
        # The search for an onset, which the limit pays for, is over.
        evidence.statistic[series] = np.where(kept, clear - release**2 + limit, 0)
        evidence.size[series] = size[:, 0]
        self.held[series] = side * peak * kept
        self._window[series[~kept], :, _NOISE] = _EMPTY
