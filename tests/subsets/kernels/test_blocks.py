"""The block bound's kernels, against its definition and against least squares."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fastgms.numerics.tolerances import LARGEST_BLOCK_ERROR
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels import ascent, margin
from fastgms.subsets.kernels.blocks import certify, join_blocks
from fastgms.subsets.kernels.clusters import merge_clusters
from fastgms.subsets.search.blockwise import BlockBound
from fastgms.subsets.search.node import NOTHING
from fastgms.subsets.search.view import NodeView
from tests import cases
from tests.naive import blocks as naive
from tests.naive.variables import least_squares
from tests.regression.jobs import root_view, some_groups

SMOOTH = 0.3, 0.1  # a temperature and a barrier
designs = cases.regressions(8, ["plain", "collinear", "integer", "orthogonal"])
block_terms = st.integers(1, 6)


def spectra(seed, N):
    """Powers of one variable: too ill-conditioned for Gram arithmetic."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(1, 2, (60, 1)) ** np.arange(1, N + 1)
    return X, np.sin(9 * X[:, 0]) + 0.05 * rng.standard_normal(60)


def fitted(data, seed, terms, steps=5):
    """A bound at a random point near a roughly fitted one, with its goals."""
    view, _ = root_view(*data, groups=some_groups(seed, data[0].shape[1]), penalty="fpe")
    assume(
        view.m
        and view.limits().size
        and view.error_bound < LARGEST_BLOCK_ERROR
        and view.scale > 1e-9
    )
    bound = BlockBound(view, view.full, Budgets(block_terms=terms))
    goals = margin.list_goals(view.ceilings, view.full.rss, bound.price)
    bound.x += 0.02 * np.random.default_rng(seed).standard_normal(len(bound.x))
    history = np.empty((ascent.MEMORY, 2, len(bound.x)))
    reached = ascent.climb(bound.blocks, bound.fit, bound.x, history, 0, goals, *SMOOTH, steps)[1]
    assume(reached > -np.inf)
    return bound, goals


def evaluate(bound, goals, x):
    slope = np.empty(len(x))
    return *margin.evaluate(bound.blocks, bound.fit, x, goals, *SMOOTH, slope), slope


@given(designs, cases.seeds, block_terms)
def test_margin_and_slope_are_their_definitions(data, seed, terms):
    bound, goals = fitted(data, seed, terms, steps=0)
    smooth, true, slope = evaluate(bound, goals, bound.x)
    expected = naive.margins(bound.blocks, bound.x, goals, *SMOOTH)
    assert (smooth, true) == pytest.approx(expected, rel=1e-6, abs=1e-5)
    m, step = bound.view.m, 1e-6 * np.random.default_rng(seed).standard_normal(len(slope))
    ahead, back = (
        naive.margins(bound.blocks, bound.x + s, goals, *SMOOTH)[0] for s in (step, -step)
    )
    assert 2 * slope @ step == pytest.approx(ahead - back, rel=1e-3, abs=1e-8)
    C, P = naive.matrix_and_vector(bound.blocks, bound.x)[0], bound.blocks.inverse[:m, :m]
    loose = P @ np.linalg.solve(C - P, P)
    found = margin.covariance(bound.blocks, bound.fit)[:m, :m]
    np.testing.assert_allclose(found, loose, atol=1e-6 * loose.max())


@given(designs, cases.seeds, block_terms)
def test_climbing_never_falls(data, seed, terms):
    (before, goals), (after, _) = (fitted(data, seed, terms, steps) for steps in (0, 20))
    start, reached = evaluate(before, goals, before.x), evaluate(after, goals, after.x)
    assert reached[0] > start[0] or start[1] > 0


@given(designs, cases.seeds, block_terms)
def test_the_certificate_is_just_below_the_definition(data, seed, terms):
    bound, _ = fitted(data, seed, terms)
    blocks, fit, free = bound.blocks, bound.fit, np.zeros(len(bound.free))
    constant, costs = certify(blocks, fit.lanes, fit.matrices, fit.h, free, bound.view.error_bound)
    total = np.array([constant])
    for part in np.split(costs, np.cumsum(2 ** np.diff(blocks.edges))[:-1]):
        total = np.add.outer(part, total).ravel()
    np.testing.assert_allclose(total, naive.bounds(blocks, bound.x), rtol=1e-4, atol=1e-4)
    for spoilt in (fit.matrices * 1e-5, fit.matrices * np.nan):
        assert certify(blocks, fit.lanes, spoilt, fit.h, free, 0.0)[0] == -np.inf


