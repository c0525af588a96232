"""The default model: when it ends with the paper's, and what it makes of given options."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

import fastgms as gms
from fastgms.series.changepoints import doubts
from fastgms.series.changepoints.auto import checks
from tests import cases
from tests.series.changepoints import paper

T = np.arange(300)
NOISE, OTHER = np.random.default_rng(0).standard_normal((2, 300))
STEP = 5.0 * (T >= 120)
SPIKY = NOISE + STEP + 15 * np.isin(T, [40, 200])
SERIAL = lfilter([1], [1, -0.7], NOISE) + STEP


def is_beyond_chance(chi_square, freedom):
    spread = 2 / (9 * freedom)
    return ((chi_square / freedom) ** (1 / 3) - 1 + spread) / spread**0.5 > 3.7


@given(cases.seeds, st.integers(20, 200), st.sampled_from([0, 0.4, -0.4]), st.sampled_from([1, 3]))
def test_the_tests_of_noise_equal_their_formulas(seed, n, rho, louder):
    noise = lfilter([1], [1, -rho], np.random.default_rng(seed).standard_normal(n))
    noise[: n // 2] *= louder
    noise -= noise.mean()
    lags = np.correlate(noise, noise, "full")[n : n + min(12, n // 4)] / (noise @ noise)
    n_changes = seed % 3 * n // 10
    lags[lags < 0] = np.minimum(lags[lags < 0] + n_changes / (n - n_changes), 0)
    dependent = np.abs(lags).max() > 0.15 and is_beyond_chance(n * lags @ lags, len(lags))
    count = min(8, n // 10)
    blocks = np.split(noise**2, np.arange(1, count) * n // count)
    variances = [block.mean() for block in blocks]
    bartlett = sum(len(block) * np.log(noise.var() / block.mean()) for block in blocks)
    uneven = max(variances) > 4 * min(variances) and is_beyond_chance(bartlett, count - 1)
    assert checks.is_white(noise, 0.0, n_changes) == (not dependent and not uneven)
    assert checks.is_gaussian(noise) == (stats.jarque_bera(noise).statistic <= 60)


@given(cases.some_series(20, 60, ["steps", "walk"]), cases.seeds)
def test_the_walk_of_small_steps_is_exponential_smoothing(y, seed):
    cuts = np.sort(np.random.default_rng(seed).choice(np.arange(1, len(y)), 3, replace=False))
    means = np.array([part.mean() for part in np.split(y, cuts)])
    steps = np.diff(means)
    sharp = steps**2 >= 25 * 0.1
    moved = np.sum(steps[~sharp] ** 2) / 0.1 / len(y)
    rate = np.roots([1, moved, -moved]).max()  # the steady gain: rate^2 = moved * (1 - rate)
    left = y - means[0] - (np.arange(len(y))[:, None] >= cuts) @ (steps * sharp)
    rss = np.sum(lfilter([1, -1], [1, rate - 1], left) ** 2) * (not sharp.all())
    assert doubts.as_walk(y, cuts, means, 0.1) == (pytest.approx(rss), np.sum(~sharp))


@pytest.mark.parametrize(
    ("cuts", "longest", "expected"),
    [
        ([100, 400, 600], 1000, False),
        ([100, 102, 600], 1000, True),
        ([100, 998], 1000, True),
        ([50, 90, 240, 300, 520, 560, 700, 930], 1000, False),
        ([50, 90, 250, 290, 450, 490, 650, 690], 1000, True),
        ([50, 90, 250, 290, 450, 490, 650, 690], 100, False),
    ],
)
def test_steps_that_look_like_spikes_or_a_season(cuts, longest, expected):
    means = np.arange(len(cuts) + 1) % 2 * 1.0
    assert checks.has_pattern(np.array(cuts), means, 1000, longest, 0.01) == expected


@given(cases.seeds, st.integers(2000, 4000))
def test_short_segments_by_chance_are_three_times_those_of_random_changes(seed, count):
    lengths = np.random.default_rng(seed).geometric(1 / 30, (20, count))
    short = np.mean(np.sum(lengths <= checks.BURST, axis=1))
    assert checks.short_by_chance(count, 30 * count) == pytest.approx(3 * short, rel=0.15)


def test_clean_series_seldom_leave_the_papers_model():
    series = np.random.default_rng(0).standard_normal((300, 300)) + STEP
    pairs = zip(gms.select_changepoints_many(series), paper.select_many(series), strict=True)
    assert sum(bool(a.notices) or a.criterion != b.criterion for a, b in pairs) <= 3


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (SPIKY, {"outliers": True}),
        (SERIAL, {"noise": "ar1"}),
        (NOISE + STEP + OTHER, {"covariates": OTHER}),
        (NOISE + STEP, {"n_changes": 1, "min_length": 30}),
    ],
)
def test_given_options_that_fit_give_the_named_model(y, options):
    assert gms.select_changepoints(y, **options).to_dict() == paper.select(y, **options).to_dict()


def test_given_options_forbid_a_remedy():
    assert list(gms.select_changepoints(SPIKY).outliers) == [40, 200]
    assert not gms.select_changepoints(SPIKY, outliers=False).outliers.size
    assert gms.select_changepoints(SERIAL).rho > 0.5
    assert not gms.select_changepoints(SERIAL, noise="iid").rho


def test_the_summary_names_the_model_in_its_second_line():
    lines = [gms.select_changepoints(y).summary().splitlines()[1] for y in (STEP, NOISE + T / 9)]
    assert lines == ["Model: steps in the mean", "Model: a line in each segment"]


def test_a_weekly_pattern_in_few_rows_is_not_taken_for_noise():
    days = T[:220][OTHER[:220] > -0.5]
    y = 100 - 40 * (days % 7 > 4) + 12 * (days >= 100) + 3 * NOISE[days]
    result = gms.select_changepoints(y, np.datetime64("2024-01-01") + days)
    assert days[result.changepoints] == pytest.approx([100], abs=3)


@pytest.mark.parametrize("n", [12, 40])
@pytest.mark.parametrize("length", [2, 3, 4])
def test_a_lasting_shift_is_no_outlier(n, length):
    y = 100 + NOISE[:n] + 20 * (T[:n] >= n - length)
    assert list(gms.select_changepoints(y).changepoints) == [n - length]
    assert list(gms.select_changepoints(y[::-1]).changepoints) == [length]


@pytest.mark.filterwarnings("ignore::fastgms.ModelWarning")
def test_many_columns_that_fit_badly_report_what_stands_out():
    rng = np.random.default_rng(0)
    teeth = np.repeat(rng.normal(size=(4, 60)), 10, axis=1) * np.tile(np.arange(10), 60)
    y = np.column_stack([np.roll(one, 3 * j) for j, one in enumerate(teeth)])
    y += rng.standard_t(3, (600, 4)) / 3
    y[300:] += 10
    result, every = (gms.select_changepoints(y, min_share=share) for share in (None, 0))
    assert 300 in result.changepoints
    assert len(result.changepoints) < len(every.changepoints) / 3
