"""Train the robust method: screen the readings, offer terms, and fit each output."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spanwatch.errors import TrainingError
from spanwatch.stats.arrays import Floats, Ints, Mask, any_along
from spanwatch.stats.fitting.checks import check_output, check_varies, fitting, window
from spanwatch.stats.fitting.outliers import covariate_spike_size, gross_errors
from spanwatch.stats.fitting.output_model import OutputModel
from spanwatch.stats.fitting.splines import BASIS_SIZE, Spline
from spanwatch.stats.fitting.terms import HOUR, SEASON, TIME, Design, Input, Regression, Term
from spanwatch.stats.fitting.weather import YEAR, Weather, longest_unseen_season
from spanwatch.stats.profiles import DayWarning, Profiles, usual_interval
from spanwatch.stats.robust.assembly import assemble
from spanwatch.stats.robust.effects import Candidates, Effects, fit_effects
from spanwatch.stats.robust.expectation import Expectation
from spanwatch.stats.robust.scatter import noise_and_loadings
from spanwatch.stats.robust.scorer import RobustScorer
from spanwatch.stats.robust.weather import Features
from spanwatch.stats.scorer import Fitted, Progress
from spanwatch.stats.settings import TrainingSettings

_LAG_HOURS = (1.0, 3.0, 8.0, 24.0, 72.0, 240.0, 720.0, 2160.0)
# A lag is offered if training spans so many of it. A longer one could mimic any slow wander.
_LAGS_IN_TRAINING = 10
_SMALL_BASIS = BASIS_SIZE // 2  # for terms that come many at a time
_YEARLY_BASIS = 7  # enough for two harmonics
# In days. A year, or two, may lack a season and still show a trend or a yearly term. Over less, a
# trend cannot be told from the seasons, nor a yearly term from wander.
_SEASON = 92
# Readings this far out would wreck the first fit; a covariate's sooner, as it moves the knots.
_GROSS_OUTPUT, _GROSS_COVARIATE = 10.0, 2.0


def train(
    profiles: Profiles, settings: TrainingSettings, progress: Progress
) -> tuple[RobustScorer, Fitted]:
    progress(0.0, "Screening the readings")
    measured = profiles.days[np.isfinite(list(profiles.outputs.values())).any(axis=(0, 2))]
    span = int(measured[-1] - measured[0]) + 1
    _check_options(profiles, settings, span, longest_unseen_season(measured))
    weather, covariates, warnings = _weather(profiles, measured if settings.lags else measured[:1])

    fit = _Fit(profiles, settings, weather, covariates, progress)
    # A covariate that helps no output must not cost a reading, in training or later.
    idle = [name not in fit.helpful for name in weather.names]
    means = np.nanmean(covariates, axis=(0, 2)).tolist()
    fallbacks = tuple(mean if flag else None for mean, flag in zip(means, idle, strict=True))
    weather = replace(weather, fallbacks=fallbacks)
    gaps = np.isnan(fit.design.stacked(weather.sources))[:, idle]
    if any(np.isfinite(values[gaps.any(axis=1)]).any() for values in profiles.outputs.values()):
        fit = _Fit(profiles, settings, weather, covariates, progress)
    warnings += [_idle(name) for name, flag in zip(weather.names, idle, strict=True) if flag]

    progress(0.5, "Measuring the scatter of healthy days")
    expectation = fit.expectation()
    needed = {*fit.features.sources, *(term.inputs[0] for term in expectation.outputs[0].terms)}
    weather = weather.with_lags([lag for lag in weather.lags if lag in needed])
    design, sums = weather.design(profiles.days, covariates, int(profiles.days[0]), weather.sums)
    readings = profiles.stacked(list(profiles.outputs))
    readings[~np.stack([effects.used for effects in fit.effects], axis=1)] = np.nan
    scorer, expected, steps = assemble(
        expectation, fit.effects, fit.features, weather, design, readings, progress
    )

    used = dict(zip(profiles.outputs, readings.swapaxes(0, 1), strict=True))
    warnings += [
        w for name in used for w in _left_out(name, fit.offered[name], used[name], profiles)
    ]
    for source in weather.sources:
        used[source.name] = np.where(fit.observed, design.inputs[source], np.nan)
    warnings += [
        _trend(name, rate, profiles)
        for name, rate in zip(used, expectation.rates, strict=False)
        if rate
    ]
    return scorer, Fitted(replace(weather, sums=sums[-1]), used, expected, tuple(warnings), steps)


class _Fit:
    """Every output's effects, for one way of reading the covariates."""

    def __init__(
        self,
        profiles: Profiles,
        settings: TrainingSettings,
        weather: Weather,
        covariates: Floats,
        progress: Progress,
    ) -> None:
        self.design, _ = weather.design(
            profiles.days, covariates, int(profiles.days[0]), weather.sums
        )
        known = ~any_along(np.isnan(self.design.stacked(weather.sources)), 1)
        self.offered = {name: np.where(known, u, np.nan) for name, u in profiles.outputs.items()}
        for name, values in self.offered.items():
            check_output(name, values, profiles, 1)
        self.observed = any_along(np.isfinite(list(self.offered.values())), 0)
        self.days = self.design.inputs[TIME][:, 0]

        terms = _required_terms(profiles, settings, self.design, self.observed)
        optional = _optional_terms(settings, weather, self.design, self.observed)
        anything = np.where(self.observed, np.arange(len(known))[:, None], np.nan)
        self.regression = Regression.of(anything, terms + optional, self.design)
        self.candidates = Candidates.of(self.regression, len(terms))
        lags = (
            [lag for lag in weather.lags if lag.name == n and lag.lag >= 24] for n in weather.names
        )
        recent = [own[0] for own in lags if own]
        self.features = Features.of([*weather.sources, *recent], self.design)

        features = self.features.at(self.design)
        self.effects: list[Effects] = []
        for number, (name, values) in enumerate(self.offered.items()):
            progress(0.5 * number / len(self.offered), f"Fitting {name}")
            values = np.where(gross_errors(values, _GROSS_OUTPUT), np.nan, values)
            check_output(name, values, profiles, 1)
            own = self.days[np.isfinite(values).any(axis=1)]
            trend = bool(settings.trend and np.ptp(own) > YEAR - _SEASON)
            unseen = [
                n
                for n, term in enumerate(optional, len(terms))
                if not _supports(own, term.inputs[0])
            ]
            with fitting(name):
                offered = self.candidates.without(unseen)
                self.effects.append(fit_effects(values, offered, self.days, features, trend=trend))

    @property
    def helpful(self) -> set[str]:
        terms = set().union(*(effects.helpful for effects in self.effects)) - {-1}
        return {source.name for term in terms for source in self.regression.terms[term].inputs}

    def expectation(self) -> Expectation:
        """The outputs in their own units, with the terms that any of them uses."""
        regression, middle = self.regression, float(self.days[self.observed.any(axis=1)].mean())
        used = {0, *(t for effects in self.effects for t in regression.term_of[effects.columns])}
        kept = [number in used for number in range(len(regression.terms))]
        terms = tuple(term for term, flag in zip(regression.terms, kept, strict=True) if flag)
        knots = np.repeat([True, *kept], [1, *(term.size for term in regression.terms)])
        outputs, rates = [], []
        for effects in self.effects:
            level, shapes, scale = effects.level, effects.shapes, effects.scale
            to_knots = scale * regression.to_knots[np.ix_(knots, effects.columns)]
            first = level.changes.shape[1]
            rates.append(scale * level.coefficients[first - 1] / 365 if level.trend else 0.0)
            coefficients = to_knots @ level.coefficients[first:]
            coefficients[0] += effects.centre + rates[-1] * (middle - level.timeline.days.mean())
            noise, loadings = noise_and_loadings(level.variances, level.features @ level.weights)
            variance = 24 * float(np.median(noise + (loadings**2).sum(axis=1)))
            constant = np.full(self.design.slots, 24**-0.5)
            outputs.append(
                OutputModel(
                    terms,
                    coefficients,
                    to_knots @ level.coefficient_covariance[first:, first:] @ to_knots.T,
                    np.column_stack([constant, shapes.functions]),
                    np.append(variance, shapes.variances) * scale**2,
                    shapes.noise * scale**2,
                )
            )
        scales, roughness = np.array([(e.scale, e.shapes.roughness) for e in self.effects]).T
        return Expectation(tuple(outputs), scales, np.array(rates), middle, roughness)


