"""The robust method's linear algebra, against the same formulas with dense matrices."""

import numpy as np
import pytest

from spanwatch.stats.robust import series
from spanwatch.stats.robust.averages import average_variances
from spanwatch.stats.robust.profile import Basis, Days, Shapes
from spanwatch.stats.robust.scatter import MEDIUM, NOISE, Scatter
from spanwatch.stats.robust.selection import Groups
from spanwatch.stats.robust.steps import Steps
from spanwatch.stats.robust.wander import TIME_CONSTANTS, Covariance, Timeline


def dense(days, noise, loadings, constants=TIME_CONSTANTS):
    apart = np.exp(-np.abs(days[:, None] - days)[..., None] / constants)
    return (apart * loadings * loadings[:, None]).sum(axis=2) + np.diag(noise)


def uneven_days(rng, count):
    return np.cumsum(rng.choice([1.0, 1, 1, 2, 9], count))


def test_the_banded_covariance_is_the_sum_of_its_processes():
    rng = np.random.default_rng(0)
    days, noise, loadings = uneven_days(rng, 40), rng.uniform(0.1, 1, 40), rng.random((40, 3))
    table, whole = rng.normal(size=(40, 4)), dense(days, noise, loadings)
    banded = Covariance(Timeline.of(days), noise, loadings)
    assert banded.log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])
    assert banded.solve(table) == pytest.approx(np.linalg.solve(whole, table))
    assert banded.gram(table) == pytest.approx(table.T @ np.linalg.solve(whole, table))


def test_the_variances_of_noise_and_wander_are_recovered():
    rng, days = np.random.default_rng(0), np.arange(1500.0)
    truth = dense(days, np.full(1500, 0.04), np.tile([0, 0.5, 0], (1500, 1)))
    values = np.linalg.cholesky(truth) @ rng.normal(size=1500)
    fit = Scatter.start(days, values, np.zeros(1500), np.empty((1500, 0))).with_variances()
    assert fit.variances[[NOISE, MEDIUM]] == pytest.approx([0.04, 0.25], rel=0.3)
    assert fit.with_changes(trend=True) is fit


def test_filter_and_window_give_the_likelihood_ratio_of_the_whole_history():
    rng = np.random.default_rng(0)
    days, spread = uneven_days(rng, 30), rng.uniform(0.5, 1, (30, 5))
    whole = dense(days, spread[:, 0], spread[:, 1:], series.TIME_CONSTANTS)
    step = np.arange(30) >= 26
    values = 0.3 * np.linalg.cholesky(whole) @ rng.normal(size=30) + 4 * step
    steps = Steps.fresh(1, 0)
    for day, value, own in zip(days, values, spread, strict=True):
        steps.add(day, value[None], own[None])
    found, weights = steps.test(np.inf, np.ones(1), np.ones(1)), np.linalg.solve(whole, step)
    assert found.onset[0] == days[26]
    assert found.size[0] == pytest.approx(weights @ values / (weights @ step))
    assert found.statistic[0] == pytest.approx((weights @ values) ** 2 / (weights @ step))


@pytest.mark.parametrize(("gap", "noise", "margin"), [(1, 1e-6, 3), (200, 1e-6, 1), (200, 100, 3)])
def test_the_margin_for_heavy_tails_fades_as_wander_builds_up_in_a_gap(gap, noise, margin):
    def statistic(given):
        steps = Steps.fresh(1, 0)
        for day in (*range(1, 20), 19 + gap, 20 + gap):
            steps.add(day, np.array([50.0 * (day > 19)]), np.array([[noise, 0, 0, 1, 0]]))
        return steps.test(np.inf, np.array([given]), np.ones(1)).statistic[0]

    assert statistic(1.0) / statistic(3.0) == pytest.approx(margin, rel=0.02)


@pytest.mark.parametrize("gap", [1.0, 7.0])
def test_an_averages_variance_is_that_of_its_weighted_sum(gap):
    parts, days = np.array([[0.3, 0.2, 0.1, 0.25, 0.1, 0.05]]), gap * np.arange(200)
    loadings = np.tile(np.sqrt(parts[0, 1:5]), (200, 1))
    whole = dense(days, np.full(200, 0.3), loadings, series.TIME_CONSTANTS) + 0.05
    weights = 0.3 * 0.7 ** np.arange(200)
    variance = average_variances(np.array([[0.3]]), np.array([gap]), parts)
    assert variance[0, 0] == pytest.approx(weights @ whole @ weights)


def test_a_score_along_any_curve_is_generalised_least_squares_on_the_readings_there_are():
    rng = np.random.default_rng(0)
    functions, residuals, curve = rng.normal(size=(24, 2)), *rng.normal(size=(2, 24))
    residuals[[0, 5, 6, 20]] = np.nan
    seen = np.isfinite(residuals)
    shapes = Shapes(functions, np.array([2.0, 0.5]), 0.3, np.inf)
    days = Days(Basis([shapes]), residuals[None, None])
    covariance = functions[seen] * shapes.variances @ functions[seen].T + 0.3 * np.eye(20)
    weights = np.linalg.solve(covariance, np.ones(20))
    assert days.scores[0, 0, 0] == pytest.approx(weights @ residuals[seen] / weights.sum())
    weights = np.linalg.solve(covariance + 1e7, curve[seen])
    expected = weights @ residuals[seen], weights @ curve[seen]
    assert np.ravel(days.along(curve[None, None, None])) == pytest.approx(expected, rel=1e-4)


def test_selection_keeps_the_groups_that_predict_and_no_others():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(200, 11))
    table[:, -1] += 5 * table[:, 0] + table[:, 4:7] @ [0.4, -0.5, 0.3]
    groups = Groups(np.repeat(np.arange(4), [1, 3, 3, 3]), np.array([-np.inf, 3, 3, 3]))
    assert (groups.select(table.T @ table, groups.start) > 0).tolist() == [True, False, True, False]
