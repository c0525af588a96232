"""A level that drifts: its filter against dense algebra, and what a user gets."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import fastgms as gms
from fastgms.series.changepoints.auto import kalman
from tests import cases

T = np.arange(600)
NOISE, STEPS, OTHER = np.random.default_rng(0).standard_normal((3, 600))
SMOOTH = lfilter([0.03], [1, -0.97], STEPS.cumsum()) + 0.08 * NOISE
WALK = 0.3 * STEPS.cumsum() + NOISE
DAYS = np.datetime64("2020-01-01") + T


def dense(walk, wander, bend):
    """The generalised RSS, and the smoothed level, with each jump as a free coefficient."""
    n, time = len(walk.y), walk.gaps.cumsum()
    after = np.tri(n)
    ramps = np.maximum(time[:, None] - time, 0)
    signal = after * wander * walk.gaps @ after.T + ramps * bend * walk.gaps @ ramps.T
    signal += 1e6 * (1 + wander + bend) * np.outer(time, time)
    seen = walk.weights > 0
    inverse = np.linalg.inv(signal[np.ix_(seen, seen)] + np.diag(1 / walk.weights[seen]))
    X, y = after[:, walk.jumps], walk.y[seen]
    coef = np.linalg.lstsq(X[seen].T @ inverse @ X[seen], X[seen].T @ inverse @ y)[0]
    left = y - X[seen] @ coef
    return left @ inverse @ left, X @ coef + signal[:, seen] @ inverse @ left


@given(cases.seeds, st.sampled_from([1e-3, 1.0, 9.0]), st.sampled_from([1e-4, 0.5]))
def test_the_filter_and_the_smoother_equal_dense_algebra(seed, wander, bend):
    rng, rows = np.random.default_rng(seed), np.arange(12)
    weights, gaps = rng.uniform(0.5, 2, 12) * (rows != 3), rng.uniform(0.2, 1, 12) * (rows > 0)
    walk = kalman.Walk(rng.standard_normal(12).cumsum(), weights, gaps, rows % 7 == 0)
    record = np.empty((12, 9))
    squares, _ = kalman.run_filter(walk, wander, bend, record)
    level, _, as_jump, as_outlier, _ = kalman.smooth(gaps, record)
    rss, expected = dense(walk, wander, bend)
    assert squares == pytest.approx(rss, abs=1e-4)
    np.testing.assert_allclose(level, expected, atol=1e-4)
    for t in (2, 5, 9, 11):
        jumped = dense(walk._replace(jumps=walk.jumps | (rows == t)), wander, bend)[0]
        aside = dense(walk._replace(weights=weights * (rows != t)), wander, bend)[0]
        assert (as_jump[t], as_outlier[t]) == pytest.approx((rss - jumped, rss - aside), abs=1e-3)


def test_the_filter_gives_the_determinant():
    gaps, rows = np.sign(T[:9]) * 1.0, T[:9]
    walk = kalman.Walk(NOISE[:9].copy(), np.ones(9), gaps, rows == 0)
    logs = kalman.run_filter(walk, 0.5, 0.0, np.empty((0, 9)))[1]
    # The differences of a walk under noise, with a common slope.
    covariance = 2.5 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1) + 1.5e6
    assert logs == pytest.approx(np.linalg.slogdet(covariance)[1] - np.log(1e6), abs=1e-5)


@pytest.mark.parametrize("y", [SMOOTH, WALK, STEPS.cumsum(), np.exp(WALK / 3)])
def test_a_series_that_only_drifts_has_no_change_and_says_so(y):
    result = gms.select_changepoints(y)
    assert (result.changepoints.size, result.drifts, result.exact) == (0, True, True)
    assert "a level that drifts" in result.summary().splitlines()[1]
    assert result.residuals.std() < y.std() / 2


@pytest.mark.parametrize("drift", [SMOOTH, WALK])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_on_a_drift_has_its_own_size(drift, sign):
    size = sign * 6 * np.diff(drift).std()
    y = drift + size * (T >= 350)
    result = pickle.loads(pickle.dumps(gms.select_changepoints(y[::-1], DAYS[::-1])))
    assert (list(result.locations), result.drifts) == ([DAYS[350]], True)
    (row,) = result.effects(0.99).to_dicts()
    assert row["low"] < size < row["high"] < row["low"] + abs(size)
    assert row["after"] == pytest.approx(result.predict(DAYS[350]))
    np.testing.assert_allclose(result.predict(DAYS[::-1]), result.fitted, atol=1e-9)


def test_a_walk_that_goes_on_through_an_outage_makes_no_jump():
    kept = abs(T - 300) > 100
    y = STEPS.cumsum() + 12 * np.clip((T - 200) / 200, 0, 1)
    assert not gms.select_changepoints(y[kept], T[kept]).changepoints.size


def test_the_long_tail_of_a_counter_makes_few_jumps():
    counters = np.random.default_rng(0).exponential(size=(6, 300)).cumsum(axis=1)
    assert sum(len(r.changepoints) for r in gms.select_changepoints_many(counters)) < 6


@pytest.mark.parametrize("shape", [1, 3])
def test_most_skewed_counters_have_no_jump(shape):
    counters = np.random.default_rng(0).gamma(shape, size=(16, 300)).cumsum(axis=1)
    assert sum(r.changepoints.size > 0 for r in gms.select_changepoints_many(counters)) <= 2


CURVES = {"parabola": lambda t: (t - 0.3) ** 2, "root": np.sqrt, "wave": lambda t: np.sin(5 * t)}


@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize("noise", [0, 1e-6])
@pytest.mark.parametrize("curve", ["root", "wave"])
def test_a_curve_without_noise_is_a_drift(curve, noise, n):
    result = gms.select_changepoints(CURVES[curve](T[:n] / n) + noise * NOISE[:n])
    assert (result.changepoints.size, result.drifts) == (0, True)


@pytest.mark.parametrize("curve", CURVES)
def test_a_small_jump_on_such_a_curve_is_its_only_change(curve):
    y = CURVES[curve](T[:200] / 200) + 0.02 * (T[:200] >= 120)
    assert list(gms.select_changepoints(y).changepoints) == [120]


def test_a_broken_line_without_noise_keeps_its_corners():
    y = np.interp(T[:90], [0, 20, 45, 70, 89], [0, 30, 10, 40, 35]) + 1e-3 * NOISE[:90]
    assert list(gms.select_changepoints(y).changepoints) == pytest.approx([20, 45, 70], abs=1)


@pytest.mark.parametrize("more", [0, 16])
def test_each_column_may_drift(more):
    quiet = np.random.default_rng(1).standard_normal((600, more))
    y = np.column_stack([SMOOTH, WALK[::-1], OTHER + 4 * (T >= 300), quiet])
    result = gms.select_changepoints(y)
    assert list(result.changepoints) == [pytest.approx(300, abs=1)]
    assert np.flatnonzero(result.moved).tolist() == [2]


@pytest.mark.parametrize("options", [{"noise": "iid"}, {"min_share": 0}, {"n_changes": 2}])
def test_options_that_ask_for_segments_get_them(options):
    result = gms.select_changepoints(WALK, **options)
    assert not result.drifts
    assert len(result.changepoints) >= 2


@pytest.mark.parametrize("step", [0.1, 0.18, 0.3, 0.55])
def test_a_long_random_walk_is_forecast_as_well_as_its_own_law_allows(step):
    noise, steps = np.random.default_rng(0).standard_normal((2, n := 30_000))
    walk = kalman.Walk(noise + step * steps.cumsum(), np.ones(n), np.ones(n), np.arange(n) == 0)
    squares, logs = kalman.run_filter(walk, step**2, 0.0, np.empty((0, 9)))
    found = kalman.fit_drift(walk, 0.0, False, lambda: False)
    assert found.deviance < n * np.log(squares) + logs + 15
