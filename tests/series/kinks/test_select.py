import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastgms as gms
from tests import cases
from tests.naive import splines as naive
from tests.series.kinks.series import bent_series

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


@pytest.mark.slow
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


def test_dates_and_missing_values():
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


def test_a_time_out_warns():
    with pytest.warns(gms.SelectionWarning, match="time limit") as caught:
        assert not gms.select_kinks(cases.series(0, "walk", 200), time_limit=0).exact
    assert caught[0].filename == __file__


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
        ([1, 2, 3, 5], {"x": [-8e307, 0, 1, 8e307]}, "range of x"),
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
