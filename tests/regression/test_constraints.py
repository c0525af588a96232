"""Constrained searches, against every admissible subset."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fastgms as gms
from fastgms.tables.terms.hierarchy import monomial_named, parents
from tests import cases
from tests.controls import StopsAfter
from tests.naive import variables as naive
from tests.regression.jobs import job

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
SEARCHES = [
    {},
    {"method": "gray"},
    {"method": "bound", "slice": 0, "step_share": 0, "blocks_after": np.inf},
    {"method": "bound", "slice": 0, "step_share": 0, "blocks_after": 0, "block_terms": 3},
    {"method": "bound", "slice": 0, "step_share": 0, "polish": False},
    {"method": "bound", "step_share": 0},
]


def some_rules(seed, columns):
    """Random constraints on these columns, cycles among them."""
    rng, rules = np.random.default_rng(seed), {}
    if seed % 4:
        children = rng.choice(columns, rng.integers(1, len(columns) // 2 + 2), replace=False)
        rules["requires"] = {
            j: rng.choice(columns, rng.integers(1, 3), False).tolist() for j in children.tolist()
        }
    if seed % 3 == 0:
        rules["at_most_one"] = [rng.choice(columns, k, False).tolist() for k in (2, 3)]
    if seed % 5 < 2 or not rules:
        rules["signs"] = {j: int(rng.integers(-1, 2)) for j in columns}
    return rules


def admissible(X, y, rules, **options):
    models = naive.all_models(X, y, **options)
    return [model for model in models if naive.is_admissible(X, y, model.support, **rules)]


@st.composite
def problems(draw, most=9):
    """Data, constraints, and options. A column in a group is bound only through its first."""
    seed, count = draw(cases.seeds), draw(st.integers(4, most))
    X, y = cases.sparse_regression(seed, 40, count, draw(st.sampled_from([0.0, 0.9])), 4, 0.7)
    groups = [0, 1, 1, *range(3, count)] if draw(st.booleans()) else list(range(count))
    rules = some_rules(draw(cases.seeds), sorted(set(groups)))
    force, needs = {0} if draw(st.booleans()) else set(), rules.get("requires", {})
    while more := {j for child in force for j in needs.get(child, ())} - force:
        force |= more
    return X, y, rules, {"groups": groups, "force": sorted(force), "penalty": "aic"}


def posed(X, y, rules, options, **search):
    try:
        return job(X, y, **rules, **options, **search)
    except gms.InputError as error:
        assume(error.notice.code != "option.constraints_clash")
        raise


def check_ranking(problem, search):
    X, y, rules, options = problem
    searching, expected = (
        posed(*problem, **search),
        naive.ranked(admissible(X, y, rules, **options))[:3],
    )
    if not expected:
        with pytest.raises(gms.InputError, match="no model keeps"):
            searching.ranked(3)
        return
    result = searching.ranked(3)[0]
    found = [result, *result.alternatives]
    assert [tuple(model.support) for model in found] == [model.support for model in expected]
    assert result.exact
    assert result.criterion == pytest.approx(expected[0].criterion)


@given(problems(), st.sampled_from(SEARCHES))
def test_the_best_admissible_models(problem, search):
    check_ranking(problem, search)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 5, 6, 7])
def test_fourteen_terms(seed):
    X, y = cases.sparse_regression(seed, 60, 14, 0.8, 6, 0.5)
    check_ranking((X, y, some_rules(seed, list(range(14))), {}), SEARCHES[2 + seed % 2])


@given(problems(), st.sampled_from(SEARCHES))
def test_the_best_admissible_model_of_each_size(problem, search):
    X, y, rules, options = problem
    searching = posed(*problem, per_size=True, **search)
    models = sorted(admissible(X, y, rules, **options), key=lambda model: -model.rss)
    assume(models)
    best = {model.size: model.support for model in models}
    results, _ = searching.by_size()
    assert [tuple(result.support) for result in results] == [best[k] for k in sorted(best)]
    assert all(result.exact for result in results)


@given(problems(), st.integers(0, 25), st.sampled_from(SEARCHES[2:]))
def test_the_gap_is_valid_wherever_the_search_stops(problem, steps, search):
    X, y, rules, options = problem
    searching = posed(*problem, control=StopsAfter(steps), **search)
    assume(not rules.get("signs") or not options["force"])  # or no model may have been found
    result = searching.ranked()[0]
    least = min(model.criterion for model in admissible(X, y, rules, **options))
    assert naive.is_admissible(X, y, result.support.tolist(), **rules)
    assert (
        result.criterion * (1 - result.gap) <= least * (1 + 1e-9) <= result.criterion * (1 + 2e-9)
    )


@given(
    cases.regressions(7, ["copies", "copies", "dummies", "perfect", "integer", "wide"]),
    cases.seeds,
    st.sampled_from(SEARCHES),
    st.booleans(),
    st.booleans(),
)
def test_links_among_dependent_constant_and_spanned_columns(data, seed, search, forces, grouped):
    X, y = data
    assume(X.shape[1] > 3)
    groups = [0, 1, 1, *range(3, X.shape[1])] if grouped else list(range(X.shape[1]))
    rules = some_rules(seed, sorted(set(groups)))
    rules.pop("signs", None)
    options = {"groups": groups, "force": sorted(naive.needed({0}, rules)) if forces else []}
    assume(len(y) > len(options["force"]) + 4)
    searching, best = posed(X, y, rules, options, **search), {}
    models = naive.carrying(X, y, naive.all_models(X, y, **options), rules, groups)
    result = searching.ranked()[0]
    assert naive.is_admissible(X, y, result.support.tolist(), **rules)
    assert result.exact
    assert result.criterion == pytest.approx(min(m.criterion for m in models), rel=1e-9, abs=1e-12)
    for model in sorted(models, key=lambda model: -model.rss):
        best[model.size] = model.rss
    searching = posed(X, y, rules, options, per_size=True, **search)
    results = searching.by_size()[0]
    assert all(naive.is_admissible(X, y, one.support.tolist(), **rules) for one in results)
    for size, one in zip(searching.sizes, results, strict=True):
        assert one.rss == pytest.approx(best.get(size, one.rss), rel=1e-9, abs=1e-12)
    assert set(best) <= set(searching.sizes) or results[-1].rss == 0  # nothing beats a perfect fit


def test_an_executor_keeps_them():
    X, y = cases.sparse_regression(2, 80, 16, 0.8, 6, 0.5)
    rules = some_rules(1, list(range(16)))
    with ThreadPoolExecutor(2) as pool:
        spread = job(X, y, **rules, executor=pool, **SEARCHES[2]).ranked(3)[0]
    expected = gms.select_variables(X, y, method="gray", n_best=3, **rules)
    assert [m.names for m in (spread, *spread.alternatives)] == [
        m.names for m in (expected, *expected.alternatives)
    ]
    assert spread.names != gms.select_variables(X, y).names


def test_the_local_search_keeps_them_where_nothing_is_proved():
    X = np.random.default_rng(0).standard_normal((60, 600))
    y = 3 * (X[:, 0] + X[:, 1] - X[:, 2]) + np.random.default_rng(1).normal(0, 0.3, 60)
    result = gms.select_variables(X, y, requires={0: [7, 8]}, signs={2: -1, 1: 1}, patience=300)
    assert result.support.tolist() == [0, 1, 2, 7, 8]


def test_nested_models_and_the_plot_keep_them():
    X, y = cases.sparse_regression(0, 60, 6, 0.0, 1, 3.0)
    result = gms.select_variables(X, y, order=[0, 1], requires={0: [5]})
    assert result.support.tolist() == [0, 5]
    assert result._criteria_by_dimension().rss[1] > 0.8  # the first column cannot stand alone


FRAME = pd.DataFrame(
    np.random.default_rng(0).standard_normal((60, 4)), columns=["a", "b", "a:b", "c"]
)
Y = 3 * FRAME["a:b"] + np.random.default_rng(2).normal(0, 0.3, 60)


def test_hierarchy_goes_by_names_and_forcing_brings_parents():
    assert gms.select_variables(FRAME, Y).names == ("a:b",)
    assert gms.select_variables(FRAME, Y, hierarchy=True).names == ("a", "b", "a:b")
    assert gms.select_variables(FRAME, Y, hierarchy=True, force="a:b").forced.tolist() == [0, 1, 2]
    constant = gms.select_variables(FRAME.assign(b=1.0), Y, hierarchy=True, requires={"b": "c"})
    assert constant.names == ("a", "b", "a:b", "c")
    names = ["x", "I(x ** 2)", "x^3", "log(z)", "I(log(z) ** 2):x", "C(g, levels=['a:b'])", "x:x"]
    pairs = parents([*map(monomial_named, [*names, "x^12"])])
    assert pairs == [(1, 0), (2, 1), (4, 0), (4, 3), (6, 0), (7, 0), (7, 1), (7, 2)]


def test_a_size_without_a_model_is_passed_over():
    models = gms.best_subsets(FRAME[["a", "b"]], Y, requires={"a": "b", "b": "a"})
    assert models.table()["size"].tolist() == [0, 2]
    assert "no model of size 1 keeps" in models.summary()


def test_dependent_parents_hide_no_model():
    x, z, w, noise = np.random.default_rng(0).standard_normal((4, 200))
    frame = pd.DataFrame({"x": x, "z": z, "w": w, "t": x + z, "y": x * z + (x + z) * w + noise})
    result = gms.select_variables(frame, formula="y ~ x*z + t*w")
    assert (result.variables, result.exact) == (("x", "z", "t", "w", "x:z", "t:w"), True)
    assert (result.dimension, result.aliased.tolist()) == (6, [2])
    np.testing.assert_allclose(result.predict(frame), result.fitted)
    with pytest.raises(gms.InputError, match=r"'t'.*an average cannot"):
        gms.average_models(frame, formula="y ~ x*z + t*w")


def test_a_size_is_not_filled_with_a_barred_column():
    frame = FRAME[["a", "b"]].assign(twice=2 * FRAME["a"], one=1.0, two=2.0)
    models = gms.best_subsets(frame, Y, force=["a"], at_most_one=[["a", "twice"], ["one", "two"]])
    assert [model.variables for model in models] == [("a",), ("a", "b")]


def test_a_large_set_and_a_long_chain_take_a_link_for_each_column():
    X, y = cases.sparse_regression(0, 40, 3000, true=1, size=3)
    chain = {j + 1: j for j in range(2000, 2999)}
    searching = job(X, y, requires=chain, at_most_one=[range(2000)], patience=50)
    assert len(searching.collection.problem().links) == 2999
    assert searching.ranked()[0].names == ("x0",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"requires": {"c": ["a", "b"]}, "at_most_one": [["a", "b"]]},
            "'a', 'b' apart, but requires makes 'c'",
        ),
        (
            {"force": ["a:b"], "hierarchy": True, "at_most_one": [["a", "b"]]},
            "'a', 'b' apart, but force",
        ),
        ({"groups": [["a", "b"]], "at_most_one": [["a", "b"]]}, "one group"),
        ({"force": ["a:b"], "signs": {"a:b": -1}}, "no model keeps"),
        ({"signs": {"a": 2}}, "1, -1 or 0"),
        ({"requires": {"a": ["z"]}}, "'z'"),
        ({"requires": ["a"]}, "must be a dict"),
        ({"at_most_one": ["a", "b"]}, "list of lists"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gms.InputError, match=message):
        gms.select_variables(FRAME, Y, **options)
