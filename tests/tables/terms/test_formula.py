"""Formulas, against the same columns from formulaic and patsy."""

import tracemalloc

import dask.dataframe as dd
import formulaic
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fastgms as gms
from tests.marks import any_noise

pytestmark = any_noise

N = 300
RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "a": RANDOM.uniform(1, 5, N),
        "b c": RANDOM.normal(size=N),
        "zip": RANDOM.choice([10, 20, 30], N),
        "g": RANDOM.choice(["u", "v", "w"], N),
    }
)
FRAME["y"] = np.exp(
    0.2 * FRAME["a"] * FRAME["b c"] + (FRAME["zip"] == 20) + RANDOM.normal(0, 0.1, N)
)
NEW = FRAME[:20].assign(a=np.linspace(1.5, 4.5, 20))
LEARNING = "log(y) ~ center(a) * `b c` + C(zip) + g + bs(a, df=4) + poly(`b c`, 2)"


def full_model(formula, frame=FRAME, **options):
    terms = gms.select_variables(
        frame, formula=formula, max_size=0, **options
    ).model.encoding.sources
    return gms.select_variables(frame, formula=formula, force=terms, **options)


@pytest.mark.parametrize(
    "right",
    [
        ".",
        "(a + `b c` + g)**2 - a:g",
        "g * C(zip) + a:g",
        "0 + g + a:C(zip)",
        "g / a + I(a**2) + {a * 3 - `b c`**3}",
        "np.log(a + 1):scale(`b c`) + center(a)",
        "poly(a, 3) * g + poly(`b c`, 2, raw=True)",
        "bs(a, df=6) + bs(`b c`, knots=[0], degree=2)",
        "cr(a, df=4) + C(g, contr.treatment('v'))",
        "I(a > 3) + C(g, levels=['w', 'u', 'v']):a:`b c`",
    ],
)
def test_the_full_model_predicts_as_formulaics_columns_do(right):
    y, X = formulaic.model_matrix(f"np.log(y) ~ {right}", FRAME)
    coef = np.linalg.lstsq(X.to_numpy(float), y.to_numpy().ravel())[0]
    result = full_model(f"log(y) ~ {right}")
    np.testing.assert_allclose(result.fitted, X.to_numpy(float) @ coef, atol=1e-9)
    expected = X.model_spec.get_model_matrix(NEW).to_numpy(float) @ coef
    np.testing.assert_allclose(result.predict(NEW), expected, atol=1e-9)
    assert not result.aliased.size


FACTORS = ["a", "Q('b c')", "g", "C(zip)", "np.log(a)", "cr(a, df=3)", "bs(Q('b c'), df=4)"]
RIGHT_SIDES = st.recursive(
    st.sampled_from(FACTORS),
    lambda part: (
        st.builds("({} {} {})".format, part, st.sampled_from("++*:/-"), part)
        | part.map("({})**2".format)
    ),
    max_leaves=5,
)


@given(st.sampled_from(["", "0 + "]), RIGHT_SIDES, st.sampled_from(["", " - 1"]))
def test_generated_formulas_span_what_patsys_columns_do(start, right, end):
    formula = f"y ~ {start}{right}{end}"
    X = np.asarray(patsy.dmatrices(formula, FRAME)[1])
    assume(X.shape[1] < 100)
    try:
        result = full_model(formula)
    except gms.InputError as error:
        assume(error.code not in ("option.formula_power", "option.formula_shape"))
        raise
    basis, values, _ = np.linalg.svd(X / np.linalg.norm(X, axis=0), full_matrices=False)
    assume(not ((values > 1e-13) & (values < 1e-7)).any())
    basis = basis[:, values > 1e-10]
    assert result.dimension == basis.shape[1]
    np.testing.assert_allclose(result.fitted, basis @ (basis.T @ FRAME["y"]), atol=1e-6)


def candidates(formula, **columns):
    frame = FRAME[["a", "y"]].assign(**columns)
    return gms.select_variables(frame, formula=formula, max_size=0).column_names


B, FLAG = FRAME["b c"], (FRAME["zip"] == 20) * 1


