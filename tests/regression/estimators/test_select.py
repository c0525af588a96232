import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import fastgms as gms
from fastgms.regression.spec import RegressionBudgets
from tests import cases

X, Y = cases.sparse_regression(0, 90, 8, 0.8, 3, 0.5)
ALL = ["subset", "lasso", "elastic_net", "ridge", "pls"]
SOIL = np.array(["clay", "loam", "sand", "silt"])[np.arange(90) % 4]
FRAME = pd.DataFrame(X, columns=list("abcdefgh")).assign(soil=SOIL, y=Y + 4 * (SOIL == "sand"))


def by_method(*data, **options):
    result = gms.select_estimator(*data, methods=ALL, subset_time=None, **options)
    return {fit.method: fit for fit in (result, *result.alternatives)}


def assert_alike(found, expected, unit=1.0, units=1.0):
    assert list(found) == list(expected)
    for method, fit in found.items():
        assert fit.criterion == pytest.approx(expected[method].criterion * unit**2)
        np.testing.assert_allclose(fit.coef * units / unit, expected[method].coef, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit):
    units = np.geomspace(1e-40, 1e40, 8)
    assert_alike(by_method((X + 50) * units, (Y - 9) * unit), by_method(X, Y), unit, units)


def test_reduced_sparse_and_incomplete_rows():
    expected = by_method(X[5:], Y[5:])
    reduced = by_method(gms.reduce_rows([(X[5:50], Y[5:50]), (X[50:], Y[50:])]))
    assert_alike(reduced, expected)
    assert not hasattr(reduced["ridge"], "fitted")
    assert_alike(by_method(sparse.csc_array(X[5:]), Y[5:]), expected)
    assert_alike(by_method(X, Y, sample_weight=np.arange(90) >= 5), expected)
    assert_alike(by_method(X, np.where(np.arange(90) < 5, np.nan, Y), missing="drop"), expected)


def test_a_dask_array():
    import dask.array as da

    assert_alike(by_method(da.from_array(X, (40, 8)), Y), by_method(X, Y))


def test_forced_columns_are_never_shrunk():
    for fit in by_method(X, Y, force=[1, 7]).values():
        assert {1, 7} <= set(fit.support)
        np.testing.assert_allclose(fit.residuals @ X[:, [1, 7]], 0, atol=1e-9)


def test_a_frame_and_the_lasso_on_some_of_its_dummies():
    fits = by_method(FRAME, "y", max_size=2)
    assert [name for name in fits["lasso"].names if "soil" in name] == ["soil=sand"]
    assert sum("soil" in name for name in fits["subset"].names) == 3
    for fit in fits.values():
        np.testing.assert_allclose(fit.predict(FRAME), fit.fitted)
        design = fit.transform(FRAME)
        assert tuple(design) == fit.names
        np.testing.assert_allclose(design @ fit.coef[fit.support] + fit.intercept, fit.fitted)
        assert "soil=clay (baseline)" in fit.summary(levels=True)


def test_the_summary_ranks_the_methods_and_the_plot_draws_their_paths():
    fits = by_method(X, Y)
    result, scores = next(iter(fits.values())), [fit.criterion for fit in fits.values()]
    assert scores == sorted(scores)
    for line, score in zip(result.summary().splitlines()[5:10], scores, strict=True):
        assert f"{score:.7g}" in line
    fields = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert [other["method"] for other in (fields, *fields["alternatives"])] == list(fits)
    lines = {
        line.get_label(): line for line in result.plot(Figure().subplots(), kind="criterion").lines
    }
    for method, name in (("subset", "subset"), ("lasso", "Lasso"), ("ridge", "ridge")):
        assert lines[name].get_ydata().min() == pytest.approx(fits[method].criterion)
    assert lines["selected"].get_ydata() == pytest.approx([result.criterion])


def test_a_dense_fit_is_summarised_by_its_largest_terms():
    wide, y = cases.sparse_regression(0, 30, 400, 0.99)
    result = gms.select_estimator(wide, y, methods="ridge")
    assert "... and 370 variables that move the fit less" in result.summary()
    assert result.plot(Figure().subplots()).get_xlabel() == "position of the column"


