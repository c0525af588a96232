import itertools
import json
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from fastgms import nonzero
from fastgms.cli import main
from fastgms.penalty import cache
from fastgms.penalty.criteria import Criterion
from fastgms.penalty.table import TableBudgets
from fastgms.tables.series import as_floats
from tests import cases
from tests.naive.variables import Model, cached_factor, ranked

pytestmark = pytest.mark.filterwarnings("ignore:.*the most that the default", "ignore:.*overfits")


def naive_select(y, supports, penalty, max_size):
    n, models = len(y), []
    for k in range(min(n - 2, int(n / math.log(n)) if max_size is None else max_size) + 1):
        w = cached_factor(penalty, n, k, math.log(math.comb(n, min(k, n // 2)) * (k + 1) ** 2))
        for support in supports(k):
            rss = math.fsum(np.delete(y, support) ** 2)
            models.append(Model(rss * w if w < math.inf else w, k, tuple(support), rss, k))
    return ranked(models)[0]


@given(cases.some_series(2, 10), cases.penalties, st.none() | st.integers(0, 10))
def test_equals_full_enumeration(y, penalty, max_size):
    best = naive_select(
        y, lambda k: map(list, itertools.combinations(range(len(y)), k)), penalty, max_size
    )
    result = gms.select_nonzero(y, penalty=penalty, max_size=max_size)
    assert (tuple(result.support), result.criterion) == (
        best.support,
        pytest.approx(best.criterion),
    )
    np.testing.assert_array_equal(result.fitted + result.residuals, y)


@given(cases.some_series(2, 120), cases.penalties, st.none() | st.integers(0, 40), st.booleans())
def test_buckets_equal_a_full_sort(y, penalty, max_size, sparse):
    y = y * (np.arange(len(y)) % 11 == 0) if sparse else y
    order = np.argsort(-np.abs(y), kind="stable")
    table = TableBudgets(solve_all_up_to=0, batch=1)
    budgets = nonzero.NonzeroBudgets(sort_all_below=2, chunk=50, copied_at_once=2, table=table)
    (result,) = nonzero.find_nonzero(
        as_floats(y)[None], ["y"], max_size, Criterion(penalty), 2, budgets
    )
    best = naive_select(y, lambda k: [sorted(order[:k])], penalty, max_size)
    assert (tuple(result.support), result.criterion) == (
        best.support,
        pytest.approx(best.criterion),
    )
    np.testing.assert_array_equal(result.fitted + result.residuals, y)


@given(st.lists(st.floats(-1e100, 1e100, allow_subnormal=False), max_size=50))
def test_bucket_squares(values):
    counts, sums = np.zeros(2**16, np.int64), np.zeros(2**16)
    nonzero.bucket_squares(as_floats(np.array(values)), counts, sums)
    for value in values:
        fraction, exponent = math.frexp(abs(value))
        bucket = 32 * (exponent + 1022) + int(64 * fraction) - 32 if value else 0
        counts[bucket] -= 1
        alike = [v for v in values if math.frexp(abs(v))[1] == exponent]
        alike = [v for v in alike if int(64 * math.frexp(abs(v))[0]) == int(64 * fraction)]
        assert sums[bucket] == pytest.approx(sum(v * v for v in alike), abs=0)
    assert not counts.any()


@pytest.mark.parametrize("n", [1000, 300_000])
def test_a_huge_entry_swamps_nothing_and_units_do_not_matter(n):
    y = np.random.default_rng(0).standard_normal(n)
    y[[5, 70, 900]] = 9, 1e12, -9
    for scale in (1, 1e-100, 1e100):
        result = gms.select_nonzero(y * scale)
        assert list(result.support) == [5, 70, 900]
        assert result.rss == pytest.approx(
            np.sum(np.delete(y, [5, 70, 900]) ** 2) * scale**2, rel=1e-12, abs=0
        )


def test_few_penalties_are_solved(monkeypatch):
    y = np.random.default_rng(0).standard_normal(1_000_003)
    y[:1000] += 8
    monkeypatch.setattr(cache, "solved", {})
    assert abs(len(gms.select_nonzero(y).support) - 1000) < 20
    assert len(cache.solved) < 1500


def test_many():
    rows = np.array([cases.series(seed, "outliers", 50) for seed in range(30)])
    for given_rows in (rows, [row[: 20 + i % 3] for i, row in enumerate(rows)]):
        results = gms.select_nonzero_many(given_rows)
        assert [r.to_dict() for r in results] == [
            gms.select_nonzero(y).to_dict() for y in given_rows
        ]


def test_default_bound_warns():
    with pytest.warns(gms.SelectionWarning, match="default bound"):
        gms.select_nonzero(10.0 ** np.arange(30))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([1.0], "too few points"),
        ([1, np.nan, 2], "row 1"),
        (np.append(np.ones(50_000), np.nan), "row 50000"),
        (np.append(np.ones(50_000), -np.inf), "infinite value at row 50000"),
        ([1, "a", 2], "text"),
        ([1, 1e200, 2], "rescale"),
    ],
)
def test_bad_input_names_its_cause(y, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_nonzero(y)


@given(cases.some_series(2, 10), cases.penalties, st.lists(st.integers(0, 10), max_size=4))
def test_missing_entries_are_dropped_and_positions_kept(y, penalty, places):
    best = naive_select(
        y, lambda k: map(list, itertools.combinations(range(len(y)), k)), penalty, None
    )
    holed = np.insert(y.astype(float), np.minimum(places, len(y)).astype(int), np.nan)
    with warnings.catch_warnings(action="ignore", category=gms.DataWarning):
        result = gms.select_nonzero(holed, penalty=penalty, missing="drop")
    support = np.flatnonzero(~np.isnan(holed))[list(best.support)]
    assert (list(result.support), result.n_samples) == (list(support), len(y))
    assert result.criterion == pytest.approx(best.criterion)
    np.testing.assert_array_equal(result.fitted + result.residuals, holed)
    assert not np.delete(result.fitted, support).any()
    assert ("data.rows_dropped" in [one.code for one in result.notices]) == bool(places)


def test_missing_entries_of_a_long_vector_and_of_a_file(tmp_path, capsys):
    y = np.random.default_rng(0).standard_normal(40_000)
    y[[3, 50, 39_999]] = np.nan, 9, -9
    assert list(gms.select_nonzero(y, missing="drop").support) == [50, 39_999]
    pd.DataFrame({"id": range(99), "z": y[:99]}).to_csv(file := tmp_path / "a.csv", index=False)
    assert main(["nonzero", str(file), "--column", "z"]) == 2
    assert "--missing drop" in capsys.readouterr().err
    assert main(["nonzero", str(file), "--column", "z", "--missing", "drop", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["support"] == [50]


@pytest.mark.parametrize("form", [np.array, list, lambda rows: pd.DataFrame(rows.T)])
@pytest.mark.parametrize(("missing", "unfit"), [("raise", [1, 4, 5]), ("drop", [4, 5])])
def test_an_unfit_vector_costs_only_its_own_result(form, missing, unfit):
    rows = np.array([cases.series(seed, "outliers", 50) for seed in range(7)])
    rows[1, 0], rows[4, 1:], rows[5, 9] = np.nan, np.nan, np.inf
    with ThreadPoolExecutor(1) as pool:
        for executor in (None, pool):
            with pytest.warns(gms.DataWarning, match="not fitted"):
                results = gms.select_nonzero_many(form(rows), missing=missing, executor=executor)
            assert [i for i, r in enumerate(results) if isinstance(r, gms.InputError)] == unfit
            for i in set(range(7)) - set(unfit):
                assert (
                    results[i].to_dict() == gms.select_nonzero(rows[i], missing=missing).to_dict()
                )


def test_many_raises_only_if_nothing_can_be_fitted():
    unfit = [[1.0], [], [1, "a", 2], np.eye(3)]
    with pytest.warns(gms.DataWarning, match="not fitted"):
        *errors, result = gms.select_nonzero_many([*unfit, np.ones(9)])
    assert all(f"series {i}" in str(error) for i, error in enumerate(errors))
    assert (result.n_samples, gms.select_nonzero_many([])) == (9, [])
    with pytest.raises(gms.InputError, match="nothing can be fitted"):
        gms.select_nonzero_many(unfit)
    for option in ("missing", "max_size"):
        with pytest.raises(gms.InputError, match=f"^{option} must"):
            gms.select_nonzero_many([*unfit, np.ones(9)], **{option: "all"})
