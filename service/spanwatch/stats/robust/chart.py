"""The robust chart's limits: every test on one scale, so that T² is the largest of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from spanwatch.stats.arrays import Floats
from spanwatch.stats.fitting.splines import BASIS_SIZE
from spanwatch.stats.robust.averages import RATES


@dataclass(frozen=True)
class RobustChart:
    """A calibrated chart: it alarms when T² > `limit`.

    Attributes:
        limit: that of the step test, whose statistic is T² as it stands.
        of_level, of_course: the chance that a healthy day passes the limit of the quicker average:
            of one level, or of all together; and of one output's response, or its shapes.
    """

    KIND: ClassVar[str] = "robust"
    smoothing: float
    limit: float
    of_level: float
    of_course: float

    @classmethod
    def of(cls, smoothing: float, arl0: float, stepping: int, outputs: int) -> "RobustChart":
        """Bonferroni's rule, for so many series in the step test and so many outputs. Half of the
        false alarms go to the levels' averages, and the rest equally to steps and to the course."""
        half = 1 / arl0 / 2
        limit = float(special.chdtri(1, half / 2 / stepping))
        return cls(smoothing, limit, half / (outputs + (outputs > 1)), half / 2 / (2 * outputs))

    @cached_property
    def single(self) -> Floats:
        """Each average's limit for one level or contrast, (2, 1)."""
        return self.joint(1)

    def joint(self, freedom: float) -> Floats:
        """The same for a sum over levels."""
        return _limits(freedom, self.of_level)

    @cached_property
    def course(self) -> Floats:
        """The same for a response or for so many shapes, from one on, (2, most shapes)."""
        return _limits(np.arange(1.0, BASIS_SIZE + 1), self.of_course)

    def scaled(self, squares: Floats, freedom: Floats | float, limits: Floats) -> Floats:
        """The larger of both averages' χ², moved to a mean of 1 and scaled to reach `limit`."""
        scaled: Floats = (np.maximum(squares - freedom + 1, 0) / (limits - freedom + 1)).max(axis=0)
        return self.limit * scaled


def _limits(freedom: Floats | float, chance: float) -> Floats:
    """Of a χ² statistic of each average, (2, ...). The slower takes fewer independent looks."""
    limits: Floats = special.chdtri(freedom, np.minimum(chance / RATES, 0.25))
    return limits
