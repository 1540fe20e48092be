"""What the weather adds to a day's uncertainty: scatter that training saw, and doubt where it saw
no such weather."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.stats.arrays import Floats, Ints, Mask, batches, zeroed
from spanwatch.stats.fitting.terms import TIME, Design, Input
from spanwatch.stats.fitting.weather import YEAR
from spanwatch.stats.profiles import daily_means
from spanwatch.stats.robust.expectation import Expectation

_WEEKS = 52
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # quantiles
# The share of an extrapolated effect that may be wrong, as a standard deviation.
_EXTRAPOLATION_DOUBT = 0.5


@dataclass(frozen=True)
class Features:
    """How far each summary of the day's weather lies above and below some knots, squared.

    A sum of these with non-negative weights can be flat in most weather and steep in frost.

    Attributes:
        sources: the covariates, and any lag of each that stands for the last few days.
        knots: (summaries, knots).
        largest: each feature's largest value in training, beyond which it is flat.
    """

    sources: tuple[Input, ...]
    knots: Floats
    largest: Floats

    @classmethod
    def of(cls, sources: Sequence[Input], design: Design) -> "Features":
        summaries = _summaries(sources, design)
        summaries = summaries[np.isfinite(summaries).all(axis=1)]
        knots = np.quantile(summaries, _KNOTS, axis=0).T if sources else np.empty((0, len(_KNOTS)))
        largest = _hinges(summaries, knots).max(axis=0)
        # What differs from its knot by rounding alone is no feature.
        ranges = np.ptp(summaries[:, : len(sources)], axis=0)
        floor = np.tile(1e-12 * ranges**2, 4).repeat(len(_KNOTS))
        return cls(tuple(sources), knots, np.where(largest > floor, largest, 0))

    def at(self, design: Design) -> Floats:
        """(days, features), each from 0 to 1."""
        hinges = zeroed(_hinges(_summaries(self.sources, design), self.knots))
        features: Floats = np.minimum(hinges, self.largest) / (self.largest + 1e-300)
        return features


def _summaries(sources: Sequence[Input], design: Design) -> Floats:
    """Each source's mean; then a covariate's swing, or how far the covariate has left its lag."""
    values = design.stacked(sources)
    means = daily_means(values)
    second = np.sqrt(daily_means((values - means[..., None]) ** 2))
    for number, source in enumerate(sources):
        if source.lag:
            second[:, number] = means[:, sources.index(replace(source, lag=0.0))] - means[:, number]
    return np.concatenate([means, second], axis=1)


def _hinges(summaries: Floats, knots: Floats) -> Floats:
    above = (summaries[..., None] - knots).reshape(len(summaries), -1)
    hinges: Floats = np.concatenate([np.maximum(above, 0), np.maximum(-above, 0)], axis=1) ** 2
    return hinges


@dataclass(frozen=True)
class Doubt:
    """How far the expected profile may be off, beyond what it is on the days of training.

    Attributes:
        ranges: of each term's input in training, (2, terms, 1).
        familiar: the range of its daily means, but for 0.5% at either end, (2, terms, outputs).
        seasons: the weeks from each week of the year to an output's nearest training day.
        centre: the mean row of the design in training, (columns,).
        usual: the variance of the fitted level, and of the course around it, that nine training
            days in ten stay under, (2, outputs).
        slopes: each term's slope below its range, above it, and within it, (3, terms, outputs).
        memory: the usual weight of earlier readings in each lag, (lags,).
        forgetting: the error of each lag's daily mean without them, (lags,).
    """

    sources: tuple[Input, ...]
    lags: tuple[Input, ...]
    ranges: Floats
    familiar: Floats
    seasons: Floats
    slopes: Floats
    centre: Floats
    usual: Floats
    memory: Floats
    forgetting: Floats

    @classmethod
    def of(
        cls, expectation: Expectation, lags: Sequence[Input], design: Design, present: Mask
    ) -> "Doubt":
        """From the training days, and the outputs that each has, (days, outputs)."""
        outputs = expectation.outputs
        sources, ranges, slopes = [], [], []
        for term, span in zip(outputs[0].terms, outputs[0].spans, strict=True):
            if len(term.inputs) == 1 and term.inputs[0].kind == "covariate":
                low, *_, high = term.splines[0].knots
                values = np.array([output.coefficients[span] for output in outputs]).T
                far = term.splines[0].basis(np.array([2 * low - high, 2 * high - low])) @ values
                rises = np.vstack([far - values[[0, -1]], np.ptp(values, axis=0)])
                sources.append(term.inputs[0])
                ranges.append((low, high))
                slopes.append(rises / (high - low))
        forgetting = [
            np.nanstd(design.inputs[lag] - design.inputs[replace(lag, lag=0.0)])
            * -np.expm1(-24 / lag.lag)
            * (lag.lag / 24)
            for lag in lags
        ]
        (table, known), means = design.table(outputs[0].terms), daily_means(design.stacked(sources))
        doubt = cls(
            tuple(sources),
            tuple(lags),
            np.reshape(ranges, (-1, 2)).T[..., None],
            np.dstack(
                [
                    np.quantile(means[own], [0.005, 0.995], axis=0).reshape(2, -1)
                    for own in present.T
                ]
            ),
            np.column_stack([_weeks_away(design.inputs[TIME][own, 0]) for own in present.T]),
            np.reshape(slopes, (len(sources), 3, len(outputs))).swapaxes(0, 1).copy(),
            table[known].mean(axis=0),
            np.zeros((2, len(outputs))),
            np.median(design.memory, axis=0) + 1e-300,
            np.array(forgetting),
        )
        leverage = np.where(present, doubt._leverage(expectation, design), np.nan)
        return replace(doubt, usual=np.nanquantile(leverage, 0.9, axis=1))

    def at(self, expectation: Expectation, design: Design) -> Floats:
        """The standard deviation of the error of each day's level, and of a reading's around
        that, (2, days, outputs)."""
        variance = np.maximum(self._leverage(expectation, design) - self.usual[:, None], 0)
        values = design.stacked(self.sources)
        beyond = np.maximum([self.ranges[0] - values, values - self.ranges[1]], 0)
        if (beyond > 0).any():
            names = np.array([source.name for source in self.sources])
            # A covariate and its lags move together, so only the sum of their effects is in doubt.
            for own in names == np.unique(names)[:, None]:
                effect = (self.slopes[:2, None, own].mT @ beyond[:, :, own]).sum(axis=0)
                level = daily_means(effect)
                squares = [level**2, daily_means((effect - level[..., None]) ** 2)]
                variance += _EXTRAPOLATION_DOUBT**2 * zeroed(np.array(squares))
        lost = np.maximum(1 - design.memory / self.memory, 0) * self.forgetting
        for number, lag in enumerate(self.lags):
            if lag in self.sources:
                variance[0] += (
                    np.outer(lost[:, number], self.slopes[2, self.sources.index(lag)]) ** 2
                )
        return np.sqrt(variance)

    def novelty(self, design: Design) -> Floats:
        """How far the weather lies outside `familiar`, in quarters of it, (days, outputs)."""
        means = daily_means(design.stacked(self.sources))[..., None]
        low, high = self.familiar
        beyond = np.maximum(low - means, means - high) / (high - low + 1e-300) * 4
        novelty: Floats = zeroed(beyond).max(axis=1, initial=0)
        return novelty

    def months_unseen(self, design: Design) -> Floats:
        """How far each day lies from the times of year that training saw."""
        months: Floats = self.seasons[_week(design.inputs[TIME][:, 0])] * 12 / _WEEKS
        return months

    def _leverage(self, expectation: Expectation, design: Design) -> Floats:
        """The variance that the coefficients' errors give the level and the course."""
        table, known = design.table(expectation.outputs[0].terms)
        leverage = np.empty((2, len(table), len(expectation.outputs)))
        for rows in batches(len(table), 4 * table.shape[2] * max(table.shape[1:])):
            counts = np.maximum(known[rows].sum(axis=1), 1)[:, None]
            means = table[rows].sum(axis=1) / counts
            course = (table[rows] - means[:, None]) * known[rows, :, None]
            away = (means - self.centre)[:, None]
            moments = np.array([away.mT @ away, course.mT @ course / counts[..., None]])
            leverage[:, rows] = moments.reshape(2, len(means), -1) @ expectation.covariances
        return leverage


def _week(days: Floats) -> Ints:
    return (days % YEAR * _WEEKS / YEAR).astype(np.int64)


def _weeks_away(days: Floats) -> Floats:
    apart = (np.arange(_WEEKS)[:, None] - np.unique(_week(days))) % _WEEKS
    weeks: Floats = np.minimum(apart, _WEEKS - apart).min(axis=1) * 1.0
    return weeks
