"""How good a model is: its fit, its false alarms and the shifts that it finds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.stats.arrays import Floats
from spanwatch.stats.changes import SuspectedChange, suspected_changes
from spanwatch.stats.chart import Chart
from spanwatch.stats.output_model import OutputModel
from spanwatch.stats.profiles import DayWarning, Profiles, daily_means
from spanwatch.stats.run_length import EquivalentChart, lag_one_correlation
from spanwatch.stats.scorer import Fitted, History
from spanwatch.stats.sensors import Channel
from spanwatch.stats.weather import YEAR

_ONSETS = 20
_FOUND_SHARE = 0.8


@dataclass(frozen=True)
class OutputQuality:
    """One output's training data and fit.

    Attributes:
        r2: the share of its variance that the fixed effects explain.
        coverage: readings used, as a share of all slots from the first day to the last.
        score_autocorrelation: of its first score, on consecutive days.
    """

    r2: float
    days: int
    readings: int
    coverage: float
    score_autocorrelation: float


@dataclass(frozen=True)
class FitDiagnostics:
    outputs: tuple[OutputQuality, ...]
    suspected_changes: tuple[SuspectedChange, ...]
    warnings: tuple[DayWarning, ...]


@dataclass(frozen=True)
class ChartDiagnostics:
    """What depends on the calibration. The shifts are by output; None if none is found."""

    false_alarms_per_year: float
    shift_found_in_7_days: tuple[float | None, ...]
    shift_found_in_30_days: tuple[float | None, ...]
    warnings: tuple[DayWarning, ...]


def diagnose_fit(
    profiles: Profiles, channels: Sequence[Channel], outputs: Sequence[OutputModel], fitted: Fitted
) -> FitDiagnostics:
    days = profiles.days
    span = int(days[-1] - days[0]) + 1
    qualities, warnings = [], list(fitted.warnings)
    for number, (name, output) in enumerate(zip(profiles.outputs, outputs, strict=True)):
        residuals = fitted.used[name] - fitted.expected[:, number]
        observed = np.isfinite(residuals)
        seen = observed.any(axis=1)
        first_scores = output.scores(residuals[seen])[:, :1]
        qualities.append(
            OutputQuality(
                r2=float(1 - np.nanvar(residuals) / np.nanvar(fitted.used[name])),
                days=int(seen.sum()),
                readings=int(observed.sum()),
                coverage=float(observed.sum() / (span * profiles.slots)),
                score_autocorrelation=lag_one_correlation(
                    first_scores - first_scores.mean(), days[seen].astype(np.float64)
                ),
            )
        )
        if unseen := int((~observed.any(axis=0)).sum()):
            message = (
                f"{name} was never observed in {unseen} of the {profiles.slots} slots of the day. "
                "Its profile there is inferred from the other slots."
            )
            warnings.append(DayWarning("slots_never_observed", name, message))
    if span < 365:
        message = (
            f"The training window spans {span} days. Seasons that it does not hold may cause "
            "false alarms; retrain when a healthy year is stored."
        )
        warnings.append(DayWarning("short_training_window", None, message))
    # With the readings that the fit left out: a large step is among them.
    deviations = daily_means(profiles.stacked(list(profiles.outputs)) - fitted.expected)
    changes = suspected_changes(channels, days, deviations)
    return FitDiagnostics(tuple(qualities), changes, tuple(warnings))


def diagnose_chart(chart: Chart, history: History, arl0: float) -> ChartDiagnostics:
    days = history.days.astype(np.int64)
    start = np.zeros(history.whitened.shape[1])
    scored = np.ones(len(days), dtype=bool)
    trace = chart.follow(days, history.whitened, scored, start, chart.initial_spacing)
    rate = sum(1 / block.run_length for block in chart.blocks if block.run_length)
    if not rate:
        memory = lag_one_correlation(trace.mewma)
        rate = 1 / EquivalentChart.of(trace.t2, len(start), memory).run_length(chart.limit)
    warnings = []
    if rate * arl0 > 3:
        message = (
            f"The training days suggest a false alarm every {1 / rate:.0f} days, not every "
            f"{arl0:.0f}: their scores are not independent and Gaussian. Use method 'robust'."
        )
        warnings.append(DayWarning("false_alarms_above_target", None, message))
    week, month = (_smallest_shifts(chart, history, trace.mewma, within) for within in (7, 30))
    return ChartDiagnostics(YEAR * rate, week, month, tuple(warnings))


def _smallest_shifts(
    chart: Chart, history: History, mewma: Floats, within: int
) -> tuple[float | None, ...]:
    """The level shift of each output that is found in time from 80% of onsets in training.

    Only the first block responds to a level. An alarm counts on a day that had none without it.
    """
    block, count = chart.blocks[0], len(mewma)
    onsets = np.arange(_ONSETS) * count // _ONSETS
    rows = (onsets + np.arange(within)[:, None]) % count
    scores, gain = history.whitened[rows][..., block.span], history.level_gain[rows][..., None]

    def alarmed(added: Floats) -> Floats:
        """(outputs, 1, 1, scores) -> (outputs, within, onsets), 1 for an alarm."""
        path = scores + gain * added
        state = mewma[onsets - 1, block.span]
        for day in range(within):
            step = block.knee.shorten(path[:, day], state) if block.knee else path[:, day]
            path[:, day] = state = state + chart.smoothing * (step - state)
        t2: Floats = np.vecdot(path @ block.precision, path)
        return (t2 > chart.limit).astype(np.float64)

    quiet = 1 - alarmed(np.zeros((1, 1, 1, scores.shape[-1])))[0]
    response = history.level_response[:, block.span]
    strength = np.maximum(np.vecdot(response @ block.precision, response), 1e-300)
    unit = np.sqrt(chart.limit / strength)
    low, high = np.full(len(unit), -5.0), np.full(len(unit), 11.0)  # powers of two of `unit`
    for _ in range(9):
        middle = (low + high) / 2
        added = (response * (unit * 2**middle)[:, None])[:, None, None]
        found = (alarmed(added) * quiet).any(axis=1).sum(axis=1)
        enough = found >= _FOUND_SHARE * quiet.any(axis=0).sum()
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return tuple(float(u * 2**h) if h < 11 else None for u, h in zip(unit, high, strict=True))
