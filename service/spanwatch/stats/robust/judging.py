"""Judge some days by the robust method: T², warnings and explanations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spanwatch.stats.arrays import Floats, Mask
from spanwatch.stats.diagnosis import sensors
from spanwatch.stats.diagnosis.sensors import Channel
from spanwatch.stats.fitting.outliers import wild_readings
from spanwatch.stats.fitting.terms import TIME, Design
from spanwatch.stats.profiles import DayWarning, daily_means, to_date
from spanwatch.stats.results import Explanation, Verdict
from spanwatch.stats.robust import clocks
from spanwatch.stats.robust.chart import RobustChart
from spanwatch.stats.robust.explanation import Moves, covariate_suspect, in_words
from spanwatch.stats.robust.monitor import Finding, Monitor
from spanwatch.stats.robust.profile import Days
from spanwatch.stats.robust.scatter import CLEAR
from spanwatch.stats.robust.scorer import RobustScorer
from spanwatch.stats.robust.sensitivity import Sensitivity
from spanwatch.stats.robust.series import CONTRAST
from spanwatch.stats.state import ChartState

_BLUNTER = 2.0  # times the stated shift, from which a day has reduced sensitivity


class RobustJudge:
    """`width` is about how many numbers it holds for each day of a batch."""

    def __init__(
        self, scorer: RobustScorer, chart: RobustChart, channels: Sequence[Channel]
    ) -> None:
        self._scorer, self._chart, self._channels = scorer, chart, channels
        self._count, self._scales = len(scorer.outputs), scorer.expectation.scales
        self._names = [channel.name for channel in channels]
        self._sensitivity = Sensitivity(scorer.series, chart)
        self._clocks = clocks.fresh_state(scorer.clock_limits)  # It comes first in `tracks`.
        self._tracks = len(self.fresh(0, after_training=True)["tracks"])
        slots = scorer.expectation.basis.functions.shape[1]
        self.width = self._tracks + clocks.width(self._count, len(channels) - self._count, slots)

    def fresh(self, day: int, *, after_training: bool) -> dict[str, Floats]:
        tests = Monitor.fresh_state(self._scorer, day, after_training=after_training)
        return {"tracks": np.append(self._clocks, tests)}

    def fits(self, state: ChartState) -> bool:
        return len(state.tracks) == self._tracks

    def judge(self, residuals: Floats, design: Design, state: ChartState) -> Iterator[Verdict]:
        """`residuals` is (days, outputs, slots)."""
        scorer, expectation = self._scorer, self._scorer.expectation
        readable, wild = self._despiked(residuals)
        days, parts = (
            expectation.days(readable),
            expectation.parts(design, self._names[self._count :]),
        )
        clock_state, tests = self._split(state.tracks)
        strangeness = scorer.strangeness(design)
        trust = 1 / (1 + strangeness[1])
        shifts, clock_states = clocks.follow(days, parts, trust, scorer.clock_limits, clock_state)
        if any(shifts):
            corrected = residuals / self._scales[:, None]
            for row, own in enumerate(shifts):
                for shift in own:
                    clocks.correct(corrected[row], [part[row] for part in parts], shift)
            readable, wild = self._despiked(corrected * self._scales[:, None])
            days = expectation.days(readable)

        seen = scorer.observe(days, sum(parts[1:], 0 * parts[0]), design, strangeness)
        monitor = Monitor(scorer, self._chart, tests.copy())
        blups, deviations = expectation.blups(days).tolist(), daily_means(readable).tolist()
        before, slots = state.tracks, design.slots
        for row, day in enumerate(design.inputs[TIME][:, 0].tolist()):
            verdict = Verdict(days.present[row].tolist(), None if wild is None else wild[row])
            if any(verdict.present):
                finding = monitor.add(day, seen.values[row], seen.spread[row], seen.parts[row])
                misshapen = not shifts[row] and finding.by_output[1:].max() > self._chart.limit
                if misshapen and (groups := clocks.plausible(clock_states[row], slots)).any():
                    rest = slice(row, None)
                    again = replace(state, tracks=self._believing(before, groups))
                    yield from self.judge(residuals[rest], design.of_days(rest), again)
                    return
                verdict.t2, verdict.deviations = finding.t2, deviations[row]
                verdict.scores = [
                    own[: o.components] for own, o in zip(blups[row], scorer.outputs, strict=True)
                ]
                verdict.warnings += map(self._clock_shift, shifts[row])
                verdict.warnings += self._doubts(monitor, finding, days, row, seen.parts[row])
                if finding.t2 > self._chart.limit:
                    weights = self._explain(
                        verdict, Moves(monitor, finding, self._sensitivity.usual), design, row
                    )
                else:
                    weights = (finding.by_output.max(axis=0) + 1e-300) * days.present[row]
                    verdict.warnings += self._outlying(finding, seen.values[row])
                verdict.shares = (weights / weights.sum()).tolist()
            before = verdict.state["tracks"] = np.append(clock_states[row], monitor.state)
            yield verdict

    def jump(
        self, output: int, residuals: Floats, design: Design, state: ChartState
    ) -> tuple[float, float]:
        """One output's step from where it stood in `state`, and its standard error."""
        days = self._scorer.expectation.days(self._despiked(residuals)[0])
        seen, rows = self._scorer.observe(days, 0 * residuals, design), days.present[:, output]
        monitor = Monitor(self._scorer, self._chart, self._split(state.tracks)[1])
        size, error = monitor.steps.jump(
            output,
            design.inputs[TIME][rows, 0],
            seen.values[rows, output],
            seen.spread[rows, output],
        )
        return size * float(self._scales[output]), error * float(self._scales[output])

    def _split(self, tracks: Floats) -> tuple[Floats, Floats]:
        """Views of the clocks' state and the tests'."""
        return tracks[: self._clocks.size].reshape(self._clocks.shape), tracks[self._clocks.size :]

    def _believing(self, tracks: Floats, groups: Mask) -> Floats:
        """The state with these groups' clocks believed, and the course's averages at zero."""
        clock_state, tests = self._split(tracks := tracks.copy())
        clock_state[:, 0] = groups
        monitor = Monitor(self._scorer, self._chart, tests)
        monitor.averages.forget(self._scorer.series.kind > CONTRAST)
        return tracks

    def _despiked(self, residuals: Floats) -> tuple[Floats, Mask | None]:
        wild = wild_readings(residuals, self._scorer.wild_sizes)
        return residuals if wild is None else np.where(wild, np.nan, residuals), wild

    def _clock_shift(self, shift: clocks.ClockShift) -> DayWarning:
        outputs, covariates = self._names[: self._count], self._names[self._count :]
        return sensors.clock_shift(clocks.channels_of(shift, outputs, covariates), shift.hours)

    def _doubts(
        self, monitor: Monitor, finding: Finding, days: Days, row: int, parts: Floats
    ) -> Iterator[DayWarning]:
        roughness = days.roughness[row]
        for number in np.flatnonzero(roughness > self._scorer.noisy).tolist():
            times = np.sqrt(roughness[number] / days.basis.roughness[number])
            yield sensors.noisy_sensor(self._channels[number], times)
        today = self._sensitivity.today(parts, monitor.steps.scatter, finding.gain)
        blunt = days.present[row] & (today > _BLUNTER * self._sensitivity.usual)
        for number in np.flatnonzero(blunt).tolist():
            shift, usual = (
                self._scales[number] * np.array([today, self._sensitivity.usual])[:, number]
            )
            yield sensors.reduced_sensitivity(self._channels[number], shift, shift / usual)

    def _outlying(self, finding: Finding, values: Floats) -> list[DayWarning]:
        series, scores = self._scorer.series, values / finding.sd
        scores[series.stepping] = finding.step.surprise
        scores = np.where(np.isfinite(values), np.abs(scores), 0)
        if scores.max() < CLEAR:
            return []
        return [sensors.outlying_day(self._names[series.owner[scores.argmax()]])]

    def _explain(self, verdict: Verdict, moves: Moves, design: Design, row: int) -> Floats:
        """Add the explanation to an alarmed day. Returns each output's weight in the alarm."""
        weights, leader = np.zeros(self._count), moves.named[0]
        for move in moves.named:
            weights[move.output] = max(weights[move.output], move.evidence, 1e-300)
        for channel in self._channels[self._count :]:
            offset = moves.misreading(self._slopes(channel, design, row))
            verdict.warnings += [] if offset is None else [covariate_suspect(channel, offset)]
        shifts = zip(self._names, (moves.sizes * self._scales).tolist(), moves.errors, strict=False)
        verdict.explanation = Explanation(
            to_date(leader.onset),
            {name: shift for name, shift, error in shifts if error < np.inf},
            in_words(moves.named, self._channels, self._scales),
            tuple(dict.fromkeys(self._names[move.output] for move in moves.named)),
            leader.kind,
        )
        return weights

    def _slopes(self, channel: Channel, design: Design, row: int) -> Floats:
        """Of each output's expected level on one day, if a covariate and its lags were higher."""
        step = (channel.high - channel.low) / 20
        twice = design.of_days([row, row])
        for source, values in twice.inputs.items():
            if source.name == channel.name:
                values += [[-step], [step]]
        lower, higher = daily_means(self._scorer.expected(twice))
        slopes: Floats = (higher - lower) / (2 * step) / self._scales
        return slopes
