"""Score days: expected profiles, BLUP scores, the chart, warnings and explanations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from spanwatch.errors import InvalidInputError
from spanwatch.stats.arrays import Floats, Mask, batches
from spanwatch.stats.diagnosis.sensors import initial_sensors, watch_sensors, wild_reading
from spanwatch.stats.fitting.figures import NORMAL_95
from spanwatch.stats.model import Model
from spanwatch.stats.profiles import DayWarning, Profiles, daily_means, to_date, to_day
from spanwatch.stats.results import DayResult, Explanation
from spanwatch.stats.robust.judging import RobustJudge
from spanwatch.stats.state import ChartState

# Keeps T² finite whatever a sensor sends, and is far beyond any alarm.
_LARGEST = 1e60
_SENSOR_CODES = (
    "stuck_sensor",
    "wild_reading",
    "sentinel_value",
    "value_out_of_range",
    "noisy_sensor",
    "covariate_suspect",
)


@dataclass(frozen=True)
class Expected:
    """An output's expected readings and the band that holds 95% of them, each (days, slots)."""

    mean: Floats
    lower: Floats
    upper: Floats


def score_days(
    model: Model, profiles: Profiles, state: ChartState | None = None
) -> list[DayResult]:
    """One result for each day of `profiles`, the same whether they come together or one by one.

    Args:
        state: the `state` of the previous day's result; None starts a fresh chart at zero.
    """
    if not len(profiles):
        return []
    state = _starting_state(model, profiles, state)
    results: list[DayResult] = []
    for rows in batches(len(profiles), model.judge.width + 40 * model.slots):
        batch = profiles if rows.stop - rows.start >= len(profiles) else profiles.select(rows)
        results.extend(_score_batch(model, batch, state))
        state = results[-1].state
    return results


def expected_profiles(
    model: Model, profiles: Profiles, state: ChartState | None = None
) -> dict[str, Expected]:
    """What a healthy structure would read in this weather; NaN where a covariate is absent.

    Args:
        state: the one before the first of `profiles`, as for `score_days`.
    """
    if not len(profiles):
        nothing = np.empty((0, model.slots))
        return dict.fromkeys(model.output_names, Expected(nothing, nothing, nothing))
    prediction = _Prediction(model, profiles, _starting_state(model, profiles, state))
    halves = NORMAL_95 * np.sqrt(model.scorer.variances(prediction.design, prediction.expected))
    by_output = zip(prediction.expected.swapaxes(0, 1), halves.swapaxes(0, 1), strict=True)
    bands = (Expected(mean, mean - half, mean + half) for mean, half in by_output)
    return dict(zip(model.output_names, bands, strict=True))


def known_step(
    model: Model, profiles: Profiles, output: str, state: ChartState | None = None
) -> tuple[float, float]:
    """The size and standard error of a step in one output just before `profiles`, which must have
    a day on which it can be scored. `robust` measures it from where the output had wandered to."""
    state, number = _starting_state(model, profiles, state), model.output_names.index(output)
    prediction = _Prediction(model, profiles, state)
    residuals = prediction.readings[:, : len(model.outputs)] - prediction.expected
    if isinstance(model.judge, RobustJudge):
        return model.judge.jump(number, residuals, prediction.design, state)
    means = daily_means(residuals[:, number])
    means = means[np.isfinite(means)]
    # A few days say little of their own scatter. A detectable shift is two or three times it.
    scatter = max(
        float(means.std()), (model.chart_diagnostics.shift_found_in_7_days[number] or 0) / 3
    )
    # The days of a structure are alike in spells, so they count as fewer.
    correlation = min(max(model.fit_diagnostics.outputs[number].score_autocorrelation, 0), 0.9)
    return float(means.mean()), scatter / max(
        len(means) * (1 - correlation) / (1 + correlation), 1
    ) ** 0.5


def _starting_state(model: Model, profiles: Profiles, state: ChartState | None) -> ChartState:
    for name in (*model.output_names, *model.covariate_names):
        if name not in profiles.outputs and name not in profiles.covariates:
            raise InvalidInputError(f"The model needs {name}. If it has no readings, give NaN.")
    if profiles.slots != model.slots:
        raise InvalidInputError(
            f"The model has {model.slots} slots a day and the profiles {profiles.slots}. "
            "Use the step_minutes that it was trained with."
        )
    first = int(profiles.days[0])
    if state is None:
        day, weather = to_day(model.last_day), model.weather.sums
        after_training = first > day
        if not after_training:
            day, weather = first - 1, np.zeros_like(weather)
        sensors = initial_sensors(len(model.channels), day)
        fresh = model.judge.fresh(day, after_training=after_training)
        return ChartState(day, weather=weather, sensors=sensors, **fresh)
    if not model.judge.fits(state) or len(state.weather) != len(model.weather.sums):
        raise InvalidInputError("The state belongs to another model. Start a fresh chart.")
    if first <= state.day:
        raise InvalidInputError(
            f"{to_date(first)} is not after {to_date(state.day)}, where the chart stands. "
            "Score from the state of an earlier day."
        )
    return state


