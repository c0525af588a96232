"""Paths against scikit-learn's, and their criteria against explicit projections."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import ElasticNet, Lasso, Ridge

import fastgms as gms
from fastgms.regression.data import Regression
from fastgms.regression.estimators import lasso
from fastgms.regression.estimators.basis import Basis
from fastgms.regression.estimators.spaces import Spaces
from fastgms.regression.spec import PenalisedSpec, RegressionBudgets, Spec
from fastgms.runtime.control import Control
from tests import cases
from tests.naive import estimators as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
SHAPES = [(40, 7), (30, 14), (20, 45)]
ALL = ["subset", "lasso", "elastic_net", "ridge", "pls"]


def problem(seed, n, N):
    X, y = cases.sparse_regression(seed, n, N, 0.9, 4)
    return X * np.geomspace(0.01, 100, N) + np.arange(N), 30 * y + 7


@settings(max_examples=25)
@given(cases.seeds)
def test_a_basis_follows_its_vectors(seed):
    rng = np.random.default_rng(seed)
    vectors, basis = rng.standard_normal((9, 6)), Basis(7, 6)
    vectors[7], vectors[8] = vectors[0] - vectors[1], 0.0
    for key in rng.integers(0, 9, 30):
        if key in basis.keys:
            basis.drop(basis.keys.tolist().index(key))
        else:
            independent = np.linalg.matrix_rank(vectors[[*basis.keys, key]]) > basis.rank
            assert basis.add(key, vectors[key], np.array([1e-13])) == independent
        held, turns = vectors[basis.keys], np.reshape(basis.turns, (-1, 6))
        np.testing.assert_allclose(basis.dual.T @ held, basis.axes, atol=1e-9)
        np.testing.assert_allclose(basis.axes @ basis.axes.T, np.eye(basis.rank), atol=1e-12)
        np.testing.assert_allclose(
            turns.T * basis.signs @ turns, np.linalg.pinv(held) @ held, atol=1e-9
        )


@pytest.mark.parametrize("l2", [0.0, 0.1])
@pytest.mark.parametrize(("n", "N"), SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_knots_and_their_criteria(seed, n, N, l2):
    budgets = RegressionBudgets(knots_at_once=4)
    X, y = problem(seed, n, N)
    result = gms.select_estimator(
        X, y, methods="elastic_net" if l2 else "lasso", l2_prices=l2 or 1, _budgets=budgets
    )
    path, (prices, fits, supports) = result.path(), naive.lasso_path(X, y, l2, min(N, n // 2))
    spaces = naive.support_spaces(X, supports)
    np.testing.assert_allclose(path["parameter"] * path["l1_ratio"], prices, atol=1e-8)
    expected = [naive.criterion(y, fit, spaces) for fit in fits]
    np.testing.assert_allclose(path["criterion"], expected, rtol=1e-7)
    np.testing.assert_allclose(result.fitted, fits[np.argmin(expected)], atol=1e-7)


@pytest.mark.parametrize("method", ["lasso", "elastic_net"])
def test_a_path_that_ends_early_loses_nothing(method):
    ended_early = 0
    for seed, rho in enumerate([0, 0.5, 0.9, 0.99] * 2):
        found = []
        for first_check in (1, np.inf):
            budgets = RegressionBudgets(first_check=first_check)
            data = cases.sparse_regression(seed, 400, 70, rho, 2)
            found.append(
                gms.select_estimator(*data, methods=method, l2_prices=1e-3, _budgets=budgets)
            )
        np.testing.assert_allclose(found[0].coef, found[1].coef)
        assert found[0].criterion == pytest.approx(found[1].criterion)
        ended_early += len(found[0].path()["size"]) < len(found[1].path()["size"])
    assert ended_early >= 2


@pytest.mark.parametrize("method", ["ridge", "pls"])
@pytest.mark.parametrize(("n", "N"), SHAPES)
def test_ridge_and_partial_least_squares(n, N, method):
    X, y = problem(0, n, N)
    result, spaces = (
        gms.select_estimator(X, y, methods=method),
        naive.component_spaces(X, min(N, n // 2)),
    )
    path, fit = result.path(), naive.ridge_fit if method == "ridge" else naive.pls_fit
    step = 12 if method == "ridge" else 1
    expected = [naive.criterion(y, fit(X, y, value), spaces) for value in path["parameter"][::step]]
    np.testing.assert_allclose(path["criterion"][::step], expected, rtol=1e-7)
    np.testing.assert_allclose(result.fitted, fit(X, y, result.parameter), atol=1e-7)
    assert result.criterion == pytest.approx(path["criterion"].min())


@pytest.mark.parametrize("intercept", [True, False])
def test_parameters_are_those_of_scikit_learn_with_weights(intercept):
    X, y = cases.sparse_regression(0, 80, 30, 0.8, 4, 0.4)
    weight = np.linspace(1, 9, 80)
    centre = np.average(X, 0, weight) * intercept
    spread = np.sqrt(np.average((X - centre) ** 2, 0, weight))
    result = gms.select_estimator(X, y, methods=ALL[1:4], sample_weight=weight, intercept=intercept)
    for fit in (result, *result.alternatives):
        peer = {
            "lasso": Lasso(),
            "elastic_net": ElasticNet(l1_ratio=fit.l1_ratio),
            "ridge": Ridge(),
        }
        peer = peer[fit.method].set_params(alpha=fit.parameter, fit_intercept=intercept, tol=1e-12)
        np.testing.assert_allclose(
            fit.coef, peer.fit(X / spread, y, weight).coef_ / spread, atol=1e-8
        )
        assert fit.intercept == pytest.approx(peer.intercept_, abs=1e-8)


@given(cases.regressions(10), st.sampled_from([0.0, 0.0, 0.05]))
def test_every_knot_is_optimal_on_degenerate_designs(data, l2):
    """Ties and copies leave scikit-learn's path undefined, so the conditions are checked."""
    control = Control(None, 1, False)
    design = Regression.of(*data, Spec(), control).design()
    walk = lasso.Walk(
        Spaces(design, PenalisedSpec(penalty=lambda n, D, L: 0.0 * D, max_size=10)), l2, control
    )
    Z, y, last = design.columns[:-1], design.columns[-1], None
    assert walk.finished
    for knot, support in zip(walk.knots, walk.supports, strict=True):
        coef = np.zeros(len(Z))
        coef[knot.columns] = knot.coef
        np.testing.assert_allclose(knot.residual, y - coef @ Z, atol=1e-9)
        # The middle of a segment is optimal only if no knot was missed.
        for price, b in [
            (knot.price, coef),
            *([((knot.price + last[0]) / 2, (coef + last[1]) / 2)] if last else []),
        ]:
            pull = Z @ (y - b @ Z) - l2 * b
            assert np.abs(pull).max(initial=0) <= price + 1e-9
            np.testing.assert_allclose(pull[b != 0], price * np.sign(b[b != 0]), atol=1e-9)
        held, last = Z[knot.columns].T, (knot.price, coef)
        assert support.rank == (np.linalg.matrix_rank(held, 1e-10) if held.size else 0)
        np.testing.assert_allclose(
            support.rest, y - held @ np.linalg.pinv(held, 1e-10) @ y, atol=1e-9
        )


