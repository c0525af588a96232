"""Whole searches, with budgets that force each kind of pass, or stop the search early."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastgms as gms
from fastgms.penalty.criteria import Criterion
from fastgms.runtime.control import Control
from fastgms.series.kinks.budgets import KinkBudgets
from fastgms.series.kinks.fit import find_kinks
from fastgms.series.kinks.options import KinkOptions
from fastgms.tables.series import as_series
from tests import cases
from tests.controls import StopsAfter
from tests.naive import splines as naive
from tests.series.kinks.series import PLAIN, bent_series, precisions

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


def find(y, x=None, weights=None, penalty="bgh", control=None, **given):
    """`select_kinks`, which here also takes the fields of `KinkBudgets` and a control."""
    budgets = {name: given.pop(name) for name in vars(KinkBudgets()) if name in given}
    options = KinkOptions(Criterion(penalty), **PLAIN | given, budgets=KinkBudgets(**budgets))
    series = as_series(y, x, "raise", sample_weight=weights)
    return find_kinks(series, options, control or Control(60, 1, False))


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
    held = find(y, x, free_knots=False, **options, **draws.draw(st.sampled_from(ways)))
    assert (held.dimension, held.exact, held.level) == (expected.dimension, True, 0)
    assert held.criterion == pytest.approx(expected.criterion, rel=1e-6)
    assert np.isin(held.knots, x).all()

    freed = find(y, x, **options)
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
    result = find(y, x, n_kinks=count, max_level=3, plain_work=plain_work)
    expected = naive.select_kinks(y, x, count, 3, "bgh", count)
    assert (len(result.knots), result.dimension, result.exact) == (count, count + 2, True)
    assert result.criterion == pytest.approx(expected.criterion, rel=1e-7)


@pytest.fixture(scope="module", params=[0, pytest.param(1, marks=pytest.mark.slow)])
def wave(request):
    """A series that no broken line fits well, and its least RSS with up to 5 knots."""
    rng = np.random.default_rng(request.param)
    x = np.cumsum(0.2 + rng.random(110))
    y = 3 * np.sin(x / 9) + rng.standard_normal(110)
    return y, x, np.array(naive.least_rss_by_count(x, y, 5))


def test_every_kind_of_pass_agrees_with_a_plain_programme(wave):
    y, x, least = wave
    most = len(least) - 1
    scores = least * [naive.data_factor(x, count, "bgh") for count in range(most + 1)]
    for way in itertools.product([32, 0], [50, -1]):
        budgets = dict(zip(["few_counts", "plain_work"], way, strict=True))
        options = budgets | {"free_knots": False}
        result = find(y, x, max_kinks=most, **options)
        assert (result.criterion, result.exact) == (pytest.approx(scores.min(), rel=1e-8), True)
        for count in (1, 3, most):
            result = find(y, x, n_kinks=count, **options)
            assert (result.rss, result.exact) == (pytest.approx(least[count], rel=1e-8), True)


@given(bent_series(), cases.seeds)
def test_whole_weights_fit_as_repeated_rows(data, seed):
    y, x = data
    times = np.random.default_rng(seed).integers(1, 4, len(y))
    count = min(2, len(set(x)) - 2, len(y) - 4)
    weighted = find(y, x, weights=times * 1e-30, n_kinks=count, free_knots=False)
    repeated = find(y.repeat(times), x.repeat(times), n_kinks=count, free_knots=False)
    assert weighted.rss * 1e30 == pytest.approx(repeated.rss, rel=1e-7)


@pytest.mark.parametrize("options", [{}, {"grid": "dyadic"}, {"n_kinks": 4}])
def test_gap_is_valid_wherever_the_search_stops(options):
    y, gaps = cases.series(0, "walk", 120), set()
    best = find(y, free_knots=False, **options)
    for checks in (0, 10, 30, 45, 60, 80):
        result = find(y, control=StopsAfter(checks), plain_work=0, **options)
        assert result.exact or result.notices[0].fields["reason"].code == "part.time_limit"
        assert result.criterion * (1 - result.gap) <= best.criterion * (1 + 1e-9)
        assert len(result.knots) == options.get("n_kinks", len(result.knots))
        gaps.add(result.gap)
    assert max(gaps) == 1 > min(gaps)


@pytest.mark.parametrize("n_jobs", [1, 2, 4])
def test_too_many_states_is_no_proof(n_jobs):
    result = find(cases.series(0, "walk", 300), control=Control(60, n_jobs, False), max_states=0)
    assert not result.exact
    assert "too much memory (set max_level)" in result.notes[0]