def _weather(profiles: Profiles, days: Ints) -> tuple[Weather, Floats, list[DayWarning]]:
    """How to read the covariates, with every lag that `days` support; and their readings."""
    names, lags, intervals = tuple(profiles.covariates), [], []
    for name, values in profiles.covariates.items():
        counts = np.isfinite(values).sum(axis=1)
        a_day = int(np.quantile(counts[counts > 0], 0.25, method="lower"))
        apart = usual_interval(profiles.days[counts > 0]) if a_day == 1 else 1
        intervals.append(24 * apart / a_day)
        offered = (Input("covariate", name, lag) for lag in _LAG_HOURS)
        shortest = max(intervals[-1] / 3, 24 / profiles.slots)
        lags += [lag for lag in offered if lag.lag >= shortest and _supports(days, lag)]
    spike_sizes = tuple(covariate_spike_size(z) for z in profiles.covariates.values())
    weather = Weather(names, np.empty(0), spike_sizes, fill_gaps=True, intervals=tuple(intervals))
    covariates, _ = weather.despiked(profiles.stacked(names))
    warnings: list[DayWarning] = []
    for number, name in enumerate(names):
        readings = covariates[:, number]
        readings[gross_errors(profiles.covariates[name], _GROSS_COVARIATE)] = np.nan
        warnings += _left_out(name, profiles.covariates[name], readings, profiles)
    return weather.with_lags(lags), covariates, warnings


