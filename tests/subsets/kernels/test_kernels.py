"""Each subset kernel on its own, against plain NumPy; then all of them through larger searches."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastgms as gms
from fastgms.numerics import dense
from fastgms.subsets.kernels import relaxation
from fastgms.subsets.kernels.dropping import estimate_dropping_tree, search_dropping_tree
from fastgms.subsets.kernels.enumeration import enumerate_small
from fastgms.subsets.kernels.gray import walk
from tests import cases
from tests.marks import any_noise
from tests.naive import variables as naive
from tests.regression import jobs

pytestmark = [
    any_noise,
    pytest.mark.filterwarnings("ignore:the selected model has|.*overfits|X holds a copy"),
]


def root_view(X, y):
    """The root of a search for the best model of each size."""
    view, unit = jobs.root_view(X, y, penalty="fpe", per_size=True)
    assume(view.m and len(view.limits()) > 1 and not view.perfect)
    return view, unit


def least_rss(X, y):
    models = naive.all_models(X, y, max_size=99, penalty="fpe")
    return [min(m.rss for m in models if m.size == k) for k in range(models[-1].size + 1)]


def assert_found(view, unit, X, y, sizes=slice(None)):
    found = view.board.score[:, 0] * unit
    assert list(found[found < np.inf][sizes]) == pytest.approx(least_rss(X, y)[sizes], rel=1e-8)


@given(cases.regressions(10), st.booleans())
def test_walk(data, prune):
    view, unit = root_view(*data)
    scope, triangle = view.scope(view.limits()), view.triangle(np.arange(view.m))
    assert walk(view.problem, view.board, scope, triangle, view.rounding, prune, 10**12) >= 0
    assert_found(view, unit, *data)


@given(cases.regressions(10))
def test_enumeration(data):
    view, unit = root_view(*data)
    limit = view.limits()
    arguments = (view.scope(limit), view.gram, view.products, len(limit) - 1, view.m, 10**12)
    enumerate_small(view.problem, view.board, *arguments)
    assert_found(view, unit, *data)


@given(cases.regressions(10, ["plain", "collinear", "integer", "orthogonal"]))
def test_dropping_tree(data):
    view, unit = root_view(*data)
    full = view.full
    assume(full is not None and full.trusted)
    enumerate_small(
        view.problem,
        view.board,
        view.scope(view.limits()),
        view.gram,
        view.products,
        1,
        view.m,
        10**12,
    )
    inverse = view.padded(full.root @ full.root.T, full.coef)
    arguments = (view.scope(view.limits()), view.padded_gram, inverse, full.rss, 10**12)
    assert search_dropping_tree(view.problem, view.board, *arguments) >= 0
    assert_found(view, unit, *data)


@settings(max_examples=settings().max_examples // 2)
@given(cases.regressions(9), st.floats(0.05, 1))
def test_the_estimate_of_a_tree_is_its_work(data, reach):
    view, _ = root_view(*data)
    assume((full := view.full) is not None and full.trusted)
    inverse = view.padded(full.root @ full.root.T, full.coef)
    costs = np.sort(full.drop_costs)  # rounding may break a tie either way
    assume((np.diff(costs) > 1e-9 * costs[-1]).all() and costs[0] > 1e-12)
    limit = full.rss + reach * costs.sum() * np.linspace(1, 0.1, view.m + 1)
    work = naive.tree_work(inverse[:-1, : view.m], full.coef, full.rss, limit, inverse.shape[1])
    estimate = estimate_dropping_tree(inverse, view.m, full.rss, limit, 10**6, 1e30)
    assert estimate == pytest.approx(work, rel=0.15)


@given(cases.regressions(9, ["plain", "collinear", "integer", "orthogonal"]), st.integers(1, 40))
def test_diagonal_bound_is_its_formula_and_holds(data, sweeps):
    view, unit = root_view(*data)
    assume(view.full is not None and view.full.trusted)
    m, gram = view.m, view.padded_gram
    vectors, fitted = np.zeros((relaxation.RANK, gram.shape[1]), np.float32), np.empty(m)
    price = relaxation.fit_diagonal(view.single_gram, vectors, fitted, 0.01, 1 + m // 3, sweeps)
    d = relaxation.feasible(view.gram, fitted + 0.01 / view.full.inflation)
    assume(d is not None)
    g, scores = vectors[0].astype(float), np.empty(m)
    constant, _ = relaxation.fit_dual(gram, d, g, scores, price, 1 + m // 3, sweeps)
    Q, g = view.gram[:m, :m] - np.diag(d), g[:m]
    assert np.linalg.eigvalsh(Q)[0] > -1e-14
    assert constant == pytest.approx(1 - g @ Q @ g, abs=1e-8)
    np.testing.assert_allclose(scores, (view.products - Q @ g) ** 2 / d, rtol=1e-6, atol=1e-12)
    for size, rss in enumerate(least_rss(*data)):
        assert constant - np.sort(scores)[::-1][:size].sum() <= rss / unit + 1e-12


@given(cases.seeds)
def test_diagonal_sweep_minimises_over_the_last_row(seed):
    view, _ = root_view(*cases.sparse_regression(seed, 40, 6))
    vectors = np.zeros((relaxation.RANK, 16), np.float32)
    vectors[:, :6] = relaxation.cold_start(6, 0.05).vectors
    relaxation.fit_diagonal(view.single_gram, vectors, np.empty(6), 0.05, 2, 1)

    def objective(V):
        shares = V[0] ** 2 / (V**2).sum(axis=0)
        return np.sum(V @ view.gram[:6, :6] * V) - 2 * view.products @ V[0] + 0.05 * shares.sum()

    V, rng = vectors[:, :6].astype(float), np.random.default_rng(seed)
    for scale in np.geomspace(1e-3, 1, 30):
        moved = V.copy()
        moved[:, -1] += scale * rng.standard_normal(relaxation.RANK)
        assert objective(moved) >= objective(V) - 1e-6


@given(cases.regressions(10))
def test_eliminate(data):
    X, y = data
    work = np.vstack([X.T / np.maximum(np.linalg.norm(X, axis=0), 1e-300)[:, None], y])
    kept, coef = np.empty(X.shape[1], bool), np.empty(X.shape[1])
    unit_columns = work[:-1].T.copy()
    rank = dense.eliminate(work, np.full((len(work), 1), 1e-13), kept)
    ranks = [naive.least_squares(X, y, range(j), False)[1] for j in range(X.shape[1] + 1)]
    assert list(kept) == list(np.diff(ranks) == 1)
    dense.regress(work, kept, rank, len(kept), coef)
    rss = naive.least_squares(X, y, range(X.shape[1]), False)[0]
    assert np.sum(work[-1, rank:] ** 2) == pytest.approx(rss, rel=1e-12, abs=1e-12)
    assert np.sum((y - unit_columns @ coef) ** 2) == pytest.approx(rss, rel=1e-12, abs=1e-12)


@given(cases.regressions(10))
def test_square_factor(data):
    vectors = np.vstack([data[0].T, data[1]])
    square = dense.square_factor(vectors.copy())
    assert not np.tril(square, -1).any()
    np.testing.assert_allclose(square.T @ square, vectors @ vectors.T, atol=1e-9)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 5, 13, 40, dense.SMALL + 30])
def test_gram_cholesky_and_inverse(m):
    vectors = np.random.default_rng(m).standard_normal((m, 2 * m + 3))
    gram = dense.gram_of(vectors)
    np.testing.assert_allclose(gram, vectors @ vectors.T, atol=1e-10)
    upper = dense.cholesky(gram, np.full(m, 0.01))
    np.testing.assert_allclose(upper, np.linalg.cholesky(gram - 0.01 * np.eye(m)).T, atol=1e-10)
    np.testing.assert_allclose(dense.invert_upper(upper), np.linalg.inv(upper), atol=1e-10)
    assert dense.cholesky(gram, np.full(m, 1.001 * np.linalg.eigvalsh(gram)[0])) is None


@settings(max_examples=settings().max_examples // 2)
@given(
    st.builds(cases.regression, cases.seeds, st.sampled_from(cases.KINDS), st.integers(15, 19)),
    cases.penalties,
    st.sampled_from([1, 3]),
    st.sampled_from([0, 3_000, 30_000]),
)
def test_bounds_agree_with_enumeration_when_made_to_do_the_work(data, penalty, n_best, slice_):
    """Tiny budgets push every node through splitting, relaxing and fixing."""
    options = {"penalty": penalty, "max_size": 5 if len(data[1]) < 24 else None}
    expected = gms.select_variables(*data, method="gray", n_best=n_best, **options)
    tiny = {"slice": slice_, "step_share": slice_ / 400_000}
    result, _ = jobs.job(*data, method="bound", **tiny, **options).ranked(n_best)
    assert result.exact
    for a, b in zip(
        (result, *result.alternatives), (expected, *expected.alternatives), strict=True
    ):
        assert (list(a.support), a.criterion) == (list(b.support), b.criterion)


@pytest.mark.parametrize(("n", "N", "max_size"), [(80, 24, None), (60, 45, 4), (25, 150, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_methods_and_threads_agree_on_larger_problems(n, N, max_size, seed):
    X, y = cases.sparse_regression(seed, n, N, 0.8, 6, 0.5)
    X[:, 3] = X[:, 1] - X[:, 2] if seed == 1 else X[:, 3]
    supports = [
        [list(r.support) for r in gms.best_subsets(X, y, max_size=max_size, method=m, n_jobs=j)]
        for m, j in [("gray", 1), ("gray", 3), ("bound", 1), ("bound", 3)]
    ]
    assert supports[1:] == supports[:-1]
