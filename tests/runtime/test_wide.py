"""The interpreter's packs against the compiled ones, and a sweep against itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgms.changepoints.linear import sweep
from fastgms.changepoints.linear.rows import RegressionRows
from fastgms.runtime import jit
from fastgms.runtime.interpreter import interpreted
from fastgms.runtime.simd import (
    LANES,
    if_above,
    lane_max,
    lane_sum,
    larger,
    load,
    scratch,
    side_by_side,
    splat,
    store,
)


@jit.kernel
def _all_of_them(cells, first, count, value, work):
    most = splat(-1.0)
    store(work, LANES, larger(splat(value), splat(0.5)))
    for at in side_by_side(2 * LANES * first, 2 * LANES * count, 2 * LANES):
        store(work, 0, larger(load(cells, at), load(work, LANES)))
        other = load(cells, at + LANES)
        store(cells, at + LANES, if_above(other, load(work, 0), splat(1.0), load(work, 0) + other))
        most = larger(other, most)
    return lane_max(most), lane_sum(load(work, LANES)), lane_sum(load(cells, 0))


@given(st.integers(0, 99), st.integers(0, 4), st.integers(0, 4), st.sampled_from([0, 2, np.nan]))
def test_wide_packs_give_what_compiled_ones_do(seed, first, count, value):
    cells = np.random.default_rng(seed).choice([-2.0, 0.5, 2.0, np.inf, np.nan], 8 * LANES)
    twin, options = cells.copy(), (first, count, float(value))
    wide = interpreted(_all_of_them.py_func)(twin, *options, scratch(2))
    np.testing.assert_equal(wide, _all_of_them(cells, *options, scratch(2)))
    np.testing.assert_equal(twin, cells)


@pytest.mark.parametrize("skip", [0, 1])
def test_an_interpreted_sweep_with_sleeping_starts(skip):
    n, rng = 150, np.random.default_rng(skip)
    values = np.column_stack([np.arange(n) / n, rng.standard_normal(n) + (np.arange(n) > 90)])
    rows = RegressionRows(values, np.ones(n), np.array([1e-20]), skip, np.ones(n + 1, bool))
    found = []
    for run in (sweep.sweep, interpreted(sweep.sweep.py_func)):
        costs, last = np.zeros(n + 1), np.zeros(n + 1, np.int32)
        starts = sweep.new_starts(rows, 0, 64)
        assert run(rows, sweep.Rules(3, 12.0, 0.0, 1.0), costs, costs, last, starts, n, 10**9)
        assert starts.cursor[sweep.GROUPS]
        found.append((costs, last))
    np.testing.assert_allclose(*found, rtol=1e-10)
