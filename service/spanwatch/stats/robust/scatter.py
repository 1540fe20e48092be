"""How much a healthy day scatters in given weather: by season, and where f(z) is uncertain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.stats.arrays import Floats, Mask
from spanwatch.stats.output_model import OutputModel
from spanwatch.stats.profiles import daily_means
from spanwatch.stats.robust.folds import clearly_lower
from spanwatch.stats.terms import Design, Input

# Uncertainty never widens the scatter more than fourfold, so a large change always shows.
_MOST_WIDENING = 16.0
_SLOPE_UNCERTAINTY = 0.5
_RIDGE = 10.0
_LEAST_VARIANCE = 0.5


def leverage(output: OutputModel, design: Design, observed: Mask) -> Floats:
    """The variance of the expected daily mean that comes from estimating the effects, (days,)."""
    weights = (observed / np.maximum(observed.sum(axis=1, keepdims=True), 1))[:, None]
    row = np.concatenate([weights.sum(axis=2), (weights @ design.table(output.terms))[:, 0]], 1)
    variance: Floats = np.vecdot(row @ output.covariance, row)
    return variance


def beyond_range(output: OutputModel, design: Design, ranges: dict[Input, Floats]) -> Floats:
    """The doubt, as a variance, about continuing each effect in a straight line, (days,).

    Args:
        ranges: for each covariate input its lowest and highest trained value, (2,) or (2, days, 1).
    """
    doubt = np.zeros(design.days)
    for term, span in zip(output.terms, output.spans, strict=True):
        source = term.inputs[0]
        if len(term.inputs) > 1 or source.kind != "covariate":
            continue
        (low, high), values = ranges[source], design.inputs[source]
        distance = np.maximum(np.maximum(low - values, values - high), 0)
        knots = term.splines[0].knots
        slope = np.ptp(output.coefficients[span]) / (knots[-1] - knots[0])
        doubt += _SLOPE_UNCERTAINTY * slope * np.nan_to_num(daily_means(distance))
    return doubt**2


def uncertainty_factor(variances: Floats, level_variances: Floats, smoothing: float) -> Floats:
    """The factor on each day's variance for the effects' error `variances`, (days, outputs)."""
    factor: Floats = np.minimum(1 + 3 * (variances / level_variances).max(axis=1), _MOST_WIDENING)
    return factor


@dataclass(frozen=True)
class SeasonalVariance:
    """The variance of a block of scores as a log-quadratic function of the day's mean covariates.

    Attributes:
        low, high: the range of each covariate's daily mean; the function is flat beyond it.
        coefficients: the intercept, the linear terms and the quadratic terms.
    """

    low: Floats
    high: Floats
    coefficients: Floats

    def at(self, means: Floats) -> Floats:
        """(days, covariates) -> (days,)."""
        return _variance(_features(means, self.low, self.high) @ self.coefficients)

    @classmethod
    def fit(
        cls, means: Floats, energy: Floats, rows: Sequence[slice]
    ) -> tuple["SeasonalVariance", Floats]:
        """Fit to each day's mean squared score. Also gives each day's variance out of sample."""
        low, high = np.quantile(means, [0.02, 0.98], axis=0)
        features = _features(means, low, high)
        energy = energy / energy.mean()
        kept = np.ones((len(rows) + 1, len(energy)))
        for number, days in enumerate(rows):
            kept[number, days] = 0
        ridge = np.diag([1e-9] + [_RIDGE / 4] * (features.shape[1] - 1))
        step = np.linalg.inv((features.T * kept[:, None]) @ features + ridge)
        coefficients = np.zeros((len(kept), features.shape[1]))
        for _ in range(12):  # Fisher scoring for a gamma regression with a log link.
            misfit = np.minimum(energy / np.exp(coefficients @ features.T) - 1, 10)
            slope = (kept * misfit) @ features - coefficients @ ridge
            coefficients += (step @ slope[..., None])[..., 0]
        held_out = np.concatenate([features[days] @ coefficients[k] for k, days in enumerate(rows)])
        variance = _variance(held_out)

        def deviances(variance: Floats) -> Floats:
            ratio = np.maximum(energy / variance, 1e-6)
            return np.add.reduceat(ratio - np.log(ratio) - 1, [days.start for days in rows])

        flat = np.ones(len(energy))
        constant = np.repeat(kept[:-1] @ energy / kept[:-1].sum(axis=1), [r.stop - r.start for r in rows])
        if clearly_lower(deviances(np.exp(held_out)), deviances(constant), 0.02):
            return cls(low, high, coefficients[-1]), variance
        return cls(low, high, np.zeros(features.shape[1])), flat


def _features(means: Floats, low: Floats, high: Floats) -> Floats:
    position = ((2 * means - low - high) / np.maximum(high - low, 1e-300)).clip(-1, 1)
    return np.concatenate([np.ones((len(means), 1)), position, 2 * position**2 - 1], axis=1)


def _variance(log_variance: Floats) -> Floats:
    # One quiet season in training is too little to count on the next being as quiet.
    return np.maximum(np.exp(log_variance), _LEAST_VARIANCE)
