"""The kernels that turn a reduction into candidate terms, beside plain twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fastgms.numerics.tolerances import VALUE_ROUNDING
from fastgms.subsets.design import _normalise, _terms, _unscaled

CELLS = st.sampled_from([0.0, 1.0, -3.0, 1e-12, 1e6])


@given(arrays(float, (4, 3), elements=CELLS), st.data(), st.booleans())
def test_normalise(vectors, data, intercept):
    level = data.draw(arrays(float, 4, elements=CELLS | st.just(np.nan)))
    before = data.draw(arrays(float, st.sampled_from([0, 4]), elements=CELLS.map(abs)))
    norms = np.linalg.norm(vectors, axis=1)
    size = before if before.size else norms
    error = VALUE_ROUNDING * np.hypot(size, np.nan_to_num(level) * intercept) + 1e-14 * size
    is_kept = norms > error
    norms = np.where(is_kept, norms, 1.0)
    found = _normalise(units := vectors.copy(), level, intercept, before, 1e-14)
    np.testing.assert_allclose(units, vectors * (is_kept / norms)[:, None])
    np.testing.assert_allclose(found[:2], [norms, error * is_kept / norms])
    np.testing.assert_array_equal(found[2], intercept & (size <= error))


@given(st.lists(st.tuples(st.integers(0, 4), st.booleans(), st.booleans()), max_size=8))
def test_terms(columns):
    names = [name for name, _, _ in columns]
    groups = [[j for j, own in enumerate(names) if own == name] for name in dict.fromkeys(names)]
    forced = [group for group in groups if any(columns[j][1] for j in group)]
    constant = [g for g in groups if g not in forced and all(columns[j][2] for j in g)]
    terms = [group for group in groups if group not in forced + constant]
    role, *found = _terms(
        np.array([names.index(name) for name in names], np.int64),
        np.flatnonzero([is_forced for _, is_forced, _ in columns]),
        np.array([is_constant for _, _, is_constant in columns] + [False]),
    )
    for own, kind in enumerate([constant, terms, forced]):
        assert np.flatnonzero(role == own).tolist() == sorted(j for group in kind for j in group)
    assert [one.tolist() for one in found] == [
        [j for group in terms for j in group],
        np.cumsum([0, *map(len, terms)]).tolist(),
        [term for term, group in enumerate(terms) for _ in group],
    ]


@given(arrays(float, (3, 2), elements=CELLS))
def test_unscaled(standard):
    norms, scale = np.array([2.0, 3.0, 5.0, 7.0]), np.array([0.5, 8.0, 4.0, 2.0])
    expected = np.zeros((3, 3))
    expected[:, [2, 0]] = standard * 14.0 / (norms * scale)[[2, 0]]
    np.testing.assert_allclose(_unscaled(standard, np.array([2, 0]), norms, scale), expected)


def test_an_unused_column_has_no_coefficient_though_its_unit_overflows():
    assert _unscaled(np.zeros((1, 1)), np.array([0]), np.ones(2), np.array([1e-300, 1e300])) == 0
