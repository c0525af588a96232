"""Packs and tiles, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgms.numerics import tiles
from fastgms.runtime import simd
from fastgms.runtime.jit import kernel
from fastgms.runtime.simd import lane_max, lane_sum, larger, load, splat, store
from tests import cases


@kernel
def mixed(cells, start):
    a, b = load(cells, start), load(cells, 0)
    bits = simd.ordered_bits(cells.reshape(-1)[start])
    store(cells, start + 1, larger(a * b - splat(2), a / (b + splat(9.0))))
    roots = simd.square_root(simd.if_above(a, b, a - b, splat(1.0)))
    return lane_sum(a), lane_max(b), lane_sum(roots), bits, simd.from_bits(bits)


@kernel
def factor_and_invert(matrix):
    lower = np.zeros(matrix.shape)
    if not tiles.factor_in_place(matrix):
        return lower[:0]
    tiles.invert_factor(matrix, lower)
    return lower


@kernel
def multiply(left, right, size, product):
    tiles.multiply(left, right, size, product)


@given(cases.seeds, st.integers(0, 12))
def test_packs_equal_plain_arrays(seed, start):
    compiled = np.random.default_rng(seed).standard_normal((3, 7))
    plain = compiled.flatten()
    a, b = plain[start : start + 8].copy(), plain[:8].copy()
    plain[start + 1 : start + 9] = np.maximum(a * b - 2, a / (b + 9))
    expected = a.sum(), b.max(), np.sqrt(np.where(a > b, a - b, 1)).sum(), a[:1].view(int)[0], a[0]
    assert mixed(compiled, start) == pytest.approx(expected)
    np.testing.assert_allclose(compiled.ravel(), plain)


@given(cases.seeds, st.integers(1, 6))
def test_factor_and_inverse(seed, packs):
    m = packs * simd.LANES
    vectors = np.random.default_rng(seed).standard_normal((m, m + 3))
    gram = vectors @ vectors.T
    upper = gram.copy()
    lower = factor_and_invert(upper)
    np.testing.assert_allclose(np.triu(upper), np.linalg.cholesky(gram).T, atol=1e-9)
    np.testing.assert_allclose(lower @ np.linalg.cholesky(gram), np.eye(m), atol=1e-9)
    assert not factor_and_invert(gram - 1.001 * np.linalg.eigvalsh(gram)[0] * np.eye(m)).size
    gram[-1, -1] = np.nan
    assert not factor_and_invert(gram).size


@given(cases.seeds, st.integers(0, 16))
def test_product_ignores_what_lies_outside_its_corners(seed, size):
    left, right, product = np.random.default_rng(seed).standard_normal((3, 16, 16))
    multiply(left, right, size, product)
    corner = np.s_[:size, :size]
    np.testing.assert_allclose(product[corner], left[corner].T @ right[corner], atol=1e-12)
