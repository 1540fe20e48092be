"""One output's fixed effects, fitted to its daily levels and to the course of its days.

The two are independent sources for the same coefficients. The levels are weighted by the inverse
of their wander and noise. The course of the days counts in full unless the levels contradict it,
as when sunshine, which no covariate measures, drives the daily swing. It is then tempered, as a
power prior (Ibrahim and Chen 2000).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.stats.arrays import Floats, Ints, Mask, zeroed
from spanwatch.stats.fitting.outliers import wild_readings, wild_size
from spanwatch.stats.fitting.reml import UNPENALISED
from spanwatch.stats.fitting.terms import Regression
from spanwatch.stats.profiles import daily_means
from spanwatch.stats.robust.profile import Basis, Days, Shapes
from spanwatch.stats.robust.scatter import FREE, Scatter
from spanwatch.stats.robust.selection import Groups
from spanwatch.stats.robust.variance_function import TAIL

# The log of a Bayes factor of 20, "strong evidence" on the scale of Kass and Raftery (1995).
STRONG = 3.0
_POWERS = (1.0, 0.1, 0.01)


@dataclass(frozen=True)
class Candidates:
    """All terms on offer, shared by the outputs. A term's line and its curvature are two groups.

    Attributes:
        table: (days, slots, columns), zero where a covariate is absent.
        term_of: each group's term; -1 for the intercept.
    """

    table: Floats
    groups: Groups
    term_of: Ints

    @classmethod
    def of(cls, regression: Regression, required: int) -> "Candidates":
        """The first `required` terms need no evidence."""
        keys = np.column_stack([regression.term_of, regression.smooth_of != UNPENALISED])
        distinct, group_of = np.unique(keys, axis=0, return_inverse=True)
        term_of, curved = distinct.T
        costs = np.where(term_of >= required, STRONG, np.where(curved, 0, -np.inf))
        return cls(regression.table[..., :-1], Groups(group_of, costs), term_of)

    def without(self, terms: Sequence[int]) -> "Candidates":
        costs = np.where(np.isin(self.term_of, terms), 1e30, self.groups.costs)
        return replace(self, groups=replace(self.groups, costs=costs))


@dataclass(frozen=True)
class Effects:
    """The fit of an output that is standardised as `(values - centre) / scale`.

    Attributes:
        columns: those of the candidates that it uses.
        level: the fit of its daily levels on `rows`. Its coefficients end with those columns'.
        used: the readings that were not left out, (days, slots).
        helpful: the terms that clearly predict it.
    """

    centre: float
    scale: float
    columns: Ints
    rows: Ints
    level: Scatter
    shapes: Shapes
    used: Mask
    helpful: frozenset[int]


def fit_effects(
    values: Floats, candidates: Candidates, days: Floats, features: Floats, *, trend: bool
) -> Effects:
    """`values` is (days, slots), NaN where the output or a covariate is absent."""
    centre, scale = float(np.nanmean(values)), float(np.nanstd(values))
    rows = np.flatnonzero(np.isfinite(values).any(axis=1))
    used = np.isfinite(values[rows])
    table = np.dstack([candidates.table[rows], zeroed(values[rows] - centre) / scale])
    groups, variances = candidates.groups, candidates.groups.start
    residuals = _rough_residuals(table, used)
    if (wild := wild_readings(residuals[:, None], np.array([wild_size(residuals)]))) is not None:
        used &= ~wild[:, 0]

    level, power = None, _POWERS[-1]
    for round_ in range(3):
        residuals = np.where(used, residuals, np.nan)
        kept = slice(None) if level is None else ~level.outlying
        shapes = Shapes.of(residuals[kept])
        means, known, course = _split(table, Days(Basis([shapes]), residuals[:, None]), kept)
        if level is None:
            level = Scatter.start(days[rows], means[:, -1], known, features[rows])
        level = replace(level, known=known)
        gram = _without_changes(level, means)
        if round_ == 1:
            power, variances = _choose_power(groups, gram, course, variances)
        variances = groups.select(gram + power * course, variances)
        columns, prior = groups.penalised(power * course, variances)
        level = replace(level, table=means[:, columns], prior=prior).with_variances()
        level = level.with_outliers().with_variances().with_weather()
        if round_ < 2:
            level = replace(level, steps=(), trend=False).with_changes(trend=trend)
        count = level.changes.shape[1]
        residuals = table[..., columns] @ np.append(-level.coefficients[count:], 1)
        residuals -= (level.changes @ level.coefficients[:count])[:, None]

    assert level is not None
    whole = np.zeros(values.shape, dtype=bool)
    whole[rows] = used & ~level.outlying[:, None]
    helpful = _helpful(candidates, gram + power * course, variances)
    return Effects(centre, scale, columns[:-1], rows, level, shapes, whole, helpful)


def _rough_residuals(table: Floats, used: Mask) -> Floats:
    """From a ridge regression within days, which gives stormy days little weight."""
    counts = used.sum(axis=1)[:, None, None]
    centred = (table - used[:, None] @ table / counts) * used[..., None]
    weights = np.ones((len(table), 1, 1))
    for _ in range(2):
        flat = (centred * weights).reshape(-1, table.shape[2])
        gram = flat.T @ flat
        ridge = 1e-3 * np.diag(gram)[:-1] + 1e-4 * used.sum() ** 0.5
        contrast = np.append(-np.linalg.solve(gram[:-1, :-1] + np.diag(ridge), gram[:-1, -1]), 1)
        sizes = np.sqrt(daily_means(np.where(used, centred @ contrast, np.nan) ** 2))
        weights = 1 / np.maximum(sizes / (np.quantile(sizes, 0.75) + 1e-9), 1)[:, None, None]
    return np.where(used, table @ contrast, np.nan)


def _split(table: Floats, days: Days, kept: Mask | slice) -> tuple[Floats, Floats, Floats]:
    """Each day's level of the table and its known variance, and the Gram matrix of all the rest.

    Days are weighted as under Student's t, so that frost or a storm does not bend the fit.
    """
    along, scores = (part[:, 0] for part in days.project(table.mT[:, None]))
    freedom = days.observed[:, 0].sum(axis=1) - 1
    weights = np.zeros(len(table))
    usual = np.minimum((freedom + TAIL) / (days.misfit[:, 0] + TAIL), 1)
    weights[kept] = (usual * (freedom > 0))[kept]
    flat = (table * np.sqrt(days.weights[:, 0] * weights[:, None])[..., None]).reshape(
        -1, table.shape[2]
    )
    course = flat.T @ flat - np.tensordot(along * weights[:, None, None], scores, ((0, 2), (0, 2)))
    # Rounding leaves what no day's course tells, such as the intercept, slightly negative.
    course += np.diag(1e-12 * (flat**2).sum(axis=0))
    course[0], course[:, 0] = 0, 0
    return scores[..., 0], days.covariance[:, 0, 0, 0], course


def _without_changes(level: Scatter, means: Floats) -> Floats:
    """W'C⁻¹W of the levels, with their steps and trend left free."""
    count = level.changes.shape[1]
    gram = level.covariance.gram(np.column_stack([level.changes, means]))
    own = gram[:count, :count] + np.eye(count) / FREE
    rest: Floats = gram[count:, count:] - gram[count:, :count] @ np.linalg.solve(
        own, gram[:count, count:]
    )
    return rest


