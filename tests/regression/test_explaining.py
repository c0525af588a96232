"""Importance, holdouts, the usual figures, summaries and pages, and checks of large tables."""

import itertools
import math
import pickle
import warnings
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fastgms as gms
from fastgms.cli import main
from fastgms.subsets.posterior import shares
from tests import cases
from tests.marks import any_noise

pytestmark = [any_noise]
quiet = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


def plain_shares(X, y, groups):
    """The share, the drop and what is explained alone, from a fit of every subset."""
    X, y, count = X - X.mean(axis=0), y - y.mean(), len(groups)
    r2 = {}
    for size in range(count + 1):
        for own in itertools.combinations(range(count), size):
            A = X[:, [j for u in own for j in groups[u]]]
            r2[frozenset(own)] = 1 - np.sum((y - A @ np.linalg.lstsq(A, y, 1e-9)[0]) ** 2) / (y @ y)
    everything = frozenset(range(count))
    return [
        [
            sum(
                (r2[S | {u}] - r2[S]) / count / math.comb(count - 1, len(S))
                for S in r2
                if u not in S
            ),
            r2[everything] - r2[everything - {u}],
            r2[frozenset({u})],
        ]
        for u in range(count)
    ]


def in_order(table, groups):
    rows = {name: own for name, *own in table.drop("share_error").rows()}
    return [rows[", ".join(f"x{j}" for j in group)] for group in groups]


