"""The simulated structure that false alarms and detection delays are measured on."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.stats import Profiles, slot_hours
from spanwatch.stats.arrays import Floats

VARIANCES = np.array([8.0, 2.0, 1.0, 0.5])
NOISE_SD = 0.7


def polynomials(slots: int = 24) -> Floats:
    """The constant to the cubic, orthonormal over the 24 hours. Shape (slots, 4)."""
    basis, triangle = np.linalg.qr(np.vander(slot_hours(slots) - 12, 4, increasing=True))
    return basis * np.sign(np.diag(triangle)) * np.sqrt(slots / 24)


@dataclass(frozen=True)
class Scenario:
    """Each output is exp(-z/4), four polynomial components and white noise.

    Attributes:
        correlation: of each score on consecutive days.
        heavy_tails: Student's t with four degrees of freedom, at the same variance.
        missing: the mean share of missing readings; each day's share is beta distributed.
    """

    correlation: float = 0.0
    heavy_tails: bool = False
    missing: float = 0.15
    outputs: int = 3
    slots: int = 24

    def draw(self, rng: np.random.Generator, days: int, first_day: int = 0) -> Profiles:
        hours = slot_hours(self.slots)
        swing = rng.uniform(0, 4, (days, 1)) * np.sin(2 * np.pi * (hours - 9) / 24)
        z = rng.uniform(0, 16, (days, 1)) + swing
        shape = (days, self.outputs, 4)
        scores = (
            rng.standard_t(4, shape) / np.sqrt(2) if self.heavy_tails else rng.normal(size=shape)
        )
        if self.correlation:
            for day in range(1, days):
                scores[day] *= np.sqrt(1 - self.correlation**2)
                scores[day] += self.correlation * scores[day - 1]
        values = np.exp(-z / 4)[:, None] + (scores * np.sqrt(VARIANCES)) @ polynomials(self.slots).T
        values += rng.normal(0, NOISE_SD, values.shape)
        if self.missing:
            share = rng.beta(3 * self.missing, 3 * (1 - self.missing), (days, 1, 1))
            values[rng.random(values.shape) < share] = np.nan
        return Profiles.from_arrays(
            np.datetime64("2000-01-01") + first_day + np.arange(days),
            outputs={f"y{number + 1}": values[:, number] for number in range(self.outputs)},
            covariates={"z": z},
        )


def shifted(profiles: Profiles, output: str, shift: Floats | float, first_row: int = 0) -> Profiles:
    """The profiles with `shift`, a number or (slots,), added to one output from a day on."""
    values = profiles.outputs[output].copy()
    values[first_row:] += shift
    return replace(profiles, outputs={**profiles.outputs, output: values})


def delayed(profiles: Profiles, names: Collection[str], slots: int) -> Profiles:
    """The profiles, which must be of consecutive days, with some channels' clock ahead."""
    outputs, covariates = (
        {name: np.roll(values, slots * (name in names)) for name, values in channels.items()}
        for channels in (profiles.outputs, profiles.covariates)
    )
    return replace(profiles, outputs=outputs, covariates=covariates)
