"""The robust chart's covariance and limit, from scores that the model had not seen."""

from dataclasses import replace

import numpy as np
from scipy import special

from spanwatch.stats.arrays import Floats
from spanwatch.stats.chart import Block, Chart, Knee, smooth, spacing_factors
from spanwatch.stats.robust.folds import fold_moments, fold_rows, folds_of, shrunk_covariances
from spanwatch.stats.run_length import EquivalentChart, lag_one_correlation
from spanwatch.stats.scorer import History

_KNEE_TAIL = 0.05


def usual_knee(dimension: int) -> Knee:
    """At the length that one Gaussian day in twenty exceeds."""
    return Knee(np.eye(dimension) / special.chdtri(dimension, _KNEE_TAIL))


def calibrate(history: History, spans: list[slice], smoothing: float, arl0: float) -> Chart:
    """Levels and shapes each get half of the false alarms, so shapes cannot drown a level."""
    calibrated = [_block(history, span, smoothing, arl0 * len(spans)) for span in spans]
    limit = calibrated[0][1]
    blocks = (replace(block, precision=block.precision * limit / own) for block, own in calibrated)
    return Chart(smoothing, limit, tuple(blocks))


def _block(history: History, span: slice, smoothing: float, arl0: float) -> tuple[Block, float]:
    size = span.stop - span.start
    knee = usual_knee(size)
    days = history.days.astype(np.int64)
    scored = np.ones(len(days), dtype=bool)
    scores, mewma = smooth(history.whitened[:, span], smoothing, knee, np.zeros(size), scored)
    persistence = float(np.clip(lag_one_correlation(scores, history.days), 0, 0.98))
    spacing = spacing_factors(
        days, scored, smoothing, [persistence], np.array([-np.inf, 0, 0])
    )
    # With the variance of its start and its gaps divided out, ω is as after an unbroken run.
    mewma /= np.sqrt(spacing[:, 1:2])

    rows = fold_rows(folds_of(len(days)))
    counts = np.array([part.stop - part.start for part in rows], dtype=np.float64)
    covariance, without = shrunk_covariances(fold_moments(mewma, rows), counts, [_spherical])
    t2 = np.concatenate(
        [
            np.vecdot(mewma[part] @ precision, mewma[part])
            for part, precision in zip(rows, np.linalg.inv(without), strict=True)
        ]
    )
    white = mewma @ np.linalg.cholesky(np.linalg.inv(covariance))
    memory = lag_one_correlation(white, np.arange(len(days), dtype=np.float64))
    if span.start == 0:
        covariance, knee = _with_drift(covariance, knee, history.level_response[:, span], history.level_sd)
    block = Block(span.start, span.stop, np.linalg.inv(covariance), knee, persistence, arl0)
    equivalent = EquivalentChart.of(t2, size, memory)
    DEBUG.append((equivalent, t2, persistence))
    return block, equivalent.limit(arl0)


DEBUG = []


def _spherical(stack: Floats) -> Floats:
    size = stack.shape[-1]
    spherical: Floats = np.trace(stack, axis1=1, axis2=2)[:, None, None] / size * np.eye(size)
    return spherical


_DRIFT = 1 / 6
def _with_drift(covariance: Floats, knee: Knee, response: Floats, level_sd: Floats) -> tuple[Floats, Knee]:
    drifts = response * level_sd[:, None]
    inverse = np.linalg.inv(drifts)
    variances, axes = np.linalg.eigh(inverse.T @ covariance @ inverse)
    floor = min(_DRIFT**2, 0.6 * np.trace(covariance) / len(covariance))
    back = axes.T @ drifts
    widened: Floats = back.T * np.maximum(variances, floor) @ back
    damping = np.linalg.inv(back) * np.sqrt(variances / np.maximum(variances, floor)) @ back
    return widened, Knee(damping @ knee.metric @ damping.T)
