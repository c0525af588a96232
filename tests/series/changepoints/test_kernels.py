"""Kernels beside plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgms.numerics import hull
from fastgms.series.changepoints import doubts, passes
from fastgms.series.changepoints.budgets import (
    BRIDGE_SEGMENTS,
    STRONG_GAIN,
    VARIANCE_SAMPLE,
    VARIANCE_SETTLED,
    VARIANCE_TRIM,
)
from fastgms.series.changepoints.means import bounds, envelope, segments
from tests import cases
from tests.naive import changepoints as naive
from tests.naive.segments import regression_rss


def some_cuts(rng, n, most):
    return np.unique(rng.integers(1, n, rng.integers(most + 1)))


@given(cases.some_series(2, 60), cases.seeds, st.integers(1, 3))
def test_splice(y, seed, min_length):
    n, rng = len(y), np.random.default_rng(seed)
    few, many = sorted((some_cuts(rng, n, 12) for _ in range(2)), key=len)
    starts, count = [0, *few, *[n] * BRIDGE_SEGMENTS], int(rng.integers(len(few), len(many) + 1))
    joins = []
    for i in range(len(few) + 1):
        tail = many[len(many) - count + i :]
        if starts[i] + min_length <= [*tail, n][0] <= starts[i + BRIDGE_SEGMENTS]:
            joins.append([*few[:i], *tail])
    found = list(segments.splice(y, few, many, count, min_length))
    assert found in (joins or [[]])
    assert all(naive.rss(y, found) <= naive.rss(y, cuts) + 1e-9 for cuts in joins)


@given(cases.some_series(3, 40), st.sampled_from([0.01, 0.3, 2.0]))
def test_bound_fewer(y, price):
    best = list(naive.best_by_count(y, len(y) - 1))
    least = np.array([naive.rss(y, cuts) for cuts in best])
    count = int(np.argmin(least + price * np.arange(len(y))))
    cuts, ledger = np.array(best[count], np.int64), hull.new_ledger(np.ones(len(y)), np.inf)
    bounds.bound_fewer(ledger, y, cuts, price, least[count])
    assert (ledger.lower <= least + 1e-9).all()

    gains = segments.window_gains(y, cuts)
    strong, expected = gains[gains > STRONG_GAIN * price], np.zeros(len(y))
    for q in range(len(strong)):
        line = least[count] + price * (count - q)
        expected[q] = line + (strong.min() - 3 * price) * (len(strong) - q)
    np.testing.assert_allclose(ledger.lower, expected, rtol=1e-9)


@given(cases.some_series(2, 3 * VARIANCE_SAMPLE))
def test_noise_variance(y):
    squares, guesses = np.diff(y)[:: 1 + len(y) // VARIANCE_SAMPLE] ** 2 / 2, [0.0]
    while squares.any():
        guesses.append(squares.mean())
        if guesses[-1] > VARIANCE_SETTLED * guesses[-2] > 0:
            break
        squares = squares[squares <= VARIANCE_TRIM * guesses[-1]]
    assert segments.noise_variance(y) == pytest.approx(guesses[-1])


@given(cases.some_series(2, 60), cases.seeds)
def test_describe_and_fill_steps(y, seed):
    cuts = some_cuts(np.random.default_rng(seed), len(y), 8)
    steps = np.concatenate([np.full(len(part), part.mean()) for part in np.split(y, cuts)])
    means, losses, rss = segments.describe(y, cuts)
    without = [naive.rss(y, np.delete(cuts, i)) for i in range(len(cuts))]
    np.testing.assert_allclose([rss, *(rss + losses)], [naive.rss(y, cuts), *without], atol=1e-9)
    filled = np.empty((2, len(y)))
    segments.fill_steps(y, cuts, means, *filled)
    np.testing.assert_allclose(filled, [steps, y - steps], atol=1e-9)


@given(cases.some_series(2, 60), cases.seeds)
def test_symptoms_and_lines(y, seed):
    cuts = some_cuts(np.random.default_rng(seed), len(y), 8)
    parts, means = np.split(y, cuts), np.array([part.mean() for part in np.split(y, cuts)])
    residuals = np.concatenate([part - part.mean() for part in parts])
    found = doubts.symptoms(y, cuts, means)
    counts = (np.sum(np.diff(y) == 0), len(set(y)) <= 2, sum(len(part) == 1 for part in parts))
    assert found[2:] == counts
    assert found.product == pytest.approx(residuals[1:] @ residuals[:-1], abs=1e-8)

    def cost(group):
        part = np.concatenate(group)
        line = regression_rss(part, np.arange(len(part)) * 1.0) + 1.1
        return line if len(group) > 1 else min(line, naive.rss(part))

    groups = [parts[:1]]
    for part in parts[1:]:
        if cost([*groups[-1], part]) < cost(groups[-1]) + cost([part]) + np.pi:
            groups[-1].append(part)
        else:
            groups.append([part])
    saved = naive.rss(y, cuts) - sum(map(cost, groups)) + np.pi * (len(parts) - len(groups))
    lines = doubts.as_lines(len(y), cuts, means, found.moments, np.pi, 1.1)
    assert lines == pytest.approx(saved, abs=1e-7)


@given(cases.some_series(2, 80), st.integers(1, 80), st.sampled_from([0, 0.5, 3, 50]))
def test_sweep(y, min_length, price):
    n, min_length = len(y), 1 + min_length % len(y) // 2
    cost, expected = naive.cost_matrix(y, min_length), np.zeros(n + 1)
    for t in range(1, n + 1):
        expected[t] = np.min(expected[:t] + price * (np.arange(t) > 0) + cost[:t, t])
    found, last = np.append(0, np.full(n, np.inf)), np.zeros(n + 1, np.int32)
    track, cursor = envelope.make_track(y, min_length, 0.0), np.zeros(3, np.int64)
    stop = n - min_length + 1
    envelope.sweep(track, found, found, last, float(price), np.empty((4, 5)), cursor, stop, 10**9)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-9)
    cuts = passes.trace(last, n)[::-1]
    assert naive.rss(y, cuts) + price * len(cuts) == pytest.approx(expected[n], abs=1e-9)


@given(cases.some_series(2, 1500), cases.seeds)
def test_segment_kernels(y, seed):
    n, rng = len(y), np.random.default_rng(seed)
    cuts = np.unique(rng.integers(1, n, seed % 9))
    means, jumps, rss = segments.segment_sums(y, cuts)
    np.testing.assert_allclose(means, [part.mean() for part in np.split(y, cuts)], atol=1e-9)
    path, needs = segments.merge_path(cuts, jumps, n, rss)
    for q, value in enumerate(path):
        kept = cuts[needs <= q]
        assert (len(kept), value) == (q, pytest.approx(naive.rss(y, kept), abs=1e-9))
        if q:
            assert path[q - 1] == pytest.approx(
                min(naive.rss(y, np.delete(kept, i)) for i in range(q))
            )
    middles = np.convolve([0, *cuts, n], [1, 1], "valid") // 2
    for gain, cut, a, b in zip(
        segments.window_gains(y, cuts), cuts, middles, middles[1:], strict=False
    ):
        expected = naive.rss(y[a:b]) - naive.rss(y[a:b], [cut - a]) if b > cut else 0
        assert gain == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert list(segments.run_starts(y, n)) == list(np.flatnonzero(np.diff(y)) + 1)
