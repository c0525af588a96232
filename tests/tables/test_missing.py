"""Missing values, the rows that they cost, and the levels that go with those rows."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from fastgms.tables import missing as scanning
from fastgms.tables.streams import reduce_blocks
from tests import cases

N = 60
X, NOISE = cases.sparse_regression(0, N, 3, true=1)
POOL = np.resize(np.array(["good", None, "poor"], object), N)
Y = NOISE + 6 * (POOL == None)  # noqa: E711
FRAME = pd.DataFrame({"a": X[:, 0], "pool": POOL, "b": X[:, 1]})
SELECTORS = [gms.select_variables, gms.select_ordered, lambda *a, **k: gms.best_subsets(*a, **k)[2]]


def with_nans(values, rows):
    return np.where(np.isin(np.arange(N), rows), np.nan, values)


@pytest.mark.parametrize("select", SELECTORS)
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_missing_values_in_text_become_a_level_and_others_cost_their_rows(select, convert):
    incomplete = FRAME.assign(b=with_nans(FRAME.b, [3, 4]))
    result = select(convert(incomplete), Y, missing="level")
    filled = incomplete.fillna({"pool": "zzz"})
    expected = select(filled.drop([3, 4]), np.delete(Y, [3, 4]))
    assert result.names == ("a", "pool=poor", "pool=(missing)")
    np.testing.assert_allclose(result.coef, expected.coef)
    assert result.notes == (
        "2 rows with missing values were dropped",
        "the dropped rows have missing values in 'b' (2 rows)",
        "categorical columns, whose dummies enter together: pool (3 levels, one for its missing "
        "values)",
    )
    stored = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(stored.predict(convert(incomplete)), expected.predict(filled))


def test_a_missing_value_is_no_level_unless_the_fit_had_one():
    filled = FRAME.fillna({"pool": "fair"})
    result = gms.select_variables(filled, Y, missing="level")
    assert result.column_names == gms.select_variables(filled, Y).column_names
    with pytest.raises(gms.InputError, match="at row 1, column 'pool'; the model has no level"):
        result.predict(FRAME)
    np.testing.assert_array_equal(np.isnan(result.predict(FRAME, missing="nan")), FRAME.pool.isna())


def test_the_level_of_missing_values_has_a_name_of_its_own():
    result = gms.select_variables(FRAME.replace("poor", "(missing)"), Y, missing="level")
    assert result.names == ("a", "pool=good", "pool=((missing))")


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@given(
    cases.seeds,
    st.sets(st.sampled_from(["u", "v", "w", None]), max_size=3),
    st.sampled_from(["response", "number", "weight"]),
    st.sampled_from(["drop", "level"]),
    st.booleans(),
)
def test_lost_levels_are_as_if_their_rows_were_deleted(seed, lost, how, missing, intercept):
    lost = lost if missing == "level" or {"u", "v", "w"} - lost else {"u"}
    rng = np.random.default_rng(seed)
    codes = rng.permutation(N) % 4
    g = np.array(["u", "v", "w", None], object)[codes]
    frame = pd.DataFrame({"a": X[:, 0], "g": g, "b": X[:, 1]})
    y, weight = NOISE + 5 * codes, rng.uniform(1, 2, N)
    out = np.array([level in lost for level in g])
    kept = ~out & ((codes < 3) | (missing == "level"))
    options = {"intercept": intercept, "force": ["g"]}
    expected = gms.select_variables(
        frame[kept], y[kept], sample_weight=weight[kept], missing=missing, **options
    )
    if how == "weight":
        weight[out] = 0
    elif how == "number":
        frame.loc[out, "b"] = np.nan
    else:
        y[out] = np.nan
    whole = gms.select_variables(frame, y, sample_weight=weight, missing=missing, **options)
    parts = np.split(np.argsort(codes), np.sort(rng.integers(0, N, 3)))
    blocks = [(frame.iloc[rows], y[rows], weight[rows]) for rows in parts]
    reduced = reduce_blocks(blocks, missing, 1, intercept)
    streamed = gms.select_variables(pickle.loads(pickle.dumps(reduced)), **options)
    assert streamed.notes == whole.notes
    np.testing.assert_allclose(whole.fitted[kept], expected.fitted)
    for result in (whole, streamed):
        assert (result.column_names, result.names) == (expected.column_names, expected.names)
        assert result.criterion == pytest.approx(expected.criterion)
        np.testing.assert_allclose(result.coef, expected.coef, atol=1e-9)
        for level in lost - {None}:
            with pytest.raises(gms.InputError, match=f"level {level!r}"):
                result.predict({"a": 0, "b": 0, "g": level})


def test_a_row_of_a_lost_level_has_no_fitted_value():
    frame = FRAME.fillna({"pool": "fair"})
    result = gms.select_variables(frame, Y, sample_weight=frame.pool != "good")
    np.testing.assert_array_equal(np.isnan(result.fitted), frame.pool == "good")


def test_declared_levels_of_blocks_are_dropped_if_no_block_uses_them():
    typed = FRAME.astype({"pool": pd.CategoricalDtype(["none", "good", "fair", "poor"])})
    blocks = [(typed[:1], Y[:1]), (typed[1:], Y[1:])]
    result = gms.select_variables(gms.reduce_rows(blocks, missing="level"))
    assert result.column_names == ("a", "pool=poor", "pool=(missing)", "b")
    np.testing.assert_allclose(result.coef, gms.select_variables(typed, Y, missing="level").coef)
    with pytest.raises(gms.InputError, match=r"'pool'.*all the rows with missing=\"level\""):
        gms.reduce_rows(blocks, missing="level") + gms.reduce_rows(blocks, missing="drop")


def test_no_usable_row_names_the_columns_and_the_remedy():
    frame = FRAME.assign(fence=np.where(FRAME.pool.isna(), "wood", None), b=with_nans(FRAME.b, [0]))
    cause = r"0 are usable.*'fence' \(40 rows\), 'pool' \(20 rows\), 'b' \(1 row\).*keeps 59 rows"
    with pytest.raises(gms.InputError, match=cause):
        gms.select_variables(frame, Y, missing="drop")
    with pytest.raises(gms.InputError, match=cause):
        gms.select_variables(
            gms.reduce_rows([(frame[:9], Y[:9]), (frame[9:], Y[9:])], missing="drop")
        )
    assert gms.select_variables(frame, Y, missing="level").n_samples == 59
    with pytest.raises(gms.InputError, match=r"'b' \(60 rows\)") as caught:
        gms.select_variables(frame.assign(b=np.nan), Y, missing="drop")
    assert "level" not in str(caught.value)


@pytest.mark.parametrize("select", SELECTORS)
def test_losing_most_rows_is_a_doubt(select):
    incomplete = np.column_stack([X, with_nans(X[::-1, 0], range(31))])
    with pytest.warns(gms.SelectionWarning, match=r"31 of 60 rows.*column 3 \(31 rows\)") as caught:
        result = select(incomplete, with_nans(Y, [0]), missing="drop")
    assert str(caught[0].message) in result.notes
    assert caught[0].filename == __file__
    assert "column 3 (31 rows), the response (1 row)" in result.notes[1]
    incomplete[30, 3] = 0
    assert select(incomplete, Y, missing="drop").n_samples == 30


def test_missing_values_are_counted_across_the_blocks_of_a_scan():
    rng = np.random.default_rng(0)
    values = rng.choice([0, np.nan, -np.inf], (800_000, 3), p=[0.9, 0.05, 0.05])
    values[:400_000, 2] = 0  # whose first are in the second block
    used = rng.random(len(values)) < 0.7
    nan, inf = np.isnan(values) & used[:, None], np.isinf(values) & used[:, None]
    expected = nan.sum(0), nan.argmax(0), inf.sum(0), inf.argmax(0), nan.any(1)
    np.testing.assert_equal(tuple(scanning.scan(values, used)), expected)


def test_rows_of_no_weight_are_not_blamed():
    incomplete, weight = X.copy(), np.arange(N) > 0
    incomplete[0, 0] = incomplete[5, 1] = np.nan
    with pytest.raises(gms.InputError, match="at row 5, column 1; pass"):
        gms.select_variables(incomplete, Y, sample_weight=weight)


def test_too_many_levels_for_the_rows_left_is_only_a_doubt():
    frame = FRAME.assign(pool=[f"p{i % 28}" for i in range(N)])
    with pytest.warns(gms.SelectionWarning, match="28 levels in 40 rows, like an identifier"):
        gms.select_variables(frame, with_nans(Y, range(20)), missing="drop")
    frame = FRAME.assign(pool=[f"p{i if i < 29 else i % 3 + 30}" for i in range(N)])
    assert gms.select_variables(frame, with_nans(Y, range(29)), missing="drop").n_samples == 31
