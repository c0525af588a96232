"""Each segment cost beside a plain dynamic programme, and searches under small budgets."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fastgms.penalty.criteria import Criterion
from fastgms.penalty.table import TableBudgets
from fastgms.runtime.control import Control
from fastgms.series.changepoints.budgets import ChangepointBudgets
from fastgms.series.changepoints.capped.passes import CappedPasses
from fastgms.series.changepoints.find import find_one
from fastgms.series.changepoints.linear.merging import merge_path, running_rss
from fastgms.series.changepoints.linear.passes import LinearPasses
from fastgms.series.changepoints.linear.rows import RegressionRows
from fastgms.series.changepoints.options import ChangepointOptions
from fastgms.series.changepoints.passes import PassSettings
from fastgms.series.changepoints.problem import Run
from fastgms.series.changepoints.scaled import ScaledSeries
from fastgms.series.dependence import RHOS
from fastgms.tables.series import as_series
from tests import cases
from tests.controls import StopsAfter
from tests.naive import segments as naive
from tests.naive.changepoints import best_by_count, select
from tests.series.changepoints import paper

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
fewer = settings(max_examples=settings().max_examples // 3)


def extras(seed, n):
    """Weights and an x with ties, each now and then."""
    rng = np.random.default_rng(seed)
    weights = rng.choice([0.25, 1, 9], n) if rng.random() < 0.4 else None
    x = np.cumsum(rng.choice([0, 1, 1, 2.5], n)) if rng.random() < 0.4 else np.arange(n) * 1.0
    return rng, weights, x


def assert_least(result, scores, tiny=1e-9):
    assert result.exact
    assert result.criterion == pytest.approx(scores.min(), rel=1e-8, abs=tiny)
    count = len(result.changepoints) + len(result.outliers)
    assert count == np.argmax(scores <= scores.min() * (1 + 1e-10) + tiny)


@given(
    cases.some_series(8, 22),
    cases.seeds,
    st.sampled_from(["mean", "trend", "covariates", "columns", "all"]),
    cases.penalties,
    st.sampled_from([1, 1, 2, 4]),
    st.sampled_from([0, 0, 0.02]),
)
def test_regressions_equal_a_plain_programme(y, seed, kind, penalty, min_length, share):
    n, (rng, weights, x) = len(y), extras(seed, len(y))
    trend, X = kind in ("trend", "all"), None
    options = {"model": "trend" if trend else "mean", "sample_weight": weights}
    if kind in ("covariates", "all"):
        X = options["covariates"] = np.column_stack([rng.normal(size=n), rng.integers(0, 2, n)])
    if trend:
        X = np.column_stack([x] if X is None else [x, X])
    assume(X is None or np.linalg.matrix_rank(X - X[0]) == X.shape[1])
    columns = y[:, None]
    if kind in ("columns", "all"):
        y = np.column_stack([y + rng.normal(size=n), 1e6 * (y[::-1] + rng.normal(size=n))])
        scaled = ScaledSeries(
            as_series(
                y,
                x,
                "raise",
                allow_columns=True,
                sample_weight=weights,
                covariates=options.get("covariates"),
            ),
            trend,
        )
        columns = scaled.y * (1 if weights is None else math.sqrt(scaled.weights[0] / weights[0]))
    each, p = 1 if X is None else 1 + X.shape[1], columns.shape[1]
    least = naive.least_by_count(naive.cost_matrix(columns, X, weights, max(min_length, each), x))
    least += share * naive.regression_rss(columns, None, weights) * np.arange(len(least))
    scores = naive.scores(least, n, n, step=each * p, columns=p, penalty=penalty)
    options |= {"penalty": penalty, "min_length": min_length, "min_share": share}
    largest = int(rng.choice([1, 3, n]))
    assume(np.isfinite(scores[: largest + 1]).any())
    assert_least(paper.select(y, x, max_changes=largest, **options), scores[: largest + 1])
    count = int(rng.choice(np.flatnonzero(np.isfinite(scores))))
    result = paper.select(y, x, n_changes=count, **options)
    assert_least(result, np.where(np.arange(len(scores)) == count, scores, np.inf))
    if p == 1:
        squares = result.residuals**2 * (1 if weights is None else weights)
        assert squares.sum() == pytest.approx(result.rss, rel=1e-8, abs=1e-9)


@given(cases.some_series(4, 9), cases.seeds, cases.penalties, st.sampled_from([0, 0, 0.02]))
def test_outliers_equal_enumeration(y, seed, penalty, share):
    n, (rng, weights, x) = len(y), extras(seed, len(y))
    w, largest = np.ones(n) if weights is None else weights, int(rng.choice([1, 3, n]))
    least = naive.least_with_outliers(y, w, x, share * naive.regression_rss(y, None, w))
    options = {"penalty": penalty, "min_share": share, "sample_weight": weights}
    result = paper.select(y, x, outliers=True, max_changes=largest, **options)
    assert_least(result, naive.scores(least, n, largest, places=2 * n, penalty=penalty))
    kept = np.delete(w * result.residuals**2, result.outliers)
    assert kept.sum() == pytest.approx(result.rss, rel=1e-8, abs=1e-9)


@settings(max_examples=max(3, settings().max_examples // 10))
@given(cases.some_series(7, 18, ["steps", "walk", "noise"]), st.booleans())
def test_ar1_equals_a_programme_for_each_rho(y, trend):
    n, X = len(y), np.arange(len(y))[:, None] * 1.0 if trend else None
    best = []
    for rho in (0.0, *RHOS):
        least = naive.least_by_count(naive.cost_matrix(y, X, min_length=5, rho=rho))
        scores = naive.scores(least, n, int(n / math.log(n)), step=1 + trend + (rho != 0), rho=rho)
        best.append(scores.min(initial=np.inf))
    options = {"noise": "ar1", "model": "trend" if trend else "mean"}
    result = paper.select(y, **options)
    assert (result.criterion, result.exact) == (pytest.approx(min(best), rel=1e-8), True)
    moved = paper.select(y + 1e8, **options)
    assert (moved.rho, list(moved.changepoints)) == (result.rho, list(result.changepoints))


def some_rows(y, seed, k, skip):
    n, (rng, weights, x) = len(y), extras(seed, len(y))
    values = np.column_stack([*[x, rng.integers(0, 2, n)][:k], y])
    edges = np.r_[True, np.diff(x) > 0, True]
    weights = np.ones(n) if weights is None else weights
    return rng, RegressionRows(values, weights, np.full(k, 1e-26), skip, edges)


def rss_of(rows, start, stop, weights=None):
    part, k = slice(start + rows.skip, stop), len(rows.cutoffs)
    weights = rows.weights if weights is None else weights
    return naive.regression_rss(rows.values[part, k:], rows.values[part, :k], weights[part])


def running_costs(rows):
    """All costs at once, from the normal equations."""
    n, k = len(rows.weights), len(rows.cutoffs)
    cost = np.full((n + 1, n + 1), np.inf)
    for s in range(n):
        Z = np.column_stack([np.ones(n - s), rows.values[s:] - rows.values[s]])
        w = rows.weights[s:] * (np.arange(n - s) >= rows.skip)
        G = np.cumsum(w[:, None, None] * Z[:, :, None] * Z[:, None], axis=0)
        for j in range(k + 1):
            pivot = G[:, j, j, None, None]
            G = G - G[:, :, j, None] * G[:, None, j] / np.where(pivot > 1e-7, pivot, np.inf)
        cost[s, s + 1 :] = G[:, -1, -1]
    return cost


@fewer
@given(
    cases.some_series(30, 260),
    cases.seeds,
    st.integers(0, 2),
    st.integers(0, 1),
    st.sampled_from([1, 1, 4, 25]),
    st.sampled_from([0, 2, 12, 300]),
)
def test_sweep_with_sleeping_starts(y, seed, k, skip, min_length, price):
    n, (_, rows) = len(y), some_rows(y, seed, k, skip)
    cost, expected = running_costs(rows), np.r_[0, np.full(n, np.inf)]
    for t in np.flatnonzero(rows.edges[min_length:]) + min_length:
        s = np.arange(t - min_length + 1)
        expected[t] = np.min(expected[s] + price * (s > 0) + cost[s, t])
    settings = PassSettings(min_length, 0.0, 1, lambda: None, ChangepointBudgets(slice=500))
    passes = LinearPasses(rows, settings, 1e-20)
    np.testing.assert_allclose(passes.partition(False, price).target, expected, 1e-7, 1e-5)
    edges = [0, *passes.marks(price), n]
    found = cost[edges[:-1], edges[1:]].sum() + price * (len(edges) - 2)
    assert found == pytest.approx(expected[n], rel=1e-7, abs=1e-5)


@fewer
@given(cases.some_series(10, 70), cases.seeds, st.sampled_from([0.5, 4, 20]))
def test_capped_passes_and_counts(y, seed, price):
    """Unweighted, the best points to keep are neighbours in sorted order."""
    n, (_, rows) = len(y), some_rows(y, seed, 0, 0)
    rows, expected = rows._replace(weights=np.ones(n)), np.zeros(n + 1)
    for t in range(1, n + 1):
        offers = []
        for s in np.flatnonzero(rows.edges[:t]):
            part = np.r_[0, np.sort(y[s:t] - y[s])]
            sums, squares, ends = part.cumsum(), (part**2).cumsum(), np.arange(len(part))
            i, j = np.nonzero(ends[:, None] < ends)
            rss = squares[j] - squares[i] - (sums[j] - sums[i]) ** 2 / (j - i)
            offers.append(expected[s] + price * (s > 0) + np.min(rss + price * (t - s - j + i)))
        expected[t] = min(offers)
    budgets = ChangepointBudgets(slice=99, split_from=seed % 2 * 99)
    passes = CappedPasses(rows, PassSettings(1, 0.0, 1, lambda: None, budgets), 1e-20)
    marks = passes.marks(price)
    rss = passes.coarsenings(marks)[0][-1]
    assert rss + price * len(marks) == pytest.approx(expected[n], abs=1e-8)
    counted = passes.by_count(price, expected[n] + 1e-6)
    assert counted.least_rss(len(marks))[-1] == pytest.approx(rss, abs=1e-8)
    assert passes.coarsenings(counted.marks(len(marks)))[0][-1] == pytest.approx(rss, abs=1e-8)


@given(cases.some_series(2, 40), cases.seeds, st.sampled_from([0.01, 0.5, 20]), st.booleans())
def test_capped_passes_from_both_ends(y, seed, price, extreme):
    rng, rows = some_rows(y, seed, 0, 0)
    if extreme:
        rows = rows._replace(weights=10.0 ** rng.choice([-12, 0, 0, 12], len(y)))
    costs = []
    for split_from in (0, 99):
        budgets = ChangepointBudgets(split_from=split_from)
        passes = CappedPasses(
            rows, PassSettings(1, seed % 3 * 0.5, 2, lambda: None, budgets), 1e-20
        )
        marks = passes.marks(price)
        assert rows.edges[marks[marks < len(y)]].all()
        costs.append(passes.coarsenings(marks)[0][-1] + price * len(marks))
    assert costs[0] == pytest.approx(costs[1], rel=1e-9, abs=1e-12)


@fewer
@given(cases.some_series(4, 1200), cases.seeds, st.integers(0, 2), st.integers(0, 1))
def test_merging_and_running_sums(y, seed, k, skip):
    n, (rng, rows) = len(y), some_rows(y, seed, k, skip)
    cuts = np.unique(rng.integers(1, n, seed % 5))
    marks = np.r_[cuts, n + np.unique(rng.integers(0, n, 3 * (k == skip == 0)))]

    def rss(kept):
        edges, weights = [0, *kept[kept < n], n], rows.weights.copy()
        weights[kept[kept >= n] - n] = 0
        return sum(rss_of(rows, a, b, weights) for a, b in pairwise(edges))

    path, needs, losses = merge_path(rows, marks)
    close = {"rtol": 1e-8, "atol": 1e-7}
    np.testing.assert_allclose(path, [rss(marks[needs <= q]) for q in range(len(path))], **close)
    without = [rss(np.delete(marks, i)) for i in range(len(marks))]
    np.testing.assert_allclose(path[-1] + losses, without, **close)
    assert not marks.size or path[-2] == pytest.approx(min(without), rel=1e-8, abs=1e-7)
    start, stop = np.sort(rng.choice(n, 2, replace=False))
    running = running_rss(rows, np.array([start]), np.array([n]))
    np.testing.assert_allclose(running[stop], rss_of(rows, start, stop + 1), **close)


def exact_costs(y, x, weights, trend):
    n = len(y)
    cost = np.full((n + 1, n + 1), np.inf)
    for s in range(n):
        w = sx = sy = xx = xy = yy = 0
        for t in range(s, n):
            a, b, c = map(Fraction, (weights[t], x[t], y[t]))
            w, sx, sy = w + a, sx + a * b, sy + a * c
            xx, xy, yy = xx + a * b * b, xy + a * b * c, yy + a * c * c
            rss = yy - sy * sy / w
            if t - s >= trend:
                cost[s, t + 1] = (
                    rss - (xy - sx * sy / w) ** 2 / (xx - sx * sx / w) if trend else rss
                )
    return cost


@given(cases.seeds, st.booleans(), st.booleans(), st.integers(-12, 12))
def test_mixed_scales(seed, trend, weighted, power):
    """Steps up to 1e9 noise units; weights and spacings over 24 orders of magnitude."""
    n, rng = 18, np.random.default_rng(seed)
    weights = 10.0 ** rng.choice([-12, 0, 0, 12], n) if weighted else np.ones(n)
    x = np.cumsum(np.sort(10.0 ** rng.uniform(-12, 12, n)))
    sizes = 10.0 ** rng.choice([-12, 0, 1, 3] + [6, 9] * (not weighted), n)
    y = np.cumsum((rng.random(n) < 0.2) * sizes) + rng.normal(size=n) / np.sqrt(weights)
    y *= 10.0**power
    least = naive.least_by_count(exact_costs(y, x, weights, trend))
    scores = naive.scores(least, n, int(n / math.log(n)), step=1 + trend)
    options = {
        "model": "trend" if trend else "mean",
        "sample_weight": weights if weighted else None,
    }
    result = paper.select(y, x, **options)
    assert (result.exact, len(result.changepoints)) == (True, scores.argmin())
    assert result.criterion == pytest.approx(scores.min(), rel=1e-5)


RICHER = [{"model": "trend"}, {"outliers": True}, {"noise": "ar1"}, {"n_changes": 9}]


def reason(result):
    first = next(notice for notice in result.notices if notice.level == "warning")
    return first.fields["reason"].code


def find(y, control=None, penalty="bgh", **options):
    options = ChangepointOptions(Criterion(penalty), **{"model": "mean"} | options)
    return find_one(as_series(y, None, "raise"), options, Run(control or Control(60, None, False)))


@pytest.mark.parametrize("options", [*RICHER, {"model": "auto"}])
@pytest.mark.parametrize("checks", [0, 1, 3])
def test_gap_is_valid_wherever_a_search_stops(options, checks):
    y, budgets = cases.series(0, "walk", 600), ChangepointBudgets(slice=5000)
    best = paper.select(y, **options)
    result = find(y, StopsAfter(checks), budgets=budgets, **options)
    assert reason(result) == "part.time_limit"
    assert not result.exact
    assert result.criterion * (1 - result.gap) <= best.criterion <= result.criterion * (1 + 1e-12)


def test_too_many_states_is_no_proof():
    y, budgets = cases.series(0, "ramp", 300), ChangepointBudgets(most_links=1)
    result = find(y, Control(60, 1, False), budgets=budgets, outliers=True, max_changes=40)
    assert not result.exact
    assert reason(result) == "part.too_many_states"
    assert paper.select(y, outliers=True, max_changes=40).exact


@given(
    cases.some_series(20, 150),
    cases.penalties,
    st.none() | st.integers(0, 12) | st.just(1000),
    st.sampled_from([1, 1, 3]),
)
def test_the_means_for_long_series_give_the_same_criterion(y, penalty, max_changes, min_length):
    options = {"penalty": penalty, "max_changes": max_changes, "min_length": min_length}
    budgets = {"split_from": 0, "slice": 50, "splice_from": 0, "states_per_point": 0}
    table = TableBudgets(solve_all_up_to=0, batch=1)
    result = find(y, **options, budgets=ChangepointBudgets(**budgets, table=table))
    expected = select(y, best_by_count, **options)
    assert (result.dimension, result.exact) == (expected.dimension, True)
    assert result.criterion == pytest.approx(expected.criterion, rel=1e-9)


@pytest.mark.parametrize("rounded", [False, True])
def test_long_series_agree_with_unsplit_passes(rounded):
    y = np.arange(100_000) // 500 % 2 + np.random.default_rng(1).normal(size=100_000)
    y = np.round(y) if rounded else y
    found = [list(paper.select(y, n_jobs=n_jobs).changepoints) for n_jobs in (1, 2)]
    assert found == [list(find(y, budgets=ChangepointBudgets(split_from=10**9)).changepoints)] * 2


@pytest.mark.parametrize("checks", range(5))
def test_gap_is_valid_wherever_the_search_of_means_stops(checks):
    y = cases.series(0, "walk", 2000)
    best, result = paper.select(y), find(y, StopsAfter(checks))
    assert reason(result) == "part.time_limit"
    assert not result.exact
    assert result.criterion * (1 - result.gap) <= best.criterion <= result.criterion


@fewer
@given(
    cases.some_series(30, 200),
    cases.seeds,
    st.integers(0, 2),
    st.integers(0, 1),
    st.sampled_from([1, 6, 40]),
    st.sampled_from([0.5, 12, 300]),
)
def test_shortcuts_of_long_series_lose_nothing(y, seed, k, skip, min_length, price):
    _, rows = some_rows(y, seed, k, skip)
    plain, quick = (
        LinearPasses(rows, PassSettings(min_length, seed % 2, 1, lambda: None, budgets), 1e-20)
        for budgets in (ChangepointBudgets(), ChangepointBudgets(long_segments=1))
    )
    assume(min_length <= len(y))
    least = plain.partition(False, price).target[-1]
    marks = quick.marks(price)
    assert quick.coarsenings(marks)[0][-1] + price * len(marks) == pytest.approx(least, abs=1e-7)
    assert np.diff(marks, prepend=0, append=len(y)).min() >= min_length