@given(designs | st.builds(spectra, cases.seeds, st.integers(3, 7)), cases.seeds, block_terms)
def test_no_model_is_below_its_bound_or_ruled_out_wrongly(data, seed, terms):
    bound, _ = fitted(data, seed, terms, steps=40)
    view, (X, y) = bound.view, data
    ceilings, is_open = view.ceilings.copy(), bound.check()
    X = X[:, np.ptp(X, axis=0) > 0] if view.m < X.shape[1] else X
    assume(X.shape[1] == view.m)
    for kept in naive.kept_terms(len(bound.free))[:-1]:
        columns = bound.columns[np.repeat(kept, bound.widths)]
        cell = kept.sum(), len(columns) - kept.sum()
        if cell[0] < len(ceilings):
            rss = least_squares(X, y, columns)[0] / np.sum((y - y.mean()) ** 2)
            if rss < ceilings[cell] * (1 - 1e-9):
                assert is_open
                assert view.lower[cell] <= rss * (1 + 1e-9) + 1e-14
                assert kept[bound.take].all()
                assert not kept[bound.leave].any()


@given(cases.seeds, st.lists(st.integers(1, 4), min_size=1, max_size=3), st.integers(1, 12))
def test_joining_blocks(seed, sizes, reach):
    rng, edges = np.random.default_rng(seed), np.cumsum([0, *sizes])
    parts = [rng.integers(0, 9, 2**size) * 1.0 for size in sizes]
    counts, goal = rng.integers(1, 3, edges[-1]), rng.choice([-np.inf, 0.0, 2.0, 5.0], reach)
    least, with_term, without = join_blocks(np.concatenate(parts), edges, counts, goal)
    total, kept = np.zeros(1), naive.kept_terms(edges[-1])
    for part in parts:
        total = np.add.outer(part, total).ravel()
    assert list(least) == [total[kept @ counts == k].min(initial=np.inf) for k in range(reach)]
    over = total - np.append(goal, -np.inf)[np.minimum(kept @ counts, reach)]
    assert list(with_term) == [over[column].min() for column in kept.T]
    assert list(without) == [over[~column].min() for column in kept.T]


@given(cases.seeds, st.integers(1, 9), st.integers(1, 5), st.integers(1, 8))
def test_clusters(seed, n_terms, most_terms, most_columns):
    rng = np.random.default_rng(seed)
    widths, labels = rng.choice([1, 1, 3], n_terms), np.arange(n_terms)
    matrix = np.atleast_2d(np.corrcoef(cases.correlated(rng, 40, widths.sum(), 0.7).T))
    merge_clusters(matrix, np.cumsum([0, *widths]), labels, most_terms, most_columns)
    assert list(labels) == naive.clusters(matrix, widths, most_terms, most_columns)


@given(cases.seeds, st.booleans())
def test_a_child_inherits_its_parents_matrix(seed, takes):
    bound, _ = fitted(cases.sparse_regression(seed, 40, 9, 0.8), seed, 4)
    view, term = bound.view, bound.free[:1]
    assume(len(bound.free) > 2)
    C, s = naive.matrix_and_vector(bound.blocks, bound.x)
    C, s = C * np.outer(bound.scales, bound.scales) / bound.loss_scale, s * bound.scales
    stay = np.repeat(bound.free != term, bound.widths)
    B = np.linalg.inv(C[stay][:, stay]) if takes else np.linalg.inv(C)[stay][:, stay]
    r = B @ s[stay] if takes else np.linalg.solve(C, s)[stay]
    place = np.full(len(view.problem.columns), -1)
    place[bound.columns[stay]] = np.arange(stay.sum())
    taken = np.isin(np.arange(len(place)), bound.columns[~stay]) & takes
    inherited = ascent.inherit(bound.start(0.0), taken, place, np.ones(stay.sum()), 1.0)
    np.testing.assert_allclose(inherited, np.vstack([B, r]), rtol=1e-6, atol=1e-9)

    view.block_start = bound.start(0.0)._replace(clustered=1)
    child = NodeView(
        view.problem, view.board, view.child(*((term, NOTHING) if takes else (NOTHING, term)))
    )
    assume(child.limits().size)
    warm = BlockBound(child, child.full, Budgets(block_terms=4))
    goals = margin.list_goals(child.ceilings, child.full.rss, warm.price)
    assert warm.warm
    assert evaluate(warm, goals, warm.x)[0] > -np.inf
