"""From a day's residuals to its scores: e(t) = level + Σ ξ_k φ_k(t) + ε(t).

The shapes ξ_k have variances ν_k² and the level is free. With V the covariance of the day's
readings, the score along any curve d is d'V⁻¹e / d'V⁻¹d, whichever readings the day has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.stats.arrays import Floats, any_along, packed, zeroed
from spanwatch.stats.fitting.fpca import (
    MIN_READINGS,
    components_to_keep,
    eigenfunctions_of,
    smooth_covariance,
)
from spanwatch.stats.fitting.splines import BASIS_SIZE
from spanwatch.stats.profiles import daily_means

LARGEST = 1e12  # standard deviations: far beyond any alarm, and safe to square
FEWEST_DAYS = 20  # to learn anything but the level from
_FEWEST_TO_JUDGE = MIN_READINGS + 4  # readings in a day, of which `roughness` spends four


@dataclass(frozen=True)
class Shapes:
    """One output's variation within days.

    Attributes:
        functions: φ, orthonormal over the 24 hours and to the constant, (slots, shapes).
        variances: ν², (shapes,).
        noise: σ².
        roughness: of a usual day; see `roughness`.
    """

    functions: Floats
    variances: Floats
    noise: float
    roughness: float

    @classmethod
    def of(cls, residuals: Floats) -> "Shapes":
        """From (days, slots) of an output that has about unit variance."""
        slots, counts = residuals.shape[1], np.isfinite(residuals).sum(axis=1)
        residuals, counts = residuals[counts > 0], counts[counts > 0]
        if (counts > 1).sum() < FEWEST_DAYS:
            return cls(np.empty((slots, 0)), np.empty(0), 1e-12, np.inf)
        levels = daily_means(residuals)
        centred = residuals - levels[:, None]
        # A few stormy days must not set the shapes: none counts for more than the worst tenth.
        sizes = np.sqrt(daily_means(centred**2)) + 1e-300
        centred *= np.minimum(np.quantile(sizes[counts > 1], 0.9) * 1.5 / sizes, 1)[:, None]
        noise = max(float(np.nansum(centred**2) / (counts - 1).sum()), 1e-12)
        rough = roughness(residuals[counts >= _FEWEST_TO_JUDGE])
        usual = max(float(np.median(rough)), 1e-12) if len(rough) else np.inf
        if (counts >= MIN_READINGS).sum() < FEWEST_DAYS:
            return cls(np.empty((slots, 0)), np.empty(0), noise, usual)
        centring = np.eye(slots) - 1 / slots
        variances, functions = eigenfunctions_of(centring @ smooth_covariance(centred) @ centring)
        level = 24 * float(np.median(np.diff(levels) ** 2))
        count = components_to_keep(np.append(level, variances)) - 1
        count = min(count, BASIS_SIZE, int(np.median(counts[counts >= MIN_READINGS])) - 2)
        shapes = cls(functions[:, :count], np.maximum(variances[:count], 1e-12), noise, usual)
        return shapes._refined(centred[counts > 1])

    def _refined(self, residuals: Floats) -> "Shapes":
        """Variances by the EM algorithm. A shape that the noise could have made is dropped."""
        shapes, count = self, np.isfinite(residuals).sum()
        for _ in range(5):
            days = Days(Basis([shapes]), residuals[:, None], adapt=False)
            spread = np.diagonal(days.covariance[:, 0], axis1=1, axis2=2)[:, 1:]
            freedom = count - len(residuals) - (1 - spread / shapes.variances).sum()
            noise = max(float((days.rest**2).sum() / freedom), 1e-12)
            variances = (days.scores[:, 0, 1:] ** 2 + spread).mean(axis=0)
            kept = variances * len(shapes.functions) / 24 > noise / 2
            shapes = Shapes(shapes.functions[:, kept], variances[kept], noise, shapes.roughness)
        return shapes


def roughness(residuals: Floats) -> Floats:
    """The variance of the white noise, from the second differences of consecutive readings in the
    last axis. The two largest, which one jump makes, are left out. Zero with too few readings."""
    readings = packed(residuals)
    squares = np.sort((readings[..., 2:] - 2 * readings[..., 1:-1] + readings[..., :-2]) ** 2)
    counts = np.isfinite(residuals).sum(axis=-1)
    kept = np.arange(squares.shape[-1]) < counts[..., None] - 4
    means = np.where(kept, squares, 0).sum(axis=-1) / (6 * np.maximum(counts - 4, 1))
    return np.where(counts >= _FEWEST_TO_JUDGE, means, 0)


class Basis:
    """Several outputs' functions, the constant first, padded with zeros to one size."""

    def __init__(self, shapes: Sequence[Shapes]) -> None:
        size = 1 + max(len(each.variances) for each in shapes)
        self.functions = np.zeros((len(shapes), len(shapes[0].functions), size))
        self.functions[..., 0] = 1
        self.variances = np.ones((len(shapes), size))
        self.real = np.zeros((len(shapes), size), dtype=bool)
        for number, each in enumerate(shapes):
            own = slice(1, 1 + len(each.variances))
            self.functions[number, :, own] = each.functions
            self.variances[number, own], self.real[number, own] = each.variances, True
        self.noise = np.array([each.noise for each in shapes])
        self.roughness = np.array([each.roughness for each in shapes])
        self.products = (self.functions[..., None] * self.functions[..., None, :]).reshape(
            len(shapes), -1, size**2
        )
        self.precision = np.eye(size) / self.variances[:, None]
        self.precision[:, 0, 0] = 1e-30


