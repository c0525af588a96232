"""Factors as codes, sparse matrices, absorbed effects, filled holes and dates."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from fastgms.runtime.control import Control
from fastgms.sklearn import SubsetRegressor
from tests.marks import any_noise
from tests.naive import exact

pytestmark = [any_noise, pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")]


def dummies(codes):
    return np.equal.outer(np.unique(codes), codes).astype(float)


@st.composite
def tables(draw):
    """Rare levels, a factor nested in another, large means, a spanned number, and tiny noise."""
    rng, n = np.random.default_rng(draw(st.integers(0, 9999))), draw(st.integers(60, 120))
    town = rng.choice(8, n, p=rng.dirichlet(np.full(8, draw(st.sampled_from([0.3, 9])))))
    kind = town // 3 if draw(st.booleans()) else rng.integers(3, size=n)
    u = rng.standard_normal(n).round(3) + draw(st.sampled_from([0, 1e3, 1e7]))
    v = town**2 + draw(st.sampled_from([0, 2.0**-12, 1])) * rng.integers(-9, 9, n)
    y = town % 3 + (u - u.mean()) + draw(st.sampled_from([1, 1e-5])) * rng.standard_normal(n)
    weight = rng.choice([0, 0.25, 1, 64], n) if draw(st.booleans()) else None
    texts = {"town": [f"t{k}" for k in town], "kind": [f"k{k}" for k in kind]}
    return (
        pl.DataFrame({"u": u, "v": v * 1.0, **texts}),
        y + draw(st.sampled_from([0, 1e4])),
        weight,
    )


def assert_exact(result, columns, y, weight):
    rss, rank = exact.least_squares([np.ones(len(y)), *columns], y, weight)
    assert result.dimension == rank
    assert result.rss == pytest.approx(rss, rel=1e-8)
    used = slice(None) if weight is None else weight > 0
    squares = (result.residuals**2 * (1 if weight is None else weight))[used]
    assert squares.sum() == pytest.approx(rss, rel=1e-3)


@given(tables(), st.sampled_from([(), ("town",), ("town", "kind")]))
def test_the_full_fit_is_that_of_exact_arithmetic(table, absorb):
    X, y, weight = table
    force = [name for name in X.columns if name not in absorb]
    result = gms.select_variables(X, y, sample_weight=weight, force=force, absorb=absorb)
    columns = [*dummies(X["town"].to_numpy()), *dummies(X["kind"].to_numpy()), X["u"], X["v"]]
    assert_exact(result, columns, y, weight)


@given(tables(), st.booleans())
def test_products_with_factors_are_those_of_exact_arithmetic(table, absorb):
    X, y, weight = table
    terms = ["v", "kind", "v:kind", *([] if absorb else ["town", "town:kind"])]
    options = {"sample_weight": weight, "force": terms, "absorb": "town" if absorb else None}
    result = gms.select_variables(X, y, formula=" + ".join(terms), **options)
    cells = X["town"] if absorb else X["town"] + X["kind"]
    kinds = dummies(X["kind"].to_numpy())
    assert_exact(
        result, [*dummies(cells.to_numpy()), *kinds, *kinds * X["v"].to_numpy()], y, weight
    )


@given(tables(), st.booleans())
def test_a_sparse_matrix_gives_the_dense_answer(table, intercept):
    X, y, weight = table
    towns = dummies(X["town"].to_numpy())
    matrix = np.vstack([towns, towns[:3] * X["v"].to_numpy(), X["u"].to_numpy() % 1]).T
    options = {"sample_weight": weight, "intercept": intercept}
    found = gms.select_variables(scipy.sparse.csc_array(matrix), y, **options)
    expected = gms.select_variables(matrix, y, **options)
    assert found.criterion == pytest.approx(expected.criterion, rel=1e-6)
    np.testing.assert_allclose(
        found.predict(scipy.sparse.csr_array(matrix)), found.fitted, 1e-6, 1e-6
    )


def peak(call):
    tracemalloc.start()
    result, most = call(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, most


def test_neither_dummies_nor_zeros_are_written_out():
    n, rng = 200_000, np.random.default_rng(0)
    level = rng.integers(200, size=n)
    y = 3.0 * (level == 7) + rng.standard_normal(n)
    matrix = scipy.sparse.csr_array((np.ones(n), level, np.arange(n + 1)))
    for X in (matrix, pd.DataFrame({"g": pd.Categorical(level)})):
        gms.select_variables(X[:9000], y[:9000], max_size=1)  # loads the kernels
        result, most = peak(lambda X=X: gms.select_variables(X, y, max_size=1))
        assert most < 8 * n * 200 / 10
        assert result.fitted[level == 7].mean() == pytest.approx(3, abs=0.1)


RANDOM = np.random.default_rng(1)
SHOP, DAY = RANDOM.integers(30, size=400), RANDOM.integers(5, size=400)
SALES = pd.DataFrame(RANDOM.standard_normal((400, 3)) + SHOP[:, None] / 9, columns=[*"abc"]).assign(
    shop=[f"s{k}" for k in SHOP], day=pd.Categorical(DAY), floor=np.sqrt(SHOP)
)
Y = (SALES["a"] + 0.2 * SALES["b"] + np.sin(SHOP) + DAY + RANDOM.standard_normal(400)).to_numpy()


@pytest.mark.parametrize("fixed", [["shop"], ["day", "shop"]])
@pytest.mark.parametrize(
    "options", [{}, {"sample_weight": DAY % 3 + (SHOP > 0)}, {"formula": "a * b + I(c**2) + ."}]
)
def test_absorbing_equals_forcing(fixed, options):
    def both(select, **more):
        return (select(SALES, Y, **{how: fixed}, **options, **more) for how in ("absorb", "force"))

    found, forced = both(gms.select_variables, n_best=3)
    for ours, theirs in zip(
        (found, *found.alternatives), (forced, *forced.alternatives), strict=True
    ):
        assert {*ours.variables, *fixed} == set(theirs.variables)
        for name in ("criterion", "dimension", "r2", "adjusted_r2", "fitted"):
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name))
        np.testing.assert_allclose(ours.predict(SALES), theirs.predict(SALES))
    ours, theirs = both(gms.best_subsets, max_size=2)
    np.testing.assert_allclose([m.rss for m in ours], [m.rss for m in theirs])
    assert found.r2_within == pytest.approx(1 - found.rss / theirs[0].rss)
    ours, theirs = both(gms.average_models, g=400)
    np.testing.assert_allclose(ours.predict(SALES), theirs.predict(SALES), atol=1e-8)


def test_effects_follow_the_model(tmp_path):
    result = gms.select_variables(SALES, Y, absorb="shop")
    result.save(tmp_path / "model.json")
    model, new = gms.load(tmp_path / "model.json"), SALES[:2].assign(shop=["s3", "new"])
    assert "within" in result.summary()
    with pytest.raises(gms.InputError, match="'new'"):
        model.predict(new)
    known, average = model.predict(new.assign(shop="s3")), model.predict(new, unseen="average")
    np.testing.assert_allclose(known - average, [0, model.fixed_effects["shop"]["s3"]], atol=1e-12)
    assert np.isnan(model.predict(new, unseen="nan")).tolist() == [False, True]


def test_labels_beside_an_array_and_in_every_front_end():
    X = SALES[[*"abc"]].to_numpy()
    result = gms.select_variables(X, Y, absorb=SHOP)
    np.testing.assert_allclose(result.predict(X, absorb=SHOP), result.fitted)
    with pytest.raises(gms.InputError, match="absorb"):
        result.predict(X)
    frame = SALES[[*"abc", "shop"]]
    np.testing.assert_allclose(
        SubsetRegressor(absorb="shop").fit(frame, Y).predict(frame), result.fitted
    )
    many = gms.select_variables_many(frame, np.column_stack([Y, -Y]), absorb="shop")
    np.testing.assert_allclose(many[1].fitted, -result.fitted)
    by_day = gms.select_variables_many(frame, Y, by=DAY, absorb="shop")
    alone = gms.select_variables(frame[DAY == 2], Y[DAY == 2], absorb="shop")
    assert by_day[2].criterion == pytest.approx(alone.criterion)


def test_what_cannot_be_absorbed_is_refused():
    many = pd.DataFrame({"a": np.arange(12_000) % 5500, "b": np.arange(12_000) // 2, "x": 1.0})
    with pytest.raises(gms.InputError, match="5,000"):
        gms.select_variables(many, np.sin(many.index), absorb=["a", "b"])
    with pytest.raises(gms.InputError, match="absorb"):
        gms.select_variables(many.assign(a="p" + many["a"].astype(str)), np.sin(many.index))
    gaps = SALES.assign(shop=SALES["shop"].mask(SALES.index == 5))
    with pytest.raises(gms.InputError, match="row 5"):
        gms.select_variables(gaps, Y, absorb="shop")
    assert gms.select_variables(gaps, Y, absorb="shop", missing="drop").n_samples == 399


@pytest.mark.parametrize("formula", [None, "a + b + shop"])
def test_an_indicator_keeps_every_row_that_has_a_response(formula, tmp_path):
    holes, y = SALES.index % 3 == 0, np.where(SALES.index == 1, np.nan, Y)
    X = SALES[["a", "b", "shop"]].assign(
        a=SALES["a"].mask(holes), shop=SALES["shop"].mask(SHOP < 2)
    )
    result = gms.select_variables(X, y, missing="indicator", formula=formula)
    filled = X.fillna({"a": X["a"].drop(1).mean(), "shop": "none"}).assign(hole=holes)
    expected = gms.select_variables(filled, y, missing="drop", groups=[["a", "hole"]])
    assert (result.n_samples, result.names[:2]) == (399, ("a", "a=(missing)"))
    assert result.criterion == pytest.approx(expected.criterion)
    result.save(tmp_path / "model.json")
    np.testing.assert_allclose(
        gms.load(tmp_path / "model.json").predict(X), expected.predict(filled)
    )
    blocks = [(X[1:3], y[1:3]), (X[3:], y[3:]), (X[:1], y[:1])]
    streamed = gms.select_variables(gms.reduce_rows(blocks, missing="indicator", formula=formula))
    np.testing.assert_allclose(streamed.predict(X), result.predict(X))


TIMES = pd.date_range("2023-12-20", periods=400, freq="37h", tz="America/New_York")


@pytest.mark.parametrize(
    "convert", [lambda f: f, pl.from_pandas, lambda f: f.assign(t=[t.isoformat() for t in TIMES])]
)
def test_dates_are_read_on_their_own_clock(convert, tmp_path):
    days = (TIMES.tz_localize(None) - datetime.datetime(2024, 1, 1)) / datetime.timedelta(1)
    parts = {"days": days, "year": TIMES.year, "month": TIMES.month, "hour": TIMES.hour}
    parts["weekday"] = TIMES.day_of_week + 1
    y, terms = np.sum([*parts.values()], axis=0) + Y / 1000, [f"{name}(t)" for name in parts]
    frame = convert(pd.DataFrame({"t": TIMES}))
    result = gms.select_variables(frame, y, formula=" + ".join(terms))
    np.testing.assert_allclose(result.coef, 1, atol=0.1)
    result.save(tmp_path / "model.json")
    np.testing.assert_allclose(
        gms.load(tmp_path / "model.json").predict(frame[300:]), result.fitted[300:]
    )
    with pytest.raises(gms.InputError, match="read as dates"):
        gms.select_variables(SALES, Y, formula="month(shop)")


def test_a_reduction_shows_progress_and_stops_at_an_interrupt(monkeypatch, capsys):
    monkeypatch.setattr(Control, "wants_report", lambda control: control.progress)
    gms.reduce_rows([(SALES, Y)] * 2, progress=True)
    assert "800 rows read" in capsys.readouterr().err
    asked = []

    def interrupt(control):
        asked.append(control)
        raise KeyboardInterrupt

    monkeypatch.setattr(Control, "wants_report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        gms.select_variables(pd.concat([SALES] * 999), np.tile(Y, 999), n_jobs=2)
    assert len(asked) <= 2