@pytest.mark.parametrize(
    ("formula", "columns", "expected"),
    [
        ("scale(y) ~ .", {}, ("a",)),
        ("log(sale.price) ~ . - y", {"sale.price": np.exp(B)}, ("a",)),
        ("abs(lag) + abs(`class`) ~ . - y", {"lag": B, "class": FLAG}, ("a",)),
        ("y - a ~ .", {"b": B}, ("b",)),
        ("y - a ~ . + a", {"b": B}, ("b", "a")),
        ('y ~ . - Q("my id")', {"my id": B}, ("a",)),
        ("y ~ Q('b c') + `b c` + {`b c`} + log(a) + np.log(`a`)", {"b c": B}, ("b c", "log(a)")),
        ("y ~ .", {"1": B, "0": FLAG}, ("a", "1", "0")),
        ("y ~ `1` - 1", {"1": B}, ("1",)),
        ("y ~ (.)**2", {}, ("a",)),
        ("y ~ (.)**1000000", {"b": B}, ("a", "b", "a:b")),
        ("y ~ b %in% a", {"b": B}, ("a", "a:b")),
    ],
)
def test_which_terms_are_candidates(formula, columns, expected):
    assert candidates(formula, **columns) == expected


@pytest.mark.parametrize(
    ("factor", "values"),
    [
        ("I(a > 3 & flag)", (FRAME["a"] > 3) & (FLAG > 0)),
        ("I(a < 2 | a > 3 & !flag)", (FRAME["a"] < 2) | ((FRAME["a"] > 3) & (FLAG == 0))),
        ("I(flag == TRUE && a != 2)", FLAG),
        ("sin(2 * pi * a)", np.sin(2 * np.pi * FRAME["a"])),
        ("I(-b.c^2 / lambda)", -(B**2) / FRAME["a"]),
        ("scale(a, center=5, scale=2)", (FRAME["a"] - 5) / 2),
        ("scale(a, center=FALSE, scale=F)", FRAME["a"]),
        ("poly(a, 1, raw=TRUE)", FRAME["a"]),
        ("factor(flag, levels=c(1, 0))", 1 - FLAG),
        ("as.factor(flag)", FLAG),
    ],
)
def test_what_a_factor_means(factor, values, tmp_path):
    frame = FRAME.assign(**{"flag": FLAG, "b.c": B, "lambda": FRAME["a"]})
    result = gms.select_variables(frame, formula=f"y ~ {factor}", force=[factor])
    assert [result.coef[0], result.intercept] == pytest.approx(np.polyfit(values, frame["y"], 1))
    result.save(tmp_path / "model.json")
    new = frame.assign(pi=0.0)  # a later table changes no meaning
    np.testing.assert_allclose(gms.load(tmp_path / "model.json").predict(new), result.fitted)


@pytest.mark.parametrize(
    ("right", "forced", "expected"),
    [
        (".", "a:b", ["a:b"]),
        ("a + b + I(a**10)", "I(a**10)", ["a", "I(a ** 10)"]),
        ("a + b + I(a * b / 100)", "I(a*b/100)", ["a", "b", "I(a * b / 100)"]),
        ("a + `a^2` + b:square(a)", "square(a):b", ["a", "b:square(a)"]),
        ("a + log(a) + I(log(a)^2)", "I(log(a)**2)", ["log(a)", "I(log(a) ** 2)"]),
    ],
)
def test_hierarchy_comes_from_the_terms_and_not_from_their_names(right, forced, expected):
    frame = FRAME[["a", "y"]].assign(**{"b": B, "a:b": FLAG, "a^2": B**3})
    result = gms.select_variables(frame, formula=f"y ~ {right}", force=[forced], max_size=0)
    assert list(result.variables) == expected


def test_too_many_terms_are_refused():
    frame = pd.DataFrame(RANDOM.standard_normal((5, 60))).add_prefix("x")
    with pytest.raises(gms.InputError, match="too many terms"):
        gms.select_variables(frame, formula="x0 ~ (.)**10")


