"""How one series of daily scores scatters when all is well, fitted by restricted likelihood.

The series is a regression, plus wander, plus noise. Weather adds to the noise and to the quickest
wander. Outlying days, steps and a steady trend are taken out, so that they count as neither.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spanwatch.stats.arrays import Floats, Ints, Mask
from spanwatch.stats.fitting.checks import MIN_DAYS
from spanwatch.stats.robust.variance_function import cost, variance_function
from spanwatch.stats.robust.wander import Covariance, Timeline

NOISE, QUICK, MEDIUM, SLOW, WEATHER_NOISE, WEATHER_QUICK = range(6)
# In standard errors: an outlying day, a step or a trend. Each is the best of hundreds of
# candidates, of which one passes 4 by chance in one series of 50.
CLEAR = 5.0
# The variance that leaves a coefficient free, for a series of about unit variance.
FREE = 1e4
_SHORTEST_STRETCH = 3  # Fewer readings between two steps are outlying days.


def noise_and_loadings(variances: Floats, weather: Floats) -> tuple[Floats, Floats]:
    """From `variances`, (..., 6), and the weather's factor g, (...): the variance of the noise,
    and the loadings of the wander, (..., 3)."""
    squares = np.empty((*weather.shape, 3))
    squares[...] = variances[..., QUICK : SLOW + 1]
    squares[..., 0] += variances[..., WEATHER_QUICK] * weather
    return variances[..., NOISE] + variances[..., WEATHER_NOISE] * weather, np.sqrt(squares)


@dataclass(frozen=True)
class Scatter:
    """A series and its current fit. Each method returns a better fit.

    Attributes:
        table: the regressors, then the series, (days, columns + 1).
        prior: what is known of the coefficients besides, as a Gram matrix of those columns.
        known: the variance that each day has from its readings' own noise and gaps.
        features: what the weather's factor is made of, (days, features), all non-negative.
        weights: g = features @ weights.
        variances: by the names above, (6,).
        steps: the rows at which a step begins. The level is that after the last.
    """

    timeline: Timeline
    table: Floats
    prior: Floats
    known: Floats
    features: Floats
    weights: Floats
    variances: Floats
    outlying: Mask
    steps: tuple[int, ...] = ()
    trend: bool = False

    @classmethod
    def start(cls, days: Floats, values: Floats, known: Floats, features: Floats) -> "Scatter":
        """A first guess, for a series with only a mean."""
        rough = max(float(np.median(np.diff(values) ** 2)), float(np.median(known)), 1e-12)
        return cls(
            Timeline.of(days),
            np.column_stack([np.ones(len(days)), values]),
            np.diag([1 / FREE, 0]),
            known,
            features,
            np.zeros(features.shape[1]),
            rough * np.array([0.5, 0.2, 0.2, 0.2, 0.5, 0.5]),
            np.zeros(len(days), dtype=bool),
        )

    @cached_property
    def changes(self) -> Floats:
        """The columns of the steps, then of the trend, a year to the unit, (days, changes)."""
        days = self.timeline.days
        columns = _before(len(days), np.array(self.steps, dtype=np.int64))
        return np.column_stack([columns, (days - days.mean()) / 365]) if self.trend else columns

    @cached_property
    def covariance(self) -> Covariance:
        noise, loadings = noise_and_loadings(self.variances, self._weather)
        noise = np.where(self.outlying, 1e30, noise + self.known)
        return Covariance(self.timeline, noise, loadings)

    @cached_property
    def _weather(self) -> Floats:
        return self.features @ self.weights

    @cached_property
    def _whole(self) -> Floats:
        return np.column_stack([self.changes, self.table])

    @cached_property
    def _root(self) -> Floats:
        gram, count = self.covariance.gram(self._whole), self.changes.shape[1]
        gram[count:, count:] += self.prior
        gram[range(count), range(count)] += 1 / FREE
        gram[-1, -1] += 1  # It stays positive whatever the rounding.
        return np.linalg.cholesky(gram)

    @cached_property
    def deviance(self) -> float:
        """-2 log of the restricted likelihood."""
        pivots = np.diag(self._root)
        return float(
            self.covariance.log_determinant + 2 * np.log(pivots[:-1]).sum() + pivots[-1] ** 2
        )

    @property
    def _caution(self) -> Floats:
        """For each variance, the weight of a prior that keeps it from zero; at 1, by about a
        standard error (Chung et al. 2013).

        A short series may hide any wander, and so may one whose scatter follows the weather. One
        that wanders at one speed may do so at the next. A long one that does not is believed.
        """
        count, variances = len(self.known), self.variances[:WEATHER_NOISE]
        shares = variances / (variances.sum() + np.median(self.known))
        caution = np.ones(self._free)
        if not self.weights.any():
            caution[:] = shares[QUICK:].sum() - 3 / np.sqrt(count)  # less what chance would give
            caution[SLOW] = min(caution[SLOW], 2 * shares[MEDIUM])
        return np.clip(caution, min((MIN_DAYS / count) ** 3, 1), 1)

    @property
    def _free(self) -> int:
        return len(self.variances) if self.weights.any() else WEATHER_NOISE

    @cached_property
    def _half(self) -> Floats:
        return np.linalg.inv(self._root[:-1, :-1]).T

    @cached_property
    def coefficients(self) -> Floats:
        """Of `changes`, then of the regressors."""
        coefficients: Floats = self._half @ self._root[-1, :-1]
        return coefficients

    @property
    def coefficient_covariance(self) -> Floats:
        return self._half @ self._half.T

    @cached_property
    def residuals(self) -> Floats:
        residuals: Floats = self._whole @ np.append(-self.coefficients, 1)
        return residuals

    @cached_property
    def _solved(self) -> Floats:
        """C⁻¹r."""
        return self.covariance.solve(self.residuals[:, None])[:, 0]

    def _information(self, columns: Floats) -> Floats:
        """X'PX: what the series tells of more regressors, beyond those that it has."""
        solved = self.covariance.solve(columns)
        shared = solved.T @ self._whole[:, :-1] @ self._half
        information: Floats = columns.T @ solved - shared @ shared.T
        return information

    def _scores(self, columns: Floats) -> Floats:
        """The size of each column's coefficient in standard errors, were it added alone."""
        information = np.maximum(np.diag(self._information(columns)), 1e-12)
        scores: Floats = np.abs(self._solved @ columns) / np.sqrt(information)
        return scores

    @cached_property
    def surprises(self) -> tuple[Floats, Floats]:
        """Each day less what all others predict, in standard deviations; and its variance."""
        # C⁻¹ is all but banded, so one solve gives its diagonal at every sixteenth day.
        rows = np.arange(len(self.table))
        precision = self.covariance.solve(np.eye(16)[rows % 16])[rows, rows % 16]
        precision = np.maximum(precision, 1e-6 / self.covariance.noise)
        return self._solved / np.sqrt(precision), 1 / precision

    def with_variances(self) -> "Scatter":
        """Newton's method on the log variances, with the average information as the Hessian
        (Gilmour, Thompson and Cullis 1995)."""
        fit = self
        for _ in range(20):
            unit, caution = np.eye(len(fit.variances))[: fit._free], fit._caution
            gradient = np.array([fit._scaled(row / 50).deviance for row in unit]) - fit.deviance
            hessian = fit._information(fit._parts()[:, : fit._free])
            gradient = 50 * gradient - np.diag(hessian) / 100
            # Near zero the deviance is linear in a variance, so slope and curvature are equal.
            hessian += np.diag(np.maximum(np.minimum(gradient / 2, 1), caution))
            step = -np.linalg.solve(hessian, gradient - caution)
            step /= max(np.abs(step).max() / 3, 1)
            for share in (1, 0.3):
                trial = fit._scaled(share * step @ unit)
                gain = fit.deviance - trial.deviance + share * caution @ step
                if gain > 0:
                    fit = trial
                    break
            if gain < 0.3 * caution.min():
                break
        return fit

    def _scaled(self, logs: Floats) -> "Scatter":
        return replace(self, variances=np.maximum(self.variances * np.exp(logs), 1e-12))

    def _parts(self) -> Floats:
        """The part of the residuals that each variance accounts for, (days, 6)."""
        loadings, variances = self.covariance.loadings, self.variances
        wander = self.covariance.smooth(self.residuals[:, None])[0] * loadings
        calm = variances[QUICK] / loadings[:, 0] ** 2
        return np.column_stack(
            [
                variances[NOISE] * self._solved,
                wander[:, 0] * calm,
                wander[:, 1:],
                variances[WEATHER_NOISE] * self._weather * self._solved,
                wander[:, 0] * (1 - calm),
            ]
        )

    def with_weather(self) -> "Scatter":
        """Let the noise and the quickest wander follow the weather, if that is clearly likelier."""
        kept, parts = ~self.outlying, self._parts()
        quick = self.residuals - parts[:, MEDIUM] - parts[:, SLOW]
        weights = variance_function(quick[kept] ** 2, self.features[kept])
        if weights is None:
            return (
                replace(self, weights=0 * self.weights).with_variances()
                if self.weights.any()
                else self
            )
        start = np.append(self.variances[:WEATHER_NOISE], [0.5, 0.5])
        fit = replace(self, weights=weights, variances=start).with_variances()
        likelier = fit.deviance + cost(weights, len(quick)) < self.deviance
        return fit if likelier or self.weights.any() else self

    def with_outliers(self) -> "Scatter":
        """Leave out the days that stand alone, and are not the edge of a step."""
        count = len(self.table)
        fit = replace(self, outlying=np.zeros(count, dtype=bool)) if self.outlying.any() else self
        for _ in range(_SHORTEST_STRETCH):
            sizes = np.abs(fit.surprises[0])
            # 85% of a Gaussian lies within 1.44 standard deviations.
            far = sizes > CLEAR * max(float(np.quantile(sizes[~fit.outlying], 0.85)) / 1.44, 0.5)
            padded = np.pad(sizes, 1)
            rows = np.flatnonzero(far & (sizes >= padded[:-2]) & (sizes >= padded[2:]))
            if len(rows):
                edges = np.concatenate([rows, rows + 1])
                as_steps = fit._scores(_before(count, edges)) * fit._may_step[edges]
                rows = rows[sizes[rows] > as_steps.reshape(2, -1).max(axis=0)]
            if not len(rows):
                break
            fit = replace(fit, outlying=fit.outlying | np.isin(np.arange(count), rows))
        return fit

    @cached_property
    def _may_step(self) -> Mask:
        """The rows, and one past the last, that are far enough from the ends and other steps."""
        edges = np.array([0, *self.steps, len(self.table)])
        distance = np.abs(np.arange(len(self.table) + 1)[:, None] - edges).min(axis=1)
        allowed: Mask = distance >= _SHORTEST_STRETCH
        return allowed

    def with_changes(self, *, trend: bool) -> "Scatter":
        """Add the likeliest step, or a trend, for as long as one is clear.

        A change that is left out inflates the wander that it is judged against. So each candidate
        is judged after the variances have been fitted again with it.
        """
        fit = self
        while True:
            options = []
            for candidate, column in fit._candidates(trend and not fit.trend):
                option = candidate.with_variances()
                error = np.sqrt(option.coefficient_covariance[column, column])
                if abs(option.coefficients[column]) > CLEAR * error:
                    options.append(option)
            if not options:
                return fit
            fit = min(options, key=lambda option: option.deviance)

    def _candidates(self, trend: bool) -> list[tuple["Scatter", int]]:
        """The changes that are half clear already, each with its column."""
        days, found = self.timeline.days, []
        # A step shows as a peak in the running sum of C⁻¹r, except across a gap.
        sums, gaps = np.abs(np.cumsum(self._solved))[:-1], np.diff(days)
        rows = 1 + np.union1d(
            *(np.argsort(-size * self._may_step[1:-1], kind="stable")[:8] for size in (sums, gaps))
        )
        scores = self._scores(_before(len(days), rows)) * self._may_step[rows]
        if scores.max() > 0.6 * CLEAR:
            row = int(rows[scores.argmax()])
            found.append((replace(self, steps=(*self.steps, row)), len(self.steps)))
        if trend:
            found.append((replace(self, trend=True), len(self.steps)))
        return found


def _before(count: int, rows: Ints) -> Floats:
    """-1 before each row and 0 from it on, so that a coefficient is the rise. (count, rows)."""
    return -(np.arange(count)[:, None] < rows).astype(np.float64)