class _Prediction:
    """Some days' readings, (days, channels, slots), and what the weather makes the model expect."""

    def __init__(self, model: Model, profiles: Profiles, state: ChartState) -> None:
        outputs = len(model.outputs)
        readings = profiles.stacked([channel.name for channel in model.channels])
        self.readings = np.minimum(np.maximum(readings, -_LARGEST), _LARGEST)
        self.covariates, self.spikes = model.weather.despiked(self.readings[:, outputs:])
        self.design, self.weather = model.weather.design(
            profiles.days, self.covariates, state.day, state.weather
        )
        self.expected = model.scorer.expected(self.design)


def _score_batch(model: Model, profiles: Profiles, state: ChartState) -> Iterator[DayResult]:
    days, names, count = profiles.days, model.output_names, len(model.outputs)
    prediction = _Prediction(model, profiles, state)
    residuals = prediction.readings[:, :count] - prediction.expected
    watched = np.concatenate([prediction.readings[:, :count], prediction.covariates], axis=1)
    noticed, sensors = watch_sensors(model.channels, days, watched, state.sensors)
    verdicts = model.judge.judge(residuals, prediction.design, state)
    limit, dates = model.limit, profiles.dates.astype("M8[D]").tolist()
    for row, (day, date, verdict) in enumerate(zip(days.tolist(), dates, verdicts, strict=True)):
        warnings, present, readings = noticed[row], verdict.present, prediction.readings[row]
        if verdict.wild is not None:
            warnings += _wild_readings(model, readings, verdict.wild, 0)
        if prediction.spikes is not None:
            warnings += _wild_readings(model, readings, prediction.spikes[row], count)
        if not all(present):
            warnings += _unscored(model, present, readings, warnings)
        found = (*profiles.warnings.get(date, ()), *warnings, *verdict.warnings)
        after = ChartState(
            day, weather=prediction.weather[row], sensors=sensors[row], **verdict.state
        )
        if verdict.t2 is None:
            yield DayResult(date, "no_data", None, limit, None, {}, {}, {}, found, None, after)
            continue
        yield DayResult(
            date,
            "scored",
            verdict.t2,
            limit,
            verdict.t2 > limit,
            dict(compress(zip(names, verdict.scores, strict=True), present)),
            dict(zip(names, verdict.shares, strict=True)),
            dict(compress(zip(names, verdict.deviations, strict=True), present)),
            found,
            verdict.explanation and _with_hint(verdict.explanation, model, found),
            after,
        )


def _with_hint(
    explanation: Explanation, model: Model, warnings: Sequence[DayWarning]
) -> Explanation:
    involved = (*explanation.outputs, *model.covariate_names)
    for warning in warnings:
        if warning.channel in involved and warning.code in _SENSOR_CODES:
            hint = f"This may be a sensor fault: see the warning on {warning.channel}."
            return replace(explanation, message=f"{explanation.message} {hint}")
    return explanation


def _unscored(
    model: Model, present: Sequence[bool], readings: Floats, known: list[DayWarning]
) -> list[DayWarning]:
    """For each output that has readings and covariates, and still was not scored."""
    missing = {warning.channel for warning in known if warning.code == "covariate_missing"}
    if missing - model.weather.optional:
        return []
    text = "has too few readings with covariates at the same time, so it was not scored."
    return [
        DayWarning("too_few_readings", name, f"{name} {text}")
        for name, scored, own in zip(model.output_names, present, readings, strict=False)
        if not scored and np.isfinite(own).any()
    ]


def _wild_readings(model: Model, readings: Floats, wild: Mask, first: int) -> Iterator[DayWarning]:
    """One warning a channel; `wild` covers one day of the channels from number `first`."""
    for number in np.flatnonzero(wild.any(axis=1)).tolist():
        slot = int(wild[number].argmax())
        value = float(readings[first + number, slot])
        yield wild_reading(model.channels[first + number], slot, model.slots, value)