class Days:
    """Some days' residuals, (days, outputs, slots), solved for their level and shapes.

    Attributes:
        weights: 1/σ² of each reading, and zero at gaps. A rough day has a larger σ².
        covariance: of the scores given the readings, (days, outputs, size, size).
        scores: the level by generalised least squares, then each shape's BLUP.
    """

    def __init__(self, basis: Basis, residuals: Floats, *, adapt: bool = True) -> None:
        self.basis, self.observed = basis, np.isfinite(residuals)
        self.present = any_along(self.observed, 2)
        self.residuals = np.where(self.observed, residuals, 0)
        self.roughness = roughness(residuals) if adapt else np.zeros(self.present.shape)
        # A day's own roughness is a low and unsure estimate, so its excess counts twice.
        self._noise = basis.noise + 2 * np.maximum(self.roughness - 2 * basis.roughness, 0)
        self.weights = self.observed / self._noise[..., None]
        overlap = (self.weights.swapaxes(0, 1) @ basis.products).swapaxes(0, 1)
        self.covariance = np.linalg.inv(
            overlap.reshape(*self.present.shape, *basis.precision.shape[1:]) + basis.precision
        )
        self.scores = self.project(self.residuals[:, :, None])[1][:, :, 0]

    def project(self, curves: Floats) -> tuple[Floats, Floats]:
        """Φ'Wd and the scores, (days, outputs, curves, size), of (days, outputs, curves, slots)."""
        along = curves @ (self.weights[..., None] * self.basis.functions)
        return along, along @ self.covariance

    @cached_property
    def rest(self) -> Floats:
        """What the scores leave of the residuals; times `weights` it is V⁻¹e."""
        fitted = (self.basis.functions @ self.scores[..., None])[..., 0]
        rest: Floats = (self.residuals - fitted) * self.observed
        return rest

    @cached_property
    def misfit(self) -> Floats:
        """e'V⁻¹e, (days, outputs): on a usual day, one less than the readings."""
        shapes = (self.scores[..., 1:] ** 2 / self.basis.variances[:, 1:]).sum(axis=2)
        misfit: Floats = np.vecdot(self.rest * self.weights, self.rest) + shapes
        return misfit

    def along(self, curves: Floats) -> tuple[Floats, Floats]:
        """d'V⁻¹e and d'V⁻¹d, (days, outputs, curves), for (days, outputs, curves, slots)."""
        along, scores = self.project(curves)
        whole = (curves**2 @ self.weights[..., None])[..., 0]
        information = whole - np.vecdot(along, scores)
        pull = (curves @ (self.rest * self.weights)[..., None])[..., 0]
        return pull, np.where(information > 1e-9 * whole, information, 0)

    def misfits(self, curves: Floats) -> tuple[Floats, Floats, Floats]:
        """Of other residuals, (days, outputs, sets, curves, slots), where a set shares its gaps:
        e'V⁻¹e of each; then log|V|, but for a constant, and the degrees of freedom of each set."""
        basis, noise = self.basis, self._noise[..., None, None]
        size, shape = basis.functions.shape[2], curves.shape[:4]
        observed, curves = np.isfinite(curves[..., 0, :]), zeroed(curves)
        # One Cholesky factor of [[Φ'WΦ + prior, Φ'We], [e'WΦ, ∞]] gives both.
        joint = np.zeros((*shape[:3], size + shape[3], size + shape[3]))
        overlap = (observed / noise @ basis.products).reshape(*shape[:3], size, size)
        joint[..., :size, :size] = overlap + basis.precision[:, None]
        along = curves.reshape(*shape[:2], -1, curves.shape[4]) @ basis.functions / noise
        joint[..., size:, :size] = along.reshape(*shape, size)
        diagonal = np.einsum("...ii->...i", joint)
        diagonal[..., :size] *= 1 + 1e-12
        diagonal[..., size:] = 1e100
        root = np.linalg.cholesky(joint)
        half = root[..., size:, :size]
        misfits = np.maximum(np.vecdot(curves, curves) / noise - np.vecdot(half, half), 0)
        volume = 2 * np.log(np.einsum("...ii->...i", root)[..., :size]).sum(axis=3, keepdims=True)
        return misfits, volume, np.maximum(observed.sum(axis=3, keepdims=True) - 1.0, 1)

    def unshrunk(self) -> tuple[Floats, Floats]:
        """The scores without bias, NaN where the day says little of one; and their variance."""
        spread = np.diagonal(self.covariance, axis1=2, axis2=3)
        share = 1 - spread / self.basis.variances
        share[..., 0] = self.present
        # With few readings the shapes cannot be told apart, and would count one error many times.
        share = np.where(share > 1 / 4, share, np.nan)
        return self.scores / share, spread / share
