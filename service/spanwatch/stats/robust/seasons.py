"""Seasonal variance: how much a healthy day scatters in given weather."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.stats.arrays import Floats
from spanwatch.stats.profiles import daily_means
from spanwatch.stats.robust.folds import clearly_lower, fold_sizes

_RIDGE = 2.5
# A day this many times its expected variance pulls the fit no harder for being wilder still.
_OUTLYING = 6.0
# One quiet season in training is too little to count on the next being as quiet.
_LEAST_VARIANCE = 0.5


@dataclass(frozen=True)
class DayWeather:
    """Each covariate's daily mean, then its daily swing, (days, 2 covariates); and the share of
    the day that they were taken over, (days,)."""

    summary: Floats
    coverage: Floats

    @classmethod
    def of(cls, covariates: Floats) -> "DayWeather":
        """From (days, covariates, slots)."""
        means = daily_means(covariates)
        swings = np.sqrt(daily_means((covariates - means[..., None]) ** 2))
        summary = np.concatenate([means, swings], axis=1)
        summary[np.isnan(summary)] = 0
        return cls(summary, np.isfinite(covariates).all(axis=1).mean(axis=1))


@dataclass(frozen=True)
class SeasonalVariance:
    """The variance of a block of scores, log-quadratic in each summary of the day's weather.

    Attributes:
        low, high: the range of each summary; the function is flat beyond it.
        coefficients: the intercept, the linear terms and the quadratic terms.
    """

    low: Floats
    high: Floats
    coefficients: Floats

    def at(self, weather: DayWeather) -> Floats:
        return _variance(_features(weather, self.low, self.high) @ self.coefficients, weather)

    @classmethod
    def fit(
        cls, weather: DayWeather, energy: Floats, rows: Sequence[slice]
    ) -> tuple["SeasonalVariance | None", Floats]:
        """Fit each day's mean squared score, `energy`, by a gamma regression with a log link.

        Returns:
            The function, or None unless it clearly beats a constant; and each day's variance
            from the fit without its fold.
        """
        low, high = np.quantile(weather.summary, [0.02, 0.98], axis=0)
        features, energy = _features(weather, low, high), energy / energy.mean()
        fold = np.repeat(np.arange(len(rows)), fold_sizes(rows).astype(np.int64))
        kept = (fold != np.arange(len(rows) + 1)[:, None]).astype(np.float64)
        ridge = np.diag([1e-9] + [_RIDGE] * (features.shape[1] - 1))
        step = np.linalg.inv((features.T * kept[:, None]) @ features + ridge)
        coefficients = np.zeros((len(kept), features.shape[1]))
        for _ in range(12):
            misfit = np.minimum(energy / np.exp(coefficients @ features.T), _OUTLYING) - 1
            slope = (kept * misfit) @ features - coefficients @ ridge
            coefficients += (step @ slope[..., None])[..., 0]

        def deviances(variance: Floats) -> Floats:
            ratio = np.maximum(energy / variance, 1e-6)
            capped = np.minimum(ratio, _OUTLYING)
            deviance = capped * (1 + np.log(ratio / capped)) - np.log(ratio) - 1
            return np.bincount(fold, deviance).astype(np.float64)

        held_out = np.vecdot(features, coefficients[fold])
        constant = (kept @ np.minimum(energy, _OUTLYING) / kept.sum(axis=1))[fold]
        if clearly_lower(deviances(np.exp(held_out)), deviances(constant), 0.02):
            return cls(low, high, coefficients[-1]), _variance(held_out, weather)
        return None, np.ones(len(energy))


def _features(weather: DayWeather, low: Floats, high: Floats) -> Floats:
    inside = np.minimum(np.maximum(weather.summary, low), high)
    position = (2 * inside - low - high) / (high - low + 1e-100)
    return np.concatenate([np.ones((len(position), 1)), position, 2 * position**2 - 1], axis=1)


def _variance(log_variance: Floats, weather: DayWeather) -> Floats:
    # The hours seen of an unfinished day may be the calm ones, so they earn only their share.
    cautious = np.maximum(log_variance, log_variance * weather.coverage)
    variance: Floats = np.maximum(np.exp(cautious), _LEAST_VARIANCE)
    return variance