def _choose_power(
    groups: Groups, levels: Floats, course: Floats, start: Floats
) -> tuple[float, Floats]:
    """The largest power under which the levels are not clearly less likely than under another."""
    fits = []
    for power in reversed(_POWERS):
        start = groups.select(levels + power * course, start)
        joint = groups.log_likelihood(levels + power * course, start)
        fits.append((power, start, joint - groups.log_likelihood(power * course, start)))
    best = max(likelihood for *_, likelihood in fits)
    return next((power, start) for power, start, own in reversed(fits) if own > best - STRONG)


def _helpful(candidates: Candidates, gram: Floats, variances: Floats) -> frozenset[int]:
    """The terms that were kept on evidence, or whose coefficients are clearly not zero."""
    columns, penalised = candidates.groups.penalised(gram, variances)
    covariance = np.linalg.inv(penalised[:-1, :-1])
    coefficients, found = covariance @ penalised[:-1, -1], set()
    term_of = candidates.term_of[candidates.groups.of[columns[:-1]]]
    for term in np.unique(term_of).tolist():
        own = term_of == term
        pull = np.linalg.solve(covariance[np.ix_(own, own)], coefficients[own])
        if (
            coefficients[own] @ pull > 4 * STRONG
            or candidates.groups.costs[candidates.term_of == term].min() > 0
        ):
            found.add(term)
    return frozenset(found)
