"""The series that the chart watches, and their variances on each day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from spanwatch.stats.arrays import Floats, Ints, Mask
from spanwatch.stats.robust import wander
from spanwatch.stats.robust.scatter import noise_and_loadings

# The kinds of series that an output has. Its shapes follow, as SHAPE, SHAPE + 1 and so on.
LEVEL, CONTRAST, RESPONSE, SHAPE = range(4)
# The doubt about unfamiliar weather is one more process, which the chart learns within days.
TIME_CONSTANTS = np.append(wander.TIME_CONSTANTS, 100.0)
# This share of its variance changes from day to day, and cannot be learnt.
_PASSING_DOUBT = 0.01
# In standard deviations: a day further out than this is likelier an outlier than Gaussian.
OUTLYING = 2.5
# A day further from the quicker average pulls it no harder. This loses 1% of its efficiency.
_HARDEST_PULL = 2.0


@dataclass(frozen=True)
class Series:
    """Each field has a row for each series: all levels, then the contrasts, responses and shapes.

    Attributes:
        places: kind × outputs + output.
        mean, offset: the healthy mean, and the variance of its estimate.
        variances, weights: those of its `Scatter`.
        usual: the median of its known variance, and of the weather's factor, (series, 2).
        drift: the standard error of its trend, a day.
        interval: the usual days from one of its readings to the next.
        margins: the factor on its variance in every test; see `margins`.
    """

    outputs: int
    middle_day: float
    places: Floats
    mean: Floats
    offset: Floats
    variances: Floats
    weights: Floats
    usual: Floats
    drift: Floats
    interval: Floats
    margins: Floats

    @cached_property
    def owner(self) -> Ints:
        return self.places.astype(np.int64) % self.outputs

    @cached_property
    def kind(self) -> Ints:
        return self.places.astype(np.int64) // self.outputs

    @cached_property
    def cells(self) -> Ints:
        """As `places`, but an output's shapes share one, because they are judged together."""
        cells: Ints = np.minimum(self.kind, SHAPE) * self.outputs + self.owner
        return cells

    @cached_property
    def edge(self) -> Floats:
        """For each average, the squared length of each one's cell that is as rare as the hardest
        pull is for one value, (2, series). One day counts for little in the slower."""
        members, pulls = (
            np.bincount(self.cells)[self.cells],
            np.array([[_HARDEST_PULL], [OUTLYING]]),
        )
        edge: Floats = special.chdtri(members, special.chdtrc(1, pulls**2))
        return edge

    @cached_property
    def seasonal(self) -> Mask:
        """The outputs of which some series scatters more in some weather."""
        return np.bincount(self.owner, self.weights.any(axis=1)) > 0

    @cached_property
    def stepping(self) -> slice:
        """The levels and contrasts, which the step test watches."""
        return slice(int((self.kind <= CONTRAST).sum()))

    @cached_property
    def contrasts(self) -> slice:
        return slice(self.outputs, self.stepping.stop)

    @cached_property
    def stand_in(self) -> Ints:
        """The series whose forecast stands in for each output when it is absent."""
        stand_in = np.arange(self.outputs)
        stand_in[self.owner[self.contrasts]] = np.arange(self.outputs, self.stepping.stop)
        return stand_in

    @cached_property
    def widening(self) -> Floats:
        """The factor on each average's standard deviation. A level's margin is for steps alone."""
        return np.sqrt(np.where(self.kind > CONTRAST, self.margins, 1))

    def spread(self, days: Floats, known: Floats, weather: Floats, doubt: Floats) -> Floats:
        """The variance of the noise, then the loadings, (days, series, 5), from (days, series)."""
        noise, loadings = noise_and_loadings(self.variances, weather)
        loadings[..., -1] = np.hypot(
            loadings[..., -1], np.outer(days - self.middle_day, self.drift)
        )
        return np.dstack([noise + known + _PASSING_DOUBT * doubt**2, loadings, doubt])

    def parts(self, spread: Floats) -> Floats:
        """The variance of the noise, of each process, and of the healthy mean, (..., series, 6)."""
        parts = np.empty((*spread.shape[:-1], spread.shape[-1] + 1))
        parts[..., 0], parts[..., 1:-1] = spread[..., 0], spread[..., 1:] ** 2
        parts[..., -1] = self.offset
        return parts

    @cached_property
    def usual_sd(self) -> Floats:
        sd: Floats = np.sqrt(self.parts(self.usual_spread)[:, :-1].sum(axis=1))
        return sd

    @cached_property
    def usual_spread(self) -> Floats:
        """`spread` on a usual day, (series, 5)."""
        known, weather = self.usual.T[:, None]
        usual: Floats = self.spread(np.array([self.middle_day]), known, weather, 0 * known)[0]
        return usual
