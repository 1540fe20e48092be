"""When a change began and how large it is, in a state of bounded size.

Each candidate onset keeps the sums of the days since. The most likely one for a step in the mean
is the one with the largest |Σ scores|² / days. Only a few are kept, and a calm chart forgets all
but the newest, so that a change that has ended cannot explain a later alarm.
"""

import math
from collections.abc import Sequence

import numpy as np

from spanwatch.stats.arrays import Floats, Ints, Mask, any_along
from spanwatch.stats.chart import Chart, Trace
from spanwatch.stats.profiles import DayWarning, to_date
from spanwatch.stats.results import Explanation
from spanwatch.stats.sensors import Channel

_CANDIDATES = 8
_CALM = 0.15  # of the limit
_KEPT_WHEN_CALM = 2
_NAMED_SHARE = 0.2
_SENSOR_CODES = ("stuck_sensor", "wild_reading", "sentinel_value", "value_out_of_range")


class Onsets:
    """The candidates after each of some days.

    A candidate is one row: its day, the days scored since, and the sums since then of the
    deviations, of the days on which each output was present, and of the scores.
    """

    def __init__(
        self,
        chart: Chart,
        trace: Trace,
        days: Ints,
        deviations: Floats,
        present: Mask,
        start: Floats,
    ) -> None:
        self._chart, self._trace, self._outputs = chart, trace, present.shape[1]
        self._first_score = 2 + 2 * self._outputs
        steps: Floats = np.concatenate(
            [days[:, None], np.ones((len(days), 1)), deviations, present, trace.inputs], axis=1
        )
        candidates = start.reshape(-1, steps.shape[1])
        calm = (trace.t2 < _CALM * chart.limit).tolist()
        self.after: list[Floats] = []
        for row, scored in enumerate(any_along(present, 1).tolist()):
            if scored:
                if calm[row]:
                    recent = candidates[:, 1] < _KEPT_WHEN_CALM
                    candidates = candidates[recent]
                elif len(candidates) == _CANDIDATES:
                    weakest = self._evidence(candidates[:-2], row).argmin()
                    candidates = np.concatenate([candidates[:weakest], candidates[weakest + 1 :]])
                candidates = np.concatenate([candidates, steps[row : row + 1]])
                candidates[:-1, 1:] += steps[row, 1:]
            self.after.append(candidates)

    def _evidence(self, candidates: Floats, row: int) -> Floats:
        block = self._chart.blocks[self._trace.block[row]]
        sums = candidates[:, self._first_score + block.start : self._first_score + block.stop]
        evidence: Floats = np.vecdot(sums, sums) / candidates[:, 1]
        return evidence

    def explain(
        self,
        row: int,
        outputs: Sequence[Channel],
        shares: dict[str, float],
        warnings: Sequence[DayWarning],
    ) -> Explanation:
        candidates = self.after[row]
        best = candidates[self._evidence(candidates, row).argmax()].tolist()
        onset = to_date(int(best[0]))
        sums, counts = best[2 : 2 + self._outputs], best[2 + self._outputs : self._first_score]
        shifts = {c.name: s / n for c, s, n in zip(outputs, sums, counts, strict=True) if n}
        ranked = sorted(
            (channel for channel in outputs if channel.name in shifts),
            key=lambda channel: -shares.get(channel.name, 0),
        )
        named = ranked[:1] + [c for c in ranked[1:3] if shares.get(c.name, 0) >= _NAMED_SHARE]
        levels = " and ".join(_level(channel, shifts[channel.name]) for channel in named)
        names = [channel.name for channel in named]
        message = f"{levels} since {onset}."
        if self._trace.block[row] > 0:
            message = f"The daily profile of {' and '.join(names)} has changed shape; {message}"
        unrelated = {channel.name for channel in outputs}.difference(names)
        for warning in warnings:
            if warning.code in _SENSOR_CODES and warning.channel not in unrelated:
                message += f" This may be a sensor fault: see the warning on {warning.channel}."
                break
        return Explanation(onset, shifts, message)


def _level(channel: Channel, shift: float) -> str:
    side = "above" if shift >= 0 else "below"
    return f"{channel.name} is {channel.amount(rounded(abs(shift)))} {side} expected"


def rounded(value: float) -> float:
    """To two significant digits."""
    return round(value, 1 - math.floor(math.log10(abs(value)))) if value else 0.0
