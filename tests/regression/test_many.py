"""Many responses or groups give what separate calls give."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import fastgms as gms
from fastgms.regression.spec import RegressionBudgets
from fastgms.runtime.control import Control
from fastgms.tables import reduction


def table(n=80, p=6, m=5):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p)) + 50
    return X, 4 * X[:, :m] + rng.standard_normal((n, m))


def assert_same(found, alone):
    assert (found.names, found.notes, found.n_samples) == (
        alone.names,
        alone.notes,
        alone.n_samples,
    )
    assert (found.exact, found.dimension) == (alone.exact, alone.dimension)
    for name in ("criterion", "coef", "intercept"):
        np.testing.assert_allclose(getattr(found, name), getattr(alone, name), 1e-8, 1e-9)
    for name in ("fitted", "residuals"):
        np.testing.assert_allclose(getattr(found, name), getattr(alone, name), 1e-8, 1e-7)
    for pair in zip(found.alternatives, alone.alternatives, strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("kind", ["plain", "dependent", "few rows", "wide", "float32", "sparse"])
@pytest.mark.parametrize(
    "options", [{}, {"intercept": False, "n_best": 3, "force": [5], "order": [2, 1], "n_jobs": 2}]
)
def test_each_response_has_the_result_of_a_separate_call(kind, options):
    options = options | {"_budgets": RegressionBudgets(batch=3)}
    X, Y = table(n={"few rows": 9, "wide": 7}.get(kind, 80))
    Y[:, 1], Y[:, 2] = X[:, 0] - X[:, 3], 1e-120 * Y[:, 0]
    forms = {"dependent": np.c_[X, X[:, 4] + X[:, 5]], "float32": X.astype("f4")}
    X = sparse.csr_array(X) if kind == "sparse" else forms.get(kind, X)
    options = options | {"max_size": 2, "sample_weight": np.arange(len(Y)) % 7}
    for found, y in zip(gms.select_variables_many(X, Y, **options), Y.T, strict=True):
        assert_same(found, gms.select_variables(X, y, **options))


def test_responses_share_one_pass(monkeypatch):
    passes, start = [], reduction.Pass
    monkeypatch.setattr(reduction, "Pass", lambda *args: passes.append(1) or start(*args))
    assert len(gms.select_variables_many(*table(), n_jobs=2)) == 5
    assert len(passes) == 1


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("remote", [False, True])
def test_groups_of_a_frame_with_text_and_gaps(library, remote):
    X, Y = table()
    X[3, 1] = Y[6, 1] = np.nan
    site, soil = np.tile(["b", "a"], 40), np.repeat(["clay", "sand", "loam"], [40, 39, 1])
    own = {"u": X[:, 0], "v": X[:, 1], "soil": soil}
    frame = library.DataFrame(own | {"site": site, "y": Y[:, 0], "z": Y[:, 1]})
    with ThreadPoolExecutor(2) as executor:
        options = {"by": "site", "missing": "drop", "executor": executor if remote else None}
        found = gms.select_variables_many(frame, ["y", "z"], **options)
    assert list(found) == ["b", "a"]
    for key, results in found.items():
        part = library.DataFrame({name: values[site == key] for name, values in own.items()})
        for result, y in zip(results, Y[site == key].T, strict=False):
            assert_same(result, gms.select_variables(part, y, missing="drop"))


def test_a_bad_response_costs_only_itself():
    X, Y = table()
    Y[4, 0], Y[:, 1], Y[:, 2] = np.nan, 7.0, 1e200 * Y[:, 2]
    frame = pd.DataFrame(Y, columns=list("abcde")).assign(d="word")
    with pytest.warns(gms.SelectionWarning) as caught:
        gap, constant, huge, text, good = gms.select_variables_many(X, frame)
    assert all(isinstance(error, gms.InputError) for error in (gap, huge, text))
    assert "at row 4" in str(gap)
    assert [str(w.message)[-4:] for w in caught] == ["'a')", "'b')", "'c')", "'d')"]
    assert (constant.names, constant.intercept) == ((), 7.0)
    assert_same(good, gms.select_variables(X, Y[:, 4]))


def test_a_bad_group_costs_only_itself_and_its_error_counts_the_rows_of_the_table():
    X, Y = table()
    X[50, 2] = np.nan
    with pytest.warns(gms.SelectionWarning, match="not fitted"):
        found = gms.select_variables_many(X, Y[:, 0], by=np.repeat([3, 1, 2], [40, 38, 2]))
    assert_same(found[3], gms.select_variables(X[:40], Y[:40, 0]))
    assert "at row 50, column 2" in str(found[1])
    assert "too few rows" in str(found[2])


def test_rows_without_a_label():
    (X, Y), labels = table(), ["a", None] * 40
    with pytest.raises(gms.InputError, match="by has a missing value at row 1"):
        gms.select_variables_many(X, Y, by=labels)
    with pytest.warns(gms.SelectionWarning, match="in 40 of the rows"):
        assert list(gms.select_variables_many(X, Y, by=labels, missing="drop")) == ["a"]
    assert list(gms.select_variables_many(X, Y, by=labels, missing="level")) == ["a", None]
    assert list(gms.select_variables_many(X, Y, by=[(1, "a"), (1, "b")] * 40)) == [
        (1, "a"),
        (1, "b"),
    ]


def test_labels_in_another_order_are_refused():
    X, Y = table()
    with pytest.raises(gms.InputError, match="by has the same row labels"):
        gms.select_variables_many(pd.DataFrame(X), Y, by=pd.Series([0, 1] * 40)[::-1])


def test_too_many_fitted_values_are_not_kept():
    found = gms.select_variables_many(*table(), _budgets=RegressionBudgets(fitted_cells=399))
    assert not any(hasattr(result, "fitted") for result in found)


X, Y = table()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X, Y.T), {}, "80 rows and Y has 5"),
        ((X, Y[:, :0]), {}, "Y has no column"),
        ((X, Y), {"by": [1, 2]}, "by has 2"),
        ((X, Y), {"by": X}, "one label for each row"),
        ((X, Y), {"force": [9]}, "^force has column 9"),
        ((X * np.nan, Y), {}, "^X has a missing value"),
        ((X, ["a"]), {}, "X has no column names"),
        ((pd.DataFrame(X), ["0", "0"]), {}, "twice"),
        ((gms.Reduced(3, 3.0, *[np.ones(2)] * 3, np.eye(2)), Y), {}, "positions or names"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(gms.InputError, match=message):
        gms.select_variables_many(*arguments, **options)


def test_those_whose_turn_comes_too_late_are_not_fitted(monkeypatch):
    X, Y = table()
    monkeypatch.setattr(Control, "expired_for", lambda *_: True)
    with pytest.warns(gms.SelectionWarning, match="before its turn came"):
        first, *rest = gms.select_variables_many(X, Y, time_limit=0, n_jobs=1)
    assert first.names == gms.select_variables(X, Y[:, 0]).names
    assert {error.code for error in rest} == {"search.no_turn"}
