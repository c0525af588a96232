"""Weighted signals, against brute force in rational arithmetic."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from fastgms.cli import main
from fastgms.signal import precise, sums
from tests import cases
from tests.naive import exact
from tests.naive.variables import ranked
from tests.signal.samples import signal, signals
from tests.signal.test_kernels import awkward, go_on, points_of

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.ModelWarning")
decades = st.sampled_from([1, 6, 30, 90])


def weights_of(seed, n, decades):
    """Weights of at most 1: spread over these decades, or a few heavy ones among light ones."""
    share = np.random.default_rng(seed).random(n)
    return 10.0 ** (-decades * (share if seed % 3 else share > 0.2))


def select(u, y, layout, weights, **options):
    if isinstance(layout, tuple):
        return gms.select_signal(
            y.reshape(layout), sample_weight=weights.reshape(layout), **options
        )
    return gms.select_signal(y, u, sample_weight=weights, **options)


@given(signals, cases.seeds, decades, cases.penalties, st.integers(0, 2), st.integers(1, 9))
def test_equals_brute_force(data, seed, decades, penalty, max_degree, cap):
    u, y, layout = data
    rng, weights = np.random.default_rng(seed), 1e9 * weights_of(seed, len(y), decades)
    y, weights[7 :: 5 + seed % 40] = y + 0.01 * rng.standard_normal(len(y)), 0
    used, caps = weights > 0, {"max_degree": max_degree, "max_dimension": cap}
    result = select(u, y, layout, weights, penalty=penalty, **caps)
    cap = min(cap, used.sum() - 2)
    best = ranked(exact.signals(u[used], y[used], max_degree, cap, penalty, weights[used]))[0]
    assert (result.exact, result.n_samples) == (True, used.sum())
    assert result.criterion == pytest.approx(best.criterion, rel=1e-7, abs=0)
    assert result.dimension == best.dimension
    misfit = np.sqrt(weights @ result.residuals.ravel() ** 2)
    assert misfit == pytest.approx(best.rss**0.5, rel=1e-6, abs=1e-13 * np.sqrt(weights @ y**2))


@given(
    cases.seeds,
    st.sampled_from(["far", "two", "band", "powers", "lattice"]),
    st.sampled_from([(1, 7), (1, 1), (2, 1), (2, 2), (3, 1)]),
    decades,
)
def test_bounds_and_precise_fits(seed, kind, shape, decades):
    (n_axes, degree), (u, y) = shape, awkward(seed, kind, shape[0])
    weights, starts = weights_of(seed, len(y), decades), np.array([0, len(y)])
    points = points_of(u, y)._replace(roots=np.sqrt(weights[np.lexsort(u.T[::-1])]))
    rss, rank = exact.polynomial_fit(u, y, degree, [1] * n_axes, weights)
    found = sums.fit_cells(points, starts, degree, go_on)
    np.testing.assert_array_equal(found, sums.fit_cells(points, starts, degree, go_on, budget=1))
    assert found[-1, sums.RANK] <= rank <= found[-1, sums.RANK] + found[-1, sums.UNSURE]
    assert found[-1, sums.LOWER] <= rss <= found[-1, sums.UPPER]
    fit = precise.fit_precisely(points, slice(None), degree, go_on)
    assert (fit.rank, fit.rss) == (rank, pytest.approx(rss, rel=1e-12, abs=0))


@given(cases.seeds, st.sampled_from([(31,), (6, 7), "scattered"]), decades)
def test_weights_change_no_perfect_fit(seed, layout, decades):
    u, y, _ = signal(seed, layout, 0)
    weights, caps = weights_of(seed, len(y), decades), {"max_degree": 2, "max_dimension": 18}
    expected = select(u, y, layout, np.ones(len(y)), **caps)
    result = select(u, y, layout, weights, **caps)
    assert (result.rss == 0, result.exact) == (expected.rss == 0, True)
    if expected.rss == 0:
        assert result.dimension == expected.dimension
        np.testing.assert_allclose(result.residuals, 0, atol=1e-9)


def test_light_points_off_a_line_keep_their_rank():
    rng = np.random.default_rng(0)
    u, on_line = rng.random((40, 2)), np.arange(40) < 30
    u[on_line, 1], weights = u[on_line, 0] / 3, np.where(on_line, 1, 1e-60)
    points = points_of(u, rng.random(40))._replace(roots=np.sqrt(weights[np.lexsort(u.T[::-1])]))
    row = sums.fit_cells(points, np.array([0, 40]), 1, go_on)[-1]
    assert row[sums.RANK] + row[sums.UNSURE] == 4
    assert precise.fit_precisely(points, slice(None), 1, go_on).rank == 4


@pytest.mark.parametrize(("size", "weight"), [(1e140, 1e-300), (1e-140, 1e300), (1, 1e-280)])
@pytest.mark.parametrize("decades", [0, 2])
def test_units_do_not_matter(size, weight, decades):
    u, y, layout = signal(3, (6, 7), 0.05)
    weights = weights_of(1, 42, decades)
    expected, result = select(u, y, layout, weights), select(u, y * size, layout, weights * weight)
    assert (result.degree, result.cells, result.exact) == (expected.degree, expected.cells, True)
    assert result.criterion / (size * weight * size) == pytest.approx(expected.criterion)


def test_zero_and_missing_weights_leave_points_out():
    (u, y, _), weights = signal(2, (40,), 0.05), weights_of(1, 40, 1)
    x, y[0], weights[:2] = np.append(-1e6, 3 + u[1:, 0]), 1e200, (0, np.nan)
    expected = gms.select_signal(y[2:], x[2:], sample_weight=weights[2:])
    result = gms.select_signal(y, x, sample_weight=weights, missing="drop")
    assert (result.criterion, result.n_samples) == (expected.criterion, 38)
    assert [(one.code, one.fields["count"]) for one in result.notices] == [("data.rows_dropped", 1)]
    np.testing.assert_array_equal(result.fitted, expected.predict(x))


def test_an_empty_cell_predicts_the_weighted_mean():
    x, y = np.repeat([0.1, 0.2, 0.4], 5), np.repeat([0.0, 0, 6], 5)
    result = gms.select_signal(y, x, sample_weight=np.repeat([1, 1, 4], 5), max_degree=0)
    assert result.predict([0.9]) == pytest.approx([4])


def test_weights_in_another_order_are_refused():
    y = pd.Series(signal(2, (40,), 1)[1])
    with pytest.raises(gms.InputError, match="sample_weight have the same row labels"):
        gms.select_signal(y, sample_weight=(1 + y**2)[::-1])


@pytest.mark.parametrize(
    ("y", "weights", "cause"),
    [
        (np.ones(9), np.ones(8), r"shape \(8,\) and y has \(9,\)"),
        (np.ones((3, 4)), np.ones((4, 3)), "sample_weight has shape"),
        (np.ones(4), [1, 1, -1, 1], "negative at row 2"),
        (np.ones((2, 2)), [[1, 1], [-1, 1]], r"negative at index \(1, 0\)"),
        (np.ones(4), [1, np.nan, 1, 1], "sample_weight has a missing value"),
        (np.ones(4), [1, np.inf, 1, 1], "infinite"),
        (np.ones(4), np.zeros(4), "too few points"),
        (np.ones(4), [1, 1, 1, 1e-120], "negligible ones to 0"),
        (np.arange(4) * 1e140, np.arange(1, 5) * 1e40, "rescale one of them"),
        (np.arange(4) * 1e-140, np.full(4, 1e-40), "rescale one of them"),
    ],
)
def test_bad_weights_name_their_cause(y, weights, cause):
    with pytest.raises(gms.InputError, match=cause):
        gms.select_signal(y, sample_weight=weights)


def test_the_flag(tmp_path, capsys):
    (u, y, _), weights, file = signal(2, (40,), 1), weights_of(1, 40, 2), str(tmp_path / "a.csv")
    pd.DataFrame({"t": u[:, 0], "y": y, "w": weights}).to_csv(file, index=False)
    assert main(["signal", file, "--x", "t", "--sample-weight", "w", "--json"]) == 0
    expected = gms.select_signal(y, u, sample_weight=weights)
    assert json.loads(capsys.readouterr().out)["criterion"] == pytest.approx(expected.criterion)
    assert main(["signal", file, "--grid", "--sample-weight", "w"]) == 2
    assert "with --grid every column" in capsys.readouterr().err
