"""More columns than rows: stalling, and what is proved meanwhile."""

import re

import numpy as np
import pytest

import fastgms as gms
from fastgms.runtime.control import Control
from tests import cases
from tests.controls import StopsAfter
from tests.regression.jobs import job

WIDE = cases.sparse_regression(3, 40, 150, 0.9, 8, 0.7)
SHORT = {"patience": 2000, "small_proofs": 10**7}


def test_the_answer_and_its_note_do_not_depend_on_threads():
    found = [
        job(*WIDE, control=Control(None, n, False), **SHORT).ranked()[0].to_dict() for n in (1, 3)
    ]
    assert found[0] == found[1]
    assert (found[0]["exact"], found[0]["proved_size"]) == (False, 3)
    for words in ("stopped early", "no model of up to 3 variables is better", "patience=None"):
        assert words in found[0]["notes"][0]


@pytest.mark.parametrize("groups", [None, [[0, 1, 2], [70, 71]]])
@pytest.mark.parametrize("checks", [1, 4, 30, 10**9])
def test_proved_size_holds_wherever_it_stops(checks, groups):
    stopping = job(*WIDE, groups=groups, control=StopsAfter(checks), run_moves=0, **SHORT)
    (result, _), factor = stopping.ranked(2), stopping.collection.problem().factor
    assert checks < 100 or result.proved_size >= 2
    listed = [list(r.support) for r in (result, *result.alternatives)]
    for size, small in enumerate(
        gms.best_subsets(*WIDE, groups=groups, max_size=result.proved_size)
    ):
        criterion = small.rss * factor[size, small.dimension - 1 - size]
        assert criterion >= result.alternatives[0].criterion or list(small.support) in listed


def test_the_summary_leads_with_what_is_proved():
    headline = job(*WIDE, **SHORT).ranked()[0].summary().splitlines()[0]
    assert headline.endswith("(not proved optimal; no model of up to 3 variables is better)")


def test_without_patience_it_uses_its_time():
    with pytest.warns(gms.SelectionWarning, match="time limit of 0.5 s .* up to . variables"):
        gms.select_variables(*WIDE, patience=None, time_limit=0.5)


def test_a_proof_in_reach_is_not_given_up():
    assert gms.select_variables(*WIDE, max_size=4, patience=1).proved_size == 4
    perfect = gms.select_variables(WIDE[0], WIDE[0][:, [5, 60, 99]].sum(axis=1), patience=1)
    assert (list(perfect.support), perfect.exact, perfect.proved_size) == ([5, 60, 99], True, 20)


def test_the_best_of_each_size_stalls_too():
    results, doubts = job(*WIDE, per_size=True, max_size=15, **SHORT).by_size(15)
    assert "stopped early" in doubts[0].text
    assert [r.exact for r in results] == [True] * 4 + [False] * 12
    assert [r.proved_size for r in results] == [0, 1, 2] + [3] * 13
    assert (np.diff([r.rss for r in results]) < 0).all()


def test_many_dependent_columns_cannot_hold_up_an_enumeration():
    X, y = cases.sparse_regression(0, 12, 5)
    X = X @ np.random.default_rng(0).integers(-1, 2, (5, 16))
    expected = gms.select_variables(X, y, max_size=3, method="gray")
    result, _ = job(X, y, max_size=3, method="bound", slice=20_000).ranked()
    assert (list(result.support), result.exact) == (list(expected.support), True)


@pytest.mark.parametrize("patience", [0, 2.5, "long", True])
def test_bad_patience(patience):
    with pytest.raises(gms.InputError, match="patience must be"):
        gms.select_variables(*WIDE, patience=patience)


def test_columns_of_zeros_end_the_search():
    X = np.zeros((40, 150))
    X[:, :2] = WIDE[0][:, :2]
    assert gms.select_variables(X, WIDE[1], intercept=False, n_best=2, patience=None).exact


def test_clear_variables_end_the_search_early():
    def idle_moves(data):
        note = job(*data, patience="auto", small_proofs=0).ranked()[0].notes[0]
        return int(re.search(r"([\d,]+) more moves", note)[1].replace(",", ""))

    assert idle_moves(cases.sparse_regression(0, 80, 300, 0.3, 4, 3.0)) < 60_000
    assert idle_moves(cases.sparse_regression(0, 80, 300, 0.9, 30, 2.0)) >= 300_000
