import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastgms as gms
from tests import cases
from tests.naive import splines as naive
from tests.series.kinks.series import bent_series

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")

SPACINGS = {
    "even": lambda rng, n: np.arange(n) * 1.0,
    "years": lambda rng, n: 1990 + np.arange(n) / 12,
    "uneven": lambda rng, n: np.cumsum(0.05 + rng.random(n) ** 3) - 5,
    "doses": lambda rng, n: np.geomspace(1e-3, 1e3, n),
    "negative doses": lambda rng, n: -np.geomspace(1e3, 1e-3, n),
}


@given(cases.seeds, st.sampled_from(list(SPACINGS)), st.integers(1, 5), st.sampled_from([3, 4, 12]))
def test_a_noiseless_broken_line_gives_its_own_knots(seed, spacing, count, apart):
    rng = np.random.default_rng(seed)
    x = SPACINGS[spacing](rng, apart * (count + 1) + 1)
    rows = apart * np.arange(1, count + 1)
    on_data = rng.random(count) < 0.3
    knots = x[rows] + np.diff(x)[rows] * rng.uniform(0.05, 0.95, count) * ~on_data
    corners = np.concatenate([x[:1], knots, x[-1:]])
    y = np.interp(x, corners, rng.standard_normal(count + 2))
    x, y = (np.repeat(part, 1 + seed % 2) for part in (x, y))
    for options in ({}, {"n_kinks": count}, {"max_kinks": count}):
        result = gms.select_kinks(y, x, **options)
        assert (result.rss, result.exact) == (0, True)
        np.testing.assert_allclose(result.knots, knots, rtol=1e-7, atol=1e-8)
        np.testing.assert_array_equal(result.knots[on_data], knots[on_data])


@given(bent_series(16))
def test_no_single_knot_has_a_better_place(data):
    y, x = data
    result, distinct = gms.select_kinks(y, x), np.unique(x)
    tried = np.linspace(distinct[1:-2], distinct[2:-1], 4).ravel()
    for i in range(len(result.knots)):
        others, edges = np.delete(result.knots, i), [x[0], *result.knots, x[-1]]
        for place in tried[(tried > edges[i]) & (tried < edges[i + 2])]:
            assert result.rss <= naive.hinge_rss(x, y, [*others, place]) * 1.001


@pytest.mark.parametrize(
    "noise",
    [1, pytest.param(0.1, marks=pytest.mark.slow), pytest.param(0.001, marks=pytest.mark.slow)],
)
def test_one_bend_is_one_knot_within_its_interval(noise):
    rng, x, single, covered = np.random.default_rng(0), np.arange(100), 0, 0
    for bend in rng.uniform(5, 94, 30):
        result = gms.select_kinks(np.abs(x - bend) + noise * rng.standard_normal(100), x)
        single += len(result.knots) == 1
        covered += any(first <= bend <= last for first, last in result.intervals())
    assert single >= 27
    assert covered >= 25


@pytest.mark.parametrize("sign", [1, -1])
def test_a_kink_among_crowded_values(sign):
    x = np.repeat([0, 1e-22, 1e-21, 1e-20, 1e-10, 1, 1000], 4)
    y = np.minimum(x * 1e22, 10) + 0.1 * np.tile([1, -1], 14)
    result = gms.select_kinks(y, sign * x)
    np.testing.assert_allclose(result.knots, [sign * 1e-21], rtol=1e-6)
    assert result.sigma2 < 0.02


def test_stamps_a_few_bits_apart_keep_their_places():
    x = 1e9 + np.append(np.arange(20) * 2.0**-22, np.arange(1, 21))
    result = gms.select_kinks(np.minimum(np.arange(40.0), 10), x)
    assert (list(result.knots), result.rss) == ([x[10]], 0)
    np.testing.assert_allclose(result.predict(x), result.fitted)


def test_values_that_differ_by_rounding_are_one_place():
    x = np.append(np.arange(20) / 10, np.arange(20) * 0.1)
    y = np.abs(x - 0.3) + 0.01 * np.random.default_rng(0).standard_normal(40)
    assert gms.select_kinks(y, x).weight == gms.select_kinks(y, x.round(1)).weight
    with pytest.warns(gms.SelectionWarning, match="taken as equal"):
        gms.select_kinks(y, np.geomspace(1e-200, 1, 40))