def _check_options(
    profiles: Profiles, settings: TrainingSettings, span: int, unseen: float
) -> None:
    if settings.interaction and len(profiles.covariates) < 2:
        raise TrainingError("An interaction needs two covariates. Add one, or leave it out.")
    if settings.yearly and (span < 365 or unseen > _SEASON):
        lack = f"span {span} days" if span < 365 else f"skip {unseen:.0f} days of the year"
        raise TrainingError(
            f"The yearly term needs a full year of data, but the readings {window(profiles)} "
            f"{lack}. Widen the window or leave the yearly term out."
        )


def _required_terms(
    profiles: Profiles, settings: TrainingSettings, design: Design, observed: Mask
) -> list[Term]:
    sources = [Input("covariate", name) for name in profiles.covariates]
    values = [design.inputs[source][observed] for source in sources]
    terms = [Term((HOUR,), (Spline.around(24),))]
    for source, z in zip(sources, values, strict=True):
        check_varies(source.name, z, profiles)
        terms.append(Term((source,), (Spline.through(z),)))
    if settings.interaction:
        margins = (Spline.through(z, _SMALL_BASIS) for z in values[:2])
        terms.append(Term(tuple(sources[:2]), tuple(margins)))
    return [*terms, _yearly_term()] if settings.yearly else terms


def _optional_terms(
    settings: TrainingSettings, weather: Weather, design: Design, observed: Mask
) -> list[Term]:
    terms = [
        Term((lag,), (Spline.through(design.inputs[lag][observed], _SMALL_BASIS),))
        for lag in weather.lags
    ]
    if not settings.yearly and _supports(design.inputs[TIME][observed.any(axis=1), 0], SEASON):
        terms.append(_yearly_term())
    return terms


def _supports(days: Ints | Floats, source: Input) -> bool:
    """Whether readings on these days can tell a lag, or the yearly term, from wander."""
    if source == SEASON:
        repeats = np.ptp(days) > 2 * YEAR - _SEASON
        return bool(repeats and longest_unseen_season(days) <= _SEASON)
    return bool(source.lag * _LAGS_IN_TRAINING <= 24 * np.ptp(days))


def _yearly_term() -> Term:
    return Term((SEASON,), (Spline.around(YEAR, _YEARLY_BASIS),))


def _trend(name: str, rate: float, profiles: Profiles) -> DayWarning:
    amount = f"{float(f'{abs(rate) * YEAR:.2g}'):g} {profiles.units.get(name, '')}".rstrip()
    message = (
        f"{name} {'rose' if rate > 0 else 'fell'} steadily by {amount} a year, and is expected to "
        "go on at that rate. If that is not healthy creep or shrinkage, train with the trend off."
    )
    return DayWarning("steady_trend", name, message)


def _idle(name: str) -> DayWarning:
    message = (
        f"{name} does not help to predict any output. Days without it are scored all the same."
    )
    return DayWarning("covariate_not_needed", name, message)


def _left_out(name: str, offered: Floats, used: Floats, profiles: Profiles) -> Sequence[DayWarning]:
    dropped = np.isfinite(offered) & np.isnan(used)
    if not dropped.any():
        return []
    dates = profiles.dates[dropped.any(axis=1)]
    more = f" and {len(dates) - 5} more days" if len(dates) > 5 else ""
    message = (
        f"Training left out {dropped.sum()} of the readings of {name} as outliers, on "
        f"{', '.join(map(str, dates[:5]))}{more}."
    )
    return [DayWarning("outliers_in_training", name, message)]
