import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastgms as gms
from fastgms.tables.passes import _centre, power_of_two
from tests import cases
from tests.marks import any_noise

pytestmark = [
    any_noise,
    pytest.mark.filterwarnings("ignore:the selected model has|.*overfits|X holds a copy"),
]


def assert_reduces(reduced, X, y):
    table = np.column_stack([X, y])
    centred = table - table.mean(axis=0)
    factor = reduced.factor * reduced.scale
    np.testing.assert_allclose(factor.T @ factor, centred.T @ centred, atol=1e-9, rtol=1e-10)
    np.testing.assert_allclose(reduced.mean, table.mean(axis=0), atol=1e-12)
    assert reduced.n_samples == len(y)


@given(cases.regressions(), st.lists(st.integers(0, 50), max_size=5), st.booleans())
def test_blocks_give_the_same_model(data, cuts, intercept):
    X, y = data
    blocks = list(zip(np.split(X, sorted(cuts)), np.split(y, sorted(cuts)), strict=True))
    reduced = gms.reduce_rows(iter(blocks))
    assert_reduces(reduced, X, y)
    result = gms.select_variables(pickle.loads(pickle.dumps(reduced)), intercept=intercept)
    expected = gms.select_variables(X, y, intercept=intercept)
    assert list(result.support) == list(expected.support)
    np.testing.assert_allclose(result.predict(X), expected.fitted, atol=1e-7)


@pytest.mark.parametrize(("n", "N"), [(150_000, 40), (9000, 170)])
@pytest.mark.parametrize(
    ("order", "dependent"),
    [("C", False), ("F", False), ("C", True), pytest.param("F", True, marks=pytest.mark.slow)],
)
def test_tall_data_on_any_number_of_threads(n, N, order, dependent):
    X, y = cases.sparse_regression(0, n, N)
    X[:, 1] = X[:, 0] if dependent else 7.0
    X = np.asarray(X, order=order)
    one, three = (gms.reduce_rows([(X, y)], n_jobs=n_jobs) for n_jobs in (1, 3))
    assert_reduces(one, X, y)
    np.testing.assert_array_equal(one.factor, three.factor)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_a_rare_value_of_extreme_size_is_not_lost(size):
    X, y = cases.sparse_regression(0, 1000, 4, true=1)
    X[:, 2], X[501, 2], y[501] = 0, size, 100
    assert 2 in gms.select_variables(X, y).support
    halves = gms.reduce_rows([(X[:500], y[:500])]) + gms.reduce_rows([(X[500:], y[500:])])
    assert 2 in gms.select_variables(halves).support


def test_memory_map_is_not_copied(tmp_path):
    X, y = cases.sparse_regression(0, 400_000, 40)
    np.save(tmp_path / "X.npy", X.astype(np.float32))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    expected = gms.select_variables(mapped, y, n_jobs=2)
    tracemalloc.start()
    gms.select_variables(mapped, y, n_jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 4
    assert list(expected.support) == list(gms.select_variables(mapped.astype(float), y).support)


def test_reduced_rows_say_what_they_lack():
    X, y = cases.sparse_regression(0, 50, 4)
    result = gms.select_variables(gms.reduce_rows([(X, y)]))
    with pytest.raises(gms.InputError, match="does not keep the rows"):
        _ = result.residuals
    assert not hasattr(result, "fitted")
    for blocks, cause in [
        ([], "empty"),
        ([X], "block 0 is not an"),
        ([(X, y), (X[:, 1:], y)], "block 1: cannot merge rows of 3 columns"),
        ([(X, y), (X * np.nan, y)], "block 1: X has a missing value"),
    ]:
        with pytest.raises(gms.InputError, match=cause):
            gms.reduce_rows(blocks)


@given(cases.seeds, st.integers(0, 20), st.integers(1, 90))
def test_huge_rows_of_tiny_weight_leave_the_rest_alone(seed, digits, count):
    rng = np.random.default_rng(seed)
    X, spread = rng.standard_normal((100, 4)), np.ones(100)
    spread[rng.permutation(100)[:count]] = 10.0**digits
    y = X[:, 0] + spread * rng.standard_normal(100)
    result = gms.best_subsets(X, y, sample_weight=spread**-2)[-1]
    whitened = np.column_stack([np.ones(100), X]) / spread[:, None]
    rest = y / spread - whitened @ np.linalg.lstsq(whitened, y / spread, 0)[0]
    assert result.rss == pytest.approx(rest @ rest, rel=1e-8)


@given(st.lists(st.floats(0, allow_infinity=False), max_size=5))
def test_power_of_two_matches_its_twin(sizes):
    powers = [2.0**k for k in range(-1000, 1024)]
    expected = [next((power for power in powers if power > size), powers[-1]) for size in sizes]
    assert power_of_two(np.array(sizes, float)).tolist() == expected


@given(arrays(float, (3, 2), elements=st.sampled_from([0.0, 0.1, -7.0, np.nan, np.inf])))
def test_centre_matches_its_twin(sample):
    origin, magnitude, is_finite = _centre(sample, shares := np.array([0.7, 0.2, 0.1]))
    assert is_finite == np.isfinite(sample).all()
    if is_finite:
        np.testing.assert_allclose(origin, shares @ sample, atol=1e-15)
        np.testing.assert_array_equal(magnitude, np.abs(sample).max(axis=0))
        assert (origin == sample[0])[np.ptp(sample, axis=0) == 0].all()
