"""Groups of columns in a choice among estimators."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fastgms as gms
from fastgms.cli import main
from fastgms.sklearn import BGHRegressor
from tests import cases
from tests.naive import estimators as naive
from tests.regression.estimators.test_select import FRAME, X, Y, by_method


@given(cases.seeds, st.lists(st.integers(0, 4), min_size=7, max_size=7))
def test_subsets_take_groups_whole_and_the_other_methods_are_unchanged(seed, labels):
    X, y = cases.sparse_regression(seed, 40, 7, 0.5, 3, 0.5)
    names, scores = sorted(set(labels)), {}
    for k in range(len(names) + 1):
        weight = math.log(math.comb(len(names), min(k, len(names) // 2)) * len(names) * (k + 1))
        for chosen in itertools.combinations(names, k):
            support = np.flatnonzero(np.isin(labels, chosen))
            space = naive.space(np.column_stack([np.ones(40), X[:, support]]), weight)
            scores[tuple(support)] = naive.criterion(y, space[0] @ y, [space])
    fits, alone = by_method(X, y, groups=labels), by_method(X, y)
    assert [fit.criterion for fit in fits.values()] == sorted(f.criterion for f in fits.values())
    subset = fits.pop("subset")
    assert tuple(subset.support) == min(scores, key=scores.get)
    assert subset.criterion == pytest.approx(min(scores.values()))
    for method, fit in fits.items():
        assert fit.criterion == pytest.approx(alone[method].criterion)
        np.testing.assert_allclose(fit.coef, alone[method].coef, atol=1e-7)


def test_a_forced_column_brings_its_group_into_every_method():
    for fit in by_method(FRAME, "y", groups=[["b", "h", "soil"]], force="b").values():
        assert {"b", "h", "soil"} <= set(fit.variables)
        np.testing.assert_allclose(fit.residuals @ X[:, [1, 7]], 0, atol=1e-9)


def test_a_winner_with_a_part_of_a_group_says_so():
    wide, y = np.column_stack([X, np.ones(90)]), 5 * X[:, 2] + np.cos(np.arange(90) ** 2)
    split = gms.select_estimator(wide, y, groups=[range(9)], methods="lasso", max_size=2)
    assert "the Lasso takes columns one by one, and uses only a part of 1 group" in split.summary()
    split.plot(Figure().subplots(1, 2))
    for method in ("subset", "ridge"):
        assert not gms.select_estimator(wide, y, groups=[range(9)], methods=method).notes


def test_the_flag_and_the_regressor(tmp_path, capsys):
    expected = gms.select_variables(X, Y, groups=[range(5), [6, 7]]).criterion
    assert expected != pytest.approx(gms.select_variables(X, Y).criterion)
    model = BGHRegressor(methods="subset", groups=[range(5), [6, 7]]).fit(X, Y)
    assert model.result_.criterion == pytest.approx(expected)
    file = str(tmp_path / "a.csv")
    pd.DataFrame(X, columns=list("abcdefgh")).assign(y=Y).to_csv(file, index=False)
    flags = "--target y --methods subset --group a b c d e --group g h --json"
    assert main(["estimator", file, *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["criterion"] == pytest.approx(expected)