def test_an_unfinished_search_of_subsets_leaves_a_true_gap_and_no_warning():
    hard = cases.sparse_regression(0, 300, 150, 0.9, 40, 0.3)
    result = gms.select_estimator(*hard, methods=["subset", "lasso"], subset_time=0)
    assert not result.exact
    assert 0 < result.gap < 1
    assert "raise subset_time" in result.notes[-1]
    subset = next(fit for fit in (result, *result.alternatives) if fit.method == "subset")
    least = np.linalg.lstsq(np.column_stack([np.ones(300), hard[0]]), hard[1])[1][0]
    assert least <= result.criterion * (1 - result.gap) < subset.criterion


def test_a_bound_on_the_subsets_can_prove_another_method_best():
    rng = np.random.default_rng(0)
    hidden = rng.standard_normal((400, 1))
    many = hidden + rng.standard_normal((400, 70))
    result = gms.select_estimator(
        many, 9 * many.mean(axis=1) + rng.standard_normal(400), subset_time=0
    )
    assert (result.method, result.exact, result.gap, result.notes) == ("ridge", True, 0, ())
    assert not all(other.exact for other in result.alternatives)


def test_a_path_that_is_cut_short_says_so():
    with pytest.warns(gms.SelectionWarning, match="time limit of 0 s ran out before the Lasso"):
        result = gms.select_estimator(X, Y, methods=["lasso", "ridge"], time_limit=0)
    assert (result.method, result.exact, result.gap) == ("ridge", False, 1)
    with pytest.warns(gms.SelectionWarning, match="its steps ran out"):
        result = gms.select_estimator(
            *cases.sparse_regression(0, 20, 45, 0.9, 4, 3),
            methods="lasso",
            penalty=lambda n, D, L: 9.0 * D,
            _budgets=RegressionBudgets(path_steps=1),
        )
    assert not result.exact


def test_the_time_limit_and_a_failing_executor_are_doubts():
    hard = cases.sparse_regression(0, 300, 150, 0.9, 40, 0.3)
    with pytest.warns(gms.SelectionWarning, match="time limit of 0 s ran out before a proof"):
        gms.select_estimator(*hard, methods="subset", time_limit=0)
    (executor := ThreadPoolExecutor(1)).shutdown()
    with pytest.warns(gms.SelectionWarning, match="tasks kept failing"):
        gms.select_estimator(*hard, methods="subset", executor=executor, subset_time=30)


@pytest.mark.parametrize("method", ["subset", "lasso", "ridge"])
def test_a_winner_on_the_default_bound_is_doubted(method):
    rows = np.random.default_rng(0).standard_normal((6, 9))
    with pytest.warns(gms.SelectionWarning, match="largest that the default bound allows"):
        gms.select_estimator(
            np.tile(rows[:, 1:], (2, 1))[:11], np.tile(rows[:, 0], 2)[:11], methods=method
        )


def test_doubts_about_the_data_and_the_penalty():
    with pytest.raises(gms.InputError, match="copy of y"):
        gms.select_estimator(np.column_stack([X, Y]), Y)
    with pytest.warns(gms.SelectionWarning, match="AIC overfits"):
        gms.select_estimator(X, Y, penalty="aic")


@pytest.mark.parametrize(("X", "y"), [(X, np.full(90, 3.0)), (np.ones((90, 2)), Y), (X[:, :0], Y)])
def test_nothing_to_fit(X, y):
    for fit in by_method(X, y).values():
        assert (fit.names, fit.intercept) == ((), pytest.approx(y.mean()))
        assert "0 of" in fit.summary()
        fit.plot(Figure().subplots(1, 2))


def test_memory_does_not_grow_with_the_square_of_either_side():
    for shape in ((20_000, 8), (20, 20_000)):
        data = cases.sparse_regression(0, *shape)
        gms.select_estimator(X, Y, methods=ALL[1:])
        tracemalloc.start()
        gms.select_estimator(*data, methods=ALL[1:], max_size=5)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 20 * data[0].nbytes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": []}, "methods is empty"),
        ({"methods": ["forest"]}, "each of methods must be one of 'subset'"),
        ({"methods": None}, "got None"),
        ({"l2_prices": [0.1, 0]}, "l2_prices must be"),
        ({"l2_prices": []}, "l2_prices must be"),
        ({"subset_time": -1}, "subset_time must be a number"),
        ({"max_size": 1.5}, "max_size must be an integer"),
        ({"force": ["a"]}, "unknown column"),
        ({"methods": ALL[1:], "penalty": lambda n, D, L: np.inf}, "infinite for every model"),
        ({"sample_weight": np.arange(90) < 4, "penalty": "kullback"}, "too few rows"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gms.InputError, match=message):
        gms.select_estimator(X, Y, **options)
