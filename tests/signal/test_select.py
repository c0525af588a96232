import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from fastgms.signal import cells
from tests import cases
from tests.naive import splines as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


def grid(shape):
    return np.indices(shape).reshape(len(shape), -1).T / shape


def signal(seed, layout, noise):
    rng = np.random.default_rng(seed)
    if isinstance(layout, tuple):
        u = grid(layout)
    else:
        u = rng.random((rng.integers(5, 50), 1 + seed % 2))
        u = {"scattered": u, "thin": u * 0.4, "lattice": np.floor(u * 4) / 4}[layout]
    y = (u[:, 0] >= 0.5) * rng.integers(-3, 4) + rng.integers(-3, 4) * u[:, -1] ** rng.integers(3)
    return u, y + noise * rng.standard_normal(len(y)), layout


layouts = [(5,), (31,), (6, 7), (2, 13), (1, 9), (3, 4, 3), "scattered", "thin", "lattice"]
signals = st.builds(signal, cases.seeds, st.sampled_from(layouts), st.sampled_from([0, 0.05, 1]))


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


@given(cases.seeds, st.integers(1, 20), st.integers(1, 20), st.integers(0, 4))
def test_axis_projection(seed, length, count, degree):
    count, array = min(count, length), np.random.default_rng(seed).standard_normal((length, 2))
    table, starts, rank = cells.axis_basis(length, count, degree)
    fitted, expected = naive.polynomial_fit(grid((length,)), array[:, 1], degree, [count])
    energy = np.sum(cells.contract(array, table, starts)[:, 1] ** 2)
    assert (rank, energy) == (expected, pytest.approx(fitted @ fitted))


@given(signals, cases.seeds, st.integers(0, 2))
def test_grouping_fitting_and_evaluating(data, seed, degree):
    order = np.argsort(data[0][:, 0], kind="stable")
    u, y = data[0][order], data[1][order]
    counts, blur = (
        np.random.default_rng(seed).integers(1, 4, u.shape[1]),
        np.full(u.shape[1], 1e-15),
    )
    points, n_cells = cells.Points(u.T.copy(), y, blur), int(counts.prod())
    index = np.ravel_multi_index(np.floor(u * counts + 1e-12).astype(int).T, counts)
    grouped = cells.group_by_cell(points, counts, n_cells)
    np.testing.assert_array_equal(grouped[1], y[np.argsort(index, kind="stable")])
    np.testing.assert_array_equal(np.diff(grouped[2]), np.bincount(index, minlength=n_cells))
    polynomials = cells.no_polynomials(n_cells, len(counts), (degree + 1) ** len(counts))
    rss, rank = cells.fit_cells(*grouped, blur, degree, polynomials)
    fitted, expected = naive.polynomial_fit(u, y, degree, counts)
    assert (rank[-1], rss[-1]) == (expected, pytest.approx(np.sum((y - fitted) ** 2), abs=1e-9))
    found = cells.evaluate(points.u, blur, counts, degree, polynomials)
    np.testing.assert_allclose(found, fitted, atol=1e-7)


@given(cases.some_series(1, 40), st.integers(1, 50), st.integers(0, 4))
def test_fit_even_cells(y, count, most):
    starts = -(-np.arange(count + 1) * len(y) // count)
    for degree, (rss, rank) in enumerate(zip(*cells.fit_even_cells(y, starts, most), strict=True)):
        fitted, expected = naive.polynomial_fit(grid((len(y),)), y, degree, [count])
        assert (rank, rss) == (expected, pytest.approx(np.sum((y - fitted) ** 2), abs=1e-9))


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
    with pytest.warns(gms.SelectionWarning, match="raise max_degree"):
        gms.select_signal(np.sin(40 * u) + 1e-6 * noise)
    with pytest.warns(gms.SelectionWarning, match="raise max_dimension"):
        gms.select_signal(np.repeat(noise[:1000], 4) + 1e-3 * noise)
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        result = gms.select_signal(noise.reshape(40, 100), time_limit=0)
    assert (result.exact, result.gap) == (False, 1)


def test_gaps_in_an_image():
    y = np.repeat([0.0, 5.0], 50).reshape(10, 10)
    y[7, 7] = np.nan
    result = gms.select_signal(y, missing="drop")
    assert (result.cells, result.n_samples, result.fitted[7, 7]) == ((2, 1), 99, pytest.approx(5))


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ([1, 2], {}, "too few points"),
        ([[1, 2], [np.nan, 3]], {}, "row 1, column 0"),
        (np.ones(9), {"x": np.ones((8, 2))}, "8 rows"),
        (np.ones(9), {"x": np.ones((9, 40))}, "1 to 16 columns"),
        (np.ones(9), {"max_degree": -1}, "max_degree"),
        (np.ones(9), {"max_dimension": "all"}, "max_dimension"),
        (np.ones(20_000), {"max_degree": None, "max_dimension": None}, "lower max_degree"),
        (np.ones(50_000), {"x": np.eye(50_000, 6), "max_dimension": None}, "lower max_dimension"),
    ],
)
def test_bad_input_names_its_cause(y, options, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_signal(y, **options)
