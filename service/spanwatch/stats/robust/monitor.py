"""The robust chart from day to day: every series through both tests, to one T²."""

from dataclasses import dataclass

import numpy as np

from spanwatch.stats.arrays import Floats, Mask
from spanwatch.stats.robust import averages, runs, steps
from spanwatch.stats.robust.chart import RobustChart
from spanwatch.stats.robust.scorer import RobustScorer
from spanwatch.stats.robust.series import CONTRAST, RESPONSE, SHAPE

# A series keeps its say for so many of its usual intervals without a reading.
_PATIENCE = 3


@dataclass(frozen=True)
class Finding:
    """One day's tests.

    Attributes:
        by_output: on the scale of T², for each output's level, response and shapes, (3, outputs).
        scores: the clearer of each series' two averages, in its standard deviations.
        sd: of each series' value on this day.
        current: the series that have had a reading lately.
        gain: the share of a step in each output that its contrast would show.
        changed: the outputs that took no part in the others' contrasts, because a step is held.
    """

    t2: float
    by_output: Floats
    step: steps.StepEvidence
    scores: Floats
    sd: Floats
    current: Mask
    gain: Floats
    changed: Mask


class Monitor:
    """It changes `state`, a flat array, in place."""

    def __init__(self, scorer: RobustScorer, chart: RobustChart, state: Floats) -> None:
        self.scorer, self.chart, self.state, series = scorer, chart, state, scorer.series
        count, stepping = len(series.places), series.stepping.stop
        one, two = stepping * steps.SIZE, stepping * steps.SIZE + count * runs.SIZE
        first, second, third = state[:one], state[one:two], state[two:]
        self.steps = steps.Steps(first.reshape(stepping, -1))
        self.runs = runs.Runs(second.reshape(-1, count))
        self.averages = averages.Averages(third.reshape(-1, count), series, chart.smoothing)

    @staticmethod
    def fresh_state(scorer: RobustScorer, day: int, *, after_training: bool) -> Floats:
        count = len(scorer.series.places)
        filters = scorer.filters
        if not after_training:
            filters = steps.Steps.fresh(len(filters), day).state
        parts = filters, np.zeros(count * runs.SIZE), averages.Averages.fresh_state(count, day)
        return np.concatenate([part.ravel() for part in parts])

    def add(self, day: float, values: Floats, spread: Floats, parts: Floats) -> Finding:
        """Take one day of `Observed`. Its contrasts are completed in place."""
        series, stepping = self.scorer.series, self.scorer.series.stepping
        levels = values[: series.outputs]
        changed = self._changed()
        usable, forecasts = np.isfinite(levels) & ~changed, levels
        if not usable.all():
            healthy = self.steps.forecasts(day, spread[stepping, 1:]) + series.mean[stepping]
            forecasts = healthy[series.stand_in]
        across, gain = self.scorer.contrasts.across(levels, usable, forecasts)
        values[series.contrasts] += across[series.owner[series.contrasts]]

        self.steps.add(day, values[stepping], spread[stepping])
        held = np.zeros(len(values), dtype=bool)
        held[stepping] = self.steps.held != 0
        step = self.steps.test(
            self.chart.limit, series.margins[stepping], series.interval[stepping]
        )
        variance = parts.sum(axis=1)
        sd = np.sqrt(variance)
        self.averages.add(day, values / sd, parts / variance[:, None])
        self.runs.add(day, values, sd, self.averages.means[0], held)
        for number in np.flatnonzero(self.steps.held).tolist():
            if not held[number]:
                self.runs.begin(number, *self.steps.readings(number), step.size[number])
            elif self.runs.count[number] <= steps.WINDOW:
                self.runs.redate(number, *self.steps.readings(number), step.onset[number])

        current = day - self.averages.last_day <= _PATIENCE * series.interval
        scores = self.averages.means / self.averages.errors * current / series.widening
        np.multiply(step.statistic, current[stepping], out=step.statistic)
        # A day's course alarms by itself if it is twice as far out as a level would have to be.
        alone = (values / sd / series.widening / (2 * steps.ALONE)) ** 2 * (series.kind > CONTRAST)
        squares = np.fmax(scores**2, alone)
        by_output = self._by_output(step.statistic, squares, current)
        together = self._together(scores[:, : series.outputs] ** 2, current[: series.outputs])
        clearer = np.where(np.abs(scores[0]) > np.abs(scores[1]), scores[0], scores[1])
        t2 = max(float(by_output.max()), together)
        return Finding(t2, by_output, step, clearer, sd, current, gain, changed)

    def _changed(self) -> Mask:
        """The outputs whose level holds a step, or else the one with the clearest contrast."""
        series, held = self.scorer.series, np.abs(self.steps.held)
        changed: Mask = held[: series.outputs] > 0
        if held.any() and not changed.any():
            changed[series.owner[held.argmax()]] = True
        return changed

    def _by_output(self, step: Floats, squares: Floats, current: Mask) -> Floats:
        """`Finding.by_output`, from the step test and the averages' squared scores."""
        series, chart, count = self.scorer.series, self.chart, self.scorer.series.outputs
        sums = [np.bincount(series.cells, row, (SHAPE + 1) * count) for row in (*squares, current)]
        cells = np.array(sums, np.float64).reshape(3, SHAPE + 1, count)
        by_output = np.empty((3, count))
        by_output[0] = chart.scaled(cells[:2, : CONTRAST + 1].max(axis=1), 1, chart.single)
        np.maximum.at(by_output[0], series.owner[series.stepping], step)
        course, members = (
            cells[:2, RESPONSE:].reshape(2, -1),
            np.maximum(cells[2, RESPONSE:].ravel(), 1),
        )
        limits = chart.course[:, members.astype(np.int64) - 1]
        by_output[1:] = chart.scaled(course, members, limits).reshape(2, count)
        return by_output

    def _together(self, squares: Floats, current: Mask) -> float:
        """The sum over all levels, as Satterthwaite's χ² for correlated squares."""
        if (number := int(current.sum())) < 2:
            return 0.0
        freedom = number**2 / float(current @ self.scorer.correlation**2 @ current)
        total = squares.sum(axis=1, keepdims=True) * freedom / number
        return float(self.chart.scaled(total, freedom, self.chart.joint(freedom))[0])
