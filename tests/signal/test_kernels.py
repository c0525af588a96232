"""The fits of single cells against their twins, and searches that are stopped from within."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import fastgms as gms
from fastgms.signal import cells, precise, sums
from fastgms.signal import grid as axis
from fastgms.signal import select as selecting
from fastgms.signal.fit import PiecewiseFit
from tests import cases
from tests.controls import StopsAfter
from tests.naive import exact
from tests.naive import splines as naive
from tests.signal.samples import cluster_and_far_point, grid, signals

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


@given(cases.seeds, st.integers(1, 20), st.integers(1, 20), st.integers(0, 4))
def test_axis_projection(seed, length, count, degree):
    count, array = min(count, length), np.random.default_rng(seed).standard_normal((length, 2))
    table, starts, rank = axis.axis_basis(length, count, degree)
    fitted, expected = naive.polynomial_fit(grid((length,)), array[:, 1], degree, [count])
    energy = np.sum(axis.contract(array, table, starts)[:, 1] ** 2)
    assert (rank, energy) == (expected, pytest.approx(fitted @ fitted))


def points_of(u, y):
    order, error_bound = np.lexsort(u.T[::-1]), np.full(u.shape[1], 4e-16)
    return cells.SignalPoints(
        u[order].T.copy(), y[order], error_bound, np.c_[0 * error_bound, error_bound]
    )


def go_on():
    pass


@given(signals, cases.seeds, st.integers(0, 2))
def test_grouping_fitting_and_evaluating(data, seed, degree):
    points = points_of(*data[:2])
    u, y, counts = points.u.T, points.y, np.random.default_rng(seed).integers(1, 4, len(points.u))
    index = np.ravel_multi_index(np.floor(u * counts + 1e-12).astype(int).T, counts)
    grouped, starts = cells.group_by_cell(points, counts)
    np.testing.assert_array_equal(grouped.y, y[np.argsort(index, kind="stable")])
    np.testing.assert_array_equal(np.diff(starts), np.bincount(index, minlength=counts.prod()))
    found = sums.fit_cells(grouped, starts, degree, go_on)
    np.testing.assert_array_equal(found, sums.fit_cells(grouped, starts, degree, go_on, budget=1))
    fitted, rank = naive.polynomial_fit(u, y, degree, counts)
    assert found[-1, sums.RANK] == rank
    assert found[-1, sums.RSS] == pytest.approx(np.sum((y - fitted) ** 2), abs=1e-9)
    fit = PiecewiseFit.of(points, degree, counts, (), 1.0)
    np.testing.assert_allclose(fit.at(points.u, points.error_bound), fitted, atol=1e-7)


@given(cases.some_series(1, 40), st.integers(1, 50), st.integers(0, 4), st.sampled_from([1, 10**6]))
def test_even_cells_share_a_basis(y, count, most, budget):
    u, starts = grid((len(y),)), -(-np.arange(count + 1) * len(y) // count)
    found = sums.fit_cells(points_of(u, y), starts, most, go_on, 1e-15, budget=budget)
    for degree, row in enumerate(found):
        fitted, rank = naive.polynomial_fit(u, y, degree, [count])
        assert row[sums.RANK] == rank
        assert row[sums.RSS] == pytest.approx(np.sum((y - fitted) ** 2), abs=1e-9)


def awkward(seed, kind, n_axes):
    """Places whose true rank and RSS are hard to find in double precision."""
    rng = np.random.default_rng(seed)
    z, width = rng.random((rng.integers(3, 24), n_axes)), 10.0 ** -rng.uniform(1, 11)
    far = rng.random((len(z), 1 if seed % 2 else n_axes)) < 0.15
    u = {
        "far": np.where(far, np.floor(z * 3) / 8, 0.9 + width * z),
        "two": np.where(far, 0.1, 0.9) + width * z,
        "band": 0.1 + z[:, :1] / 2 + width * z / 4,
        "powers": width ** (2 * z) / 2,
        "lattice": np.floor(z * 3) / 4,
    }[kind]
    return u, rng.standard_normal(len(z)) + 10.0 ** rng.integers(0, 10) * z[:, 0]


@given(
    cases.seeds,
    st.sampled_from(["far", "two", "band", "powers", "lattice"]),
    st.sampled_from([(1, 7), (2, 1), (2, 2), (3, 1)]),
)
@example(5630, "far", (3, 1))
@example(10952, "two", (3, 1))
@example(87106, "lattice", (3, 1))
def test_bounds_and_precise_fits_against_rational_arithmetic(seed, kind, shape):
    (n_axes, degree), (u, y) = shape, awkward(seed, kind, shape[0])
    points, (rss, rank) = points_of(u, y), exact.polynomial_fit(u, y, degree, [1] * n_axes)
    row = sums.fit_cells(points, np.array([0, len(y)]), degree, go_on)[-1]
    assert row[sums.RANK] <= rank <= row[sums.RANK] + row[sums.UNSURE]
    assert row[sums.LOWER] <= rss <= row[sums.UPPER]
    fitted = PiecewiseFit.of(points, degree, np.ones(n_axes, int), (), 1.0).at(
        u.T, points.error_bound
    )
    assert np.linalg.norm(y - fitted) <= row[sums.UPPER] ** 0.5 + 1e-9 * np.linalg.norm(y) or (
        row[sums.RANK] == len(y)
    )
    fit = precise.fit_precisely(points, slice(None), degree, go_on)
    assert (fit.rank, fit.rss) == (rank, pytest.approx(rss, rel=1e-12, abs=0))
    misfit = np.linalg.norm(y - fit.polynomial.at(u.T, degree))
    assert misfit == pytest.approx(rss**0.5, abs=1e-6 * rss**0.5 + 1e-14 * np.linalg.norm(y))


def test_an_open_rank_is_no_proof(monkeypatch):
    monkeypatch.setattr(precise, "MOST_BASIS", 0)
    with pytest.warns(gms.SelectionWarning, match="rounding left the rank"):
        result = gms.select_signal(*cluster_and_far_point(), max_degree=3, max_dimension=16)
    assert not result.exact
    assert result.criterion * (1 - result.gap) <= 201.33 < result.criterion


@pytest.mark.parametrize("checks", [0, 40, 100, 130, 150])
def test_gap_is_valid_wherever_the_search_stops(monkeypatch, checks):
    monkeypatch.setattr(selecting, "Control", lambda *_: StopsAfter(checks))
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        result = gms.select_signal(*cluster_and_far_point(), max_degree=3, max_dimension=16)
    assert not result.exact
    assert result.criterion * (1 - result.gap) <= 201.34
    assert result.residuals @ result.residuals == pytest.approx(result.rss, rel=1e-3)


def test_a_high_degree_is_fitted_in_slices():
    y, checks = np.random.default_rng(0).standard_normal(300), []
    points, starts = points_of(grid((300,)), y), np.array([0, 300])
    found = sums.fit_cells(points, starts, 298, lambda: checks.append(1), budget=10**6)
    assert len(checks) > 20
    last = np.cumprod(np.append(1.0, -np.arange(299, 0, -1) / np.arange(1, 300)))  # binomials
    assert found[-1, sums.LOWER] <= (last @ y) ** 2 / (last @ last) <= found[-1, sums.UPPER]
    assert found[-1, sums.UPPER] == pytest.approx(found[-1, sums.LOWER], rel=1e-4)


@pytest.mark.parametrize(("curve", "rank"), [("line", 7), ("offset", 7), ("circle", 12)])
def test_points_within_rounding_of_a_curve_lie_on_it(curve, rank):
    t = np.random.default_rng(0).random(60)
    x = {"line": (t, 3 * t + 1), "offset": (t + 1e6, t), "circle": (np.cos(6 * t), np.sin(6 * t))}
    x, y = np.column_stack(x[curve]), np.sin(9 * t)
    result = gms.select_signal(y, x, max_dimension=1)
    u = np.column_stack([to_unit(a) for to_unit, a in zip(result._maps, result._axes, strict=True)])
    error_bound = np.array([to_unit.error_bound for to_unit in result._maps])
    points = points_of(u, y)._replace(
        error_bound=error_bound, rounding=np.c_[error_bound, 0 * error_bound]
    )
    assert sums.fit_cells(points, np.array([0, 60]), 3, go_on)[-1, sums.RANK] == rank
    assert precise.fit_precisely(points, slice(None), 3, go_on).rank == rank
