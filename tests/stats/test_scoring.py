"""Results, warnings and explanations, under both methods."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated import shifted
from spanwatch import InvalidInputError, TrainingSettings, fit, score_days
from spanwatch.errors import ModelFormatError
from spanwatch.stats import ChartState, expected_profiles
from tests.stats.helpers import LEVEL_SD, alarms, codes, draw, split, t2s, trained


def test_day_by_day_through_stored_states_equals_one_batch(method):
    model, later = trained(method)
    later = shifted(later, "y1", 2, 30).select(np.arange(len(later)) % 11 < 8)
    state = None
    for row, whole in enumerate(score_days(model, later)):
        (single,) = score_days(model, later.select(slice(row, row + 1)), state)
        state = ChartState.from_bytes(single.state.to_bytes())
        assert single.t2 == pytest.approx(whole.t2, rel=1e-9)
        assert single.warnings == whole.warnings
        assert single.alarm == whole.alarm == (whole.t2 > whole.limit)
        assert not whole.alarm or single.explanation.onset == whole.explanation.onset
        assert len(state.to_bytes()) < 5000


def test_an_empty_day_is_not_healthy_and_equals_an_absent_one(method):
    model, later = trained(method)
    for values in (*later.outputs.values(), *later.covariates.values()):
        values[5] = np.nan
    results = score_days(model, later)
    assert (results[5].status, results[5].t2, results[5].alarm) == ("no_data", None, None)
    absent = score_days(model, later.select(np.arange(len(later)) != 5))
    assert t2s(results[6:]) == pytest.approx(t2s(absent[5:]))


def test_a_missing_output_warns_and_the_others_are_still_monitored(method):
    model, later = trained(method)
    later.outputs["y2"][10:] = np.nan
    results = score_days(model, shifted(later, "y1", 5 * LEVEL_SD, 60))
    assert list(results[14].scores) == ["y1", "y3"]
    assert "y2 has no usable reading for 5 days" in results[14].warnings[0].message
    assert alarms(results)[:60].sum() <= 2
    assert alarms(results)[63:].all()


def test_a_day_without_its_covariate_says_so(method):
    model, later = trained(method)
    later.covariates["z"][2] = np.nan
    result = score_days(model, later)[2]
    assert result.status == "no_data"
    assert codes(result) == {("covariate_missing", "z")}


def test_an_alarm_names_the_output_the_onset_and_the_shift(method):
    model, later = trained(method)
    model = replace(model, channels=tuple(replace(c, unit="Hz") for c in model.channels))
    result = score_days(model, shifted(later, "y2", -2, 40))[70]
    assert result.contributions["y2"] > 0.6
    assert sum(result.contributions.values()) == pytest.approx(1)
    assert result.explanation.onset == later.dates[40].item()
    assert result.explanation.shifts["y2"] == pytest.approx(-2, abs=0.3)
    assert result.explanation.message.startswith("y2 is ")
    assert f" Hz below expected since {later.dates[40]}" in result.explanation.message
    assert result.explanation.outputs == ("y2",)


def test_a_change_that_has_ended_does_not_explain_a_later_one(method):
    model, later = trained(method)
    later.outputs["y1"][10:30] += 8
    result = score_days(model, shifted(later, "y3", 2.5, 100))[106]
    assert abs(np.datetime64(result.explanation.onset) - later.dates[100]) <= 1


def test_a_stuck_sensor_warns_and_its_alarm_points_to_the_warning(method):
    model, later = trained(method)
    later.outputs["y1"][20:] = 4.0
    results = score_days(model, later)
    stuck = [("stuck_sensor", "y1") in codes(result) for result in results]
    assert stuck == [False] * 20 + [True] * 100
    assert "may be a sensor fault" in results[30].explanation.message


def test_a_still_night_is_no_stuck_covariate(method):
    model, later = trained(method)
    later.covariates["z"][5] = [8.0] * 14 + [np.nan] * 10
    assert ("stuck_sensor", "z") not in codes(score_days(model, later)[5])


def test_a_covariate_that_is_one_value_a_day_is_not_stuck(method):
    profiles = draw(80, outputs=1)
    profiles.covariates["z"][:] = profiles.covariates["z"][:, :1]
    training, later = split(profiles, 60)
    results = score_days(fit(training, TrainingSettings(method=method)), later)
    assert not any(("stuck_sensor", "z") in codes(result) for result in results)


def test_a_covariate_outside_the_training_range_warns(method):
    model, later = trained(method)
    later.covariates["z"][4] -= 30
    assert ("covariate_outside_training_range", "z") in codes(score_days(model, later)[4])


@pytest.mark.parametrize("channel", ["y1", "z"])
def test_any_finite_reading_gives_a_finite_result(method, channel):
    model, later = trained(method)
    {**later.outputs, **later.covariates}[channel][3:5] = [[1.7e308], [-1e200]]
    results = score_days(model, later)
    json.dumps([result.to_dict() for result in results], allow_nan=False)
    assert results[3].alarm is True
    assert type(model.limit) is float


def test_the_band_holds_95_percent_of_healthy_readings(method):
    model, later = trained(method)
    band, values = expected_profiles(model, later)["y1"], later.outputs["y1"]
    inside = (band.lower < values) & (values < band.upper)
    assert inside[np.isfinite(values)].mean() == pytest.approx(0.95, abs=0.025)


def test_days_must_follow_the_state(method):
    model, later = trained(method)
    with pytest.raises(InvalidInputError, match="is not after"):
        score_days(model, later, score_days(model, later)[3].state)


def test_a_truncated_state_is_refused():
    model, later = trained()
    with pytest.raises(ModelFormatError, match="chart state is damaged"):
        ChartState.from_bytes(score_days(model, later)[0].state.to_bytes()[:-8])
