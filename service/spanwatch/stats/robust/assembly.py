"""From the outputs' effects to a scorer: fit the other series, and measure what the checks need."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spanwatch.stats.arrays import Floats, zeroed
from spanwatch.stats.fitting.outliers import wild_size
from spanwatch.stats.fitting.terms import TIME, Design
from spanwatch.stats.fitting.weather import Weather
from spanwatch.stats.profiles import usual_interval
from spanwatch.stats.robust import clocks
from spanwatch.stats.robust.contrasts import (
    Contrasts,
    correlation,
    slopes_on_others,
    slopes_on_shapes,
)
from spanwatch.stats.robust.effects import Effects
from spanwatch.stats.robust.expectation import Expectation
from spanwatch.stats.robust.margins import rehearse
from spanwatch.stats.robust.profile import FEWEST_DAYS, Days
from spanwatch.stats.robust.scatter import SLOW, Scatter
from spanwatch.stats.robust.scorer import RobustScorer
from spanwatch.stats.robust.series import CONTRAST, LEVEL, SHAPE, Series
from spanwatch.stats.robust.steps import WINDOW
from spanwatch.stats.robust.wander import TIME_CONSTANTS
from spanwatch.stats.robust.weather import Doubt, Features
from spanwatch.stats.scorer import Progress, Step

# A contrast earns its share of the false alarms if it leaves no more than this of the variance.
_WORTHWHILE = 0.9
# Sensors age apart. Over years, this share of what a contrast takes away may come back.
_AGEING = 0.1


def assemble(
    expectation: Expectation,
    effects: Sequence[Effects],
    features: Features,
    weather: Weather,
    design: Design,
    readings: Floats,
    progress: Progress,
) -> tuple[RobustScorer, Floats, tuple[Step, ...]]:
    """The scorer, the training days' expected profiles with their steps, and those steps."""
    time, count = design.inputs[TIME][:, 0], len(effects)
    expected = expectation.expected(design)
    for number, each in enumerate(effects):
        for row, size in zip(each.level.steps, each.level.coefficients, strict=False):
            expected[: each.rows[row], number] -= size * each.scale
    days = expectation.days(readings - expected)
    parts = expectation.parts(design, weather.names)
    swing = sum(parts[1:], 0 * parts[0])
    values, known = expectation.scores(days, swing)
    usual = np.array([np.median(each.level.known) for each in effects])
    contrasts, optimism = _contrasts(effects, days, values)
    # The usual variance is left to the contrast's fit, as neighbouring sensors share much of it.
    known[:, CONTRAST] = contrasts.variances(known[:, LEVEL] - usual)

    fits, weather_features = dict(enumerate(each.level for each in effects)), features.at(design)
    wanted = np.ones(values.shape[1:], dtype=bool)
    wanted[LEVEL], wanted[SHAPE:] = False, expectation.basis.real[:, 1:].T
    wanted[CONTRAST] = contrasts.others.any(axis=1) | contrasts.shapes.any(axis=1)
    wanted &= np.isfinite(values).sum(axis=0) >= FEWEST_DAYS
    for done, place in enumerate(np.flatnonzero(wanted).tolist()):
        progress(0.5 + 0.4 * done / wanted.sum(), "Measuring the scatter of healthy days")
        kind, number = divmod(place, count)
        rows = np.isfinite(values[:, kind, number])
        sample = (time, values[:, kind, number], known[:, kind, number], weather_features)
        fit = Scatter.start(*(column[rows] for column in sample)).with_variances()
        fit = fit.with_outliers()
        fit = (fit.with_variances() if fit.outlying.any() else fit).with_weather()
        if kind == CONTRAST:
            fit = fit.with_changes(trend=False)
        fits[place] = fit
    idle = np.array([count + number not in fits for number in range(count)])
    contrasts.others[idle], contrasts.shapes[idle] = 0, 0

    series = _series(fits, contrasts, optimism, expectation)
    residuals = np.full((len(time), len(fits)), np.nan)
    for column, fit in enumerate(fits.values()):
        rows = np.searchsorted(time, fit.timeline.days[~fit.outlying])
        residuals[rows, column] = fit.residuals[~fit.outlying]
    scorer = RobustScorer(
        expectation,
        features,
        Doubt.of(expectation, weather.lags, design, days.present),
        contrasts,
        series,
        np.array([wild_size(each) for each in (readings - expected).swapaxes(0, 1)]),
        _noisy(days),
        clocks.limits(days, parts),
        correlation(residuals[:, :count]),
        np.empty(0),
    )
    observed = replace(scorer.observe(days, swing, design), values=residuals)
    filters, margins = rehearse(series, time, observed)
    scorer = replace(scorer, filters=filters, series=replace(series, margins=margins))
    return scorer, expected, _steps(fits, expectation)


