"""False alarms and detection of `robust` beside a plain baseline, with default settings.

Run from the project's root: python -m benchmarks.validation
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.detectors import Baseline, Detector, Spanwatch, Steps, Tally, delay
from benchmarks.real_cases import (
    BROCK,
    DAM,
    KW51,
    ROCKS,
    ROOFS,
    TURBINES,
    WINTER_ROOFS,
    Case,
    roof_channels,
)
from benchmarks.run_lengths import run_trial
from benchmarks.simulated import Scenario, delayed
from benchmarks.simulated_structures import FROST_ONSET, GAUGES_ONSET, frost, gauges
from benchmarks.tables import header, in_parallel, row
from spanwatch.stats import DayResult, Profiles, score_days
from spanwatch.stats.arrays import Floats

DETECTORS: dict[str, Callable[[Profiles, Profiles], Detector]] = {
    "`robust`": Spanwatch,
    "Baseline": Baseline,
}
GAUGES = {
    "2 sd step among 4": (4, "step", 2),
    "2 sd step among 100": (100, "step", 2),
    "`creep` 3, which is healthy": (4, "creep", 3),
    "`faster_creep` 3": (4, "faster_creep", 3),
    "`swing` 0.15": (4, "swing", 0.15),
    "`clock` 1, which is a warning": (4, "clock", 1),
}
SCENARIOS = {
    "Independent days": Scenario(),
    "Correlation 0.3": Scenario(correlation=0.3),
    "Correlation 0.6": Scenario(correlation=0.6),
    "t₄ scores": Scenario(heavy_tails=True),
    "47.5% missing": Scenario(missing=0.475),
    "All three: 0.6, t₄, 47.5%": Scenario(correlation=0.6, heavy_tails=True, missing=0.475),
}
CLOCK_HOURS = (1, -1, 2, -6)
PERIODS = {
    "KW51, healthy: 2019-04-19 to 05-14": (KW51, "2019-04-19", "2019-05-14"),
    "KW51, works begin: 05-15 to 06-30": (KW51, "2019-05-15", "2019-06-30"),
    "KW51, from July": (KW51, "2019-07-01", "2020-12-31"),
    "Dam `cb2`, 2006 to 2012": (DAM["cb2"], "2006-01-01", "2012-12-31"),
    "Dam `pzcb3`, January 2008": (DAM["pzcb3"], "2008-01-01", "2008-09-09"),
    "Dam `pzcb3`, from its return": (DAM["pzcb3"], "2008-09-10", "2012-12-31"),
    "T01, 2017": (TURBINES["T01"], "2017-01-01", "2017-12-31"),
    "T07, to 20 July": (TURBINES["T07"], "2017-01-01", "2017-07-20"),
    "T07, the month to its failure": (TURBINES["T07"], "2017-07-21", "2017-08-21"),
    "T07, after the repair": (TURBINES["T07"], "2017-08-22", "2017-12-31"),
}


def _step_cells(case: Case) -> list[str]:
    robust, baseline = Spanwatch(*case.load()), Baseline(*case.load())
    smallest, name = Steps(robust).smallest(), case.outputs[0]
    stated = robust.model.summary()["outputs"][name]["detectable_shift"]["7_days"]
    warned = [
        any((w.code, w.channel) == ("reduced_sensitivity", name) for w in result.warnings)
        for result in robust.results
        if name in result.deviations
    ]
    return [
        f"{smallest:.2g}",
        f"{Steps(robust).held(2 * smallest):.0%}",
        f"{stated:.2g}",
        f"{np.mean(warned):.0%}",
        f"{Tally.of(robust.alarms).share:.1%}",
        f"{Steps(baseline).smallest():.2g}".replace("inf", "none"),
        f"{Tally.of(baseline.alarms).share:.1%}",
    ]


def smallest_steps() -> None:
    cases = {
        **ROCKS,
        "Brock Commons": BROCK,
        **ROOFS,
        "T01": TURBINES["T01"],
        "Dam `cb2`": DAM["cb2"],
    }
    titles = "Smallest step", "Twice that: in alarm", "Stated", "Warned", "Alarmed without"
    header("Case", *titles, "Baseline: step", "Alarmed without")
    for name, cells in zip(cases, in_parallel(_step_cells, cases.values()), strict=True):
        row(name, *cells)


def known_changes() -> None:
    cases = {case for case, *_ in PERIODS.values()}
    run = {case: [make(*case.load()) for make in DETECTORS.values()] for case in cases}
    header("Period", "`robust`: alarmed", "First", "Baseline: alarmed", "First")
    for label, (case, first, last) in PERIODS.items():
        dates, cells = run[case][0].monitored.dates, []
        inside = (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))
        for alarms in (detector.alarms[inside] for detector in run[case]):
            found = dates[inside][alarms == 1]
            cells += [Tally.of(alarms), f"{found[0]} (no. {delay(alarms):g})" if len(found) else ""]
        row(label, *cells)
    errors = [np.sqrt(np.nanmean(detector.deviations**2)) for detector in run[DAM["cb2"]]]
    print("\nRMSE of `cb2`: {:.2f} mm; baseline {:.2f} mm".format(*errors))


def _tallies(case: Case) -> list[Tally]:
    """Of the alarms of `robust` and of the baseline, then of the days that blame a clock."""
    robust, baseline = Spanwatch(*case.load()), Baseline(*case.load())
    blamed = 0 * robust.alarms + [_blames_clock(result) for result in robust.results]
    return [Tally.of(flags) for flags in (robust.alarms, baseline.alarms, blamed)]


def _paper_tally(case: Case) -> Tally:
    return Tally.of(Spanwatch(*case.load(), "paper").alarms)


def false_alarms() -> None:
    roofs = list(roof_channels())
    cases = [*roofs, *ROCKS.values(), *WINTER_ROOFS]
    tallies = dict(zip(cases, in_parallel(_tallies, cases), strict=True))
    groups = {
        "Roof sensors alone": [case for case in roofs if len(case.outputs) == 1],
        "Roof sensors in sets": [case for case in roofs if len(case.outputs) > 1],
        "Rock faces": list(ROCKS.values()),
        "Pooled": [*roofs, *ROCKS.values()],
        "Standard roofs": list(ROOFS.values()),
        "The same, trained on one winter": WINTER_ROOFS,
    }
    header(
        "Cases", "Models", "`robust`: days", "Episodes a year", "Baseline: days", "Episodes a year"
    )
    for label, group in groups.items():
        totals = [sum(own, Tally()) for own in zip(*map(tallies.get, group), strict=True)]
        row(label, len(group), *(cell for t in totals[:2] for cell in (t, f"{t.a_year:.1f}")))
    print("\nPooled, a clock blamed:", sum((tallies[c][2] for c in groups["Pooled"]), Tally()))
    print("Standard roofs, `paper`:", sum(map(_paper_tally, ROOFS.values()), Tally()))


def _blames_clock(result: DayResult) -> bool:
    return any(warning.code == "clock_shift" for warning in result.warnings)


def _clock_shares(case: Case) -> Floats:
    """By group of channels and hours: the shares of days that newly alarm, and that are warned."""
    run, shares = Spanwatch(*case.load()), []
    for names in (case.covariates[:1], case.outputs, case.outputs + case.covariates):
        for hours in CLOCK_HOURS:
            days, flags = delayed(run.monitored, names, hours), []
            for first in np.linspace(1, len(days) - 50, 3).astype(int).tolist():
                rows = slice(first, first + 50)
                results = score_days(run.model, days.select(rows), run.results[first - 1].state)
                flags += [
                    (result.alarm and not before.alarm, _blames_clock(result))
                    for result, before in zip(results, run.results[rows], strict=True)
                    if result.t2 is not None
                ]
            shares.append(np.mean(flags, axis=0))
    return np.reshape(shares, (3, len(CLOCK_HOURS), 2))


def shifted_clocks() -> None:
    cases = [*ROCKS.values(), *ROOFS.values(), TURBINES["T01"]]
    shares = np.mean(in_parallel(_clock_shares, cases), axis=0)
    header("Clock of", *(f"{hours:+} h: alarmed, warned" for hours in CLOCK_HOURS))
    for label, own in zip(("The thermometer", "The outputs", "All channels"), shares, strict=True):
        row(label, *(f"{alarmed:.1%}, {warned:.0%}" for alarmed, warned in own))


def _simulated_alarms(change: tuple[int, str, float] | None, seed: int) -> list[Floats]:
    days = gauges(seed, *change) if change else frost(seed)
    return [make(*days).alarms for make in DETECTORS.values()]


def _change_cells(alarms: Sequence[Floats], onset: int, within: int) -> list[str]:
    delays = [delay(own[onset:]) for own in alarms]
    before = sum((Tally.of(own[:onset]) for own in alarms), Tally())
    after = sum((Tally.of(own[onset:]) for own in alarms), Tally())
    found = f"{np.median(delays):g} ({np.sum(np.less_equal(delays, within))})"
    return [f"{before.share:.1%}", found.replace("inf", "none"), f"{after.share:.1%}"]


def simulated_changes(seeds: int) -> None:
    columns = "Median delay (seeds in time)", "After"
    header("Change", "In time", "`robust`: before", *columns, "Baseline: before", *columns)
    for label, change in {"`frost`: a 3% drop": None, **GAUGES}.items():
        onset = GAUGES_ONSET if change else FROST_ONSET
        within = {"step": 7, "swing": 14}.get(change[1], 45) if change else 5
        runs = in_parallel(partial(_simulated_alarms, change), range(seeds))
        cells = (
            cell for own in zip(*runs, strict=True) for cell in _change_cells(own, onset, within)
        )
        row(label, f"{within} days", *cells)


def run_lengths(sets: int) -> None:
    header("Case", "`paper` ARL₀", "`robust` ARL₀ (quartiles)", "Delay, days", "Over tuned `paper`")
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        trial = partial(run_trial, scenario, healthy_days=2000, shifted_days=300)
        trials = in_parallel(trial, 100_000 * (number + 1) + np.arange(sets))
        low, median, high = np.quantile([t.robust_arl0 for t in trials], [0.25, 0.5, 0.75])
        delays = np.array([t.robust_delays for t in trials])
        ratios = delays / np.array([t.tuned_paper_delays for t in trials])
        row(
            name,
            f"{np.median([t.paper_arl0 for t in trials]):.0f}",
            f"{median:.0f} ({low:.0f} to {high:.0f})",
            " / ".join(f"{delay:.1f}" for delay in np.median(delays, axis=0)),
            " / ".join(f"{ratio:.2f}" for ratio in np.median(ratios, axis=0)),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=40, help="training sets for each run length")
    parser.add_argument("--seeds", type=int, default=20, help="of each simulated change")
    parser.add_argument("--only", choices=["real", "changes", "simulated"])
    arguments = parser.parse_args()
    threadpool_limits(1)
    if arguments.only in (None, "real"):
        smallest_steps()
        known_changes()
        false_alarms()
        shifted_clocks()
    if arguments.only in (None, "changes"):
        simulated_changes(arguments.seeds)
    if arguments.only in (None, "simulated"):
        run_lengths(arguments.sets)


if __name__ == "__main__":
    main()
