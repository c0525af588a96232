"""Averages over models, against a plain sum over all subsets."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats
from sklearn.base import clone

import fastgms as gms
from fastgms.regression.spec import RegressionBudgets
from fastgms.runtime.control import Control
from fastgms.sklearn import AveragedRegressor
from tests import cases
from tests.naive import averaging as naive
from tests.regression.test_constraints import problems

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastgms.ModelWarning", "ignore::fastgms.DataWarning"
)
X, Y = cases.sparse_regression(0, 60, 12, 0.9, 3, 0.5)


def summed(X, y, block_terms, kept_blocks=3000, **options):
    budgets = RegressionBudgets(summed_terms=block_terms, kept_blocks=kept_blocks)
    return gms.average_models(X, y, method="exact", _budgets=budgets, **options)


def check(found, inclusion, coef, models):
    assert found.exact
    np.testing.assert_allclose(found.inclusion, inclusion, atol=1e-10)
    np.testing.assert_allclose(found.coef, coef, atol=1e-9)
    best = sorted(models.values(), reverse=True)[: len(found.models)]
    assert [share for _, share in found.models] == pytest.approx(best, abs=1e-10)


@pytest.mark.parametrize(
    ("block_terms", "options"),
    [
        (14, {}),
        (7, {"prior": "uniform", "g": 9.5}),
        (6, {"max_size": 4}),
        (2, {"intercept": False}),
    ],
)
def test_twelve_columns(block_terms, options):
    expected, found = naive.average(X, Y, **options), summed(X, Y, block_terms, **options)
    check(found, *expected)
    sizes = np.bincount([len(support) for support in expected[2]], [*expected[2].values()])
    np.testing.assert_allclose(found.size_probabilities, sizes, atol=1e-10)
    assert found.models[0][0] == tuple(f"x{j}" for j in max(expected[2], key=expected[2].get))
    np.testing.assert_allclose(found.predict(X), found.fitted)


@given(problems(), st.sampled_from([1, 3, 6, 14]))
def test_groups_forced_columns_and_constraints(problem, block_terms):
    X, y, rules, options = problem
    options = {"groups": options["groups"], "force": options["force"], "g": 40, **rules}
    try:
        found = summed(X, y, block_terms, **options)
    except gms.InputError as error:
        assume(error.notice.code != "option.constraints_clash")
        assert not naive.average(X, y, **options)[2]
    else:
        check(found, *naive.average(X, y, **options))


@given(
    cases.regressions(8, ["copies", "dummies", "perfect", "integer", "wide"]),
    st.sampled_from([2, 6, 14]),
    st.booleans(),
)
def test_dependent_columns_perfect_fits_and_few_rows(data, block_terms, grouped):
    X, y = data
    assume(np.ptp(X, axis=0).all() and np.ptp(y) and len(y) > 3)
    groups = [j // 2 if grouped and j < 4 else j + 9 for j in range(X.shape[1])]
    inclusion, coef, _ = naive.average(X, y, groups=groups)
    found = summed(X, y, block_terms, groups=groups, g=len(y))
    np.testing.assert_allclose(found.inclusion, inclusion, atol=1e-8)
    np.testing.assert_allclose((X - X.mean(axis=0)) @ (found.coef - coef), 0, atol=1e-7 * np.ptp(y))


def test_a_million_rows_neither_overflow_nor_lose_digits():
    covariance = np.cov(
        np.column_stack([X[:, :10], X[:, 0] + X[:, 9] / 500 + Y / 1000]).T
    ) + np.diag([0] * 10 + [1])
    moments = gms.reduce_moments(covariance, 10**6, np.zeros(11))
    whole, by_blocks = (summed(moments, None, terms) for terms in (10, 6))
    np.testing.assert_allclose(by_blocks.inclusion, whole.inclusion, atol=1e-8)
    assert whole.inclusion[0] == pytest.approx(1)
    assert 0 < whole.inclusion[9] < 1


def test_threads_and_executors_give_the_same_sums():
    with ThreadPoolExecutor(2) as pool:
        one, *others = (
            summed(X, Y, 4, 40, **o) for o in ({"n_jobs": 1}, {"n_jobs": 3}, {"executor": pool})
        )
    assert all(other.to_dict() == one.to_dict() for other in others)
    np.testing.assert_allclose((one._draws.coef != 0).mean(axis=0), one.inclusion, atol=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"groups": [0, 0, 0, *range(3, 12)], "force": [5], "prior": "uniform"},
        {"requires": {0: [1], 4: [2, 3]}, "at_most_one": [[7, 8, 9]], "max_size": 5},
        {"signs": dict.fromkeys(range(12), 1)},
    ],
)
def test_the_sampler_is_within_its_errors(options):
    options = options | {"_budgets": RegressionBudgets(sampled_terms=4, small_error=0.008)}
    whole, found = (gms.average_models(X, Y, method=m, **options) for m in ("exact", "sample"))
    assert not found.exact
    assert 0 < found.inclusion_error.max() <= 0.008
    assert (np.abs(found.inclusion - whole.inclusion) <= 4 * found.inclusion_error + 1e-9).all()
    np.testing.assert_allclose(found.coef, whole.coef, atol=0.03)
    np.testing.assert_allclose(found.size_probabilities, whole.size_probabilities, atol=0.03)
    assert found.models[0][0] in [variables for variables, _ in whole.models[:2]]


@pytest.mark.parametrize("wrong", [1, 4])
def test_the_sampler_moves_beside_strong_terms_of_the_wrong_sign(wrong):
    X, noise = cases.sparse_regression(0, 200, 9, 0.0, true=0)
    y = noise + X[:, 4:7] @ [0.3, 0.25, 0.2] - X[:, :wrong].sum(axis=1)
    signs = dict.fromkeys(range(wrong), 1)
    whole, found = (gms.average_models(X, y, signs=signs, method=m) for m in ("exact", "sample"))
    assert found.inclusion_error.max() > 0
    np.testing.assert_allclose(found.inclusion, whole.inclusion, atol=0.015)


@pytest.mark.parametrize(("n", "noise"), [(20, 0.01), (50, 1), (1000, 1), (20_000, 0.1)])
def test_the_default_prior_does_not_swamp_a_small_noise(n, noise):
    X, errors = cases.sparse_regression(0, n, 4, 0.0, true=0)
    y = 100 * X[:, 0] + noise * (12 / n**0.5 * X[:, 1] + errors)
    found, plain = gms.average_models(X, y), gms.average_models(X, y, force=[0, 1], max_size=0)
    assert found.inclusion[1] > 0.99
    widths = [np.ptp(one.predict(X[:1], level=0.95)) for one in (found, plain)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)
    assert np.ptp(gms.average_models(X, y, g=n).predict(X[:1], level=0.95)) > 3 * widths[1]
    np.testing.assert_allclose(found.inclusion, naive.average(X, y, g=found.g)[0], atol=1e-4)


def test_a_fit_is_perfect_or_else_must_be_coarse_enough_to_weigh():
    X, noise = cases.sparse_regression(0, 5000, 4, true=0)
    y = X[:, 0] + X[:, 1] / 1000
    assert gms.average_models(X, y).inclusion.round(3).tolist() == [1, 1, 0, 0]
    with pytest.raises(gms.InputError, match="rounding would decide"):
        gms.average_models(X, y + noise / 1e6)
    assert gms.average_models(X, y + noise / 1e6, force=[0]).inclusion[1] == pytest.approx(1)


def test_the_summary_has_a_row_for_each_variable():
    stores = pd.DataFrame({"store": np.arange(900) % 90, "price": np.resize(Y, 900)})
    y = stores["store"] + stores["price"] + np.sin(np.arange(900) ** 2)
    lines = gms.average_models(stores.astype({"store": str}), y).summary().splitlines()
    assert [line.split()[:2] for line in lines[5:7]] == [["store", "1.000"], ["price", "1.000"]]
    assert "89 columns" in lines[5]


def test_chains_without_time_for_a_first_round_give_no_answer(monkeypatch):
    monkeypatch.setattr(Control, "expired_for", lambda *_: True)
    with pytest.raises(gms.InputError, match="before the chains had visited"):
        gms.average_models(X, Y, method="sample", time_limit=0)


def test_a_seed_repeats_on_any_threads():
    a, b, c = (
        gms.average_models(X, Y, method="sample", seed=s, n_jobs=n).to_dict()
        for s, n in ((1, 1), (1, 2), (2, 2))
    )
    assert a == b != c


def test_copies_stand_in_for_each_other_in_wide_data():
    wide = np.random.default_rng(0).standard_normal((40, 90))
    wide[:, 50] = wide[:, 3]
    found = gms.average_models(wide, 4 * wide[:, 3] + np.random.default_rng(1).normal(size=40))
    assert found.inclusion[[3, 50]] == pytest.approx([0.5, 0.5], abs=0.02)
    assert "stand in for each other: x3 or x50" in found.summary()


def test_chains_that_cannot_meet_and_sums_without_time_say_so():
    with pytest.warns(gms.SearchWarning) as caught:
        late = gms.average_models(*cases.sparse_regression(0, 60, 20), method="exact", time_limit=0)
    assert (late.exact, [one.message.notice.code for one in caught]) == (
        False,
        ["search.sum_unfinished", "search.average_rough"],
    )
    twins = np.column_stack([Y + 1e-3 * X[:, 0], Y + 1e-3 * X[:, 0], X[:, 1]])
    single_flips = RegressionBudgets(sampled_terms=1)
    with pytest.warns(gms.SearchWarning, match="chains disagree.*'x0', 'x1'"):
        gms.average_models(twins, Y, method="sample", time_limit=0.3, seed=1, _budgets=single_flips)


def test_with_all_columns_forced_the_intervals_are_students():
    design = np.column_stack([np.ones(60), X[:, :3]])
    coef, (rss,), *_ = np.linalg.lstsq(design, Y)
    covariance, quantile = rss / 56 * np.linalg.inv(design.T @ design), stats.t.ppf(0.95, 56)
    found = gms.average_models(X[:, :3], Y, force=[0, 1, 2])
    scaled = (found.intervals(0.9) - coef[1:, None]) / np.sqrt(covariance.diagonal()[1:, None])
    np.testing.assert_allclose(scaled, [[-quantile, quantile]] * 3, atol=0.08)
    new = np.array([1, 9.0, 0, -5])
    half = quantile * np.sqrt(rss / 56 + new @ covariance @ new)
    np.testing.assert_allclose(
        found.predict(new[1:], level=0.9)[0] - new @ coef, [0, -half, half], atol=0.02 * half
    )


def test_one_sure_column_has_zellners_interval():
    x, y = X[:, 0] - X[:, 0].mean(), Y + 3 * X[:, 0]
    slope, total, shrink = x @ y / (x @ x), 60 * y.var(), 4 / 5
    scale = np.sqrt(shrink * (total - shrink * slope**2 * (x @ x)) / 59 / (x @ x))
    ends = gms.average_models(x[:, None], y, g=4).intervals()[0]
    np.testing.assert_allclose(
        ends, stats.t.ppf([0.025, 0.975], 59, shrink * slope, scale), atol=0.1 * scale
    )


FRAME = pd.DataFrame(X[:, :4], columns=list("abcd")).assign(kind=list("uvw") * 20, y=Y, w=1 + Y * Y)


def test_a_selected_models_intervals_are_those_of_its_average():
    options = {"formula": "y ~ a * b + kind + c", "force": "c", "sample_weight": "w", "max_size": 3}
    result, average = gms.select_variables(FRAME, **options), gms.average_models(FRAME, **options)
    result = pickle.loads(pickle.dumps(result))
    # Each measures the uneven noise beside its own columns.
    np.testing.assert_allclose(result.intervals(0.8), average.intervals(0.8), rtol=0.03)
    found = result.predict(FRAME, level=0.8)
    np.testing.assert_allclose(
        found, np.column_stack([result.fitted, average.predict(FRAME, 0.8)[:, 1:]])
    )
    assert f"{average.inclusion[0]:.3f}" in result.summary(inclusion=True)
    old = pickle.loads(
        (Path(cases.__file__).parent / "storage/format2/variables.pickle").read_bytes()
    )
    with pytest.raises(gms.UnavailableError, match="average_models"):
        old.intervals()


def test_reports_files_and_the_estimator(tmp_path):
    average = gms.average_models(FRAME.drop(columns="w"), "y")
    assert (
        json.loads(json.dumps(average.to_dict(), allow_nan=False))["column_names"][-1] == "kind=w"
    )
    assert len(average.plot(Figure().subplots(1, 2)).patches) == 5
    average.save(tmp_path / "model.json")
    np.testing.assert_allclose(gms.load(tmp_path / "model.json").predict(FRAME), average.fitted)
    table = FRAME.drop(columns=["w", "y"])
    np.testing.assert_allclose(
        clone(AveragedRegressor()).fit(table, Y).predict(table), average.fitted
    )
    assert np.isnan(
        average.predict(FRAME[:2].assign(a=[np.nan, 0]), 0.9, missing="nan")
    ).tolist() == [[True] * 3, [False] * 3]


def test_nearly_dependent_columns_are_not_called_exact():
    with pytest.warns(gms.ModelWarning, match="nearly dependent"):
        assert not gms.average_models(np.column_stack([X[:, 0], X[:, 0] + 1e-7 * X[:, 5]]), Y).exact
    with pytest.raises(gms.InputError, match="nearly dependent"):  # where the best model has them
        gms.average_models(np.column_stack([X[:, 0], X[:, 0] + 3e-6 * X[:, 5]]), Y + 9 * X[:, 5])


@pytest.mark.parametrize(
    "options",
    [{"g": 0}, {"g": "n"}, {"prior": "flat"}, {"method": "gray"}, {"seed": -1}, {"max_size": -1}],
)
def test_refusals(options):
    with pytest.raises(gms.InputError, match=next(iter(options))):
        gms.average_models(X, Y, **options)
