"""What people do with a selection: its fit statistics, its design, its table and its pictures."""

import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import fastgms as gms
from fastgms.report import plots
from tests import cases

X, Y = cases.sparse_regression(0, 60, 5, true=2, size=2)
SOIL = np.array(["clay", "loam", "sand"])[np.arange(60) % 3]
FRAME = pd.DataFrame(X, np.arange(60)[::-1] * 2, list("abcde")).assign(soil=SOIL)
SHIFTED = Y + 5 * (SOIL == "sand")
FIT = gms.select_variables


@pytest.mark.parametrize("intercept", [True, False])
def test_r2_with_weights_and_forced_columns(intercept):
    weight = np.linspace(1, 4, 60)
    result = FIT(X, Y + 1, sample_weight=weight, intercept=intercept, force=[4])
    total = weight @ (Y + 1 - intercept * np.average(Y + 1, weights=weight)) ** 2
    left = weight @ result.residuals**2 / total
    assert result.r2 == result.to_dict()["r2"] == pytest.approx(1 - left)
    assert result.adjusted_r2 == pytest.approx(
        1 - left * (60 - intercept) / (60 - result.dimension)
    )
    assert f"R-squared {result.r2:.4f}, adjusted {result.adjusted_r2:.4f}" in result.summary()


def test_r2_of_constant_and_nearly_perfect_responses():
    flat = FIT(X, np.full(60, 0.1))
    assert flat.to_dict()["r2"] is None
    assert "R-squared" not in flat.summary()
    assert "R-squared 0.99999" in FIT(X, X[:, 0] + 1e-4 * Y).summary()


def test_the_summary_speaks_of_the_frames_own_columns():
    result = FIT(FRAME, SHIFTED, n_best=30)
    lines = result.summary(levels=True).splitlines()
    assert lines[0] == "Selected 3 of 6 variables: a, c, soil (proved optimal)"
    names = [line.split("  ")[0] for line in lines if line.startswith("soil=")]
    assert names == ["soil=clay (baseline)", "soil=loam", "soil=sand"]
    assert "baseline" not in FIT(FRAME, SHIFTED, intercept=False).summary(levels=True)
    assert any(line.endswith(" -soil") for line in lines)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, pa.table])
def test_transform_gives_the_design_in_the_callers_table(kind):
    result, frame = FIT(FRAME, SHIFTED), kind(FRAME)
    design = result.transform(frame)
    assert type(design) is type(frame)
    values = np.column_stack([np.ones(60), *(design[name] for name in result.names)])
    expected = [result.intercept, *result.coef[result.support]]
    np.testing.assert_allclose(np.linalg.lstsq(values, SHIFTED)[0], expected)
    assert type(FIT(FRAME, np.ones(60)).transform(frame)) is type(frame)


def test_transform_keeps_labels_and_gaps_and_takes_one_row():
    result = FIT(FRAME, SHIFTED)
    holed = FRAME.assign(a=FRAME.a.where(FRAME.index != 4), soil=FRAME.soil.where(FRAME.index != 6))
    design = result.transform(holed)
    assert design.index.equals(FRAME.index)
    assert design.index[design.isna().any(axis=1)].tolist() == [6, 4]
    pd.testing.assert_frame_equal(result.transform(FRAME.loc[10]), design.loc[[10]])
    assert result.transform({"a": 1, "c": 2, "soil": "sand"})["soil=sand"].tolist() == [1]
    with pytest.raises(gms.InputError, match="'peat', which the model has not seen"):
        result.transform(FRAME.assign(soil="peat"))
    with pytest.raises(gms.InputError, match="infinite value"):
        result.transform(FRAME.assign(a=np.inf))
    unnamed = FIT(X, Y)
    np.testing.assert_array_equal(unnamed.transform(X), X[:, [0, 2]])
    assert list(unnamed.transform(FRAME.drop(columns="soil"))) == ["a", "c"]


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_matrices_are_their_dense_forms(kind):
    dense = np.column_stack([X * (X > 0), np.arange(60)])
    dense[7, 1] = np.nan
    result, expected = FIT(kind(dense), Y, missing="drop"), FIT(dense, Y, missing="drop")
    assert result.to_dict() == expected.to_dict()
    np.testing.assert_allclose(result.predict(kind(dense)), expected.fitted)
    assert type(result.transform(kind(dense))) is kind
    assert gms.select_model(Y, [kind(X)], 1).rss == gms.select_model(Y, [X], 1).rss
    with pytest.raises(gms.InputError, match=r"\(NaN\) at row 7, column 1"):
        FIT(kind(dense), Y)
    with pytest.raises(gms.InputError, match=r"\(NaN\) at row 7"):
        result.predict(kind(dense[:, [1, 0, 2, 3, 4, 5]]))


