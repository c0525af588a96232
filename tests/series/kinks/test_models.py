"""Spacing, covariates, a fixed point and dependent noise against enumeration; and outliers."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.signal import lfilter

import fastgms as gms
from fastgms.penalty import weights as table
from fastgms.penalty.criteria import Criterion
from fastgms.runtime.control import Control
from fastgms.series.kinks.data import SplineData
from fastgms.series.kinks.options import KinkOptions
from fastgms.series.kinks.problem import KinkJob
from fastgms.tables.series import as_series
from tests import cases
from tests.naive import splines as naive
from tests.naive.variables import cached_factor
from tests.series.kinks.series import PLAIN, bent_series, precisions
from tests.series.kinks.test_search import find

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
T = np.arange(100.0)
NOISE, OTHER = np.random.default_rng(0).standard_normal((2, 100))
WAYS = [{}, {"plain_work": -1}, {"few_counts": 0}, {"few_counts": 0, "plain_work": -1}]


@settings(max_examples=3 * settings().max_examples)
@given(
    bent_series(13),
    cases.seeds,
    st.sampled_from([1, 2, 3]),
    st.sampled_from([0, 0, 1, 2]),
    st.sampled_from([None, None, -0.5, 0, 0.4, 1, 1.7]),
    st.sampled_from(["iid", "iid", "ar1"]),
    precisions,
    st.sampled_from([{"max_kinks": 3}, {"n_kinks": 1}, {"n_kinks": 2}]),
)
def test_every_model_equals_enumeration(data, seed, min_length, k, pin, noise, weigh, bound):
    (y, x), rng = data, np.random.default_rng(seed)
    n, places = len(y), len(set(x)) - 2
    assume(noise == "iid" or places + 2 == n)
    Z, weights = rng.standard_normal((n, k)), weigh(n)
    y = y + Z.sum(axis=1) + 0.05 * rng.standard_normal(n)
    through = None if pin is None else (x[0] + pin * np.ptp(x), 1.0)
    extra = k + (noise == "ar1") - (pin is not None)
    counts = [bound["n_kinks"]] if "n_kinks" in bound else range(4)
    counts = [q for q in counts if q + 4 + extra <= n]
    options = {"covariates": Z if k else None, "through": through, "sample_weight": weights}
    options |= bound | {"noise": noise, "min_length": min_length, "outliers": False}
    assume(
        n >= 4 + max(extra, 0)
        and any(True for q in counts for _ in naive.spaced_knots(x, q, min_length))
    )

    def score(knots, rho):
        q = len(knots)
        weight = math.log(math.comb(places, min(q, places // 2)) * (q + 2) ** 2)
        rss = naive.general_fit(x, y, knots, Z, through, weights, rho)[0]
        return rss * cached_factor("bgh", n, q + 2 + extra, weight)

    for free_knots in (False, True):
        result = gms.select_kinks(y, x, **options, free_knots=free_knots)
        least = min(
            score(knots, result.rho)
            for q in counts
            for knots in naive.spaced_knots(x, q, min_length)
        )
        assert result.exact
        assert result.criterion == pytest.approx(score(result.knots, result.rho), rel=1e-5)
        assert result.criterion <= least * (1 + 1e-5)
        assert free_knots or result.criterion >= least * (1 - 1e-5)
        coef = naive.general_fit(x, y, result.knots, Z, through, weights, result.rho)[1]
        np.testing.assert_allclose(result.coef, coef, atol=1e-5)
        steps = np.interp(result.knots, np.unique(x), np.arange(places + 2))
        assert not steps.size or np.diff([0, *steps, places + 1]).min() >= min_length - 1e-6
        np.testing.assert_allclose(result.predict(x, Z if k else None), result.fitted, atol=1e-7)
        if through:
            assert result.predict(through[0], np.zeros(k) if k else None) == pytest.approx(1)


@given(cases.seeds, st.integers(1, 7), st.integers(1, 8), st.sampled_from(WAYS), st.booleans())
def test_every_kind_of_pass_keeps_the_knots_apart(seed, min_length, ends, way, fixed):
    x, y = T[:26], cases.series(seed, "walk", 26)
    counts = [2] if fixed else range(4)
    least = min(
        naive.hinge_rss(x, y, knots) * naive.data_factor(x, q, "bgh")
        for q in counts
        for knots in naive.spaced_knots(x, q, min_length, ends)
    )
    bound = {"min_end_length": ends} | ({"n_kinks": 2} if fixed else {"max_kinks": 3})
    result = find(y, x, min_length=min_length, free_knots=False, **bound, **way)
    assert (result.criterion, result.exact) == (pytest.approx(least), True)
    knots = find(y, x, min_length=min_length, **bound).knots
    assert ((ends <= knots) & (knots <= 25 - ends)).all()


@pytest.mark.parametrize(
    "weights",
    [
        lambda q: table.data_kink_weights(7, q),
        lambda q: table.kink_weights(3, q),
        lambda q: table.changepoint_weights(8, q),
        lambda q: table.nonzero_weights(7, q),
    ],
)
def test_no_weight_falls_as_a_collection_fills_up(weights):
    assert (np.diff(weights(np.arange(8))) > 0).all()


def test_a_bend_between_two_doses_is_one_kink():
    doses = np.repeat([0, 1, 2, 5, 10, 20, 50, 100.0], 5)
    noise = np.random.default_rng(0).standard_normal((100, 40))
    results = gms.select_kinks_many(np.minimum(doses, 36) / 8 + 0.5 * noise, doses, through=(0, 0))
    assert sum(len(r.knots) == 1 and 20 < r.knots[0] < 50 for r in results) >= 85


@pytest.mark.parametrize(
    "y", [T / 10 + NOISE + 12 * (T == 40), NOISE + 15 * (T > 60) - 8 * (T == 61)]
)
def test_freed_knots_do_not_close_in_on_one_point(y):
    knots = gms.select_kinks(y, T, **PLAIN).knots
    assert (np.floor(knots[1:]) > np.ceil(knots[:-1])).all()


def test_a_spike_is_set_aside_or_else_named():
    y = np.abs(T - 60) / 5 + NOISE + 12 * np.isin(T, [0, 30, 31, 80])
    with pytest.warns(gms.ModelWarning) as caught:
        gms.select_kinks(y, T, outliers=False)
    assert any(
        "spike at 80, which kinks may follow; try outliers=True" in str(w.message) for w in caught
    )
    result = gms.select_kinks(y[::-1], T[::-1])
    assert (sorted(99 - result.outliers), result.dimension) == ([0, 30, 31, 80], 7)
    kept = gms.select_kinks(np.delete(y, [0, 30, 31, 80]), np.delete(T, [0, 30, 31, 80]))
    assert (result.knots, result.rss) == (pytest.approx(kept.knots), pytest.approx(kept.rss))


def test_dependent_noise_is_allowed_for_or_else_named():
    y = T / 10 + lfilter([1], [1, -0.7], NOISE)
    with pytest.warns(gms.ModelWarning, match='try noise="ar1"'):
        assert gms.select_kinks(y, noise="iid").knots.size
    result = gms.select_kinks(y)
    assert result.to_dict() == gms.select_kinks(y, noise="ar1").to_dict()
    assert (result.knots.size, result.rho) == (0, pytest.approx(0.7, abs=0.11))


@given(cases.seeds, st.integers(3, 12), st.sampled_from([0, 15]))
def test_the_proof_with_outliers_covers_knots_at_their_x(seed, place, other):
    x = T[:16]
    y = 3 * np.abs(x - place) + 40 * np.isin(x, [place, other])
    y += 0.1 * np.random.default_rng(seed).standard_normal(16)
    result = gms.select_kinks(y, outliers=True, noise="iid", free_knots=False, max_kinks=2)
    kept, count = np.delete(np.arange(16), result.outliers), len(result.knots)
    least = min(naive.hinge_rss(x[kept], y[kept], k) for k in naive.spaced_knots(x, count, 1))
    assert (result.rss, result.exact) == (pytest.approx(least), True)
    assert place not in result.outliers or place in result.knots


@given(cases.seeds, st.sampled_from([0.5, 0.9, -0.4]), st.sets(st.integers(0, 13), max_size=3))
def test_so_does_the_proof_with_outliers_under_dependent_noise(seed, rho, aside):
    x, kept = T[:14], np.delete(np.arange(14), list(aside))
    y = np.abs(x - min(aside, default=5)) + cases.series(seed, "walk", 14) / 5
    options = KinkOptions(criterion=Criterion("bgh"), noise="ar1", free_knots=False, max_kinks=2)
    job = KinkJob(as_series(y, x, "raise"), options, Control(None, 1, False))
    fit = job.solve(rho, np.array(sorted(aside), np.int64))
    # Rows with an outlier between them are independent.
    stretch, apart = kept - np.arange(len(kept)), np.abs(np.subtract.outer(kept, kept))
    covariance = rho**apart * np.equal.outer(stretch, stretch) / (1 - rho**2)
    white = np.linalg.inv(np.linalg.cholesky(covariance))

    def score(knots):
        basis = white @ np.column_stack([x**0, x, *(np.maximum(x - k, 0) for k in knots)])[kept]
        rest = white @ y[kept] - basis @ np.linalg.lstsq(basis, white @ y[kept])[0]
        return rest @ rest * fit.incumbent.penalties.factors(0, range(3))[len(knots)]

    least = min(score(knots) for count in range(3) for knots in naive.spaced_knots(x, count, 1))
    assert (fit.spline.score * job.unit, fit.is_exact) == (pytest.approx(least), True)


@pytest.mark.parametrize("noise", ["iid", "ar1"])
def test_covariates_are_fitted_where_outliers_leave_a_knot_without_rows(noise):
    y = T[:14] + 5 * OTHER[:14] + 0.1 * NOISE[:14] + 80 * (T[:14] == 6) - 80 * (T[:14] == 7)
    result = gms.select_kinks(y, covariates=OTHER[:14, None], outliers=True, noise=noise)
    assert (list(result.outliers), result.coef) == ([6, 7], pytest.approx([5], abs=0.2))


def test_a_piece_may_rest_on_the_fixed_point_alone():
    u, edges = T[2:9], np.array([0.0, 2, 8])
    data = SplineData(u, 3 * u, np.ones(7), np.empty((7, 0)), T[:0], np.array([0]), 0.5, (0, 5))
    assert data.regress(edges)[0] == pytest.approx([5, 6, 24])


@pytest.mark.parametrize("n", [8, 21, 60])
@pytest.mark.parametrize("size", [0.7, 1.3])
def test_one_last_point_makes_no_kink(n, size):
    rates, odd = 400 * 1.01 ** T[:n] * np.exp(0.007 * NOISE[:n]), np.where(T[:n] < n - 1, 1, size)
    result = gms.select_kinks(rates * odd, scale="log")
    assert (list(result.knots), list(result.outliers)) == ([], [n - 1])
    assert "model.too_early_to_tell" in [one.code for one in result.notices]
    assert gms.select_kinks(rates * odd, scale="log", outliers=False).knots.size


def test_two_last_points_make_a_kink():
    y = 0.1 * NOISE[:30] + 5 * np.maximum(T[:30] - 27, 0)
    assert gms.select_kinks(y).knots == pytest.approx([27], abs=0.2)


@pytest.mark.parametrize(("n", "row"), [(9, 4), (30, 0), (30, 1), (30, 14), (30, 29)])
def test_one_zero_among_rates_makes_no_swing(n, row):
    rates = 40 * 1.02 ** T[:n] * np.exp(0.02 * NOISE[:n]) * (T[:n] != row)
    result = gms.select_kinks(rates, scale="log")
    assert result.effects()["percent"].to_list() == pytest.approx([2], abs=1)


def test_a_clean_line_is_the_plain_one():
    y = np.abs(T - 60) / 5 + NOISE
    assert gms.select_kinks(y).to_dict() == gms.select_kinks(y, **PLAIN).to_dict()


def test_covariates_at_many_places_have_no_proof_unless_knots_are_few():
    x, z = np.arange(400.0), np.tile(OTHER, 4)
    y = np.abs(x - 150) / 20 + 2 * z + np.random.default_rng(1).standard_normal(400)
    with pytest.warns(gms.SearchWarning, match="with covariates"):
        found = gms.select_kinks(y, covariates=z)
    proved = gms.select_kinks(y, covariates=z, max_kinks=2)
    assert (found.exact, found.gap, proved.exact) == (False, 1, True)
    assert found.criterion == pytest.approx(proved.criterion)


@pytest.mark.parametrize(
    "options",
    [
        {"through": (-5, 35.5)},
        {"covariates": OTHER[:60]},
        {"noise": "ar1"},
        {"outliers": True},
        {"min_length": 9},
    ],
)
def test_a_line_without_noise_is_fitted_perfectly(options):
    y = np.abs(T[:60] - 30.5) + 3 * options.get("covariates", 0)
    result = gms.select_kinks(y, **options)
    assert (result.knots, result.rss, result.exact) == (pytest.approx([30.5]), 0, True)


@settings(max_examples=2 * settings().max_examples)
@given(
    cases.some_series(4, 30),
    st.fixed_dictionaries(
        {},
        optional={
            "scale": st.just("log"),
            "standard_errors": st.just(1 + T % 3),
            "noise": st.just("ar1"),
            "outliers": st.just(True),
            "min_length": st.integers(1, 4),
            "min_end_length": st.integers(1, 4),
            "covariates": st.just(OTHER),
            "through": st.just((0, 1)),
            "x": st.sampled_from([T // 2, T[::-1] ** 2]),
            "n_kinks": st.integers(0, 2),
        },
    ),
    st.sampled_from([1, 1, 1e100, np.where(T == 2, np.nan, 1)]),
)
def test_any_options_give_a_whole_result_or_a_refusal(y, options, factor):
    n = len(y)
    options = {
        name: value[:n] if np.shape(value) == T.shape else value for name, value in options.items()
    }
    y = np.abs(y) * np.resize(factor, n)
    try:
        result = pickle.loads(pickle.dumps(gms.select_kinks(y, **options, missing="drop")))
    except gms.InputError as error:
        if error.notice.family == "option" or error.notice.code in (
            "data.too_few_points",
            "data.kink_covariates_redundant",
        ):
            return
        raise
    assert result.exact
    assert len(result.knots) == options.get("n_kinks", len(result.knots))
    table = result.effects()
    assert (table["low"] <= table["high"]).all()
    value, low, high = result.predict(
        options.get("x", T[:n]), options.get("covariates"), level=0.9
    ).T
    np.testing.assert_allclose(value, result.fitted, rtol=1e-6, atol=1e-9 * np.nanmax(y))
    assert (low <= value).all()
    assert (value <= high).all()
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.summary()
    if n % 6 == 0:
        result.plot(Figure().subplots(1, 2)).figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": "rank"}, "scale must be"),
        ({"scale": "log"}, "negative at row 1"),
        ({"standard_errors": T}, "at row 0 it is 0"),
        ({"standard_errors": T + 1, "sample_weight": T}, "both give the weights"),
        ({"noise": "ar1", "x": T // 2}, "the same x"),
        ({"through": 0}, "through must be a pair"),
        ({"through": (0, 0), "scale": "log"}, "a positive y"),
        ({"through": ("2020-01-01", 0)}, "x "),
        ({"covariates": 2 * T}, "a covariate is constant, or follows"),
        ({"min_length": 2, "grid": "dyadic"}, "min_length is not supported on a dyadic"),
        ({"min_length": 40, "n_kinks": 2}, "room for at most 1"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_kinks(NOISE, **options)
