"""Train the robust method: clean, choose lags, fit, then score the training days out of sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spanwatch.errors import TrainingError
from spanwatch.stats.arrays import Floats, Ints
from spanwatch.stats.checks import MIN_DAYS, check_output, check_varies, fitting, window
from spanwatch.stats.profiles import DayWarning, Profiles, daily_means
from spanwatch.stats.robust import outliers
from spanwatch.stats.robust.calibration import usual_knee
from spanwatch.stats.robust.effects import Effects, choose_weighting, fit_weightings
from spanwatch.stats.robust.folds import fold_rows, folds_of
from spanwatch.stats.robust.joint import Layout, Standardiser, estimate_covariance
from spanwatch.stats.robust.lags import LAG_BASIS_SIZE, LAG_HOURS, LagTrial, choose_lags
from spanwatch.stats.robust.scatter import SeasonalVariance, beyond_range, uncertainty_factor
from spanwatch.stats.robust.scorer import RobustScorer, covariate_means
from spanwatch.stats.scorer import Fitted, History, Progress
from spanwatch.stats.settings import TrainingSettings
from spanwatch.stats.splines import Spline
from spanwatch.stats.terms import SEASON, Design, Input, Regression, Term, daily_term
from spanwatch.stats.weather import YEAR, Weather

_INTERACTION_BASIS_SIZE = 4
_YEARLY_BASIS_SIZE = 7


def train(
    profiles: Profiles, settings: TrainingSettings, progress: Progress
) -> tuple[RobustScorer, Fitted]:
    _check_options(profiles, settings)
    progress(0.0, "Screening the readings")
    weather, covariates = _screened_weather(profiles, settings)
    design, sums = weather.design(profiles.days, covariates, int(profiles.days[0]), weather.sums)
    known = np.ones((len(profiles), profiles.slots), dtype=bool)
    for name in weather.names:
        known &= np.isfinite(design.inputs[Input("covariate", name)])
    used = {}
    for name, values in profiles.outputs.items():
        used[name] = np.where(known & ~outliers.gross_errors(values), values, np.nan)
        check_output(name, used[name], profiles)
    anywhere = np.isfinite(list(used.values())).any(axis=0)
    for name in weather.names:
        check_varies(name, design.inputs[Input("covariate", name)][anywhere], profiles)
    terms = _fixed_terms(weather, settings, design, anywhere)
    candidates = [
        Term((source,), (Spline.through(design.inputs[source][anywhere], LAG_BASIS_SIZE),))
        for source in weather.lags
    ]

    fold = np.maximum(np.cumsum(anywhere.any(axis=1)) - 1, 0)
    fold = folds_of(int(fold[-1]) + 1)[fold]
    rows = fold_rows(fold)
    trials, warnings = [], []
    for number, name in enumerate(used):
        progress(0.3 * number / len(used), f"Looking for outliers and inertia in {name}")
        with fitting(name):
            used[name] = _without_outliers(used[name], terms + candidates, design)
            regression = Regression.of(used[name], terms + candidates, design)
        check_output(name, used[name], profiles)
        trials.append(LagTrial(regression, rows, len(terms)))
        warnings += _left_out(
            name, np.where(known, profiles.outputs[name], np.nan), used[name], profiles
        )
    chosen = choose_lags(trials, len(candidates))
    terms += [candidates[number] for number in chosen]
    weather = replace(
        weather,
        lags=tuple(weather.lags[number] for number in chosen),
        sums=sums[-1].reshape(2, -1)[:, chosen].ravel(),
    )

    weightings = []
    for number, (name, values) in enumerate(used.items()):
        progress(0.3 + 0.4 * number / len(used), f"Fitting {name}")
        with fitting(name):
            weightings.append(fit_weightings(Regression.of(values, terms, design), rows, fold))
    effects = choose_weighting(weightings)

    progress(0.7, "Scoring the training days out of sample")
    scorer, history = _held_out_scores(effects, design, profiles.days, fold)
    outputs = dict(zip(used, scorer.outputs, strict=True))
    residuals = {name: used[name] - output.expected(design) for name, output in outputs.items()}
    for number, name in enumerate(weather.names):
        used[name] = covariates[:, number]
    return scorer, Fitted(weather, outputs, used, residuals, history, tuple(warnings))


def _check_options(profiles: Profiles, settings: TrainingSettings) -> None:
    if settings.interaction and len(profiles.covariates) < 2:
        raise TrainingError("An interaction needs two covariates. Add one, or leave it out.")
    if settings.yearly:
        season = np.sort(profiles.days % YEAR)
        longest_gap = np.diff(season, append=season[0] + YEAR).max()
        span = int(profiles.days[-1] - profiles.days[0]) + 1
        if span < 365 or longest_gap > 92:
            lack = f"span {span} days" if span < 365 else f"skip {longest_gap:.0f} days of the year"
            raise TrainingError(
                f"The yearly term needs a full year of data, but the readings {window(profiles)} "
                f"{lack}. Widen the window or leave the yearly term out."
            )


def _screened_weather(profiles: Profiles, settings: TrainingSettings) -> tuple[Weather, Floats]:
    """The weather with every candidate lag, and the covariates without their spikes."""
    names = tuple(profiles.covariates)
    hours = [lag for lag in LAG_HOURS if settings.lags and lag >= 24 / profiles.slots]
    hours = [lag for lag in hours if lag <= 24 * len(profiles) / 15]
    lags = tuple(Input("covariate", name, lag) for name in names for lag in hours)
    readings = profiles.stacked(names)
    sizes = tuple(outliers.covariate_spike_size(z) for z in profiles.covariates.values())
    weather = Weather(names, np.zeros(2 * len(lags)), sizes, fill_gaps=True, lags=lags)
    return weather, weather.despiked(readings)[0]


def _fixed_terms(weather, settings, design, observed) -> list[Term]:
    sources = [Input("covariate", name) for name in weather.names]
    values = [design.inputs[source][observed] for source in sources]
    terms = [daily_term(observed)]
    terms += [Term((s,), (Spline.through(z),)) for s, z in zip(sources, values, strict=True)]
    if settings.interaction:
        margins = (Spline.through(z, _INTERACTION_BASIS_SIZE) for z in values[:2])
        terms.append(Term(tuple(sources[:2]), tuple(margins)))
    if settings.yearly:
        terms.append(Term((SEASON,), (Spline.around(YEAR, _YEARLY_BASIS_SIZE),)))
    return terms


def _without_outliers(values: Floats, terms: Sequence[Term], design: Design) -> Floats:
    """Judge the readings by a rough fit that is reweighted against outlying days."""
    regression = Regression.of(values, terms, design)
    weights = np.ones(len(values))
    for _ in range(3):
        table = (regression.table * np.sqrt(weights)[:, None, None]).reshape(
            -1, regression.table.shape[2]
        )
        gram = table.T @ table
        ridge = np.diag(gram)[:-1] * 1e-8 + 1e-12
        for smooth in range(regression.smooth_of.max() + 1):
            columns = regression.smooth_of == smooth
            ridge[columns] += 0.01 * np.diag(gram)[:-1][columns].max()
        residuals = regression.residuals(
            np.linalg.solve(gram[:-1, :-1] + np.diag(ridge), gram[:-1, -1])
        )
        size = daily_means(residuals**2)
        weights = 1 / np.maximum(np.nan_to_num(size) / (4 * np.nanmedian(size) + 1e-300), 1)
    wild = outliers.wild_readings(residuals[:, None], np.array([outliers.wild_size(residuals)]))
    if wild is not None:
        residuals[wild[:, 0]] = np.nan
    residuals[outliers.outlying_days(residuals)] = np.nan
    return np.where(np.isnan(residuals), np.nan, values)


def _left_out(name: str, offered: Floats, used: Floats, profiles: Profiles) -> list[DayWarning]:
    dropped = np.isfinite(offered) & np.isnan(used)
    if not dropped.any():
        return []
    dates = profiles.dates[dropped.any(axis=1)]
    listed = ", ".join(map(str, dates[:5])) + (f" and {len(dates) - 5} more" * (len(dates) > 5))
    message = f"Training left out {dropped.sum()} outlying readings of {name}, on {listed}."
    return [DayWarning("outliers_in_training", name, message)]


def _held_out_scores(
    effects: Sequence[Effects], design: Design, days: Ints, fold: Ints
) -> tuple[RobustScorer, History]:
    outputs = tuple(effect.model for effect in effects)
    residuals = np.stack([effect.held_out for effect in effects], axis=1)
    scored = np.isfinite(residuals).any(axis=(1, 2))
    ranges = {}
    for term in outputs[0].terms[1:]:
        values = design.inputs[term.inputs[0]]
        lows = np.array([np.nanmin(values[fold != k]) for k in range(fold[-1] + 1)])
        highs = np.array([np.nanmax(values[fold != k]) for k in range(fold[-1] + 1)])
        ranges[term.inputs[0]] = np.array([lows[fold], highs[fold]])[..., None]
    errors = np.column_stack([e.leverage + beyond_range(e.model, design, ranges) for e in effects])
    level_variances = np.nanmean(daily_means(residuals) ** 2, axis=0)
    factor = uncertainty_factor(errors, level_variances, 0)[scored]
    wild_sizes = np.array([outliers.wild_size(effect.held_out) for effect in effects])

    residuals = residuals[scored] / np.sqrt(factor)[:, None, None]
    rows, layout = fold_rows(fold[scored]), Layout(outputs)
    covariance, without = estimate_covariance(layout, residuals, rows)
    parts = []
    for part, fold_covariance in zip(rows, without, strict=True):
        standardiser = Standardiser(layout, fold_covariance)
        parts.append(standardiser.whiten(standardiser.evidence(residuals[part])))
    whitened = np.concatenate(parts)

    means = covariate_means(outputs, design)[scored]
    seasonal, gains = [], []
    for span in standardiser.spans:
        tamed = usual_knee(span.stop - span.start).shorten(whitened[:, span], 0 * whitened[:, span])
        fit, variance = SeasonalVariance.fit(means, (tamed**2).mean(axis=1), rows)
        whitened[:, span] /= np.sqrt(variance)[:, None]
        seasonal.append(fit)
        gains.append(1 / np.sqrt(variance * factor))
    scorer = RobustScorer(outputs, covariance, wild_sizes, level_variances, tuple(seasonal))
    return scorer, History(
        days[scored].astype(np.float64), whitened, scorer.level_response, gains[0], np.sqrt(level_variances)
    )