@quiet
@given(st.integers(0, 999), st.integers(1, 8), st.sampled_from([2, 13]))
def test_shares_are_those_of_a_plain_sum(seed, width, block):
    rng = np.random.default_rng(seed)
    X = rng.integers(-2, 3, (rng.integers(5, 30), width)).astype(float)
    X[:, -1] = X[:, -1] * (seed % 3 == 0) + X[:, : width // 2].sum(axis=1) * (seed % 3 == 1)
    y = X.sum(axis=1) + rng.standard_normal(len(X))
    groups = np.split(np.arange(width), np.flatnonzero(rng.random(width - 1) < 0.7) + 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shares, "_BLOCK_TERMS", block)
        found = gms.importance(X, y, groups=[own.tolist() for own in groups])
    errors = np.abs(np.subtract(in_order(found, groups), plain_shares(X, y, groups)))
    assert (errors < [1e-10, 1e-7, 1e-10]).all()
    assert found["share_error"].max() < 1e-7


def test_sampled_shares_are_within_their_errors(monkeypatch):
    X, y = cases.sparse_regression(0, 200, 16, true=5)
    X[:, 1:] += X[:, :-1].copy()
    X[:, -1] = X[:, 0] - X[:, 1]
    whole = gms.importance(X, y).sort("variable")
    monkeypatch.setattr(shares, "_MOST_SUMMED", 0)
    found = gms.importance(X, y).sort("variable")
    assert 0 < found["share_error"].max() < 0.001
    assert ((found["share"] - whole["share"]).abs() < 4 * found["share_error"]).all()
    assert found["share"].sum() == pytest.approx(whole["share"].sum())


@pytest.mark.parametrize("width", [0, 1100])
def test_columns_that_cancel_do_not_lead_the_plot(width):
    temp, gap, price, noise, *others = np.random.default_rng(0).standard_normal((4 + width, 1200))
    X = np.column_stack([*others, temp, temp + 0.02 * gap, -price])
    result = gms.select_variables(
        X, price + 0.3 * gap + noise, force=[width, width + 1], max_size=1
    )
    table = pickle.loads(pickle.dumps(result)).importance()
    assert (table["variable"][0], table["share"].sum()) == (
        f"x{width + 2}",
        pytest.approx(result.r2),
    )
    ax = result.plot(Figure().subplots())
    assert ax.get_yticklabels()[0].get_text() == f"x{width + 2}"
    assert ax.patches[0].get_width() == pytest.approx(-table["share"][0])


@quiet
@pytest.mark.parametrize("intercept", [True, False])
def test_a_holdout_repeats_the_selection_in_each_fold(intercept):
    X, y = cases.sparse_regression(0, 90, 5, true=2)
    frame, day = pl.DataFrame(X).with_columns(g=np.resize([*"pqr"], 90)), np.arange(90) // 23
    weight, squares = 1.0 + np.arange(90) % 4, 0.0
    options = {"intercept": intercept, "max_size": 4}
    for held in (day == k for k in range(4)):
        models = gms.best_subsets(
            frame.filter(~held), y[~held], sample_weight=weight[~held], **options
        )
        squares += (
            np.square([m.predict(frame.filter(held)) - y[held] for m in models]) @ weight[held]
        )
    found = gms.best_subsets(
        frame.with_columns(day=day), y, folds="day", sample_weight=weight, **options
    )
    errors = found.table()["holdout_rmse"]
    np.testing.assert_allclose(errors, np.sqrt(squares / weight.sum()))
    assert found.smallest_within(0.05) is found[np.argmax(errors <= 1.05 * errors.min())]
    plain = gms.best_subsets(frame, y, sample_weight=weight, **options)
    assert found.table()["rss"] == pytest.approx(plain.table()["rss"])
    assert plain.smallest_within(0) is plain.best


def test_random_folds_show_that_noise_predicts_nothing():
    X = np.random.default_rng(0).standard_normal((60, 13))
    table = gms.best_subsets(X[:, 1:], X[:, 0], folds=5).table()
    assert table["holdout_rmse"][-1] > table["holdout_rmse"][0]
    for data, folds in [
        ((gms.reduce_rows([(X[:, 1:], X[:, 0])]),), 5),
        ((X[:, 1:], X[:, 0]), [1] * 60),
    ]:
        with pytest.raises(gms.InputError, match="folds"):
            gms.best_subsets(*data, folds=folds)


@quiet
@pytest.mark.parametrize("penalty", ["aic", "aicc", "bic", "hqic"])
def test_the_usual_figures_are_those_of_statsmodels(penalty):
    (X, y), weight = cases.sparse_regression(0, 40, 5, true=2), 1.0 + np.arange(40) % 3
    subsets = [own for k in range(6) for own in itertools.combinations(range(5), k)]
    fits = {own: sm.WLS(y, np.c_[np.ones(40), X[:, own]], weight).fit() for own in subsets}
    scores = {
        own: getattr(sm.tools.eval_measures, penalty)(f.llf, 40, len(own) + 1)
        for own, f in fits.items()
    }
    first, *others = sorted(scores, key=scores.get)[:3]
    result = gms.select_variables(X, y, sample_weight=weight, penalty=penalty, n_best=3)
    theirs = fits[first].llf, fits[first].aic, fits[first].bic
    assert (result.log_likelihood, result.aic, result.bic) == pytest.approx(theirs)
    assert f"{penalty.upper()} {scores[first]:.2f}" in result.summary()
    steps = np.array([scores[own] - scores[first] for own in (first, *others)])
    np.testing.assert_allclose(result.models()["difference"], steps, atol=1e-9)
    np.testing.assert_allclose(
        result.models()["weight"], np.exp(-steps / 2) / np.exp(-steps / 2).sum()
    )


def test_the_table_and_the_score():
    X, y = cases.sparse_regression(0, 400, 3, true=3)
    result = gms.select_variables(X, y, force=[0, 1, 2])
    usual = sm.OLS(y, sm.add_constant(X)).fit()
    np.testing.assert_allclose(result.table()["coef"], usual.params)
    assert (0.4 * usual.bse > np.abs(result.table()[:, 2:].to_numpy() - usual.conf_int()).T).all()
    assert result.score(X, y) == pytest.approx(result.r2)
    frame = pl.DataFrame(X).with_columns(y=y)
    logged = gms.select_variables(frame, formula="exp(y / 99) ~ .")
    assert logged.score(frame) == pytest.approx(logged.r2)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_a_factor_is_one_line_and_names_stay_text(tmp_path, capsys):
    X, y = cases.sparse_regression(0, 600, 2, true=1)
    odd, level = "<script>a</script>", np.arange(600) % 30
    frame = pl.DataFrame(X, [odd, "b"]).with_columns(
        g=pl.Series(level).cast(str) + "k", y=y + level
    )
    result = gms.select_variables(frame, "y", force=[odd])
    assert "g (30 levels)" in result.summary()
    assert (
        len(result.summary().splitlines()) < 15 < 40 < len(result.summary(levels=True).splitlines())
    )
    frame.write_csv(file := tmp_path / "table.csv")
    command, page = [str(file), "--target", "y"], tmp_path / "page.html"
    assert main(["variables", *command, "--force", odd, "--report", str(page)]) == 0
    for text in (
        result._repr_html_(),
        gms.best_subsets(frame, "y")._repr_html_(),
        page.read_text("utf-8"),
    ):
        assert {"script", "table"} & Page(text).tags == {"table"}
        assert odd in " ".join(Page(text).texts)
    assert {"typical error", "lost if dropped"} <= set(Page(page.read_text("utf-8")).texts)
    assert (
        main(["subsets", *command, "--folds=4", "--within=0.5", "--save", str(tmp_path / "m")]) == 0
    )
    assert (
        gms.load(tmp_path / "m").inputs
        == gms.best_subsets(frame, "y", folds=4).smallest_within(0.5).variables
    )
    file = tmp_path / "shares.csv"
    assert main(["importance", *command, "--output", str(file)]) == 0
    np.testing.assert_allclose(pl.read_csv(file)["share"], gms.importance(frame, "y")["share"])


def test_noise_that_days_share_is_seen_by_what_it_does_to_a_coefficient():
    normal, day = np.random.default_rng(0).standard_normal, np.repeat(np.arange(200), 100)
    X = np.c_[normal(len(day)), normal((200, 10))[day]]
    with pytest.warns(gms.ModelWarning, match="clusters"):
        gms.select_variables(X, X[:, 0] + normal(200)[day] / 3 + normal(len(day)))
    with warnings.catch_warnings(action="error"):
        gms.select_variables(X, X[:, 0] + X[:, 1] + normal(len(day)))
        weeks = pl.DataFrame({"week": day // 5}).cast(pl.String)  # each lies in one or two runs
        gms.select_variables(weeks, day // 5 % 3 + normal(len(day)))


@quiet
@pytest.mark.parametrize("select", [gms.select_variables, gms.average_models])
@pytest.mark.parametrize("power", [0, 2])
def test_intervals_are_as_wide_as_the_sandwich_says(select, power):
    normal = np.random.default_rng(0).standard_normal
    X = normal((4800, 3)) @ [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]
    y = X[:, 0] + X[:, 1] + X[:, 0] ** power * normal(4800)
    robust = sm.OLS(y, sm.add_constant(X[:, :2])).fit(cov_type="HC1").conf_int()[1:]
    np.testing.assert_allclose(np.diff(select(X, y).intervals()[:2]), np.diff(robust), rtol=0.07)
