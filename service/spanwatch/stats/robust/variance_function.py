"""Variance as a sum of non-negative features of the weather, such as degrees of frost squared."""

import numpy as np
from scipy import optimize

from spanwatch.stats.arrays import Floats, Ints

TAIL = 4.0  # The degrees of freedom of Student's t, so that one outlier makes no feature.


def cost(weights: Floats, count: int) -> float:
    """Schwarz's criterion, with one more parameter for the search."""
    return float((np.count_nonzero(weights) + 1) * np.log(count))


def variance_function(squares: Floats, features: Floats) -> Floats | None:
    """Non-negative weights of the features in the variance, or None if a constant will do."""

    def fitted(used: Ints, variance: Floats) -> tuple[Floats, Floats, float]:
        columns = np.column_stack([np.ones(len(squares)), features[:, used]])
        for _ in range(5):
            # The EM algorithm for Student's t; `variance` is its squared scale.
            target = squares * (TAIL + 1) / (TAIL + squares / variance)
            found = optimize.nnls(columns / variance[:, None], target / variance, maxiter=5000)[0]
            variance = columns @ found + floor
        weights = np.zeros(features.shape[1])
        weights[used] = found[1:]
        misfit = np.log(variance) + (TAIL + 1) * np.log1p(squares / (variance * TAIL))
        return weights, variance, float(misfit.sum())

    floor = 0.01 * float(np.median(squares)) + 1e-14
    _, variance, constant = fitted(np.arange(0), np.full(len(squares), 200 * floor))
    weights, variance, misfit = fitted(np.arange(features.shape[1]), variance)
    if misfit + cost(np.ones(1), len(squares)) > constant:
        return None
    # Drop the feature that matters least, for as long as the criterion prefers that.
    while len(used := np.flatnonzero(weights)) > 1:
        matters = (features[:, used] * weights[used] / variance[:, None]) ** 2
        fewer = fitted(np.delete(used, matters.sum(axis=0).argmin()), variance)
        if fewer[2] > misfit + np.log(len(squares)):
            break
        weights, variance, misfit = fewer
    return weights if misfit + cost(weights, len(squares)) < constant else None
