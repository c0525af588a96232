"""Binomial and Poisson responses, beside statsmodels on every subset."""

import itertools
import warnings
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from sklearn.utils.estimator_checks import parametrize_with_checks

import fastgms as gms
from fastgms.cli import main
from fastgms.files.budgets import ReadBudgets
from fastgms.regression.likelihood.newton import reweigh
from fastgms.sklearn import SubsetClassifier

FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


def drawn(rng, family, linear):
    return rng.poisson(np.exp(linear)) if family == "poisson" else 1 * (rng.logistic(linear) > 0)


@given(st.integers(0, 999), st.sampled_from([*FAMILIES]))
def test_the_working_response(seed, family):
    rng, theirs = np.random.default_rng(seed), FAMILIES[family]
    (fit, offset), roots = rng.standard_normal((2, 20)), rng.integers(3, size=20) * 1.0
    y, mean = 1.0 * drawn(rng, family, fit), theirs.link.inverse(fit + offset)
    z, weights, used = fit.copy(), roots.copy(), roots > 0
    deviance, pearson = reweigh(z, y, weights, offset, family == "poisson")
    np.testing.assert_allclose(weights**2, roots**2 * theirs.variance(mean))
    np.testing.assert_allclose(z[used], (fit + (y - mean) / theirs.variance(mean))[used])
    assert deviance == pytest.approx(theirs.deviance(y, mean, roots**2))
    assert pearson == pytest.approx(roots**2 @ ((y - mean) ** 2 / theirs.variance(mean)))


@settings(max_examples=16)
@given(st.integers(0, 999), st.sampled_from([*FAMILIES]), st.sampled_from(["aic", "bic"]))
def test_the_best_models_are_those_of_every_subset(seed, family, penalty):
    rng, n = np.random.default_rng(seed), 150
    X = rng.standard_normal((n, 5)) + rng.standard_normal((n, 1)) / 2
    offset, weight = rng.random(n) * (seed % 2), np.where(seed % 3, 1, rng.choice([0.5, 1], n))
    y, fits = drawn(rng, family, X @ [0.5, -0.3, 0.15, 0, 0] + offset), {}
    for own in (own for k in range(6) for own in itertools.combinations(range(5), k)):
        design = np.c_[np.ones(n), X[:, own]]
        fits[own] = sm.GLM(y, design, FAMILIES[family], offset, var_weights=weight).fit(tol=1e-12)
    options = {"family": family, "offset": offset, "sample_weight": weight, "penalty": penalty}
    result = gms.select_variables(X, y, n_best=3, **options)
    ranked = sorted(fits, key=lambda own: getattr(fits[own], penalty.replace("bic", "bic_llf")))
    assert result.exact
    for ours, own in zip((result, *result.alternatives), ranked, strict=False):
        assert tuple(ours.support) == own
        np.testing.assert_allclose(
            [ours.intercept, *ours.coef[list(own)]], fits[own].params, atol=1e-7
        )
        assert (ours.deviance, ours.aic) == pytest.approx((fits[own].deviance, fits[own].aic))
        np.testing.assert_allclose(ours.predict(X, offset=offset), fits[own].mu, rtol=1e-6)
        np.testing.assert_allclose(ours.fitted, fits[own].mu, rtol=1e-6)
    least = [min(fit.deviance for own, fit in fits.items() if len(own) == k) for k in range(6)]
    assert gms.best_subsets(X, y, **options).table()["rss"] == pytest.approx(least)


RANDOM, N = np.random.default_rng(0), 900
CLAIMS = pd.DataFrame(RANDOM.standard_normal((N, 3)), columns=[*"abc"]).assign(
    area=np.sort(RANDOM.choice([*"pqr"], N))[::-1], years=np.log(RANDOM.uniform(1, 4, N))
)
LINEAR = CLAIMS["a"] - (CLAIMS["area"] == "q") + CLAIMS["a"] * CLAIMS["b"] / 2
CLAIMS["late"] = np.where(drawn(RANDOM, "binomial", LINEAR + CLAIMS["years"]), "Yes", "no")
CLAIMS["count"] = drawn(RANDOM, "poisson", LINEAR / 2 + CLAIMS["years"])
CLAIMS.loc[7, "late"] = CLAIMS.loc[7, "count"] = None


@pytest.mark.parametrize(("family", "target"), [("binomial", "late"), ("poisson", "count")])
def test_frames_partitions_files_and_saved_models_agree(family, target, tmp_path, capsys):
    formula = f"{target} ~ (a + b)**2 + c + area"
    options = {"family": family, "offset": "years", "missing": "drop", "formula": formula}
    result = gms.select_variables(CLAIMS, **options)
    assert (result.variables, result.exact) == (("a", "b", "area", "a:b"), True)
    assert result.event == {"late": "Yes"}.get(target)
    assert ("odds" if target == "late" else "rate") + " ratio" in result.summary()
    assert result.plot(Figure().subplots(1, 2)).get_ylabel() == "observed"
    assert result.score(CLAIMS[:7]) < 1
    parted = gms.select_variables(dd.from_pandas(CLAIMS, 2), **options)
    np.testing.assert_allclose(parted.predict(CLAIMS), result.fitted, rtol=1e-6)
    CLAIMS.to_csv(file := tmp_path / "claims.csv", index=False)
    flags = [f"--{name}={value}" for name, value in options.items()]
    model, fitted, scored = (str(tmp_path / name) for name in "mfs")
    for budgets in (ReadBudgets(), ReadBudgets(block_bytes=40_000, stream_from_cells=99)):
        assert (
            main(["variables", str(file), *flags, "--save", model, "--output", fitted], budgets)
            == 0
        )
        assert main(["predict", model, str(file), "--output", scored]) == 0
        np.testing.assert_allclose(pd.read_csv(scored)["predicted"], result.fitted, rtol=1e-6)
        np.testing.assert_allclose(pd.read_csv(fitted)["residual"], result.residuals, atol=1e-6)


