"""Each thing that the robust method accounts for, on simulated data."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.run_lengths import mean_run_length
from benchmarks.simulated import polynomials, shifted
from spanwatch import InvalidInputError, TrainingError, TrainingSettings, fit, score_days
from tests.stats.helpers import (
    LEVEL_SD,
    PAPER,
    alarms,
    codes,
    draw,
    split,
    t2s,
    trained,
    with_outputs,
)


def r2(model):
    return model.summary()["outputs"]["y1"]["r2"]


def test_correlated_days_do_not_raise_the_false_alarm_rate():
    robust, paper = [], []
    for seed in range(5):
        training, later = split(draw(1150, seed, correlation=0.6), 150)
        for lengths, model in ((robust, fit(training)), (paper, fit(training, PAPER))):
            lengths.append(mean_run_length(model, later))
    assert np.median(paper) < 20
    assert 150 < 1 / np.mean(np.reciprocal(robust)) < 1200


@pytest.mark.parametrize(("before", "after"), [(0.6, 0), (0, 0.6)])
def test_t2_keeps_its_level_when_the_share_of_gaps_changes(before, after):
    model = fit(draw(400, missing=before))
    usual, changed = (
        np.nanmean(t2s(score_days(model, split(draw(1400, 1, missing=share), 400)[1])))
        for share in (before, after)
    )
    assert changed == pytest.approx(usual, rel=0.2)


def test_an_unfinished_day_is_no_likelier_to_alarm():
    model, later = trained()[0], split(draw(700, 3), 200)[1]
    whole = np.nanmean(t2s(score_days(model, later))[::5])
    for hours in (1, 4, 12):
        days = later.select(np.ones(len(later), dtype=bool))
        for values in (*days.outputs.values(), *days.covariates.values()):
            values[::5, hours:] = np.nan
        assert np.nanmean(t2s(score_days(model, days))[::5]) < 1.15 * whole


@pytest.mark.parametrize("size", [8, 1e6])
def test_a_wild_reading_is_a_warning_and_no_alarm(size):
    model, later = trained()
    later.outputs["y1"][10, 7] = size
    results = score_days(model, later)
    assert codes(results[10]) == {("wild_reading", "y1")}
    assert "at 07:00" in results[10].warnings[0].message
    assert not alarms(results)[10:20].any()


def test_a_wild_covariate_reading_is_blamed_on_the_covariate():
    model, later = trained()
    later.covariates["z"][10, 7] = -85
    result = score_days(model, later)[10]
    assert (codes(result), result.alarm) == ({("wild_reading", "z")}, False)


def test_a_step_at_noon_and_a_large_new_shape_are_not_taken_for_wild_readings():
    model, later = trained()
    later.outputs["y1"][10, 12:] += 40
    later.outputs["y2"][60] += 40 * np.sin(np.arange(24) * np.pi / 12)
    results = score_days(model, later)
    assert [(results[day].alarm, codes(results[day])) for day in (10, 60)] == [(True, set())] * 2


def test_one_outlying_day_warns_and_a_lasting_one_alarms():
    model, later = trained()
    later.outputs["y1"][10:] += 9 * LEVEL_SD
    first, _, third = score_days(model, later)[10:13]
    assert (first.alarm, codes(first), third.alarm) == (False, {("outlying_day", "y1")}, True)


@pytest.mark.parametrize("size", [15, 100, 10_000])
def test_one_gross_day_alarms_at_once_and_clears_within_a_week(size):
    model, later = trained()
    later.outputs["y1"][10] += size * LEVEL_SD
    found = alarms(score_days(model, later))
    assert found[10]
    assert not found[16:30].any()


def test_outliers_in_training_do_not_blunt_the_chart():
    clean, spoilt = draw(200), draw(200)
    spoilt.outputs["y1"][[20, 90, 150], 5] = [-9999, 50, 1e8]
    spoilt.outputs["y1"][[40, 41, 120]] += 15
    spoilt.covariates["z"][70, 3] = 850
    before, after = fit(clean).summary(), fit(spoilt).summary()
    shifts = [summary["outputs"]["y1"]["detectable_shift"] for summary in (before, after)]
    assert shifts[1] == pytest.approx(shifts[0], rel=0.2)
    assert after["covariates"] == before["covariates"]
    assert ("outliers_in_training", "y1") in [(w["code"], w["channel"]) for w in after["warnings"]]


@pytest.mark.parametrize("stuck_at", [-9999, 85, 40])
def test_a_day_of_a_faulty_covariate_in_training_does_not_blunt_the_chart(stuck_at):
    clean, spoilt = draw(200, outputs=1), draw(200, outputs=1)
    for profiles in (clean, spoilt):
        profiles.outputs["y1"][:] += profiles.covariates["z"]
    spoilt.covariates["z"][70] = stuck_at
    before, after = (fit(p).summary()["outputs"]["y1"]["detectable_shift"] for p in (clean, spoilt))
    assert after == pytest.approx(before, rel=0.3)


def test_beyond_the_training_range_scatter_widens_but_a_large_change_shows():
    model, later = trained()
    later = later.select(slice(20))
    z = later.covariates["z"]
    colder = z / 4 - 8
    for values in later.outputs.values():
        values += np.exp(-colder / 4).clip(max=4) - np.exp(-z / 4)
    z[:] = colder
    assert alarms(score_days(trained("paper")[0], later)).sum() > 15
    assert alarms(score_days(model, later)).sum() < 5
    assert alarms(score_days(model, shifted(later, "y1", 25 * LEVEL_SD)))[2:].all()


def test_inertia_is_found_when_it_is_there():
    profiles = draw(200, outputs=1)
    z, inside = profiles.covariates["z"].ravel(), [8.0]
    for reading in z[1:]:
        inside.append(inside[-1] + (reading - inside[-1]) * (1 - np.exp(-1 / 24)))
    slow = with_outputs(profiles, y1=profiles.outputs["y1"] + np.reshape(inside, (200, 24)) / 2)
    model = fit(slow)
    assert {"covariate": "z", "hours": 24} in model.summary()["outputs"]["y1"]["lags"]
    (curve,) = model.figures()["outputs"]["y1"]["effects"]
    rise = np.diff(np.interp([4, 12], curve["x"], curve["fit"]))[0]
    assert rise == pytest.approx(4 + np.exp(-3) - np.exp(-1), abs=0.5)
    assert r2(model) > r2(fit(slow, TrainingSettings(lags=False))) + 0.15
    assert fit(profiles).summary()["outputs"]["y1"]["lags"] == []


def test_a_noisy_season_is_not_an_alarm_and_does_not_blunt_the_quiet_one():
    rng, profiles = np.random.default_rng(0), draw(1400, outputs=1)
    z = profiles.covariates["z"]
    sd = np.exp((z.mean(axis=1, keepdims=True) - 8) / 6)
    values = sd * rng.normal(size=(1400, 1)) + rng.normal(0, 0.3, z.shape)
    training, later = split(with_outputs(profiles, y1=values), 400)
    model = fit(training)
    warm = later.covariates["z"].mean(axis=1) > 13
    assert alarms(score_days(fit(training, PAPER), later.select(warm))).mean() > 0.15
    assert alarms(score_days(model, later.select(warm))).mean() < 0.05
    cold = later.select(later.covariates["z"].mean(axis=1) < 4)
    assert alarms(score_days(model, shifted(cold, "y1", 2))).mean() > 0.9


def test_sensors_that_agreed_in_training_may_drift_apart_a_little():
    profiles = draw(400, outputs=2, missing=0)
    y1, y2 = profiles.outputs.values()
    smooth = y1 @ polynomials() @ polynomials().T
    training, later = split(with_outputs(profiles, y1=smooth + y1 / 50, y2=smooth + y2 / 50), 300)
    model, apart = fit(training), np.linspace(0, 0.15 * LEVEL_SD, len(later))[:, None]
    assert alarms(score_days(model, shifted(later, "y1", apart))).mean() < 0.05
    assert alarms(score_days(model, shifted(later, "y1", 1.5 * LEVEL_SD))).mean() > 0.9


def test_a_new_shape_is_found_and_called_one():
    model, later = trained()
    result = score_days(model, shifted(later, "y3", 6 * polynomials()[:, 1], 20))[30]
    assert result.explanation.message.startswith("The daily profile of y3 has changed shape")


def test_the_reported_smallest_shift_is_found_in_time_and_a_third_of_it_is_not():
    model = trained()[0]
    shift = model.summary()["outputs"]["y1"]["detectable_shift"]
    assert shift["30_days"] < shift["7_days"]
    weeks = [split(draw(207, seed), 200)[1] for seed in range(1, 41)]
    found, small = (
        np.mean([alarms(score_days(model, shifted(week, "y1", size))).any() for week in weeks])
        for size in (shift["7_days"], shift["7_days"] / 3)
    )
    assert found > 0.6
    assert small < 0.3


def test_an_interaction_is_fitted_on_request():
    rng, profiles = np.random.default_rng(0), draw(150, outputs=1)
    z, load = profiles.covariates["z"], rng.uniform(-1, 1, (150, 24))
    profiles = with_outputs(profiles, y1=profiles.outputs["y1"] + (z - 8) * load / 2)
    both, settings = (
        replace(profiles, covariates={"z": z, "load": load}),
        TrainingSettings(interaction=True),
    )
    assert r2(fit(both, settings)) > r2(fit(both)) + 0.4
    with pytest.raises(TrainingError, match="two covariates"):
        fit(profiles, settings)
    with pytest.raises(InvalidInputError, match="robust"):
        replace(settings, method="paper")


def test_the_yearly_term_needs_a_year():
    profiles, settings = draw(500, outputs=1), TrainingSettings(yearly=True)
    season = 2 * np.sin(2 * np.pi * np.arange(500)[:, None] / 365.25)
    training, later = split(with_outputs(profiles, y1=profiles.outputs["y1"] + season), 365)
    model = fit(training, settings)
    assert r2(model) > r2(fit(training)) + 0.4
    assert alarms(score_days(model, later)).mean() < 0.03
    with pytest.raises(TrainingError, match=r"needs a full year.*span 364 days"):
        fit(training.select(slice(364)), settings)


def test_a_step_is_held_by_a_chart_that_starts_many_years_after_training():
    model, later = trained()
    later = replace(later, dates=later.dates + 5000)
    found = alarms(score_days(model, shifted(later, "y1", 10 * LEVEL_SD, 3)))
    assert found[5:40].all()
