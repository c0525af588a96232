"""Data that are probably misread are refused or get a warning, unlike their innocent neighbours."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fastgms as gms
from tests import cases

N = 60
X, NOISE = cases.sparse_regression(0, N, 3, true=1)
FRAME, Y = pd.DataFrame(X, columns=list("abc")), pd.Series(NOISE)
WEIGHT, ROW = pd.Series(1.0 + np.arange(N) % 4), np.arange(N)
SELECTORS = [
    gms.select_variables,
    gms.select_ordered,
    lambda *a, **k: min(gms.best_subsets(*a, **k), key=lambda model: model.criterion),
]


def doubts(*data, select=gms.select_variables, **options):
    """The warnings, which must be in the notes too."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = select(*data, **options)
    found = [str(warning.message) for warning in caught]
    assert set(found) <= set(result.notes)
    return found


def refused(*data, select=gms.select_variables, **options):
    with pytest.raises(gms.InputError) as caught:
        select(*data, **options)
    return str(caught.value)


def in_blocks(X, y, **options):
    blocks = [(X[part], y[part]) for part in np.s_[:0, :1, 1:25, 25:]]
    return gms.select_variables(gms.reduce_rows(blocks, **options))


@pytest.mark.parametrize("select", [*SELECTORS, in_blocks])
@pytest.mark.parametrize(
    ("frame", "y", "words"),
    [
        (FRAME.assign(id=ROW + 1), Y + ROW, "only counts the rows ('id')"),
        (FRAME.assign(g=["no", "No ", "yes"] * 20), Y, "white space: ('No ', 'no')"),
        (FRAME.assign(g=["?", "EU", "US"] * 20), Y, "looks like a missing value ('?')"),
        (FRAME.assign(g=["NA", "60", "75"] * 20), Y, "make 'NA' a missing value and convert"),
        (FRAME.assign(g=["0.5", "1.5"] * 30), Y, "holds numbers as text"),
        (FRAME.assign(g=["2024-01-01", "2024-01-02"] * 30), Y, "'g' holds dates"),
    ],
)
def test_each_doubt_names_its_cause(select, frame, y, words):
    if "g" in getattr(frame, "columns", ()):
        frame = frame.astype({"g": "category"})
    (found,) = doubts(frame, y, select=select)
    assert words in found


@pytest.mark.parametrize("select", [*SELECTORS, in_blocks, gms.average_models])
@pytest.mark.parametrize(
    ("frame", "y", "words"),
    [
        (FRAME[::-1], Y, "y.loc[X.index], and if the positions are right, pass y.to_numpy()"),
        (FRAME.assign(price=Y), Y, "copy of y ('price')"),
        (np.column_stack([X, 1e9 + Y]), 1e9 + NOISE, "copy of y (column 3)"),
    ],
)
def test_what_would_give_a_wrong_answer_is_refused(select, frame, y, words):
    assert words in refused(frame, y, select=select)


def test_a_copy_of_the_response_may_be_forced():
    assert gms.select_variables(FRAME.assign(same=Y), Y, force="same").names == ("same",)


@pytest.mark.parametrize(
    "labels",
    [
        ROW * 0.5,
        ROW // 2,
        [f"r{k}" for k in ROW],
        pd.date_range("2020", periods=N),
        [ROW // 9, ROW],
    ],
)
def test_labels_of_any_kind(labels):
    frame, y, weight = (values.set_axis(labels) for values in (FRAME, Y, WEIGHT))
    assert not doubts(frame, y, sample_weight=weight)
    assert refused(frame, y[::-1]).startswith("y has the same row labels")
    for data in [(frame, y), (X, y), (frame.assign(y=y), "y")]:
        assert "sample_weight.loc[X.index]" in refused(*data, sample_weight=weight[::-1])
    assert not doubts(frame, Y.set_axis(ROW + 1))


@pytest.mark.parametrize("select", SELECTORS[::2])
def test_row_weights_passed_as_weights(select):
    assert "as sample_weight" in refused(FRAME, Y, weights=WEIGHT, select=select)
    incomplete = Y.where(ROW > 0)
    assert "as sample_weight" in refused(
        FRAME, incomplete, weights=WEIGHT, missing="drop", select=select
    )
    assert not doubts(FRAME, Y, weights=ROW[:20], select=select)


@pytest.mark.parametrize("log", [np.log, np.log1p, np.log10])
def test_the_logarithm_of_a_column_left_in(log):
    frame = FRAME.assign(price=np.exp(Y))
    assert "logarithm of the column 'price'" in refused(frame, log(frame.price))


@pytest.mark.parametrize(
    ("frame", "y", "options"),
    [
        (FRAME, 3 * FRAME.a + 1e-3 * NOISE[::-1], {}),  # y keeps the name a
        (FRAME.assign(other=NOISE[::-1]), Y, {}),  # the same mean and spread
        (FRAME.assign(one=1.0), np.ones(N), {}),
        (FRAME.assign(id=ROW), Y, {}),  # not selected
        (FRAME.assign(t=ROW), Y + ROW, {"force": ["t"]}),
        (FRAME.assign(year=1950 + ROW), Y + ROW, {}),
        (FRAME.assign(t=np.where(ROW == 30, 29, ROW)), Y + ROW, {}),
        (FRAME.assign(g=["None", "Na", "K"] * 20), Y, {}),
        (FRAME.assign(g=["+", "-"] * 30), Y, {}),
        (FRAME.assign(g=["01", "02"] * 30), Y, {}),
        (FRAME.assign(g=["NA", "EU"] * 30), Y, {"missing": "level"}),
    ],
)
def test_innocent_data(frame, y, options):
    assert not doubts(frame, y, **options)


def test_two_spellings_of_a_missing_value_are_doubted_even_as_levels():
    frame = FRAME.assign(g=["?", None, "EU"] * 20)
    assert "like a missing value" in doubts(frame, Y, missing="level")[0]


def test_a_count_that_starts_again_in_each_block_is_no_counter():
    blocks = [(FRAME[rows].assign(t=ROW[:30]), Y[rows] + ROW[:30]) for rows in np.s_[:30, 30:]]
    assert not doubts(gms.reduce_rows(blocks))


@pytest.mark.parametrize(("true", "helps"), [(1, True), (25, False)])
def test_the_default_penalty_is_advised_only_where_it_is_stricter(true, helps):
    data = cases.sparse_regression(1, 400, 40, 0.0, true)
    with pytest.warns(gms.ModelWarning, match="BIC overfits") as caught:
        gms.select_variables(*data, penalty="bic")
    assert ("default" in str(caught[0].message)) == helps
