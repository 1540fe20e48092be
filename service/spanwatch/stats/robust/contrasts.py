"""Each output's contrast: its level, less what the other levels and its own shapes predict.

What no covariate measures, such as sunshine or traffic, moves neighbouring sensors alike and shows
in the course of the day. A local change stands out once that is taken away.
"""

from dataclasses import dataclass

import numpy as np

from spanwatch.stats.arrays import Floats, Mask, zeroed

_RIDGES = np.logspace(-3, 2, 16)


@dataclass(frozen=True)
class Contrasts:
    """The slopes of each level on what predicts it.

    Attributes:
        others: on every other level, with a zero diagonal, (outputs, outputs).
        shapes: on its own shape scores, (outputs, shapes).
    """

    others: Floats
    shapes: Floats

    def variances(self, levels: Floats) -> Floats:
        """What independent errors of the levels, (days, outputs), add to contrast variances."""
        levels = np.fmax(levels, 0)
        variances: Floats = levels + levels @ (self.others**2).T
        return variances

    def across(self, levels: Floats, usable: Mask, forecasts: Floats) -> tuple[Floats, Floats]:
        """One day's levels less what the usable ones predict, and the share of a step in each
        output that this shows.

        Any other level is taken to be such that its contrast equals its forecast, so that the
        other contrasts do not jump when a sensor stops.
        """
        gain, filled = np.ones(len(levels)), levels
        if not usable.all():
            filled, absent = np.where(usable, levels, 0), np.flatnonzero(~usable)
            theirs = self.others[absent]
            inverse = np.linalg.inv(np.eye(len(absent)) - theirs[:, absent])
            filled[absent] = inverse @ (forecasts[absent] + theirs @ filled)
            gain -= np.vecdot(self.others[:, absent] @ inverse, theirs.T) * usable
        return levels - self.others @ filled, gain


def correlation(values: Floats) -> Floats:
    """Of each pair of columns, around zero, over the rows that have both."""
    filled = zeroed(values / np.sqrt(np.nanmean(values**2, axis=0) + 1e-300))
    energy = (filled**2).T @ np.isfinite(values) + 1e-9
    found: Floats = filled.T @ filled / np.sqrt(energy * energy.T)
    return found


def slopes_on_others(surprises: Floats, sizes: Floats) -> tuple[Floats, float]:
    """Ridge regressions of each output on the others, with the ridge by generalised
    cross-validation. An output with under half the days of the fullest takes no part.

    Args:
        surprises: what its own past and future leave of each level, standardised, (days, outputs).
        sizes: their usual standard deviation, (outputs,).

    Returns:
        The slopes, and the factor by which new days will scatter more than those of training.
    """
    slopes, counts = np.zeros((len(sizes), len(sizes))), np.isfinite(surprises).sum(axis=0)
    taking_part = np.flatnonzero(counts > counts.max() / 2)
    size = len(taking_part)
    values, axes = np.linalg.eigh(correlation(surprises[:, taking_part]))
    values, options = np.maximum(values, 0), []
    for ridge in _RIDGES:
        precision = axes / (values + ridge) @ axes.T
        contrast = precision / np.diag(precision)[:, None]
        used = (values / (values + ridge)).sum() * (size - 1) / size
        optimism = 1 / max(1 - used / counts[taking_part].mean(), 1e-3) ** 2
        errors = np.log((contrast @ axes) ** 2 @ values * optimism + 1e-12)
        options.append((errors.sum(), ridge, contrast, optimism))
    *_, contrast, optimism = min(options, key=lambda option: option[:2])
    own = sizes[taking_part]
    slopes[np.ix_(taking_part, taking_part)] = (np.eye(size) - contrast) * own[:, None] / own
    return slopes, float(optimism)


def slopes_on_shapes(level: Floats, shapes: Floats) -> Floats:
    """From the changes between consecutive days, which wander and steps hardly touch; zero unless
    Schwarz's criterion prefers them. `shapes` is (days, predictors)."""
    changes = np.diff(np.column_stack([shapes, level])[np.isfinite(level)], axis=0)
    if len(changes) < 3 * changes.shape[1]:
        return np.zeros(shapes.shape[1])
    sizes = np.abs(changes[:, -1])
    changes /= np.maximum(sizes / (np.quantile(sizes, 0.95) + 1e-300), 1)[:, None]
    slopes = np.linalg.lstsq(changes[:, :-1], changes[:, -1])[0]
    left = np.sum((changes @ np.append(-slopes, 1)) ** 2) / np.sum(changes[:, -1] ** 2)
    gain = -len(changes) / 2 * np.log(left + 1e-300)  # Each day is in two changes.
    kept: Floats = slopes * (gain > np.count_nonzero(slopes) * np.log(len(changes)))
    return kept
