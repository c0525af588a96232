"""The local search and the projection of a node, against least squares."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fastgms.runtime.jit import kernel
from fastgms.subsets.budgets import Budgets
from fastgms.subsets.kernels import tabu
from fastgms.subsets.kernels.board import empty_board, merge, offer
from fastgms.subsets.kernels.projection import project
from fastgms.subsets.kernels.tabu import flip, group_change
from fastgms.subsets.search.local import LocalSearch
from fastgms.subsets.search.node import NOTHING
from tests import cases
from tests.naive import variables as naive
from tests.regression.jobs import root_view, some_groups

KINDS = ["plain", "integer", "copies", "dummies", "orthogonal", "wide"]


@kernel
def flip_and_price_groups(space, run, term):
    flip(space, run, term)
    scratch = np.empty((len(space.vectors) + 2, len(space.vectors)))
    return [group_change(space, run, g, scratch) for g in range(space.groups.size)]


def local_search(data, seed, **options):
    view, unit = root_view(*data, groups=some_groups(seed, data[0].shape[1]), **options)
    assume(view.m and not view.perfect)
    return LocalSearch(view, lambda: False, Budgets(run_moves=60)), unit


def fit(view, inside):
    columns = np.flatnonzero(np.repeat(inside, view.widths))
    return naive.least_squares(view.vectors[:-1].T, view.vectors[-1], columns, False)[:2]


@given(cases.regressions(9, KINDS), cases.seeds)
def test_sweeps_keep_the_rss_of_the_model_and_of_every_move(data, seed):
    local, _ = local_search(data, seed)
    view, space = local.view, local.space
    run = tabu.new_run(space, np.ones((view.m + 2, 1)), NOTHING, 1)
    for term in np.random.default_rng(seed).integers(len(view.free), size=12):
        first = view.starts[term]
        if view.widths[term] == 1 and not run.inside[term] and run.diagonal[first] < 1e-6:
            continue
        changes = flip_and_price_groups(space, run, term)
        if run.diagonal.min() < -1e4:  # sweeps lose digits on nearly dependent models
            return
        rss, rank = fit(view, run.inside)
        assert (run.product[-1], run.counters[tabu.RANK]) == pytest.approx((rss, rank), abs=1e-5)
        independent = rank == view.widths[run.inside].sum()
        for other in np.flatnonzero(~run.inside | independent):
            expected = np.subtract(
                fit(view, run.inside ^ (np.arange(len(view.free)) == other)), (rss, rank)
            )
            j = view.starts[other]
            if view.widths[other] > 1:
                assert changes[list(space.groups).index(other)] == pytest.approx(expected, abs=1e-5)
            elif expected[1]:
                assert -(run.product[j] ** 2) / run.diagonal[j] == pytest.approx(
                    expected[0], abs=1e-5
                )


@given(
    cases.regressions(8, ["plain", "collinear", "perfect", "copies"]),
    cases.seeds,
    st.sampled_from(["bgh", "aic", "amdl"]),
)
def test_restarts_find_the_best_model_of_a_small_problem(data, seed, penalty):
    local, unit = local_search(data, seed, penalty=penalty)
    board = local.view.board
    local.first(board)
    for run in range(12):
        local.restart(board, run)
    groups = some_groups(seed, data[0].shape[1])
    best = naive.select(*data, groups=groups, penalty=penalty)[0]
    assert board.score[0, 0] * unit == pytest.approx(best.criterion, rel=1e-7, abs=1e-12)


def test_a_cache_of_one_row_changes_nothing():
    boards = []
    for slots in (1, 61):
        view, _ = root_view(*cases.sparse_regression(0, 20, 60))
        local = LocalSearch(view, lambda: False, Budgets())
        local.space = local.space._replace(gram=np.empty((slots, 61)), cached=np.full(slots, -1))
        local.restart(local.view.board, 0)
        boards.append((local.moves, local.view.board.member.tolist(), local.view.board.score[0, 0]))
    assert boards[0] == boards[1]


@given(cases.regressions(9), cases.seeds, st.integers(0, 3))
def test_projection(data, seed, n_fixed):
    problem = root_view(*data, groups=some_groups(seed, data[0].shape[1]))[0].problem
    terms = np.random.default_rng(seed).permutation(len(problem.place))
    n_fixed = min(n_fixed, len(terms))
    vectors, norms, _, owner, columns, rank, rss, perfect = project(problem, terms, n_fixed)
    Z, y = problem.columns[:-1].T, problem.columns[-1]

    def fit_of(some):
        own = [j for term in some for j in range(*problem.starts[term : term + 2])]
        return own, *naive.least_squares(Z, y, own, False)[:2]

    ranks = [fit_of(terms[:k])[2] for k in range(n_fixed + 1)]
    assert rank == (ranks[-1] if (np.diff(ranks) > 0).all() else -1)
    fixed, least, _ = fit_of(terms[:n_fixed])
    assert perfect == (least < 1e-20)
    assert perfect or rss == pytest.approx(least)
    for term in terms[n_fixed:]:
        assert (owner == term).sum() == fit_of([*terms[:n_fixed], term])[2] - ranks[-1]
    rest = Z[:, columns] - Z[:, fixed] @ np.linalg.lstsq(Z[:, fixed], Z[:, columns], 1e-10)[0]
    scaled = vectors[:-1] * norms[:, None]
    np.testing.assert_allclose(scaled @ scaled.T, rest.T @ rest, atol=1e-9)


def test_runners_up_are_offered_in_slices_and_to_the_same_effect():
    view, _ = root_view(*cases.sparse_regression(0, 40, 60, true=6))
    space, guide = (local := LocalSearch(view, lambda: False, Budgets())).space, local.guide
    boards, largest = [], []
    for budget in (1, 10**9):
        board, run = empty_board(view.problem, 40), tabu.new_run(space, guide, NOTHING, 1)
        ended, spent = False, []
        while not ended:
            ended, work = tabu.tabu_search(view.problem, board, space, run, 4, 25, 100, budget)
            spent.append(work)
        boards.append(board.member.tolist())
        largest.append(max(spent))
    assert boards[0] == boards[1]
    assert largest[0] < largest[1] / 20


@given(cases.regressions(6), cases.seeds, st.integers(1, 9))
def test_merged_boards_rank_as_one_board_does(data, seed, n_best):
    problem, rng = root_view(*data)[0].problem, np.random.default_rng(seed)
    whole, *parts = (empty_board(problem, n_best) for _ in range(3))
    for member in rng.random((20, len(problem.place))) < 0.4:
        offer(problem, whole, member)
        offer(problem, parts[rng.integers(2)], member)
    changes = not np.array_equal(parts[0].score, whole.score)
    assert merge(*parts) >= changes
    for merged, expected in zip(parts[0], whole, strict=True):
        np.testing.assert_array_equal(merged, expected)
    assert not merge(*parts)
