import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastgms as gms
from fastgms.kinks.level import Level
from fastgms.runtime.control import Control
from tests import cases
from tests.controls import StopsAfter
from tests.kinks.series import bent_series, find, precisions
from tests.naive import splines as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


@settings(max_examples=2 * settings().max_examples)
@given(
    bent_series(),
    cases.penalties,
    st.sampled_from([(0, 3), (3, 2), (7, 3), (2, 3), (3, 4), (2, 5)]),
)
def test_dyadic_equals_brute_force(data, penalty, caps):
    y, x = data
    result = gms.select_kinks(y, x, max_kinks=caps[0], max_level=caps[1], penalty=penalty)
    expected = naive.select_kinks(y, x, *caps, penalty)
    assert (result.dimension, result.exact) == (expected.dimension, True)
    assert result.criterion == pytest.approx(expected.criterion, rel=1e-7)
    np.testing.assert_allclose(result.predict(x), result.fitted, atol=1e-7)
    assert result.residuals @ result.residuals == pytest.approx(result.rss, rel=1e-6, abs=1e-12)


@settings(max_examples=2 * settings().max_examples)
@given(bent_series(11), cases.penalties, st.integers(0, 5), st.booleans(), precisions, st.data())
def test_data_grid_equals_brute_force(data, penalty, count, fixed, weigh, draws):
    y, x = data
    count, weights = min(count, len(y) - 4, len(set(x)) - 2), weigh(len(y))
    counts = [count] if fixed else range(count + 1)
    options = {"n_kinks" if fixed else "max_kinks": count, "penalty": penalty, "weights": weights}
    if min(naive.data_factor(x, q, penalty) for q in counts) == np.inf:
        with pytest.raises(gms.InputError, match="infinite"):
            find(y, x, **options)
        return
    expected = naive.select_data_kinks(y, x, counts, penalty, weights)
    ways = [{}, {"plain_work": -1}, {"few_counts": 0}, {"few_counts": 0, "plain_work": -1}]
    held = find(y, x, free_knots=False, **options, **draws.draw(st.sampled_from(ways)))[0]
    assert (held.dimension, held.exact, held.level) == (expected.dimension, True, 0)
    assert held.criterion == pytest.approx(expected.criterion, rel=1e-6)
    assert np.isin(held.knots, x).all()

    freed = find(y, x, **options)[0]
    assert freed.exact
    assert freed.criterion <= held.criterion * (1 + 1e-9)
    assert len(freed.knots) == freed.dimension - 2 in counts
    rss = naive.hinge_rss(x, y, freed.knots, weights)
    factor = naive.data_factor(x, len(freed.knots), penalty)
    assert (freed.rss, freed.criterion) == pytest.approx((rss, rss * factor), rel=1e-6, abs=1e-12)
    assert np.sum(freed.residuals**2 * (1 if weights is None else weights)) == pytest.approx(rss)
    np.testing.assert_allclose(freed.predict(x), freed.fitted, atol=1e-7)


