"""From residuals to the robust chart's input."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from spanwatch.stats.arrays import Floats, Ints, Mask
from spanwatch.stats.chart import Chart
from spanwatch.stats.output_model import OutputModel
from spanwatch.stats.profiles import daily_means
from spanwatch.stats.robust.calibration import calibrate
from spanwatch.stats.robust.joint import Layout, Standardiser
from spanwatch.stats.robust.outliers import wild_readings
from spanwatch.stats.robust.scatter import (
    SeasonalVariance,
    beyond_range,
    leverage,
    uncertainty_factor,
)
from spanwatch.stats.scorer import History, Scored
from spanwatch.stats.terms import Design


@dataclass(frozen=True)
class RobustScorer:
    """Joint BLUP scores, standardised for the day's gaps and weather.

    Attributes:
        covariance: Λ, in the order and units of `Layout`.
        wild_sizes: for each output, how far from its neighbours a reading is wild.
        level_variances: the variance of each output's daily mean, out of sample.
        seasonal: the variance of the levels, and of the shapes if there are any.
    """

    KIND: ClassVar[str] = "robust"
    outputs: tuple[OutputModel, ...]
    covariance: Floats
    wild_sizes: Floats
    level_variances: Floats
    seasonal: tuple[SeasonalVariance, ...]

    @cached_property
    def _standardiser(self) -> Standardiser:
        return Standardiser(Layout(self.outputs), self.covariance)

    @property
    def owner(self) -> Ints:
        return self._standardiser.layout.owner

    @cached_property
    def whitening(self) -> Floats:
        """Maps a shift of the levels, or of the shapes, to its whitened scores on a full day."""
        whitening = np.zeros_like(self.covariance)
        for span in self._standardiser.spans:
            whitening[span, span] = self._standardiser.root[span, span].T
        return whitening

    @property
    def level_response(self) -> Floats:
        level_sd = np.sqrt([output.score_variances[0] / 24 for output in self.outputs])
        response: Floats = self.whitening.T[: len(self.outputs)] / level_sd[:, None]
        return response

    def score(self, residuals: Floats, design: Design) -> Scored:
        """`residuals` is (days, outputs, slots)."""
        wild = wild_readings(residuals, self.wild_sizes)
        if wild is not None:
            residuals = np.where(wild, np.nan, residuals)
        observed = np.isfinite(residuals)
        standardiser = self._standardiser
        evidence = standardiser.evidence(residuals)
        whitened = standardiser.whiten(evidence)
        for span, variance in zip(
            standardiser.spans, self._variances(design, observed), strict=True
        ):
            whitened[:, span] /= np.sqrt(variance)[:, None]
        joint = evidence.shifts @ self.covariance
        blups = [
            joint[:, place] * np.sqrt(output.score_variances)
            for output, place in zip(self.outputs, standardiser.layout.places, strict=True)
        ]
        return Scored(whitened, blups, observed.any(axis=2), residuals, wild)

    def widening(self, design: Design, known: Mask) -> Floats:
        """The factor on the variance of each day's readings; `known` is (days, outputs, slots)."""
        return self._variances(design, known)[0]

    def _variances(self, design: Design, observed: Mask) -> list[Floats]:
        ranges = {
            term.inputs[0]: np.array(term.splines[0].knots)[[0, -1]]
            for term in self.outputs[0].terms
            if len(term.inputs) == 1
        }
        errors = np.column_stack(
            [
                leverage(output, design, observed[:, number]) + beyond_range(output, design, ranges)
                for number, output in enumerate(self.outputs)
            ]
        )
        factor = uncertainty_factor(errors, self.level_variances, 0)
        means = covariate_means(self.outputs, design)
        return [factor * seasonal.at(means) for seasonal in self.seasonal]

    def calibrate(self, history: History, smoothing: float, arl0: float) -> Chart:
        return calibrate(history, self._standardiser.spans, smoothing, arl0)


def covariate_means(outputs: Sequence[OutputModel], design: Design) -> Floats:
    """Each unlagged covariate's daily mean, (days, covariates)."""
    sources = [term.inputs[0] for term in outputs[0].terms if len(term.inputs) == 1]
    z = np.array([design.inputs[s] for s in sources if s.kind == "covariate" and not s.lag])
    m = daily_means(z)
    sd = np.sqrt(daily_means((z-m[...,None])**2))
    return np.nan_to_num(np.concatenate([m,sd]).reshape(-1, design.days).T)
