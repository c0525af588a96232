"""The richer models, as a user meets them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.linalg import toeplitz

import fastgms as gms
from benchmarks.series_models import CASES, ar1, measure
from tests import cases
from tests.naive.segments import regression_rss
from tests.series.changepoints import paper

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
T = np.arange(240)
NOISE, DRIVER, OTHER = np.random.default_rng(0).standard_normal((3, 240))
STEP = NOISE + 6 * (T >= 100)
SPIKES = 15 * np.isin(T, [0, 30, 170])
DAYS = pd.date_range("2020-01-01", periods=240)


def test_trend_coefficients_are_in_the_units_of_x():
    y = np.where(T < 100, 5 + 0.5 * T, 80 - 0.25 * T)
    exact = gms.select_changepoints(y + 1e6, 2 * T + 1000, model="trend")
    assert (list(exact.changepoints), exact.rss, exact.exact) == ([100], 0, True)
    np.testing.assert_allclose(exact.coef, [[1e6 - 245, 0.25], [1e6 + 205, -0.125]])
    dated = gms.select_changepoints(pd.Series(y + 20 * (T >= 100), DAYS)[::-1], model="trend")
    np.testing.assert_allclose(dated.coef, [[5, 0.5], [100, -0.25]])
    assert "slope per day" in dated.summary()


def test_covariates_with_missing_values_and_redundant_columns():
    y = np.where(T < 100, 3.0, -3.0) * DRIVER + NOISE
    frame = pd.DataFrame({"one": 1.0, "price": DRIVER, "twice": 2 * DRIVER + 1})
    frame.loc[7, "price"] = np.nan
    result = gms.select_changepoints(y, covariates=frame, missing="drop")
    assert (list(result.changepoints), result.dimension, result.n_samples) == ([100], 4, 239)
    np.testing.assert_allclose(result.coef, [[0, 0, 3, 0], [0, 0, -3, 0]], atol=0.3)
    assert "coefficient 0: one, twice" in result.summary()
    assert list(np.flatnonzero(np.isnan(result.fitted))) == [7]


def test_columns_share_changes_whatever_their_units():
    y = np.column_stack([NOISE + 2 * (T >= 60), OTHER + 2 * (T >= 180), DRIVER, 0 * T + 7])
    result, rescaled = (paper.select(v) for v in (y, y * [1e-9, 1e9, -3, 1] + [0, 0, 1e6, 0]))
    assert np.abs(result.changepoints - [60, 180]).max() <= 2
    assert list(rescaled.changepoints) == list(result.changepoints)
    assert rescaled.criterion == pytest.approx(result.criterion, rel=1e-6)
    assert (result.means.shape, result.fitted.shape, result.n_samples) == ((3, 4), (240, 4), 720)
    assert "constant columns were left out" in result.notes[1]


def test_outliers_are_set_aside():
    result = gms.select_changepoints(STEP + SPIKES, outliers=True)
    assert (list(result.changepoints), list(result.outliers)) == ([100], [0, 30, 170])
    assert result.means == pytest.approx([0, 6], abs=0.3)


def test_a_zero_weight_drops_its_row_and_units_of_weight_do_not_matter():
    weights = np.where(SPIKES, 0, 4 + T % 3)
    result = gms.select_changepoints(STEP + SPIKES, sample_weight=1e9 * weights)
    kept = gms.select_changepoints(STEP[weights > 0], sample_weight=weights[weights > 0])
    assert (list(result.changepoints), list(kept.changepoints)) == ([100], [98])
    assert result.criterion == pytest.approx(1e9 * kept.criterion)


def test_no_change_falls_between_rows_of_equal_x():
    for options in ({}, {"outliers": True}, {"model": "trend"}, {"model": "auto"}):
        cuts = gms.select_changepoints(STEP, T // 8, **options).changepoints
        assert cuts.size
        assert not (cuts % 8).any()


@pytest.mark.parametrize("rho", [0.9, pytest.param(0.98, marks=pytest.mark.slow)])
def test_jumps_under_strongly_dependent_noise(rho):
    rng = np.random.default_rng(0)
    series = [ar1(rho)(rng, 400) + np.repeat([0, 4, 0, 5], 100) for _ in range(20)]
    results = gms.select_changepoints_many(series, noise="ar1")
    assert np.mean([len(result.changepoints) == 3 for result in results]) >= 0.8
    result, y = results[0], series[0]
    for mean, part in zip(result.means, np.split(y, result.changepoints), strict=True):
        weights = np.linalg.solve(toeplitz(result.rho ** np.arange(len(part))), np.ones(len(part)))
        assert mean == pytest.approx(weights @ part / weights.sum())


def test_ar1_with_a_penalty_that_bars_it():
    def one_level(n, D, L):
        return np.where(D > 1, np.inf, 1.0)

    assert gms.select_changepoints(NOISE, noise="ar1", penalty=one_level).dimension == 1


@pytest.mark.parametrize(
    ("y", "said", "cuts"),
    [
        (STEP + T / 5, "a line in each segment with independent noise", [100]),
        (STEP + SPIKES, "3 outliers set aside", [100]),
        (STEP - NOISE + DRIVER + 3 * np.sin(T * np.pi / 6), "a season of 12 rows", [100]),
        (ar1(0.8)(np.random.default_rng(0), 240), "dependent noise", []),
        (1.0 * (NOISE > 1.3), "values in steps of 1", []),
        (np.random.default_rng(0).poisson(np.where(T < 100, 2, 90)), "square roots", [100]),
        (np.cumsum(np.cumsum(NOISE))[::-1] + 3000 * (T >= 100), "a level that drifts", [100]),
    ],
)
def test_auto_says_what_it_chose(y, said, cuts):
    result = gms.select_changepoints(y, model="auto")
    assert said in result.notes[0]
    assert result.exact
    assert list(result.changepoints) == cuts
    np.testing.assert_allclose(result.fitted + result.residuals, y, atol=1e-9)
    assert result.residuals.std() < 1.01 * np.std(y)


@pytest.mark.parametrize("y", [STEP, NOISE, np.repeat([0.0, 1, 0], 80), 0 * NOISE, STEP[95:99]])
def test_auto_gives_the_papers_answer_on_clean_steps(y):
    assert gms.select_changepoints(y).to_dict() == paper.select(y).to_dict()
    assert gms.select_changepoints_many([y])[0].to_dict() == paper.select(y).to_dict()


@given(
    cases.some_series(3, 90),
    st.sampled_from([{}, {"min_length": 3}, {"max_changes": 1}, {"min_share": 0.1}]),
    st.sampled_from([{}, {"sample_weight": 1 + T % 2}, {"covariates": DRIVER}, {"x": T // 2}]),
)
def test_auto_answers_any_series(y, options, data):
    y = y if len(y) > 5 else np.tile(y, 2)
    data = {name: values[: len(y)] for name, values in data.items()}
    result = gms.select_changepoints(y, model="auto", **options, **data)
    assert result.exact
    assert len(result.changepoints) <= options.get("max_changes", len(y))
    assert np.diff(result.changepoints, prepend=0, append=len(y)).min() >= options.get(
        "min_length", 1
    )
    np.testing.assert_allclose(result.fitted + result.residuals, y, atol=1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "a line with a jump",
        *(
            pytest.param(f"{kind}, 3 steps", marks=pytest.mark.slow)
            for kind in ("AR(0.6) noise", "t3 noise", "a season")
        ),
    ],
)
def test_auto_is_mostly_right_and_its_intervals_cover(name):
    *_, right, covered = measure(CASES[name], 12, 0)
    assert right >= 0.8
    assert covered >= 0.9


@pytest.mark.slow
def test_auto_takes_no_slow_wave_from_the_steps_under_a_season():
    t = np.arange(1000)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        cuts = np.array([250, 500, 750]) + rng.integers(-60, 60, 3)
        y = 4 * (np.searchsorted(cuts, t, "right") % 2) + 3 * np.sin(t * np.pi / 6)
        found = gms.select_changepoints(y + rng.standard_normal(len(t)), model="auto").changepoints
        assert list(found) == pytest.approx(cuts, abs=3)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("a line", 0.9, 1),
        ("0/1, chance 0.05", 0.9, 1),
        ("a random walk", 0.9, 1),
        ("spiky noise, 3 steps", 0.9, 1),
        ("independent noise, 3 steps", 0, 0.02),
    ],
)
def test_the_papers_model_warns_where_it_should(name, least, most):
    rng = np.random.default_rng(0)
    results = paper.select_many([CASES[name](rng, 400)[0] for _ in range(200)])
    assert least <= np.mean(['model="auto"' in " ".join(r.notes) for r in results]) <= most


@given(cases.some_series(20, 50, ["steps", "walk"]), st.booleans(), st.sampled_from([0.5, 0.95]))
def test_intervals_span_the_places_that_the_test_accepts(y, trend, level):
    y = y + NOISE[: len(y)]
    n, model = len(y), "trend" if trend else "mean"
    result = gms.select_changepoints(y, model=model, n_changes=2, min_length=3)
    r, edges = result.residuals, [0, *result.changepoints, n]
    correlation = r[1:] @ r[:-1] / (r @ r)
    inflation = (1 + correlation) / (1 - correlation) if correlation > 0.2 else 1

    def rss(*ends):
        parts = (slice(ends[0], ends[1]), slice(ends[1], ends[2]))
        return sum(regression_rss(y[part], 1.0 * T[part] if trend else None) for part in parts)

    for a, cut, b, found in zip(edges, edges[1:], edges[2:], result.intervals(level), strict=False):
        variance = (rss(a, cut, b) + 20 * result.sigma2) / (b - a - 2 - 2 * trend + 20)
        bar = rss(a, cut, b) - 2 * np.log(1 - level**0.5) * variance * inflation
        likely = [t for t in range(a + 3, b - 2) if rss(a, t, b) <= bar]
        assert list(found) == [likely[0], likely[-1]]


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (STEP + SPIKES, {"outliers": True, "x": DAYS[::-1]}),
        (STEP + T / 5, {"model": "trend", "noise": "ar1", "x": [f"c{t}" for t in T]}),
        (STEP + DRIVER, {"covariates": DRIVER, "min_share": 0.01}),
        (pd.DataFrame({"a$": STEP, "b": OTHER}), {"model": "auto"}),
        (
            np.column_stack([STEP + k * OTHER for k in range(14)]),
            {"model": "trend", "n_changes": 1},
        ),
    ],
)
def test_every_model_is_stored_printed_and_drawn(y, options):
    result = gms.select_changepoints(y, **options)
    stored = pickle.loads(pickle.dumps(result))
    assert stored.summary() == result.summary()
    printed = json.loads(json.dumps(stored.to_dict(), allow_nan=False))
    assert printed["intervals"] == result.intervals().tolist()
    ax = stored.plot(Figure().subplots(1, 2))
    ax.figure.draw_without_rendering()
    assert "95% interval" in [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "line"}, "model must be"),
        ({"outliers": 1}, "True or False"),
        ({"outliers": True, "model": "trend"}, 'not supported with model="trend"'),
        ({"outliers": True, "min_length": 3}, "not supported with min_length"),
        ({"outliers": True, "noise": "ar1"}, 'with noise="ar1"; model="auto" sets outliers aside'),
        ({"outliers": True, "covariates": DRIVER}, "with covariates; leave one of them out"),
        ({"outliers": True, "covariates": DRIVER, "model": "auto"}, "with covariates"),
        ({"noise": "ar1", "sample_weight": 1 + T}, "not supported with sample_weight"),
        ({"min_share": 1}, "min_share"),
        ({"n_changes": 3, "max_changes": 2}, "above max_changes"),
        ({"n_changes": 3, "min_length": 70}, "allow at most 2"),
        ({"n_changes": 3, "x": T // 80, "model": "auto"}, "allow at most 2"),
        ({"model": "trend", "x": 0 * T}, "one value only"),
        ({"covariates": DRIVER[1:]}, "covariates has 239"),
        ({"sample_weight": T - 1}, "negative at row 0"),
        ({"sample_weight": 0 * T}, "too few points"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(gms.InputError, match=cause):
        paper.select(STEP, **options)


@pytest.mark.parametrize(
    ("y", "options", "code"),
    [
        (STEP + T / 5, {}, "model.lines_fit_better"),
        (STEP + SPIKES, {}, "model.single_point_segments"),
        (1.0 * (NOISE > 0), {}, "model.few_distinct_values"),
        (ar1(0.8)(np.random.default_rng(0), 240), {}, "model.dependent_noise_fits_better"),
        (np.diff(NOISE), {"model": "trend"}, "model.autocorrelated_residuals"),
        (1.0 * T, {}, "model.changes_on_bound"),
        (STEP + SPIKES, {"outliers": True, "max_changes": 2}, "model.outliers_on_bound"),
    ],
)
def test_a_model_that_does_not_fit_is_a_model_warning(y, options, code):
    with pytest.warns(gms.ModelWarning) as caught:
        result = paper.select(y, **options)
    assert caught[0].message.code == result.notices[0].code == code


def test_rows_in_another_order_are_refused():
    with pytest.raises(gms.InputError, match="y and covariates have the same row labels"):
        gms.select_changepoints(pd.Series(STEP), covariates=pd.Series(DRIVER)[::-1])


@pytest.mark.parametrize(
    ("name", "y", "covariates", "min_length", "published"),
    [
        ("realint", "rate", None, 15, [24, 47, 79]),
        ("phillips", "dp", ["dp1"], 8, [20, 28]),
        ("seatbelt", "y", ["ylag1", "ylag12"], 18, [46, 157]),
    ],
)
def test_published_breaks(reference, name, y, covariates, min_length, published):
    frame = pd.read_csv(reference / "series" / f"{name}.csv")
    result = paper.select(
        frame[y],
        covariates=covariates and frame[covariates],
        n_changes=len(published),
        min_length=min_length,
    )
    assert (list(result.changepoints), result.exact) == (published, True)