@pytest.mark.parametrize("how", ["weights", "response", "column"])
def test_knots_and_centres_come_from_the_rows_that_are_used(how):
    formula, used = "y ~ bs(a, df=5) + center(a):`b c` + log(4 - a)", FRAME["a"] < 3.5
    if how != "weights":
        formula = formula.replace(" + log(4 - a)", "")
    frame = FRAME.assign(w=1.0)
    name = {"weights": "w", "response": "y", "column": "b c"}[how]
    frame[name] = frame[name].where(used, 0.0 if how == "weights" else np.nan)
    expected, options = full_model(formula, FRAME[used]), {"formula": formula, "missing": "drop"}
    blocks = [(frame[i : i + 70], None, "w") for i in range(0, N, 70)]
    for data, more in (
        (frame, {"sample_weight": "w", **options}),
        (dd.from_pandas(frame, 3), {"sample_weight": "w", **options}),
        (gms.reduce_rows(blocks, **options), {}),
    ):
        result = gms.select_variables(data, force=expected.variables, **more)
        np.testing.assert_allclose(result.coef, expected.coef, rtol=1e-6)


def test_the_same_model_as_columns_built_by_hand():
    built = FRAME[["a", "b c", "g"]].assign(
        **{"zip": FRAME["zip"].astype("category"), "a:b c": FRAME["a"] * FRAME["b c"]}
    )
    by_hand = gms.select_variables(built, np.log(FRAME["y"]), hierarchy=True, max_size=4)
    result = gms.select_variables(FRAME, formula="log(y) ~ a * `b c` + g + C(zip)", max_size=4)
    assert result.variables == ("a", "b c", "C(zip)", "a:b c")
    assert result.names[2:4] == ("C(zip)=20", "C(zip)=30")
    assert (result.criterion, result.exact) == (pytest.approx(by_hand.criterion), True)
    assert gms.select_variables(
        FRAME, formula=result.formula, hierarchy=False, max_size=2
    ).variables == (
        "C(zip)",
        "a:b c",
    )
    assert gms.best_subsets(FRAME, formula=result.formula)[4].names == result.names
    assert (
        gms.select_estimator(FRAME, formula=result.formula, methods="subset", max_size=4).names
        == result.names
    )


def test_spellings_and_a_response_given_apart():
    result = gms.select_variables(
        pl.from_pandas(FRAME),
        "y",
        formula="a * zip + I(a^2) + I(g == 'u')",
        force=["zip:a", "I(a**2)"],
        max_size=0,
    )
    assert result.variables == ("a", "zip", "I(a ** 2)", "a:zip")
    assert gms.select_variables(FRAME, formula="y ~ .", sample_weight="a").column_names[0] == "b c"
    assert full_model("y ~ C(g, contr.treatment(base='v'))").names == (
        "C(g, contr.treatment(base='v'))=u",
        "C(g, contr.treatment(base='v'))=w",
    )


def test_a_natural_spline_is_straight_beyond_its_knots():
    values = full_model("y ~ ns(a, df=3)").predict({"a": [5.2, 5.4, 5.6]})
    assert np.diff(values, 2) == pytest.approx([0], abs=1e-12)


def test_blocks_and_partitions_learn_from_all_the_rows():
    whole, ordered = full_model(LEARNING), FRAME.sort_values(["zip", "g", "a"])
    blocks = [ordered[i : i + 70] for i in range(0, N, 70)]
    options = {"force": whole.variables}
    for result in (
        gms.select_variables(gms.reduce_rows(blocks, formula=LEARNING), **options),
        gms.select_variables(dd.from_pandas(ordered, 4, sort=False), formula=LEARNING, **options),
    ):
        assert result.names == whole.names
        np.testing.assert_allclose(result.coef, whole.coef, atol=1e-8)
        np.testing.assert_allclose(result.predict(NEW), whole.predict(NEW))
    once = gms.reduce_rows(iter(blocks), formula="y ~ C(zip) * a")
    assert gms.select_variables(once, force=["C(zip):a"]).rss == pytest.approx(
        full_model("y ~ C(zip) * a").rss
    )
    listed = gms.reduce_rows(
        iter(blocks), formula="y ~ C(zip, levels=[10, 20, 30, 40]) * center(a)"
    )
    assert gms.select_variables(
        listed, force=["C(zip,levels=[10,20,30,40]):center(a)"]
    ).rss == pytest.approx(full_model("y ~ C(zip) * a").rss)
    with pytest.raises(gms.InputError, match="other centres"):
        gms.reduce_rows(blocks[:1], formula="y ~ center(a)") + gms.reduce_rows(
            blocks[1:], formula="y ~ center(a)"
        )