@given(cases.regressions(), cases.penalties, st.booleans(), st.booleans())
def test_each_result_is_consistent_on_degenerate_designs(data, penalty, intercept, force):
    (X, y), options = data, {"intercept": intercept, "force": [0] * force, "penalty": penalty}
    try:
        subset = gms.select_variables(X, y, **options)
    except gms.InputError:
        return
    result = gms.select_estimator(X, y, methods=ALL, subset_time=None, **options)
    fits = {fit.method: fit for fit in (result, *result.alternatives)}
    assert result.exact
    assert fits["subset"].criterion == subset.criterion
    assert result.criterion <= min(fit.criterion for fit in fits.values()) * (1 + 1e-10)
    for fit in fits.values():
        np.testing.assert_allclose(fit.predict(X), fit.fitted, atol=1e-8)
        assert fit.rss == pytest.approx(fit.residuals @ fit.residuals, rel=1e-7, abs=1e-14)
        own = fit.sigma2 * (fit.n_samples - fit.dimension + fit.penalty)
        assert own * (1 - 1e-9) <= fit.criterion
        assert fit.rss <= 3 * fit.criterion + 1e-14
    if subset.rss == 0:
        assert (result.criterion, result.dimension <= subset.dimension) == (0, True)


@pytest.mark.parametrize("method", ["lasso", "ridge", "pls"])
def test_a_least_squares_fit_scores_its_usual_criterion(method):
    X, y = cases.sparse_regression(0, 50, 4, true=4, size=9)
    result = gms.select_estimator(X, y, methods=method)
    usual = gms.select_model(y, [np.column_stack([np.ones(50), X])], result.weight)
    assert result.criterion == pytest.approx(usual.criterion, rel=1e-11)
    np.testing.assert_allclose(result.coef, usual.coef[1:])
    assert result.adjusted_r2 == pytest.approx(gms.select_variables(X, y).adjusted_r2)


@pytest.mark.parametrize("method", ALL[1:])
def test_a_close_fit_of_an_ill_conditioned_design_keeps_its_digits(method):
    t = np.linspace(1, 2, 60)
    X = t[:, None] ** np.arange(1, 8)
    y = np.exp(2 * t) + 1e-6 * np.random.default_rng(0).standard_normal(60)
    result = gms.select_estimator(X, y, methods=method, l2_prices=1e-12)
    assert result.exact
    assert result.rss == pytest.approx(result.residuals @ result.residuals, rel=1e-4)
    if method != "elastic_net":
        assert result.rss < 2 * gms.select_ordered(X, y).rss


def test_equal_components_come_in_together():
    X = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 6)))[0]
    y = X @ [9, 0, 0, 0, 0, 0] + np.cos(np.arange(40) ** 2.0)
    path = gms.select_estimator(X, y, methods="ridge", intercept=False).path()
    assert set(path["dimension"]) == {0, 6}
