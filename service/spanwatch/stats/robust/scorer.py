"""A trained robust model, and the way from some days' residuals to the values of its series."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spanwatch.stats.arrays import Floats, zeroed
from spanwatch.stats.fitting.output_model import OutputModel
from spanwatch.stats.fitting.terms import TIME, Design
from spanwatch.stats.profiles import daily_means
from spanwatch.stats.robust.chart import RobustChart
from spanwatch.stats.robust.contrasts import Contrasts
from spanwatch.stats.robust.expectation import Expectation
from spanwatch.stats.robust.profile import LARGEST, Days
from spanwatch.stats.robust.series import CONTRAST, LEVEL, RESPONSE, SHAPE, Series
from spanwatch.stats.robust.weather import Doubt, Features

# Doubt stops at this many standard deviations of the output, so an absurd covariate still alarms.
_MOST_DOUBT = 3.0


@dataclass(frozen=True)
class Observed:
    """Some days, as the chart takes them.

    Attributes:
        values: of each series, less its mean, (days, series). A contrast still lacks the term of
            the other levels, which depends on the chart's state.
        spread, parts: see `Series`.
    """

    values: Floats
    spread: Floats
    parts: Floats


@dataclass(frozen=True)
class RobustScorer:
    """All that a robust model knows, but for its limits.

    Attributes:
        wild_sizes: for each output, how far from its neighbours a reading is wild.
        noisy: for each, the roughness beyond which a day is noisy.
        clock_limits: the evidence that a shifted clock needs, for each group of `clocks`.
        correlation: of the levels' averages, (outputs, outputs).
        filters: the step test's state at the end of training.
    """

    KIND: ClassVar[str] = "robust-2"
    expectation: Expectation
    features: Features
    doubt: Doubt
    contrasts: Contrasts
    series: Series
    wild_sizes: Floats
    noisy: Floats
    clock_limits: Floats
    correlation: Floats
    filters: Floats

    @property
    def outputs(self) -> tuple[OutputModel, ...]:
        return self.expectation.outputs

    def expected(self, design: Design) -> Floats:
        return self.expectation.expected(design)

    def calibrate(self, smoothing: float, arl0: float) -> RobustChart:
        return RobustChart.of(smoothing, arl0, self.series.stepping.stop, len(self.outputs))

    def variances(self, design: Design, expected: Floats) -> Floats:
        """Of each healthy reading around `expected`, (days, outputs, slots)."""
        count, doubt = len(self.outputs), self._doubts(design)
        nothing = np.zeros((design.days, len(self.series.places)))
        spread = self._spread(design, nothing, nothing)[:, :count]
        level = spread[..., 0] + (spread[..., 1:] ** 2).sum(axis=2) + (doubt**2).sum(axis=0)
        course = [
            output.eigenfunctions[:, 1:] ** 2 @ output.score_variances[1:] + output.noise_variance
            for output in self.outputs
        ]
        variances: Floats = (level * self.expectation.scales**2)[..., None] + course
        return variances

    def observe(
        self,
        days: Days,
        swing: Floats,
        design: Design,
        strangeness: tuple[Floats, Floats] | None = None,
    ) -> Observed:
        """`swing` is the weather's part of the expected profile, (days, outputs, slots)."""
        series = self.series
        values, known = self.expectation.scores(days, swing)
        values[:, CONTRAST] = -np.vecdot(days.scores[..., 1:], self.contrasts.shapes)
        known[:, CONTRAST] = self.contrasts.variances(
            known[:, LEVEL] - series.usual[: series.outputs, 0]
        )

        (level, course), (weather, season) = (
            self._doubts(design),
            strangeness or self.strangeness(design),
        )
        swings = np.sqrt(zeroed(daily_means((swing - daily_means(swing)[..., None]) ** 2)))
        course = np.hypot(course, weather * np.minimum(swings, LARGEST))
        doubt = np.empty(values.shape)
        doubt[:, LEVEL] = level
        doubt[:, CONTRAST] = np.sqrt(self.contrasts.variances(level**2))
        doubt[:, RESPONSE] = course / np.maximum(swings, course / _MOST_DOUBT + 1e-300)
        doubt[:, SHAPE:] = np.sqrt(24) * course[:, None]

        picked = (slice(None), series.kind, series.owner)
        # For each unit of strangeness, a series may be off by its usual standard deviation.
        strange = np.where(
            series.kind > CONTRAST, season[:, series.owner], weather[:, series.owner]
        )
        doubt = np.hypot(doubt[picked], strange * series.usual_sd)
        spread = self._spread(design, zeroed(known[picked]), doubt)
        return Observed(values[picked] - series.mean, spread, series.parts(spread))

    def strangeness(self, design: Design) -> tuple[Floats, Floats]:
        """How unlike training each day is: for each output's level, and for its course.

        The sun's path shapes the day of a seasonal output, whatever the covariates say.
        """
        weather = np.minimum(self.doubt.novelty(design), _MOST_DOUBT)
        season = np.minimum(self.doubt.months_unseen(design), _MOST_DOUBT)
        return weather, np.maximum(weather, season * self.series.seasonal)

    def _doubts(self, design: Design) -> Floats:
        doubts = self.doubt.at(self.expectation, design) / self.expectation.scales
        return np.fmin(doubts, _MOST_DOUBT)

    def _spread(self, design: Design, known: Floats, doubt: Floats) -> Floats:
        weather = np.zeros(known.shape)
        if self.series.seasonal.any():
            weather = self.features.at(design) @ self.series.weights.T
        return self.series.spread(design.inputs[TIME][:, 0], known, weather, doubt)