def test_a_tall_sparse_matrix_is_never_dense_and_a_huge_one_is_refused():
    tall = sparse.random_array((200_000, 50), density=0.01, format="csr", random_state=0)
    y = 9 * tall[:, [3]].toarray()[:, 0] + np.random.default_rng(0).standard_normal(200_000)
    FIT(tall[:999], y[:999], max_size=1)
    tracemalloc.start()
    assert FIT(tall, y, max_size=1, n_jobs=1).names == ("x3",)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000 * 50 * 8 / 3
    huge = sparse.coo_array((100_000, 100_000))
    with pytest.raises(gms.InputError, match="too many columns for its rows"):
        FIT(huge, y[:100_000])
    with pytest.raises(gms.InputError, match="sparse matrix of 10,000,000,000 cells"):
        gms.select_model(y[:100_000], [huge], 1)


@pytest.mark.parametrize("columns", [X, np.column_stack([X, X[:, 0] - X[:, 1]])])
def test_the_table_by_size(columns):
    models = pickle.loads(pickle.dumps(gms.best_subsets(columns, Y, max_size=3, force=[4])))
    table, rss = pl.DataFrame(models.table()), np.array([model.rss for model in models])
    full, D = np.linalg.lstsq(np.column_stack([np.ones(60), X]), Y)[1][0], np.arange(4) + 2
    assert isinstance(models, list)
    np.testing.assert_allclose(table["cp"], rss / (full / 54) - 60 + 2 * D)
    np.testing.assert_allclose(table["bic"], 60 * np.log(rss / (60 * Y.var())) + D * np.log(60))
    assert table["variables"].to_list() == [list(model.names) for model in models]
    assert models.best is models[2] is models[table["criterion"].arg_min()]
    assert models.summary().splitlines()[7].count("*") >= 2
    assert json.loads(json.dumps(models.to_dict(), allow_nan=False))["best_size"] == 2
    members, scores = Figure().subplots(1, 2)
    models.plot([members, scores])
    assert len(members.patches) == sum(len(model.names) for model in models)
    np.testing.assert_allclose(scores.lines[0].get_ydata(), table["criterion"])


@pytest.mark.parametrize(("X", "y"), [(X[:5], Y[:5]), (X, X[:, 1] - X[:, 2]), (X, 0 * Y)])
def test_a_table_without_a_noise_variance_has_no_cp(X, y):
    models = gms.best_subsets(X, y)
    assert np.isnan(models.table()["cp"]).all()
    assert "Cp" not in models.summary()
    json.dumps(models.to_dict(), allow_nan=False)
    models.plot(Figure().subplots(1, 2))


def test_a_group_is_one_bar_as_long_as_its_part_of_the_fit():
    result = gms.select_estimator(FRAME, SHIFTED, groups=[["a", "b"]], methods="subset")
    ax = result.plot(Figure().subplots())
    names = [text.get_text() for text in ax.get_yticklabels()]
    bars = {names[round(bar.get_center()[1])]: bar.get_width() for bar in ax.patches}
    parts = result.transform(FRAME) * result.coef[result.support]
    assert bars == pytest.approx(
        {
            "a and 1 more": (parts.a + parts.b).std(ddof=0),
            "c": parts.c.std(ddof=0),
            "soil (3 levels)": parts.filter(like="soil").sum(axis=1).std(ddof=0),
        }
    )


@pytest.mark.parametrize(("options", "all_shown"), [(plots.FIGURE, True), ({}, False)])
def test_the_names_of_sixty_variables_do_not_overlap(options, all_shown):
    result = gms.select_ordered(*cases.sparse_regression(0, 300, 60, true=60))
    ax = result.plot(Figure(**options).subplots(1, 2))
    ax.figure.draw_without_rendering()
    names = ax.get_yticklabels()
    pitch = ax.bbox.height / ax.figure.dpi * 72 / len(names)
    assert 6 <= names[0].get_size() <= pitch
    assert (len(names) == 60) == all_shown == ("the largest" not in ax.get_xlabel())
