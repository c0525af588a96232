"""Whole searches that are made to lean on the block bound."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fastgms as gms
from fastgms.subsets.search.blockwise import BlockBound
from tests import cases
from tests.controls import StopsAfter
from tests.marks import any_noise
from tests.regression.jobs import job, some_groups

pytestmark = [
    any_noise,
    pytest.mark.filterwarnings("ignore:the selected model has|.*overfits|X holds a copy"),
]
ONLY_BLOCKS = {"method": "bound", "blocks_after": 0, "slice": 0, "step_share": 0, "block_terms": 4}


@pytest.fixture
def fits(monkeypatch):
    """The sizes of the nodes that the block bound was fitted to."""
    sizes, children = [], BlockBound.children
    monkeypatch.setattr(
        BlockBound, "children", lambda b, stop: sizes.append(b.view.m) or children(b, stop)
    )
    return sizes


def models(result):
    return [(list(r.support), r.criterion, r.exact) for r in (result, *result.alternatives)]


@settings(max_examples=settings().max_examples * 2 // 3)
@given(
    st.builds(cases.regression, cases.seeds, st.sampled_from(cases.KINDS[:-1]), st.integers(8, 14)),
    cases.seeds,
    cases.penalties,
    st.sampled_from([1, 3]),
    st.booleans(),
)
@example(cases.regression(4490644, "perfect", 12), 0, "bgh", 3, False)  # the prices run off
def test_it_agrees_with_enumeration(data, seed, penalty, n_best, polish):
    options = {"penalty": penalty, "groups": some_groups(seed, data[0].shape[1])}
    options["force"] = [0] * (seed % 3 == 0)
    expected = gms.select_variables(*data, method="gray", n_best=n_best, **options)
    result, _ = job(*data, polish=polish, **ONLY_BLOCKS, **options).ranked(n_best)
    assert models(result) == models(expected)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_of_each_size(seed, fits):
    data, groups = cases.sparse_regression(seed, 60, 14, 0.9, 5, 0.4), some_groups(seed, 14)
    results, _ = job(*data, per_size=True, groups=groups, **ONLY_BLOCKS).by_size()
    expected = gms.best_subsets(*data, groups=groups, method="gray")
    assert list(map(models, results)) == list(map(models, expected))
    assert fits


@pytest.mark.parametrize("checks", [0, 10, 40, 120])
@pytest.mark.parametrize("seed", range(2))
def test_gap_and_proved_size_hold_wherever_it_stops(checks, seed):
    data, groups = cases.sparse_regression(seed, 300, 26, 0.95, 10, 0.2), some_groups(seed, 26)
    options = {"groups": groups, "penalty": "aic"}
    best = gms.select_variables(*data, **options)
    result, _ = job(
        *data, control=StopsAfter(checks), polish=False, **ONLY_BLOCKS, **options
    ).ranked()
    assert result.criterion * (1 - result.gap) <= best.criterion <= result.criterion
    assert checks > 10 or not result.exact
    for small in gms.best_subsets(*data, **options)[: result.proved_size + 1]:
        assert small.criterion >= result.criterion * (1 - 1e-10)


def test_nearly_dependent_columns(fits):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 3)) @ rng.random((3, 18)) + 1e-6 * cases.correlated(
        rng, 80, 18, 0.9
    )
    y = 3e5 * (X - X @ np.linalg.pinv(X, 1e-4) @ X)[:, :6].sum(axis=1) + rng.standard_normal(80)
    assert models(job(X, y, **ONLY_BLOCKS).ranked()[0]) == models(
        gms.select_variables(X, y, method="gray")
    )
    assert 18 in fits


def test_a_hard_problem_takes_it_up_and_an_easy_one_does_not(fits):
    assert job(*cases.sparse_regression(0, 1000, 80, 0.5, 5)).ranked()[0].exact
    assert not fits
    assert gms.select_variables(*cases.sparse_regression(0, 1000, 80, 0.9, 24, 0.15)).exact
    assert fits


def test_a_limit_on_size_among_strong_dummies_takes_few_fits(fits):
    """A column is worth hundreds of penalties here, and a fit at the penalty's scale stalls."""
    rng = np.random.default_rng(0)
    X = np.hstack(
        [np.eye(50)[rng.integers(50, size=5000), 1:], cases.correlated(rng, 5000, 16, 0.9)]
    )
    y = X @ rng.standard_normal(65) + 0.1 * rng.standard_normal(5000)
    assert job(X, y, max_size=14, control=StopsAfter(10**9), blocks_after=0).ranked()[0].exact
    assert 0 < len(fits) < 100


def test_an_unfinished_search_for_each_size_has_proved_the_smallest(fits):
    data, control = cases.sparse_regression(0, 300, 150, 0.9, 40, 0.3), StopsAfter(0)
    control.expired = lambda: len(fits) >= 20
    results, _ = job(*data, per_size=True, max_size=20, control=control).by_size(20)
    assert [r.exact for r in results[:5]] == [True] * 5
    assert not results[20].exact


@pytest.mark.parametrize("blocks_after", [0, 1e-3])
@pytest.mark.parametrize("seed", range(3))
def test_trees_blocks_and_splits_together(seed, blocks_after):
    """With short slices, trees are estimated, split and given up on where Gray can check."""
    data = cases.sparse_regression(seed, 40, 22, 0.9, 8, 0.5)
    tiny = {"slice": 20_000, "step_share": 0.02, "polish": False, "blocks_after": blocks_after}
    results, _ = job(
        *data, per_size=True, method="bound", block_terms=2, small_tree=0, **tiny
    ).by_size()
    assert list(map(models, results)) == list(map(models, gms.best_subsets(*data, method="gray")))