def test_missing_values_count_only_in_the_columns_that_are_read():
    frame = FRAME.assign(a=FRAME["a"].mask(FRAME.index == 3), junk=np.nan, when=pd.Timestamp(0))
    with pytest.raises(gms.InputError, match="row 3"):
        gms.select_variables(frame, formula="y ~ bs(a, df=4)")
    result = full_model("y ~ bs(a, df=4) * g + I(a > 2)", frame, missing="drop")
    assert result.rss == pytest.approx(full_model(result.formula, FRAME.drop(3)).rss)
    assert np.isnan(result.fitted[3])


def test_the_expanded_table_is_never_held():
    frame = pd.DataFrame(RANDOM.standard_normal((200_000, 21))).add_prefix("x")
    options = {"formula": "x0 ~ (.)**2", "max_size": 1, "n_jobs": 1}
    gms.select_variables(frame[:20_000], **options)  # compiles
    tracemalloc.start()
    result = gms.select_variables(frame, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(result.coef) == 210
    assert peak < 8 * 210 * len(frame) / 4


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ I(__import__('os') + a)", "is not allowed"),
        ("y ~ I(a.__class__)", "unknown column 'a.__class__'"),
        ("y ~ I([x for x in a])", "cannot be used"),
        ("y ~ np.load(a)", "is not allowed.*log1p"),
        ("y ~ poly(a, print(1))", "cannot be used"),
        ("y ~ log(a, a)", "wrong arguments"),
        ("y ~ log(poly(a, 2))", "inside an expression"),
        ("y ~ poly(zip, 5)", "distinct values"),
        ("y ~ bs(a, dof=3)", "dof"),
        ("y ~ log(`b c`)", "no finite value at row"),
        ("y ~ log(g)", "column 'g' holds text"),
        ("g ~ a", "needs numbers"),
        ("y ~ aa", "'aa'"),
        ("y ~ a +* g", "cannot be used"),
        ("y ~ a | g", "'|' is out of place"),
        ("y ~ a ~ g", "one number on the left"),
        ("y ~ (a + g", "not closed"),
        ("y ~ log(a", "cannot be used"),
        ("y ~ a +", "ends too soon"),
        ("y ~ (a - 1):g", "outside any brackets"),
        ("y ~ . - Zip", "unknown column 'Zip'; did you mean 'zip'"),
        ("y ~ a - log(aa)", "unknown column 'aa'"),
        ("y ~ a + a**2", r"I\(x\*\*2\)"),
        ("y ~ log(a)^2", r"I\(x\*\*2\)"),
        ("y ~ a:a", r"I\(x\*\*2\)"),
        ("y ~ (a + g)**0.5", "whole number"),
        ("log(y) ~ a + y", "is made from 'y'"),
        ("y - a ~ g + y:a", "is made from 'a', 'y'"),
        ("y ~ scale(a, center='median')", "cannot be used"),
        ("y ~ scale(a, scale=0)", "not 0"),
        ("y ~ poly(a, 2, 3)", "raw must be"),
        ("y ~ bs(a, 6, None, 3, True)", "positional"),
        ("y ~ bs(a, df=True)", "whole number"),
        ("y ~ C(g, contr.treatment(n='v'))", "does not take"),
        ("y ~ C(g, levels='uvw')", "does not take"),
        ("y ~ Q('a', 1)", "wrong arguments"),
        ("y ~ " + "(" * 5000, "too many brackets"),
        ("y ~ 1", "some terms"),
        ("y ~ 2:a", "uses no column"),
        ("a + g", "names no response"),
        ("y ~ C(g, contr.sum)", "does not take"),
        ("y ~ C(g, levels=['u'])", "not among its levels"),
        ("y ~ C(a)", "identifier|levels|values"),
        (3, "must be a string"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(gms.InputError, match=message):
        gms.select_variables(FRAME, formula=formula, missing="drop")
