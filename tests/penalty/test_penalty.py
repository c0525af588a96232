import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import fastgms as gms
from fastgms.penalty import cache
from fastgms.penalty.weights import log_binomial
from tests.naive import penalty as naive


def spread(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def test_reference_values(reference):
    D, N, L, expected = np.loadtxt(reference / "edkhi.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(gms.edkhi(D, N, L), expected, rtol=1e-9)


@pytest.mark.slow
@settings(max_examples=25)
@given(spread(1, 6e5).map(round), spread(1, 1e7).map(round), spread(0.01, 2e6))
def test_edkhi_at_any_size(D, N, L):
    assert_brackets_the_root_of_the_definition(D, N, L)


@settings(max_examples=4)
@given(spread(1, 100).map(round), spread(1, 1000).map(round), spread(0.01, 500))
def test_edkhi_at_moderate_sizes(D, N, L):
    assert_brackets_the_root_of_the_definition(D, N, L)


def assert_brackets_the_root_of_the_definition(D, N, L):
    x = gms.edkhi(D, N, L)
    if x == np.inf:
        assert naive.log_dkhi(D, N, 1.7e308) > -L
    else:
        assert naive.log_dkhi(D, N, x * (1 + 1e-9)) < -L < naive.log_dkhi(D, N, x * (1 - 1e-9))


@given(spread(1, 6e5), spread(3, 1e7), spread(1e-6, 600))
def test_inverses(D, N, L):
    assert gms.dkhi(D, N, gms.edkhi(D, N, L)) == pytest.approx(math.exp(-L), rel=1e-8, abs=0)
    if (x := gms.efish(D, N, L)) < np.inf:
        assert gms.fish(D, N, x) == pytest.approx(math.exp(-L), rel=1e-8, abs=0)


@pytest.mark.parametrize(("D", "N", "x"), [(1, 3, 0.5), (4, 9, 2.0), (30, 200, 1.7)])
def test_fish_is_its_definition(D, N, x):
    tail = integrate.quad(stats.f(D, N).sf, x, np.inf, epsabs=0, epsrel=1e-11)[0]
    assert gms.fish(D, N, x) == pytest.approx(tail / (N / (N - 2)), rel=1e-9)


def test_ends_and_broadcasting():
    assert list(gms.dkhi(2, 5, [0, np.inf])) == [1, 0]
    assert list(gms.edkhi(2, 1, [0, 1e4, np.inf])) == [0, np.inf, np.inf]
    assert gms.edkhi([[1], [2]], [5, 6, 7], 3.0).shape == (2, 3)
    assert isinstance(gms.efish(2, 5, 1), float)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gms.edkhi(0, 5, 1), "D must"),
        (lambda: gms.edkhi(1, 5, np.nan), "L must"),
        (lambda: gms.dkhi(1, 5, -1), "x must"),
        (lambda: gms.fish(1, 2, 1), "N must"),
        (lambda: gms.edkhi([1, 2], [1, 2, 3], 1), "broadcast"),
        (lambda: gms.BGH(0.99), "K must"),
        (lambda: gms.BGH("2"), "K must"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(gms.InputError, match=cause):
        call()


@pytest.mark.parametrize("n", [0, 7, 1000, 1001, 10**7])
def test_log_binomial(n):
    k = np.array(sorted({0, min(n, 1), min(n, 5), min(n, 400), n}))
    expected = [math.log(math.comb(n, int(i))) for i in k]
    np.testing.assert_allclose(log_binomial(n, k), expected, rtol=1e-12, atol=1e-12)


def test_cache_solves_once_and_stays_bounded(monkeypatch):
    solved = []
    solve = cache.solve_edkhi
    monkeypatch.setattr(cache, "solve_edkhi", lambda *a: solved.append(len(a[0])) or solve(*a))
    monkeypatch.setattr(cache, "CAPACITY", 100)
    monkeypatch.setattr(cache, "solved", {})
    values, D = cache.cached_edkhi, np.arange(1.0, 21)
    answers = [values(D, D + 5, D)]
    with ThreadPoolExecutor(4) as pool:
        answers += pool.map(lambda _: values(D, D + 5, D), range(7))
    assert sum(solved) == 20
    np.testing.assert_array_equal(answers, [gms.edkhi(D, D + 5, D)] * 8)
    for shift in range(30):
        values(D, D + shift, D)
        assert len(cache.solved) <= 100