@given(bent_series(), st.integers(1, 3), st.sampled_from([-1, 50]))
def test_a_set_count_on_a_dyadic_grid_equals_brute_force(data, count, plain_work):
    y, x = data
    u = (x - x[0]) / np.ptp(x) * (len(x) - 1) / len(x)
    if count > min(len(y) - 4, len(set(np.floor(8 * u))) - 2):
        return
    result = find(y, x, n_kinks=count, max_level=3, plain_work=plain_work)[0]
    expected = naive.select_kinks(y, x, count, 3, "bgh", count)
    assert (len(result.knots), result.dimension, result.exact) == (count, count + 2, True)
    assert result.criterion == pytest.approx(expected.criterion, rel=1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_every_kind_of_pass_agrees_with_a_plain_programme(seed, monkeypatch):
    rng, most, bounds = np.random.default_rng(seed), 5, []
    x = np.cumsum(0.2 + rng.random(110))
    y = 3 * np.sin(x / 9) + rng.standard_normal(110)
    least = naive.least_rss_by_count(x, y, most)
    scores = least * [naive.data_factor(x, count, "bgh") for count in range(most + 1)]
    by_blocks = Level._by_blocks

    def watched(level, price, length):
        rest, unit = by_blocks(level, price, length), level.incumbent.unit
        bounds.append(rest[0] * unit / (least + price * unit * np.arange(most + 1)).min())
        return rest

    monkeypatch.setattr(Level, "_by_blocks", watched)
    for few, work in [(32, 50), (32, -1), (0, 50), (0, -1)]:
        budgets = {"few_counts": few, "plain_work": work, "free_knots": False}
        result = find(y, x, max_kinks=most, **budgets)[0]
        assert (result.criterion, result.exact) == (pytest.approx(scores.min(), rel=1e-8), True)
        for count in (1, 3, most):
            result = find(y, x, n_kinks=count, **budgets)[0]
            assert (result.rss, result.exact) == (pytest.approx(least[count], rel=1e-8), True)
    assert 0.5 < max(bounds) <= 1 + 1e-9


@given(bent_series(), cases.seeds)
def test_whole_weights_fit_as_repeated_rows(data, seed):
    y, x = data
    times = np.random.default_rng(seed).integers(1, 4, len(y))
    count = min(2, len(set(x)) - 2, len(y) - 4)
    weighted = find(y, x, weights=times * 1e-30, n_kinks=count, free_knots=False)[0]
    repeated = find(y.repeat(times), x.repeat(times), n_kinks=count, free_knots=False)[0]
    assert weighted.rss * 1e30 == pytest.approx(repeated.rss, rel=1e-7)


def test_rows_without_weight_are_only_predicted():
    x = np.arange(40.0)
    y = np.abs(x - 20.5) + 50 * np.isin(x, [0, 20])
    result = gms.select_kinks(y, x, sample_weight=y < 30)
    assert (result.n_samples, result.rss) == (38, 0)
    np.testing.assert_allclose(result.fitted, np.abs(x - 20.5))
    np.testing.assert_allclose(result.intervals(), [[20.5, 20.5]])


@pytest.mark.parametrize(
    ("sex", "years"), [("Both", [1985, 1995, 1998]), ("Male", [1986, 1995, 1998])]
)
def test_published_joinpoints(reference, sex, years):
    rows = pd.read_csv(reference / "series" / "nci_joinpoint.csv").query(f"sex == '{sex}'")
    weights = (rows.rate / rows.se) ** 2
    result = gms.select_kinks(np.log(rows.rate), rows.year, n_kinks=3, sample_weight=weights)
    np.testing.assert_allclose(result.knots, years, atol=1)


@given(bent_series(80), st.sampled_from([-100, 100]))
def test_units_and_offsets_do_not_matter(data, power):
    y, x = data
    expected = gms.select_kinks(y, x, max_level=5)
    for moved in (y + 1e8, y * 10.0**power):
        result = gms.select_kinks(moved, x * 10.0**-power, max_level=5)
        assert result.dimension == expected.dimension
        np.testing.assert_allclose(result.knots * 10.0**power, expected.knots, rtol=1e-9)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_of_tied_perfect_fits_the_coarsest_wins_on_any_threads(n_jobs):
    result = gms.select_kinks([-14, -20, -16, -12, -8, -4], max_level=5, n_jobs=n_jobs)
    assert (result.rss, result.level, list(result.knots)) == (0, 3, [0.75])


@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_finds_dyadic_kinks_in_a_long_series(noise):
    x = np.arange(1024)
    truth = np.interp(x, [0, 256, 640, 1024], [0, 20, -10, 5])
    y = truth + noise * np.random.default_rng(0).standard_normal(1024)
    for n_jobs in (1, 2):
        result = gms.select_kinks(y, grid="dyadic", n_jobs=n_jobs)
        assert (list(result.knots), result.level, result.exact) == ([256, 640], 3, True)
        np.testing.assert_allclose(result.slopes, [20 / 256, -30 / 384, 15 / 384], atol=0.002)
    assert result.predict(-256) == pytest.approx(-20, abs=0.5)
    assert gms.select_kinks(0.1 * x + 7).knots.size == 0


def test_dates_and_gaps():
    days = pd.date_range("2021-01-01", periods=64)
    y = pd.Series(np.abs(np.arange(64.0) - 16), days)
    result = pickle.loads(pickle.dumps(gms.select_kinks(y)))
    assert result.to_dict()["knots"] == ["2021-01-17"]
    assert "slope per day" in result.summary()
    np.testing.assert_allclose(result.slopes, [-1, 1])
    np.testing.assert_allclose(result.predict(days), y, atol=1e-9)
    with pytest.raises(gms.InputError, match="must hold dates"):
        result.predict([1, 2])
    y.iloc[30] = np.nan
    assert gms.select_kinks(y, missing="drop").fitted[30] == pytest.approx(14, abs=0.1)


@pytest.mark.parametrize("options", [{}, {"grid": "dyadic"}, {"n_kinks": 4}])
def test_gap_is_valid_wherever_the_search_stops(options):
    y, gaps = cases.series(0, "walk", 120), set()
    best = find(y, free_knots=False, **options)[0]
    for checks in (0, 10, 30, 45, 60, 80):
        result, doubts = find(y, control=StopsAfter(checks), plain_work=0, **options)
        assert result.exact or "time limit" in doubts[0]
        assert result.criterion * (1 - result.gap) <= best.criterion * (1 + 1e-9)
        assert len(result.knots) == options.get("n_kinks", len(result.knots))
        gaps.add(result.gap)
    assert max(gaps) == 1 > min(gaps)


def test_a_time_out_warns():
    with pytest.warns(gms.SelectionWarning, match="time limit") as caught:
        assert not gms.select_kinks(cases.series(0, "walk", 200), time_limit=0).exact
    assert caught[0].filename == __file__


@pytest.mark.parametrize("n_jobs", [1, 2, 4])
def test_too_many_states_is_no_proof(n_jobs):
    result, doubts = find(
        cases.series(0, "walk", 300), control=Control(60, n_jobs, False), max_states=0
    )
    assert not result.exact
    assert "too much memory" in doubts[0]


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ([1, 2, 3], {}, "too few points"),
        ([1, 2, 3, 5], {"x": [1, 1, 1, 1]}, "one value only"),
        ([1, 2, np.nan, 5, 6], {}, "row 2"),
        ([1, 2, 3, 5], {"max_level": 60}, "max_level must be at most"),
        ([1, 2, 3, 5], {"max_kinks": -1}, "max_kinks"),
        ([1, 2, 3, 5], {"grid": "even"}, "grid must be"),
        ([1, 2, 3, 5], {"grid": "data", "max_level": 2}, "max_level is for"),
        ([1, 2, 3, 5], {"n_kinks": 1.5}, "n_kinks"),
        (range(9), {"n_kinks": 2, "max_kinks": 1}, "above max_kinks"),
        (range(9), {"n_kinks": 2, "x": [1, 2, 3] * 3}, "room for at most 1"),
        (range(9), {"n_kinks": 2, "max_level": 1}, "too few cells"),
        (range(9), {"n_kinks": 2, "penalty": lambda n, D, L: np.inf}, "infinite"),
        (range(9), {"sample_weight": [-1] * 9}, "negative"),
        (range(9), {"sample_weight": [0] * 9}, "too few points"),
    ],
)
def test_bad_input_names_its_cause(y, options, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_kinks(y, **options)


@pytest.mark.parametrize("knots", [[0.25, 0.625], [307 / 1024, 717 / 1024]])
def test_rounding_in_a_long_series_buys_no_knot(knots):
    y = np.interp(np.arange(3000) / 3000, [0, *knots, 1], [0.1, 2.3, -1.7, 0.9])
    result = gms.select_kinks(y, max_level=12)
    assert (list(result.knots / 3000), result.rss, result.exact) == (pytest.approx(knots), 0, True)


def test_a_huge_kink_costs_a_long_series_few_digits():
    u = np.arange(3000) / 3000
    y = np.random.default_rng(0).standard_normal(3000) + 9 * abs(u - 0.7)
    small, huge = (gms.select_kinks(y + size * abs(u - 0.25), max_level=12) for size in (1e5, 1e12))
    assert list(huge.knots) == list(small.knots)
    assert huge.criterion == pytest.approx(small.criterion, rel=1e-5)
