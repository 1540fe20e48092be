"""The MEWMA of every series, for a change that is slow or small.

Each day's value is divided by its own standard deviation, and smoothed at two rates: the chart's λ
and a quarter of it. The variance of each average follows from the series' noise and wander.
"""

import numpy as np

from spanwatch.stats.arrays import Floats, Mask, zeroed
from spanwatch.stats.robust.series import OUTLYING, TIME_CONSTANTS, Series

RATES = np.array([[1.0], [0.25]])
SIZE = 7
# The log likelihood ratio that a change has ended: three standard errors. Less lets a small lasting
# change go by chance more often, and more keeps it in alarm for longer after its end.
_ENDED = 4.5


def average_variances(smoothing: Floats, gaps: Floats, parts: Floats) -> Floats:
    """The variance of an average, (2, series), of values that are `gaps` days apart.

    Args:
        parts: the variance of the noise, of each process and of the mean, (series, 6).
    """
    carried = (1 - smoothing[..., None]) * np.exp(gaps[:, None] / -TIME_CONSTANTS)
    lasting = np.vecdot((1 + carried) / (1 - carried), parts[:, 1:-1])
    variances: Floats = smoothing / (2 - smoothing) * (parts[:, 0] + lasting) + parts[:, -1]
    return variances


class Averages:
    """The averages' state. It changes `state`, (SIZE, series), in place.

    Attributes:
        last_day: of each series.
        means, errors: each average and its standard deviation, (2, series).
    """

    def __init__(self, state: Floats, series: Series, smoothing: float) -> None:
        self.state, self._interval, self._smoothing = state, series.interval, smoothing * RATES
        self._cells, self._edge = series.cells, series.edge
        self.last_day, self.means, self.errors = state[0], state[1:3], state[3:5]
        self._ending = state[5:]

    @classmethod
    def fresh_state(cls, count: int, day: float) -> Floats:
        return np.repeat([[day], [0], [0], [1], [1], [0], [0]], count, axis=1).astype(np.float64)

    def add(self, day: float, values: Floats, shares: Floats) -> None:
        """Take a day's standardised values, NaN where absent, and the shares of their variance."""
        present = np.isfinite(values)
        gaps = np.minimum(day - self.last_day, self._interval)
        errors = np.sqrt(average_variances(self._smoothing, gaps, shares))
        # An outlying day pulls no harder than one at the edge of the usual (Huber's estimator).
        pulls = zeroed(values - self.means)
        lengths = np.array([np.bincount(self._cells, row**2) for row in pulls])[:, self._cells]
        means = self.means + self._smoothing * pulls * np.sqrt(
            self._edge / np.maximum(lengths, self._edge)
        )
        # When a change ends, the quicker average comes within reach of the day's value at once.
        reach = OUTLYING * (1 + errors[0])
        means[0] = means[0].clip(np.minimum(values, 0) - reach, np.maximum(values, 0) + reach)
        rate = self._smoothing[0]
        noise = (shares[:, 0] + shares[:, 1]) * errors[0] ** 2 * (2 - rate) / rate
        means[1] *= ~self._has_ended(values, noise, present)
        np.copyto(self.means, means, where=present)
        np.copyto(self.errors, errors, where=present)
        self.last_day[present] = day

    def forget(self, series: Mask) -> None:
        self.means[:, series], self._ending[:, series] = 0, 0

    def _has_ended(self, values: Floats, noise: Floats, present: Mask) -> Mask:
        """Where the slower average stood out, and the days since favour zero to where it stood.

        It is Page's CUSUM. `noise` is the variance that a day adds to a long sum.
        """
        stood, evidence = self._ending
        outstanding = self.means[1] * (np.abs(self.means[1]) > OUTLYING * self.errors[1])
        stood = np.where(evidence > 0, stood, outstanding)
        evidence = np.maximum(evidence + stood * (stood / 2 - values) / noise, 0)
        ended: Mask = evidence > _ENDED
        np.copyto(self._ending, [stood, evidence * ~ended], where=present)
        return ended
