"""Notice a clock that is whole hours off, and score the day as it would be with the right time.

A group is a set of channels that may share a clock: each covariate, all outputs, all channels, and
each output if there are several. Setting a group's clock back gives other residuals. Their log
likelihood ratio is summed over the days, and a sum that passes its limit is believed. So is a
smaller one, if the course of the day would otherwise alarm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spanwatch.stats.arrays import Floats, Ints, Mask, any_along, batches, zeroed
from spanwatch.stats.fitting.fpca import MIN_READINGS
from spanwatch.stats.robust.profile import LARGEST, Days
from spanwatch.stats.robust.scatter import CLEAR
from spanwatch.stats.robust.steps import WINDOW

_ENOUGH = CLEAR**2 / 2  # for one hour: the log likelihood ratio of so many standard errors
_KEPT = 1 - 1 / WINDOW  # of the sum, from one day to the next
_FITS = 2.0  # times the usual misfit of a day


@dataclass(frozen=True)
class ClockShift:
    """The clock of a group is so many hours ahead."""

    group: int
    hours: int


@lru_cache(maxsize=8)
def _hours(slots: int) -> Ints:
    """The shifts that are whole slots, each beside its opposite, the smallest first."""
    whole = [hours for hours in range(1, 13) if hours * slots % 24 == 0]
    return np.outer(whole, [1, -1]).ravel().astype(np.int64)


@lru_cache(maxsize=8)
def _least(slots: int) -> Floats:
    """The evidence that each shift needs. A large one is rare, and can explain more by chance."""
    return _ENOUGH * np.sqrt(np.abs(_hours(slots)))


def _set_back(residuals: Floats, parts: Sequence[Floats], hours: Ints) -> tuple[Floats, Floats]:
    """The residuals, (..., slots), if a clock is so many hours ahead. They are NaN where the
    reading or its weather belongs to another day.

    Args:
        parts: of the expected profile: α(t), then each covariate's; each (..., slots).

    Returns:
        With no clock moved and with each covariate's; then with that of all outputs and of all
        channels. Both are (..., hours, groups, slots).
    """
    slots = residuals.shape[-1]
    later = np.arange(slots) + hours[:, None] * slots // 24
    inside = np.where((later >= 0) & (later < slots), 0, np.nan)[:, None]
    curves = np.stack([0 * residuals, *parts[1:], sum(parts[1:], parts[0]), parts[0]], axis=-2)
    curves = curves.clip(-LARGEST, LARGEST)
    rises = zeroed(curves.take(later, -1, mode="clip").swapaxes(-2, -3) - curves[..., None, :, :])
    moved = residuals.take(later, -1, mode="clip")[..., None, :]
    return (
        residuals[..., None, None, :] + inside - rises[..., :-2, :],
        moved + inside + rises[..., -2:, :],
    )


def _evidence(days: Days, parts: Sequence[Floats], trust: Floats) -> Floats:
    """The log likelihood ratios, (days, groups, hours), for an unknown variance. Each compares
    the same readings with and without the shift."""
    hours = _hours(days.observed.shape[2])
    residuals = np.where(days.observed, days.residuals - days.scores[..., :1], np.nan)
    (still, volume, freedom), (moved, moved_volume, moved_freedom) = map(
        days.misfits, _set_back(residuals, parts, hours)
    )

    def ratios(before: Floats, after: Floats, freedom: Floats, volume: Floats | float) -> Floats:
        found = freedom * np.log((before + freedom) / (after + freedom)) + volume / 2
        # A shift that leaves the day unlike any healthy one is no evidence of a clock.
        return np.where(after < _FITS * freedom, found, np.minimum(found, 0))

    # A shift of the outputs keeps the readings that its opposite keeps for a covariate.
    opposite = np.arange(len(hours)) ^ 1
    of_covariates = ratios(still[..., :1], still[..., 1:], freedom, 0)
    volume = volume[:, :, opposite] - moved_volume
    of_outputs = ratios(still[:, :, opposite, :1], moved, moved_freedom, volume)
    by_output = np.concatenate([of_covariates, of_outputs], axis=3) * trust[..., None, None]
    shared: Floats = by_output.sum(axis=1).mT
    return np.concatenate([shared, by_output[..., -2]], axis=1) if trust.shape[1] > 1 else shared


def fresh_state(limits: Floats) -> Floats:
    """For each group: whether a shift is believed, then the sum of each, (groups, 1 + hours)."""
    return np.zeros((len(limits), 1 + limits.shape[1]))


def plausible(state: Floats, slots: int) -> Mask:
    """The groups with enough evidence to be believed, if the chart would otherwise alarm."""
    return any_along(state[:, 1:] > _least(slots), 1) if len(state) else np.zeros(0, dtype=bool)


def width(outputs: int, covariates: int, slots: int) -> int:
    """About how many numbers the evidence takes for each day of a batch."""
    return 4 * outputs * (covariates + 1) * len(_hours(slots)) * slots


def limits(days: Days, parts: Sequence[Floats]) -> Floats:
    """Twice the largest sum of each group and shift in training, when the clocks are taken to have
    been right, and no less than the group's largest for any shift, (groups, hours). No groups if a
    day has too few readings to show a clock."""
    hours = _hours(slots := days.observed.shape[2])
    if days.observed.sum(axis=2).max() < MIN_READINGS or not len(hours):
        return np.empty((0, 0))
    residuals = np.where(days.observed, days.residuals, np.nan)
    sums = largest = np.zeros(())
    for rows in batches(len(residuals), width(residuals.shape[1], len(parts) - 1, slots)):
        some = Days(days.basis, residuals[rows])
        for ratios in _evidence(some, [part[rows] for part in parts], some.present * 1.0):
            sums = np.maximum(_KEPT * sums + ratios, 0)
            largest = np.maximum(largest, sums)
    found: Floats = np.maximum(2 * largest, largest.max(axis=1, keepdims=True)) + _least(slots)
    return found


def follow(
    days: Days, parts: Sequence[Floats], trust: Floats, limits: Floats, state: Floats
) -> tuple[list[list[ClockShift]], Floats]:
    """Each day's believed shifts, and the state after it, (days, groups, 1 + hours).

    Args:
        trust: the weight of each output's evidence, (days, outputs).
    """
    states = np.empty((len(trust), *state.shape))
    shifts: list[list[ClockShift]] = [[] for _ in states]
    if not len(limits):
        return shifts, states
    evidence, state = _evidence(days, parts, trust), state.copy()
    believed, sums, slots = state[:, 0], state[:, 1:], days.observed.shape[2]
    for row, moved in enumerate(any_along(days.present, 1).tolist()):
        if moved:
            # A day that clearly contradicts the best shift ends all: they rest on the same days.
            best = sums.argmax()
            kept = _KEPT * (evidence[row].flat[best] > -limits.flat[best] / 4)
            np.maximum(kept * sums + evidence[row], 0, out=sums)
            believed[:] = (sums > np.where(believed[:, None], _least(slots), limits)).any(axis=1)
            if believed.any():
                shifts[row] = _likeliest(state, len(parts) + 1, slots)
        states[row] = state
    return shifts, states


def _likeliest(state: Floats, shared: int, slots: int) -> list[ClockShift]:
    """Once some clock is off: one of the `shared` groups, or else the outputs that are believed."""
    odds, alone = state[:, 1:] - _least(slots), shared + np.flatnonzero(state[shared:, 0])
    best = odds.max(axis=1)
    options = np.append(best[:shared], best[alone].sum())
    # Of clocks that explain the days about as well, blame the first.
    first = int((options > max(options.max() - _ENOUGH, 0)).argmax())
    groups = [first] if first < shared else alone.tolist()
    return [ClockShift(group, int(_hours(slots)[odds[group].argmax()])) for group in groups]


def correct(residuals: Floats, parts: Sequence[Floats], shift: ClockShift) -> None:
    """Take a shift out of one day's standardised residuals, (outputs, slots), in place."""
    options = np.concatenate(_set_back(residuals, parts, np.array([shift.hours])), axis=2)[:, 0, 1:]
    if (output := shift.group - options.shape[1]) < 0:
        residuals[:] = options[:, shift.group]
    else:
        residuals[output] = options[output, -2]


def channels_of(
    shift: ClockShift, outputs: Sequence[str], covariates: Sequence[str]
) -> Sequence[str]:
    groups = [*([name] for name in covariates), outputs, [*outputs, *covariates]]
    return (
        groups[shift.group] if shift.group < len(groups) else [outputs[shift.group - len(groups)]]
    )
