"""Rehearse the tests on the training days, and measure how far they are from Gaussian theory.

A margin multiplies a series' variance. It compares the largest tenth of a statistic with that of
Gaussian noise, and carries the excess out to the limit, which a few hundred days cannot show.
"""

import numpy as np
from scipy import special

from spanwatch.stats.arrays import Floats, any_along, batches, zeroed
from spanwatch.stats.charting.run_length import lag_one_correlation
from spanwatch.stats.robust.averages import Averages
from spanwatch.stats.robust.scorer import Observed
from spanwatch.stats.robust.series import RESPONSE, SHAPE, Series
from spanwatch.stats.robust.steps import SIZE, WINDOW, Steps
from spanwatch.stats.settings import TrainingSettings

_TOP = 0.1
# On Gaussian noise: the mean of the step statistic's top tenth; and about the variance of a
# margin's logarithm, times the independent days behind it.
_GAUSSIAN_TOP, _VARIANCE = 5.5, 2.0
# An excess in the top tenth is this power of itself at the limit. For Student's t it is about 3, by
# the Cornish-Fisher expansion, and for a wrong scale 1. The step test cannot tell the two apart.
_TAIL_POWER, _STEP_POWER = 3.0, 1.5


def rehearse(series: Series, days: Floats, observed: Observed) -> tuple[Floats, Floats]:
    """The step test's filters after the last day, and every series' margin."""
    rows, stepping = any_along(np.isfinite(observed.values), 1), series.stepping
    days, values, spread = days[rows], observed.values[rows], observed.spread[rows]
    filters, statistics = _step_statistics(days, values[:, stepping], spread[:, stepping])
    tops, counts = np.array([(_top(own), np.isfinite(own).sum()) for own in statistics.T]).T
    logs = _shrunk(np.log(np.maximum(tops, 1) / _GAUSSIAN_TOP), counts)
    margins = np.ones(len(series.places))
    margins[stepping] = np.exp(_STEP_POWER * np.maximum(logs, 0))
    shaped, responses = series.kind >= SHAPE, series.kind == RESPONSE
    by_output = np.ones(series.outputs)
    if shaped.any():
        scores = _average_scores(series, days, values, observed.parts[rows])
        owners = np.unique(series.owner[shaped])
        logs, counts = np.array(
            [_of_shapes(scores[:, shaped & (series.owner == n)]) for n in owners]
        ).T
        by_output[owners] = np.exp(_shrunk(logs, counts))
    # Where the scatter follows the weather, another year will not repeat this one so closely.
    by_output = np.where(series.seasonal, np.maximum(by_output, 1), by_output)
    margins[shaped] = by_output[series.owner[shaped]]
    margins[responses] = (np.maximum(by_output, 1) * (1 + series.seasonal))[series.owner[responses]]
    return filters, margins


def _of_shapes(scores: Floats) -> tuple[float, float]:
    """The logarithm of one output's margin, and the independent days behind it."""
    scores, size = zeroed(scores[np.isfinite(scores).any(axis=1)]), scores.shape[1]
    squares, memory = (scores**2).sum(axis=1) + 1e-9, min(lag_one_correlation(scores), 0.99)
    gaussian = special.chdtrc(size + 2, special.chdtri(size, _TOP)) / _TOP
    excess = _top(squares) / squares.mean() / gaussian
    margin = squares.mean() / size * excess**_TAIL_POWER
    return float(np.log(margin)), len(squares) * (1 - memory) / (1 + memory)


def _step_statistics(days: Floats, values: Floats, spread: Floats) -> tuple[Floats, Floats]:
    count, statistics = values.shape[1], np.empty(values.shape)
    steps = Steps.fresh(count, days[0])
    for batch in batches(len(days), count * (SIZE + 4 * WINDOW**2)):
        rows = range(len(days))[batch]
        states = np.empty((len(rows), count, SIZE))
        for state, row in zip(states, rows, strict=True):
            steps.add(days[row], values[row], spread[row])
            state[:] = steps.state
        statistics[batch] = Steps(states.reshape(-1, SIZE)).search().reshape(len(rows), count)
    steps.settle(np.arange(count), np.full(count, WINDOW))
    return steps.state, np.where(np.isfinite(values), statistics, np.nan)


def _average_scores(series: Series, days: Floats, values: Floats, parts: Floats) -> Floats:
    """At the default λ, so that recalibration needs no readings."""
    state = Averages.fresh_state(values.shape[1], days[0] - 1)
    averages, found = Averages(state, series, TrainingSettings().smoothing), 0 * values
    variances = parts.sum(axis=2)
    scores, shares = values / np.sqrt(variances), parts / variances[..., None]
    for row, day in enumerate(days):
        averages.add(day, scores[row], shares[row])
        found[row] += averages.means[0] / averages.errors[0]
    return found


def _top(statistics: Floats) -> float:
    ordered = np.sort(statistics[np.isfinite(statistics)])
    return float(ordered[-max(int(_TOP * len(ordered)), 1) :].mean())


def _shrunk(estimates: Floats, days: Floats) -> Floats:
    """Drawn toward their mean as far as chance explains their spread (James and Stein), and
    raised by a standard error."""
    variances = _VARIANCE / days
    mean = np.average(estimates, weights=1 / variances)
    between = max(float(estimates.var() - variances.mean()), 0)
    own = between / (between + variances)
    error = np.sqrt(own * variances + (1 - own) / (1 / variances).sum())
    shrunk: Floats = mean + own * (estimates - mean) + error
    return shrunk
