"""False alarms and detection of `robust` beside `paper`, with default settings.

Run from the project's root: python -m benchmarks.validation
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.real_cases import ROOFS, TURBINES, step_responses
from benchmarks.run_lengths import run_trial
from benchmarks.simulated import Scenario
from spanwatch.stats import DayResult, Method, TrainingSettings, fit, score_days

METHODS: tuple[Method, ...] = ("robust", "paper")
SCENARIOS = {
    "Independent days": Scenario(),
    "Correlation 0.3": Scenario(correlation=0.3),
    "Correlation 0.6": Scenario(correlation=0.6),
    "t₄ scores": Scenario(heavy_tails=True),
    "47.5% missing": Scenario(missing=0.475),
    "All three: 0.6, t₄, 47.5%": Scenario(correlation=0.6, heavy_tails=True, missing=0.475),
}
TURBINE_PERIODS = {
    "T01, 2017": ("T01", date(2017, 1, 1), date(2017, 12, 31)),
    "T07, January to April": ("T07", date(2017, 1, 1), date(2017, 4, 30)),
    "T07, May to 20 July": ("T07", date(2017, 5, 1), date(2017, 7, 20)),
    "T07, the 30 days before the failure": ("T07", date(2017, 7, 21), date(2017, 8, 19)),
    "T07, the failure, 20 and 21 August": ("T07", date(2017, 8, 20), date(2017, 8, 21)),
    "T07, after the repair": ("T07", date(2017, 8, 22), date(2017, 12, 31)),
}


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def alarmed(results: list[DayResult]) -> str:
    alarms = [bool(result.alarm) for result in results if result.status == "scored"]
    return f"{sum(alarms)} of {len(alarms)} ({np.mean(alarms):.1%})"


def simulation(sets: int) -> None:
    header("Case", "`paper` ARL₀", "`robust` ARL₀ (quartiles)", "Delay, days", "Over tuned `paper`")
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for number, (name, scenario) in enumerate(SCENARIOS.items()):
            trial = partial(run_trial, scenario, healthy_days=8000, shifted_days=1000)
            trials = list(pool.map(trial, 100_000 * (number + 1) + np.arange(sets)))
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


def roofs() -> None:
    header("Roof", "Method", "Alarmed days", "2 K step: median days (longest)", "Alarmed after")
    for method in METHODS:
        pooled = []
        for name, case in ROOFS.items():
            training, monitored = case.load()
            model = fit(training, TrainingSettings(method=method))
            results = score_days(model, monitored)
            delays, held = step_responses(model, monitored, 2)
            found = f"{np.median(delays):g} ({max(delays):g})"
            row(name, f"`{method}`", alarmed(results), found, f"{held:.0%}")
            pooled += results
        row("Pooled", f"`{method}`", alarmed(pooled), "", "")


def turbines() -> None:
    results = {}
    for name, case in TURBINES.items():
        training, monitored = case.load()
        for method in METHODS:
            model = fit(training, TrainingSettings(method=method))
            results[name, method] = score_days(model, monitored)
    header("Alarmed days", *(f"`{method}`" for method in METHODS))
    for label, (name, first, last) in TURBINE_PERIODS.items():
        days = ([r for r in results[name, m] if first <= r.date <= last] for m in METHODS)
        row(label, *map(alarmed, days))
    print("\nT07, `robust`, on the first day of each alarm:")
    days_of_t07 = results["T07", "robust"]
    for before, result in zip([None, *days_of_t07], days_of_t07, strict=False):
        if result.explanation and not (before and before.alarm):
            print(f"  {result.date}: {result.explanation.message}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=60, help="training sets for each case")
    parser.add_argument("--only", choices=["real", "simulated"])
    arguments = parser.parse_args()
    threadpool_limits(1)
    if arguments.only != "simulated":
        roofs()
        turbines()
    if arguments.only != "real":
        simulation(arguments.sets)


if __name__ == "__main__":
    main()
