"""The kernels for sparse rows, beside products of the matrices written out."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fastgms.numerics import sparse
from fastgms.tables.codes import occurring

N_COLUMNS, N_LEVELS = 5, 4


@st.composite
def rows(draw):
    """Entries and their matrix, the levels of up to two factors, roots of weights, and vectors."""
    rng, n = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(1, 150))
    matrix = rng.integers(-2, 3, (n, N_COLUMNS)) * (rng.random((n, N_COLUMNS)) < rng.random())
    at, columns = matrix.nonzero()
    starts, values = at.searchsorted(np.arange(n + 1)), matrix[at, columns].astype(float)
    levels = rng.integers(N_LEVELS, size=(draw(st.integers(0, 2)), n), dtype=np.int32)
    vectors = rng.integers(-9, 9, (draw(st.integers(1, 16)), n)).astype(float)
    entries = sparse.Entries(starts, columns.astype(np.int32), values)
    return entries, matrix, levels, rng.integers(3, size=n).astype(float), vectors


@given(rows())
def test_sums_and_products(case):
    entries, matrix, levels, roots, vectors = case
    half, own = np.zeros((N_COLUMNS, N_COLUMNS)), np.zeros((2, N_COLUMNS))
    sparse.add_products(entries, roots, half, own)
    assert (half + half.T + np.diag(own[0]) == matrix.T * roots**2 @ matrix).all()
    assert (own[1] == np.abs(matrix[roots > 0]).max(axis=0, initial=0)).all()
    by_column, by_level = np.zeros((N_COLUMNS, 16)), np.zeros((N_LEVELS, 16))
    sparse.add_sums(entries, levels, roots, vectors, by_column, by_level)
    dummies = np.eye(N_LEVELS)[levels].sum(axis=0)
    for found, columns in ((by_column, matrix), (by_level, dummies)):
        assert (found[:, : len(vectors)] == columns.T * roots @ vectors.T).all()
    expected = vectors - (matrix @ by_column + dummies @ by_level).T[: len(vectors)]
    sparse.subtract_fit(entries, levels, vectors, by_column, by_level)
    assert (vectors == expected).all()


@given(st.lists(st.integers(-1, 5), max_size=30), st.sampled_from([6, 2000]))
def test_codes(cells, count):
    codes, seen = occurring(np.array(cells, np.int8), [*range(6), None])
    assert seen == tuple(dict.fromkeys(None if cell < 0 else cell for cell in cells))
    assert [seen[code] for code in codes] == [None if cell < 0 else cell for cell in cells]
    values = np.arange(len(cells), dtype=float)
    assert (sparse.level_sums(codes, values, count) == np.bincount(codes, values, count)).all()
    fitted, residuals, effects = values.copy(), values.copy(), np.arange(7.0) ** 2
    sparse.move_effects(codes, effects, fitted, residuals)
    assert (fitted == values + effects[codes]).all()
    assert (residuals == values - effects[codes]).all()