def _contrasts(effects: Sequence[Effects], days: Days, values: Floats) -> tuple[Contrasts, float]:
    """The contrasts that are worthwhile. Their values are put into `values`."""
    levels = values[:, LEVEL]
    surprises, sizes = np.full(levels.shape, np.nan), np.empty(len(effects))
    for number, each in enumerate(effects):
        scores, variances = each.level.surprises
        surprises[each.rows, number] = np.where(each.level.outlying, np.nan, scores)
        sizes[number] = np.sqrt(np.median(variances))
    others, optimism = slopes_on_others(surprises, sizes)
    contrasts = Contrasts(others, np.zeros(days.scores[0, :, 1:].shape))
    for row in np.flatnonzero(days.present.any(axis=1)):
        across, gain = contrasts.across(levels[row], days.present[row], 0 * sizes)
        values[row, CONTRAST] = np.where(gain > _WORTHWHILE, across, np.nan)
    factors = np.ones((len(sizes), 1))
    for number, (contrast, level) in enumerate(zip(values[:, CONTRAST].T, levels.T, strict=True)):
        # The others' prediction is offered again, since it carries some of what the shapes tell.
        offered = np.column_stack([zeroed(level - contrast), days.scores[:, number, 1:]])
        slopes = slopes_on_shapes(contrast, offered)
        factors[number], contrasts.shapes[number] = 1 + slopes[0], slopes[1:]
        contrast -= offered @ slopes
        rows = np.isfinite(contrast)
        left, whole = (np.abs(np.diff(each[rows])).sum() ** 2 for each in (contrast, level))
        if left * optimism >= _WORTHWHILE * whole:
            contrast[:] = np.nan
    return replace(contrasts, others=others * factors), optimism


def _series(
    fits: dict[int, Scatter], contrasts: Contrasts, optimism: float, expectation: Expectation
) -> Series:
    count, rows = len(expectation.outputs), []
    for place, fit in fits.items():
        first, kind = fit.changes.shape[1], place // count
        errors = np.diag(fit.coefficient_covariance)
        rows.append(
            (
                0.0 if kind == LEVEL else fit.coefficients[first],
                # Training holds few independent values of the slowest wander, so it may be larger.
                errors[first]
                + fit.variances[SLOW]
                * TIME_CONSTANTS[-1]
                / max(np.ptp(fit.timeline.days), TIME_CONSTANTS[-1]),
                fit.variances * (optimism if kind == CONTRAST else 1),
                fit.weights,
                (np.median(fit.known), np.median(fit.features @ fit.weights)),
                np.sqrt(errors[first - 1]) / 365 if fit.trend else 0.0,
                usual_interval(fit.timeline.days, 0.5),
                1.0,
            )
        )
    columns = (np.array(column, dtype=np.float64) for column in zip(*rows, strict=True))
    series = Series(count, expectation.middle_day, np.array(list(fits), np.float64), *columns)
    # A contrast inherits the errors of the levels' trends, which are as alike as their noise.
    total, owners = series.variances[:, : SLOW + 1].sum(axis=1), series.owner[series.contrasts]
    inherited = np.sqrt(series.drift[:count] ** 2 + contrasts.others**2 @ series.drift[:count] ** 2)
    own = series.drift[owners] * np.sqrt(total[series.contrasts] / total[owners])
    series.drift[series.contrasts] = np.where(own > 0, own, inherited[owners])
    series.variances[series.contrasts, SLOW] += _AGEING**2 * np.maximum(
        total[owners] - total[series.contrasts], 0
    )
    habits = np.array([_habit(fit) for fit in fits.values()])
    habits[series.contrasts] += habits[owners]
    series.variances[:, SLOW] += habits
    return series


def _habit(fit: Scatter) -> float:
    """A series that stepped more than twice will step again. Its steps but for the two largest are
    counted as slow wander, whose variance grows by 2/τ of itself a day."""
    lesser = np.sort(fit.coefficients[: len(fit.steps)] ** 2)[:-2]
    return float(lesser.sum() / np.ptp(fit.timeline.days) * TIME_CONSTANTS[-1] / 2)


def _noisy(days: Days) -> Floats:
    """Twice the usual noise, as a standard deviation, and more than nearly every training day's."""
    limits = [
        max(4 * usual, 1.5 * float(np.quantile(own[own > 0], 0.99))) if own.any() else np.inf
        for own, usual in zip(days.roughness.T, days.basis.roughness, strict=True)
    ]
    return np.array(limits)


def _steps(fits: dict[int, Scatter], expectation: Expectation) -> tuple[Step, ...]:
    """A step that shows only in contrasts shows in several. It goes to the clearest."""
    count, found = len(expectation.outputs), []
    for place, fit in fits.items():
        errors = np.sqrt(np.diag(fit.coefficient_covariance))
        for row, size, error in zip(fit.steps, fit.coefficients, errors, strict=False):
            step = Step(
                place % count, int(fit.timeline.days[row]), size * expectation.scales[place % count]
            )
            found.append((place >= count, -abs(size) / error, step))
    steps: list[Step] = []
    for in_contrast, _, step in sorted(found, key=lambda entry: entry[:2]):
        if not in_contrast or all(abs(step.day - other.day) > WINDOW for other in steps):
            steps.append(step)
    return tuple(sorted(steps, key=lambda step: (step.day, step.output)))