def test_constraints_hold_on_the_true_fit():
    X, y = CLAIMS[[*"abc", "area"]].drop(7), CLAIMS["late"].drop(7)

    def selected(**options):
        return gms.select_variables(X, y, family="binomial", **options).variables

    assert selected() == ("a", "area")
    assert selected(signs={"a": -1}) == ("area",)
    assert selected(at_most_one=[["a", "area"]], force=["c"]) == ("a", "c")
    assert selected(requires={"a": ["b"]}) == ("a", "b", "area")
    assert selected(max_size=1) == ("a",)


@pytest.mark.parametrize("shape", [(400, 30), (80, 400)])
def test_many_columns_give_the_best_found(shape):
    X = np.random.default_rng(1).standard_normal(shape)
    X[:, 9] = X[:, 3]
    y = drawn(np.random.default_rng(2), "poisson", 1 + X[:, 3] / 2 - X[:, 5] / 2)
    for table in (X, scipy.sparse.csr_array(X)):
        result = gms.select_variables(table, y, family="poisson")
        assert (result.support.tolist(), result.exact) == ([3, 5], False)
        assert [one.code for one in result.notices] == ["search.best_found"]
        assert 0 < result.gap <= 1


def test_overdispersed_counts_let_no_noise_in():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((500, 10)), rng.negative_binomial(1, 0.2, 500)
    result = gms.select_variables(X, y, family="poisson")
    assert (result.names, result.notices[0].code) == ((), "model.overdispersed")
    assert result.sigma2 == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("family", FAMILIES)
def test_separation_names_its_column(family):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.standard_normal(400), "g": np.repeat([*"pqz"], [180, 180, 40])})
    y = drawn(rng, family, 1 + X["a"]) * (X["g"] != "z")
    with pytest.warns(gms.ModelWarning, match="of 'g=z' would"):
        result = gms.select_variables(X, y, family=family)
    assert np.isfinite(result.coef).all()
    assert result.fitted[-1] < 1e-4
    with pytest.warns(gms.ModelWarning, match="of 'a' would"):
        assert gms.select_variables(X, X["a"] > 0, family="binomial").variables == ("a",)


@pytest.mark.parametrize(
    ("y", "options", "code"),
    [
        (np.arange(N) % 2 + 1, {}, "data.family_response"),
        (np.arange(N) % 3 - 1, {"family": "poisson"}, "data.family_response"),
        (np.resize([*"xyz"], N), {}, "data.family_words"),
        (["no"] * N, {}, "data.family_constant"),
        (np.zeros(N), {"family": "poisson"}, "data.family_constant"),
        (CLAIMS["late"], {}, "data.missing_value"),
        (np.arange(N) % 2, {"noise": "ar1"}, "option.not_for_family"),
        (np.arange(N) % 2, {"offset": np.full(N, -np.inf)}, "data.infinite_value"),
        (np.arange(N) % 2, {"family": "gaussian", "offset": "a"}, "option.offset_needs_family"),
    ],
)
def test_refusals(y, options, code):
    with pytest.raises(gms.InputError) as caught:
        gms.select_variables(CLAIMS[[*"abc"]], y, **{"family": "binomial"} | options)
    assert caught.value.code == code


@pytest.mark.slow
@parametrize_with_checks([SubsetClassifier()])
def test_the_checks_of_scikit_learn(estimator, check):
    with warnings.catch_warnings(action="ignore"):
        check(estimator)


@pytest.mark.parametrize("cells", [("yes", "no"), ("yes", "no", "maybe"), ("yes", 1)])
@pytest.mark.parametrize("kind", [list, partial(pd.Series, dtype="category")])
def test_the_refusal_of_two_words_names_the_family(cells, kind):
    with pytest.raises(gms.InputError, match="real numbers are needed") as caught:
        gms.select_variables(np.eye(12, 2), kind(cells * (12 // len(cells))))
    assert ("binomial" in str(caught.value)) == (cells == ("yes", "no"))


@pytest.mark.parametrize("seed", range(3))
def test_no_single_move_beats_the_best_found(seed):
    """Here the fits of hopeless models are cut short. Some columns are rare flags."""
    rng = np.random.default_rng(seed)
    X = np.hstack([rng.standard_normal((4000, 18)), rng.random((4000, 8)) < 0.004])
    y = rng.logistic(X @ np.append(rng.normal(0, 0.08, 18), rng.normal(0, 1, 8))) > 0
    result = gms.select_variables(X, y, family="binomial", penalty="aic")
    with warnings.catch_warnings(action="ignore"):
        for j in range(26):
            design = sm.add_constant(X[:, sorted({*result.support} ^ {j})])
            assert sm.GLM(y, design, sm.families.Binomial()).fit().aic > result.aic - 1e-3
