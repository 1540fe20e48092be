"""`robust` takes readings at any rate, with no setting. All data is simulated."""

import json

import numpy as np
import pytest

from benchmarks.simulated import shifted
from spanwatch import Model, Profiles, TrainingError, fit, score_days
from spanwatch.stats import ChartState
from tests.stats.helpers import alarms, codes, split, t2s

HOURLY, DAILY, WEEKLY = (1, slice(None)), (1, [12]), (7, [9])


def structure(days, *, outputs, covariate=HOURLY, slots=24, lag=0, yearly=0.0):
    """Each rate is the days between readings, and the slots that are read."""
    rng, number = np.random.default_rng(0), np.arange(days)
    spells = np.convolve(rng.normal(0, 1.5, days + 9), 0.8 ** np.arange(10), "valid")
    mean = 10 - 9 * np.cos(2 * np.pi * number / 365) + spells
    air = mean[:, None] - 0.5 * np.cos(np.arange(slots) * 2 * np.pi / slots)
    felt = air.copy()
    for day in range(1, days if lag else 0):
        felt[day] = felt[day - 1] + (mean[day] - felt[day - 1]) / lag
    felt += yearly * np.sin(4 * np.pi * number / 365.25)[:, None]

    def read(values, rate):
        kept = np.full(values.shape, np.nan)
        kept[:: rate[0], rate[1]] = values[:: rate[0], rate[1]]
        return kept

    def response():
        return felt + rng.normal(0, 0.5, (days, 1)) + rng.normal(0, 0.2, felt.shape)

    return Profiles.from_arrays(
        np.datetime64("2020-01-01") + number,
        outputs={f"y{n}": read(response(), rate) for n, rate in enumerate(outputs)},
        covariates={"air": read(air, covariate)},
    )


@pytest.mark.parametrize(
    ("outputs", "covariate"),
    [
        ([DAILY], DAILY),
        ([(1, [0, 12])], (1, [0, 12])),
        ([WEEKLY], (1, [0])),
        ([WEEKLY], WEEKLY),
        ([HOURLY], (1, [0])),
        ([DAILY], (2, [12])),
        ([WEEKLY, HOURLY, DAILY], HOURLY),
    ],
)
def test_any_rates_train_stay_quiet_and_find_a_step(outputs, covariate):
    training, later = split(structure(600, outputs=outputs, covariate=covariate), 399)
    model = Model.from_dict(json.loads(json.dumps(fit(training).to_dict(), allow_nan=False)))
    assert model.summary()["outputs"]["y0"]["interval_days"] == outputs[0][0]
    healthy = score_days(model, later)
    assert sum("y0" in r.scores for r in healthy) == np.isfinite(later.outputs["y0"]).any(1).sum()
    assert alarms(healthy).mean() < 0.05
    assert not {
        code for r in healthy for code, _ in codes(r) if code.endswith(("missing", "readings"))
    }
    changed = shifted(later, "y0", 10, 70)
    results = score_days(model, changed)
    assert all(r.alarm for r in results[85:] if r.status == "scored")

    state = None
    for row in range(90):
        (single,) = score_days(model, changed.select(slice(row, row + 1)), state)
        state = ChartState.from_bytes(single.state.to_bytes())
        assert t2s([single]) == pytest.approx(t2s(results[row : row + 1]), nan_ok=True)


@pytest.mark.parametrize("slots", [1, 2])
def test_a_day_of_one_or_two_slots(slots):
    training, later = split(structure(150, outputs=[HOURLY], slots=slots), 100)
    model = fit(training)
    json.dumps(model.figures(), allow_nan=False)
    assert alarms(score_days(model, shifted(later, "y0", 8, 5)))[8:20].all()


def test_thirty_readings_are_enough_and_twenty_nine_are_not():
    weekly = structure(210, outputs=[WEEKLY])
    assert fit(weekly).summary()["outputs"]["y0"]["readings"] == 30
    with pytest.raises(TrainingError, match="y0 has 29 usable days"):
        fit(weekly.select(slice(203)))


def test_readings_without_their_covariate_are_not_told_to_widen_the_window():
    days = structure(100, outputs=[DAILY])
    days.covariates["air"][20:] = np.nan
    with pytest.raises(TrainingError, match="80 days have readings without air"):
        fit(days)


def test_a_weekly_output_is_missing_only_once_it_is_late():
    training, later = split(structure(450, outputs=[WEEKLY]), 399)
    later.outputs["y0"][1:] = np.nan
    missing = [("output_missing", "y0") in codes(r) for r in score_days(fit(training), later)]
    assert missing.index(True) == 13


def test_lags_of_weeks_and_a_yearly_term_are_added_only_where_they_predict():
    def facts(**truth):
        days = structure(1100, outputs=[WEEKLY], covariate=DAILY, **truth)
        return fit(days).summary()["outputs"]["y0"]

    plain, slow, seasonal = facts(), facts(lag=30), facts(yearly=1.5)
    assert (plain["lags"], plain["yearly"]) == ([], False)
    assert {"covariate": "air", "hours": 720} in slow["lags"]
    assert seasonal["yearly"]
