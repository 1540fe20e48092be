"""What the outputs should read, and the scores of what they did read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spanwatch.stats.arrays import Floats, zeroed
from spanwatch.stats.fitting.output_model import OutputModel
from spanwatch.stats.fitting.terms import HOUR, TIME, Design, Input
from spanwatch.stats.robust.profile import LARGEST, Basis, Days, Shapes
from spanwatch.stats.robust.series import LEVEL, RESPONSE, SHAPE


@dataclass(frozen=True)
class Expectation:
    """What the outputs should read, and how their days scatter around that.

    Attributes:
        outputs: they share their terms, and the first eigenfunction of each is the constant.
        scales: each output's standard deviation in training, which is the unit of its series.
        rates: each one's trend, a day; zero for none. It adds nothing on `middle_day`.
        roughness: of each one's usual day, in that unit; see `profile.roughness`.
    """

    outputs: tuple[OutputModel, ...]
    scales: Floats
    rates: Floats
    middle_day: float
    roughness: Floats

    @cached_property
    def _coefficients(self) -> Floats:
        return np.stack([output.coefficients for output in self.outputs])

    @cached_property
    def covariances(self) -> Floats:
        """Of each output's coefficients but the intercept, flattened, (columns², outputs)."""
        return np.array([output.covariance[1:, 1:].ravel() for output in self.outputs]).T

    @cached_property
    def basis(self) -> Basis:
        return Basis(
            [
                Shapes(
                    output.eigenfunctions[:, 1:],
                    output.score_variances[1:] / scale**2,
                    output.noise_variance / scale**2,
                    roughness,
                )
                for output, scale, roughness in zip(
                    self.outputs, self.scales, self.roughness, strict=True
                )
            ]
        )

    def expected(self, design: Design) -> Floats:
        """(days, outputs, slots), NaN where a covariate is absent."""
        table, known = design.table(self.outputs[0].terms)
        expected = self._coefficients[:, :1] + self._coefficients[:, 1:] @ table.mT
        expected += self.rates[:, None] * (design.inputs[TIME][:, None] - self.middle_day)
        return np.where(known[:, None], expected, np.nan)

    @cached_property
    def _by_source(self) -> dict[Input, Floats]:
        """The standardised coefficients of each input and its lags, with zero for all others."""
        terms, coefficients = (
            self.outputs[0].terms,
            self._coefficients[:, 1:] / self.scales[:, None],
        )
        sources = [replace(t.inputs[0], lag=0.0) if len(t.inputs) == 1 else None for t in terms]
        sizes = [term.size for term in terms]
        return {
            wanted: coefficients * np.repeat([source == wanted for source in sources], sizes)
            for wanted in {replace(t.inputs[0], lag=0.0) for t in terms}
        }

    def parts(self, design: Design, covariates: Sequence[str]) -> list[Floats]:
        """α(t), then what each covariate and its lags add, standardised; (days, outputs, slots)."""
        table, known = design.table(self.outputs[0].terms)
        unused = 0 * self._by_source[HOUR]
        return [
            np.where(known[:, None], self._by_source.get(source, unused) @ table.mT, np.nan)
            for source in (HOUR, *(Input("covariate", name) for name in covariates))
        ]

    def days(self, residuals: Floats) -> Days:
        return Days(self.basis, np.clip(residuals / self.scales[:, None], -LARGEST, LARGEST))

    def blups(self, days: Days) -> Floats:
        """The paper's scores ξ, (days, outputs, most components). `days.scores` leaves the level
        unshrunk; here it has its variance too."""
        prior = np.array([output.score_variances[0] for output in self.outputs]) / self.scales**2
        shared = days.covariance[..., 0]
        pull = days.scores[..., 0] / (shared[..., 0] + prior / 24)
        blups: Floats = (days.scores - shared * pull[..., None]) * self.scales[:, None]
        blups[..., 0] *= np.sqrt(24)
        return blups

    def scores(self, days: Days, swing: Floats) -> tuple[Floats, Floats]:
        """Every kind of score but the contrast, and its known variance, (days, kinds, outputs).

        Args:
            swing: the weather's part of the expected profile, (days, outputs, slots).
        """
        scores, known = days.unshrunk()
        values, variances = np.full(
            (2, len(scores), scores.shape[2] + 2, len(self.outputs)), np.nan
        )
        values[:, LEVEL], variances[:, LEVEL] = scores[..., 0], known[..., 0]
        values[:, SHAPE:], variances[:, SHAPE:] = scores[..., 1:].mT, known[..., 1:].mT
        pull, information = days.along(np.clip(zeroed(swing), -LARGEST, LARGEST)[:, :, None])
        # A day on which even a doubled response would not show says nothing of it.
        information = np.where(information[..., 0] > 1, information[..., 0], np.nan)
        values[:, RESPONSE], variances[:, RESPONSE] = pull[..., 0] / information, 1 / information
        return values, variances
