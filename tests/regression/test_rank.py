"""One rule of rank, whether columns are selected, forced or grouped, against exact arithmetic."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from tests.naive import exact
from tests.naive.variables import Model, cached_factor, ranked, weight

N_ROWS = 40
GROUPINGS = [None, [0, 0, 2, 2, 4, 5, 6], [0, 0, 2, 3, 4, 5, 6], [0, 1, 2, 2, 2, 5, 6]]
pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


def close_pairs(seed, first_bits, second_bits, hidden):
    """Columns 1 and 3 are within ``2^-bits`` of columns 0 and 2, and y follows both differences.

    With ``hidden``, column 5 is exactly column 4 plus the first difference, scaled up. All values
    are short binary fractions, so that sums are exact.
    """
    rng = np.random.default_rng(seed)
    X, (z, w) = (np.round(64 * rng.standard_normal(s)) / 64 for s in ((N_ROWS, 7), (2, N_ROWS)))
    X[:, 1], X[:, 3] = X[:, 0] + 2.0**-first_bits * z, X[:, 2] + 2.0**-second_bits * w
    if hidden:
        X[:, 5] = X[:, 4] + z
    return X, 2 * w + X[:, 4] + z + 0.1 * rng.standard_normal(N_ROWS)


def brute_force(X, y, force, groups):
    gram, unit = exact.gram_of([np.ones(len(y)), *X.T], y)
    labels = groups or range(X.shape[1])
    terms = [tuple(j for j, g in enumerate(labels) if g == label) for label in sorted(set(labels))]
    forced = sum((term for term in terms if set(term) & set(force)), ())
    terms = [term for term in terms if not set(term) & set(force)]

    def fit(chosen):
        return exact.solve(gram, unit, [0, *(j + 1 for j in sum(chosen, forced))])

    models = []
    for k in range(len(terms) + 1):
        for chosen in itertools.combinations(terms, k):
            rss, rank = fit(chosen)
            if all(fit(chosen[:i] + chosen[i + 1 :])[1] < rank for i in range(k)):
                factor = cached_factor("bgh", len(y), rank, weight("default", *[len(terms)] * 2, k))
                models.append(Model(rss * factor, rank, tuple(sorted(sum(chosen, forced))), rss, k))
    return ranked(models)


@given(
    st.integers(0, 99),
    st.integers(20, 33),
    st.integers(20, 33),
    st.booleans(),
    st.sampled_from([(), (0, 1), (0, 1, 4), (0, 1, 2), (0, 1, 2, 3), (1, 2)]),
    st.sampled_from(GROUPINGS),
    st.sampled_from(["gray", "bound"]),
)
def test_close_pairs_against_exact_arithmetic(seed, first, second, hidden, force, groups, method):
    X, y = close_pairs(seed, first, second, hidden)
    models = brute_force(X, y, force, groups)
    found = gms.select_variables(X, y, force=force, groups=groups, method=method, n_best=20)
    assert found.exact
    # A difference of 2^-33 is known to about five digits, and so is each RSS.
    for ours, theirs in zip((found, *found.alternatives), models[:20], strict=True):
        assert ours.criterion == pytest.approx(theirs.criterion, rel=1e-3)
    assert (
        found.dimension
        == {model.support: model for model in models}[tuple(found.support)].dimension
    )


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("bits", [24, 33])
def test_every_selector_sees_the_second_pair_beside_a_forced_one(bits, hidden):
    X, y = close_pairs(0, bits, 24, hidden)
    full_rss, rank = exact.least_squares([np.ones(len(y)), *X.T], y)
    assert rank == 8 - hidden
    largest = gms.best_subsets(X, y, force=[0, 1])[-1]
    assert (largest.dimension, largest.rss) == (rank, pytest.approx(full_rss, rel=1e-3))
    assert gms.select_ordered(X, y, force=[0, 1]).rss < 1.5 * full_rss
    # Ridge's decomposition cannot tell the second pair from the rounding of the hidden column.
    for method in ("subset", "lasso") if hidden else ("subset", "lasso", "ridge"):
        result = gms.select_estimator(X, y, force=[0, 1], methods=[method])
        assert 0.99 * full_rss < result.rss < 1.5 * full_rss, method
        assert result.residuals @ result.residuals == pytest.approx(result.rss, rel=1e-3)


def test_a_close_forced_pair_excuses_no_residual_and_hides_no_perfect_fit():
    X, _ = close_pairs(1, 33, 24, hidden=False)
    noise = 1e-7 * np.sin(np.arange(N_ROWS) ** 2.0)
    assert gms.select_variables(X, X[:, 4] + X[:, 6] + noise, force=[0, 1]).rss > 0
    perfect = gms.select_variables(X, X[:, 4] + X[:, 6], force=[0, 1])
    assert (perfect.support.tolist(), perfect.rss) == ([0, 1, 4, 6], 0)
