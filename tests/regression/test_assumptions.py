"""The checks of a regression's assumptions, and the remedies for dependent rows."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize_scalar

import fastgms as gms
from benchmarks.averaging import CODES, persistent, spoiled
from fastgms.regression.assumptions import _sandwich, _squares, _survey
from fastgms.regression.spec import RegressionBudgets


def codes(*data, **options):
    with warnings.catch_warnings(action="ignore"):
        result = gms.select_variables(*data, **options)
    return [one.code for one in result.notices if one.level == "warning"]


@pytest.mark.parametrize("n", [300, 9000])
@pytest.mark.parametrize("kind", ["clean", *CODES])
def test_each_failure_gets_its_own_notice_and_no_other(kind, n):
    expected = [CODES[kind]] if kind in CODES else []
    assert codes(*spoiled(kind, np.random.default_rng(1), n)) == expected


def test_small_effects_and_natural_repeats_pass_at_any_n():
    rng, n = np.random.default_rng(0), 200_000
    X = rng.standard_normal((n, 3))
    assert not codes(X, X[:, 0] + persistent(rng, n, 0.1) * np.exp(0.05 * X[:, 0]))
    scores = rng.integers(4, size=(n, 3))
    assert not codes(scores, scores[:, 0] + rng.integers(5, size=n))
    t = np.linspace(0, 1, 500)
    assert not codes(t[:, None] ** [1, 2, 3], 30 * t**2 + rng.standard_normal(500))


def test_weights_answer_an_uneven_spread_and_a_wild_row_is_named():
    X, y = spoiled("spread", np.random.default_rng(0), 500)
    assert not codes(X, y, sample_weight=np.exp(-0.8 * (X[:, 0] + X[:, 1])))
    y[3], y[77] = np.nan, 1000
    with pytest.warns(gms.ModelWarning, match="one row has .* row 77"):
        gms.select_variables(X, y, missing="drop", max_size=0)


N = 120
RANDOM = np.random.default_rng(0)
LABELS, WEIGHTS = RANDOM.integers(15, size=N), RANDOM.uniform(0.5, 2, N)
COLUMNS = persistent(RANDOM, (N, 4), 0.8) + 1000
Y = COLUMNS[:, 0] + persistent(RANDOM, N, 0.7) + RANDOM.normal(size=15)[LABELS]
KEPT = np.arange(N) % 17 != 5


def covariance(noise, parameter):
    """Of the noise at the rows that are kept."""
    places, weights = np.flatnonzero(KEPT), WEIGHTS[KEPT]
    if noise == "ar1":
        return parameter ** np.abs(places - places[:, None]) / np.sqrt(np.outer(weights, weights))
    return (
        np.diag((1 - parameter) / weights)
        + parameter * np.equal.outer(LABELS[KEPT], LABELS[KEPT]) / weights.mean()
    )


def generalised(matrix, intercept):
    """Coefficients, RSS, and minus twice the restricted log likelihood."""
    lower = cholesky(matrix, lower=True)
    design = np.column_stack([COLUMNS, np.ones((N, int(intercept)))])[KEPT]
    design, y = (solve_triangular(lower, v, lower=True) for v in (design, Y[KEPT]))
    coef, (rss,), *_ = np.linalg.lstsq(design, y)
    logs = 2 * np.log(lower.diagonal()).sum() + np.linalg.slogdet(design.T @ design)[1]
    return coef, rss, (len(y) - len(coef)) * np.log(rss) + logs


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(("noise", "clusters"), [("ar1", None), ("iid", LABELS)])
def test_a_remedy_is_generalised_least_squares_at_the_reml_estimate(noise, clusters, intercept):
    options = {"noise": noise, "clusters": clusters, "intercept": intercept, "force": range(4)}
    options["_budgets"] = RegressionBudgets(block_cells=100)
    with warnings.catch_warnings(action="ignore"):
        result = gms.select_variables(
            COLUMNS, np.where(KEPT, Y, np.nan), sample_weight=WEIGHTS, missing="drop", **options
        )
    (fields,) = (one.fields for one in result.notices if one.code.startswith("model.regression"))
    parameter = fields.get("rho", fields.get("share"))
    best = minimize_scalar(
        lambda p: generalised(covariance(noise, p), intercept)[2], bounds=(0, 0.99)
    )
    assert parameter == pytest.approx(best.x, abs=2e-3)
    coef, rss, _ = generalised(covariance(noise, parameter), intercept)
    np.testing.assert_allclose([*result.coef, result.intercept][: len(coef)], coef, rtol=1e-7)
    assert result.rss == pytest.approx(rss)
    np.testing.assert_allclose(result.fitted, result.predict(COLUMNS))


@pytest.mark.parametrize("width", [20, 200])
def test_ar1_keeps_false_variables_out(width):
    values = persistent(np.random.default_rng(3), (150, width + 1), 0.9)
    X, y = values[:, :-1], values[:, 0] + values[:, -1]
    with warnings.catch_warnings(action="ignore"):
        plain, remedied = (
            gms.select_variables(X, y, noise=noise, patience=500, max_size=12)
            for noise in ("iid", "ar1")
        )
    assert (len(plain.support) > 5, remedied.support.tolist()) == (True, [0])


def test_clusters_may_be_a_column_and_bad_ones_are_refused():
    frame = pd.DataFrame(COLUMNS, columns=list("abcd")).assign(site=LABELS.astype(str), y=Y)
    assert gms.best_subsets(frame, formula="y ~ .", clusters="site")[1].names == ("a",)
    for options, message in [
        ({"clusters": LABELS[1:]}, "clusters"),
        ({"clusters": np.arange(N)}, "120 labels"),
        ({"clusters": [None, *LABELS[1:]]}, "missing value.* at row 0"),
        ({"clusters": LABELS, "noise": "ar1"}, "cannot go together"),
        ({"noise": "ma1"}, "noise"),
    ]:
        with pytest.raises(gms.InputError, match=message):
            gms.select_variables(COLUMNS, Y, **options)
    with pytest.raises(gms.InputError, match="rows in memory"):
        gms.select_variables(gms.reduce_rows([(COLUMNS, Y)]), noise="ar1")


@pytest.mark.parametrize(("n", "meshes"), [(200, 0), (50_000, 1)])
def test_many_residuals_are_drawn_as_a_density(n, meshes):
    result, axes = gms.select_variables(*spoiled("clean", RANDOM, n)), Figure().subplots(1, 2)
    assert result.plot(axes, kind="residuals") is axes[0]
    assert [(ax.get_xlabel(), len(ax.collections)) for ax in axes] == [
        ("fitted value", meshes),
        ("row", meshes),
    ]
    assert max(len(line.get_xdata()) for line in axes[0].lines) <= 200


@pytest.mark.parametrize("kind", ["ar1", "clusters"])
@pytest.mark.parametrize(("intercept", "signal"), [(True, 1.0), (False, 1.0), (True, 1e8)])
def test_the_dependence_maximises_the_restricted_likelihood(kind, intercept, signal):
    rng, row = np.random.default_rng(3), np.arange(120)
    X, weight = rng.standard_normal((120, 4)), rng.uniform(0.5, 2, 120) * (row % 7 > 0)
    noise = np.convolve(rng.standard_normal(120), [1, 0.7, 0.4], "same") + np.sin(row // 10)
    used = weight > 0
    roots = np.sqrt(weight[used] / weight[used].mean())
    columns = np.column_stack([np.ones(120), X, noise])[used, int(not intercept) :]

    def deviance(value):
        if kind == "ar1":
            covariance = value ** np.abs(np.subtract.outer(row[used], row[used]))
        else:
            shared = np.equal.outer(row[used] // 10, row[used] // 10) * np.outer(roots, roots)
            covariance = np.eye(len(roots)) + shared * value / (1 - value)
        lower = np.linalg.cholesky(covariance)
        upper = np.linalg.qr(np.linalg.solve(lower, columns * roots[:, None]), mode="r")
        logs = np.log(upper.diagonal() ** 2)
        free = len(roots) - len(logs) + 1
        return free * logs[-1] + logs[:-1].sum() + 2 * np.log(lower.diagonal()).sum()

    options = {"noise": "ar1"} if kind == "ar1" else {"clusters": row // 10}
    dependent = np.column_stack([X, X[:, 0] - X[:, 1], np.zeros(120)])
    y = signal * X[:, 0] + noise
    result = gms.select_variables(
        dependent, y, sample_weight=weight, intercept=intercept, **options
    )
    found = result.notices[0].fields["rho" if kind == "ar1" else "share"]
    assert found == pytest.approx(min(np.arange(0, 0.95, 0.004), key=deviance), abs=0.004)


@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 6), st.sampled_from([0, 1, 4]))
def test_sandwich_variances_match_their_formulas(seed, k, length, fault):
    rng, n = np.random.default_rng(seed), 48 * length
    vectors = rng.standard_normal((k, n)) + fault * rng.standard_normal(48).repeat(length)
    errors = rng.standard_normal(n) + fault * (vectors[0] ** 2 - vectors[0].var())
    pulls = np.linalg.pinv(vectors.T)
    runs = (pulls * errors).reshape(k, 48, length)
    usual, uneven = (pulls**2).sum(1), (runs**2).sum((1, 2))
    ratios, joint = uneven / usual / np.mean(errors**2), (runs.sum(2) ** 2).sum(1) / uneven
    n_rows, n_runs = usual**2 / (pulls**4).sum(1), uneven**2 / ((runs**2).sum(2) ** 2).sum(1)
    widening = np.where(ratios > 1 + 2.5 * np.sqrt(2 / n_rows), ratios**0.5, 1)
    inflation = joint * (joint > 1 + 4.5 * np.sqrt(2 / n_runs) + 16 / n_runs)
    np.testing.assert_allclose(_sandwich(vectors, errors), [widening, inflation], rtol=1e-5)


def test_a_column_of_zeros_and_no_noise_inflate_nothing():
    found = _sandwich(np.array([np.zeros(48), np.ones(48)]), np.zeros(48))
    np.testing.assert_array_equal(found, [[1, 1], [0, 0]])


@given(st.lists(st.integers(-3, 3)), st.integers(-3, 3))
def test_squares_about_a_centre(values, centre):
    squares = [(value - centre) ** 2 for value in values]
    assert _squares(np.array(values, float), float(centre)) == (max([0, *squares]), sum(squares))


@given(st.lists(st.sampled_from([-1.0, 0.0, 0.5, 1.0, 3.0]), min_size=1, max_size=6))
def test_survey_matches_its_twin(y):
    is_count = all(value >= 0 and value.is_integer() for value in y)
    expected = min(y), max(y), len(set(y)) <= 2, is_count, 2 * max(map(abs, y))
    assert _survey(np.array(y), -2 * np.array(y)) == expected
