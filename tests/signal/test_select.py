import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from tests import cases
from tests.naive import exact
from tests.naive import splines as naive
from tests.signal.samples import cluster_and_far_point, signal, signals

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


def select(u, y, layout, **options):
    if isinstance(layout, tuple):
        return gms.select_signal(y.reshape(layout), **options)
    return gms.select_signal(y, u, **options)


@given(signals, cases.penalties, st.integers(0, 3), st.integers(1, 18))
def test_equals_brute_force(data, penalty, max_degree, max_dimension):
    u, y, _ = data
    result = select(*data, max_degree=max_degree, max_dimension=max_dimension, penalty=penalty)
    expected = naive.select_signal(u, y, max_degree, max_dimension, penalty)
    assert ((result.degree, *result.cells), result.dimension) == (
        expected.support,
        expected.dimension,
    )
    assert (result.criterion, result.exact) == (pytest.approx(expected.criterion, rel=1e-7), True)
    fitted = naive.polynomial_fit(u, y, result.degree, result.cells)[0]
    np.testing.assert_allclose(result.fitted.ravel(), fitted, atol=1e-7)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).predict(u), fitted, atol=1e-7)


def test_a_far_point_costs_a_cluster_no_rank():
    y, x = cluster_and_far_point()
    result = pickle.loads(pickle.dumps(gms.select_signal(y, x, max_degree=3, max_dimension=16)))
    rss, rank = exact.polynomial_fit(x, y, 3, (1, 1))
    assert (result.dimension, result.rss, result.exact) == (rank, pytest.approx(rss), True)
    assert (rank, round(result.criterion, 2)) == (16, 201.34)
    assert np.sum((y - result.predict(x)) ** 2) == pytest.approx(rss)


@pytest.mark.parametrize("shape", [(240,), (12, 20)])
def test_noise_beside_a_huge_step_is_no_perfect_fit(shape):
    noise = 0.004 * np.random.default_rng(0).standard_normal(240)
    steps = np.repeat([0, 0.02, 1e12, 1e12], 60)
    result = gms.select_signal((steps + noise).reshape(shape))
    assert (result.degree, result.cells[0], result.exact) == (0, 4, True)
    assert result.sigma2 == pytest.approx(0.004**2, rel=0.2)


def test_places_that_the_range_cannot_tell_apart_are_no_proof():
    x, y = np.append(-1e12, 1e-12 * np.arange(30)), np.append(0, np.arange(30.0))
    with pytest.warns(gms.SelectionWarning, match="30 values of x are too close"):
        assert not gms.select_signal(y, x).exact
    result = gms.select_signal(y, np.abs(x))  # near the origin, they keep their digits
    assert (result.dimension, result.exact) == (3, True)
    assert result.rss < 1e-20


def test_places_that_differ_by_their_own_rounding_are_one():
    x = np.append(np.arange(1, 5) / 10, np.arange(1, 5) * 0.1)  # 0.3 and 0.30000000000000004
    result = gms.select_signal(np.tile([0, 900, 0, 500], 2) + np.eye(8)[2], x)
    assert (result.dimension, result.rss, result.exact) == (4, pytest.approx(0.5), True)


@pytest.mark.slow
@given(signals, st.sampled_from([-100, 100]))
def test_units_and_offsets_do_not_matter(data, power):
    u, y, layout = data
    expected = select(*data)
    for moved in (y + 1e8, y * 10.0**power):
        result = select(u, moved, layout)
        assert (result.degree, result.cells) == (expected.degree, expected.cells)


def test_places_outside_the_cube_are_rescaled():
    u, y, _ = signal(3, (12, 20), 0.05)
    expected, x = gms.select_signal(y.reshape(12, 20)), u * [7.7, 0.3] + [1e6, -5]
    result = gms.select_signal(y, x)
    assert (result.degree, result.cells) == (expected.degree, expected.cells)
    np.testing.assert_allclose(result.predict(x), expected.fitted.ravel(), atol=1e-6)


def test_whole_collection_is_stable_at_high_degree():
    u = np.arange(300) / 300
    y = np.polynomial.Chebyshev.basis(40)(2 * u - 1)
    result = gms.select_signal(y, max_degree=None, max_dimension=None)
    assert (result.degree, result.cells, result.rss) == (40, (1,), 0)


def test_a_huge_step_hides_nothing_on_a_grid():
    y = np.random.default_rng(0).standard_normal((24, 24)) + 3 * (np.arange(24) >= 8)
    y[12:] += 1e9
    result = gms.select_signal(y)
    assert (result.degree, result.cells) == (0, (2, 3))


def test_default_caps_and_time_limit_warn():
    u, noise = np.arange(4000) / 4000, np.random.default_rng(0).standard_normal(4000)
    with pytest.warns(gms.ModelWarning, match="raise max_degree"):
        gms.select_signal(np.sin(40 * u) + 1e-6 * noise)
    with pytest.warns(gms.ModelWarning, match="raise max_dimension"):
        gms.select_signal(np.repeat(noise[:1000], 4) + 1e-3 * noise)
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        result = gms.select_signal(noise.reshape(40, 100), time_limit=0)
    assert (result.exact, result.gap) == (False, 1)


def test_missing_values_in_an_image():
    y = np.repeat([0.0, 5.0], 50).reshape(10, 10)
    y[7, 7] = np.nan
    result = gms.select_signal(y, missing="drop")
    assert (result.cells, result.n_samples, result.fitted[7, 7]) == ((2, 1), 99, pytest.approx(5))


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ([1, 2], {}, "too few points"),
        ([[1, 2], [np.nan, 3]], {}, "row 1, column 0"),
        (np.ones(9), {"x": np.ones((8, 2))}, "x has 8 values and y has 9"),
        (np.ones(9), {"x": np.ones((9, 40))}, "1 to 16 columns"),
        (np.ones((1,) * 17), {}, "1 to 16 axes"),
        (np.ones(9), {"x": [[[1]]] * 9}, "a row for each point"),
        (np.ones(9), {"max_degree": -1}, "max_degree"),
        (np.ones(9), {"max_dimension": "all"}, "max_dimension"),
        (np.ones(20_000), {"max_degree": None, "max_dimension": None}, "lower max_degree"),
        pytest.param(
            np.ones(50_000),
            {"x": np.eye(50_000, 6), "max_dimension": None},
            "lower max_dimension",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_bad_input_names_its_cause(y, options, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_signal(y, **options)
