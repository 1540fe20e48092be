"""Cross-validation over blocks of consecutive days, so that neighbours cannot give a day away."""

from collections.abc import Callable, Sequence

import numpy as np

from spanwatch.stats.arrays import Floats, Ints

FOLDS = 12
_SHRINKAGES = (0.0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0)


def folds_of(days: int) -> Ints:
    """The fold of each of so many consecutive days."""
    return np.arange(days, dtype=np.int64) * min(FOLDS, days) // days


def fold_rows(fold: Ints) -> list[slice]:
    edges = np.searchsorted(fold, np.arange(fold[-1] + 2)).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def fold_sizes(rows: Sequence[slice]) -> Floats:
    return np.array([days.stop - days.start for days in rows], dtype=np.float64)


def fold_moments(values: Floats, rows: Sequence[slice]) -> Floats:
    """Σ v v' over each fold, for `values` of shape (days, ..., columns)."""
    parts = (values[days].reshape(-1, values.shape[-1]) for days in rows)
    return np.array([part.T @ part for part in parts])


def shrunk_covariances(
    moments: Floats, counts: Floats, targets: Sequence[Callable[[Floats], Floats]]
) -> tuple[Floats, Floats]:
    """Covariances pulled toward simpler ones as far as predicts held-out folds best.

    Args:
        moments: Σ v v' of each fold, (folds, size, size).
        counts: the days in each, (folds,).
        targets: each maps a stack of covariances to simpler ones; they are tried in turn.

    Returns:
        The covariance from all folds, and the covariances without each fold.
    """
    total = moments.sum(axis=0)
    stack = np.concatenate([[total], total - moments])
    stack /= np.concatenate([[counts.sum()], counts.sum() - counts])[:, None, None]
    diagonal = np.eye(len(total)) * np.diag(stack[0])
    stack += 1e-9 * diagonal
    for target in targets:
        simple = target(stack)
        # In the basis that diagonalises both, every mixture's likelihood is a sum over axes.
        whiten = np.linalg.inv(np.linalg.cholesky(simple[1:]))
        ratios, axes = np.linalg.eigh(whiten @ stack[1:] @ whiten.mT)
        axes = whiten.mT @ axes
        held = ((moments @ axes) * axes).sum(axis=1)
        amounts = np.array(_SHRINKAGES)[:, None, None]
        variances = (1 - amounts) * np.maximum(ratios, 1e-12) + amounts
        deviances = (counts[:, None] * np.log(variances) + held / variances).sum(axis=(1, 2))
        stack += _SHRINKAGES[int(deviances.argmin())] * (simple - stack)
    return stack[0], stack[1:]


def clearly_lower(errors: Floats, baseline: Floats, margin: float) -> bool:
    """Whether errors by fold beat the baseline's by `margin` of it, and by their own scatter."""
    gains = baseline - errors
    standard_error = gains.std(ddof=1) * np.sqrt(len(gains))
    return bool(gains.sum() > max(margin * baseline.sum(), 1.5 * standard_error))
