import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastgms.series.kinks import lines, relaxed, scan
from fastgms.series.kinks.budgets import DEFAULT_BUDGETS
from fastgms.series.kinks.passes import SplinePasses
from tests.naive import splines as naive
from tests.series.kinks.series import bent_series, precisions


def go_on():
    pass


def on_unit(data, weights=None):
    y, x = data
    u = (x - x[0]) / np.ptp(x) * 31 / 32
    return lines.Points(u, y * 1.0, np.ones(len(y)) if weights is None else weights, u)


def line_rss(points, kept):
    u, y, weights = (part[kept] for part in points[:3])
    return naive.hinge_rss(u, y, [], weights) if len(u) else 0.0


@given(bent_series(), precisions, st.sampled_from([0.01, 0.5]), st.sampled_from([0.1, 1.2, 1e6]))
def test_relaxations(data, weigh, price, share):
    points, edges = on_unit(data, weigh(len(data[0]))), np.linspace(0, 1, 15)
    cells, costs = points.cells(edges), np.full((15, 15), np.inf)
    for s, t in itertools.combinations(range(15), 2):
        costs[s, t] = line_rss(points, (points.u >= edges[s]) & (points.u < edges[t]))
    costs[14, 14] = 0
    after, before = [costs[:, 14]], [np.append(0, costs[0, 1:])]
    for _ in range(13):
        after.append(np.minimum(after[-1], (costs + after[-1]).min(axis=1)))
        before.append(np.minimum(before[-1], (costs.T + before[-1]).min(axis=1)))
    after, before = np.array(after), np.array(before)
    expected = (after + price * np.arange(14)[:, None]).min(axis=0)
    np.testing.assert_allclose(relaxed.relaxed_rest(cells, price, go_on), expected, atol=1e-8)

    limit = share * (after[3, 0] + 1e-6)
    rest = relaxed.relaxed_by_count(cells, np.full(4, limit), price, go_on)
    before = np.vstack([before[2::-1], np.where(edges == 0, 0, np.inf)])
    needed = before + after[:4] <= limit
    np.testing.assert_allclose(rest[needed], after[:4][needed], atol=1e-8)
    assert (rest >= after[:4] - 1e-8).all()


@given(bent_series(), st.sampled_from([0.01, 0.5]), st.sampled_from([0.001, 0.1]))
def test_programme(data, price, margin):
    points, edges = on_unit(data), np.linspace(0, 1, 9)
    cells, passes = points.cells(edges), SplinePasses(go_on, DEFAULT_BUDGETS, len(points.u))
    fits = {}
    for knots in (k for q in range(8) for k in itertools.combinations(range(1, 8), q)):
        fits[knots] = naive.hinge_fit(points.u, points.y, edges[list(knots)])
    own = edges[[0, 2, 3, 4, 7, 8]]
    assert lines.fit_spline(points.cells(own), own)[1:] == pytest.approx(fits[2, 3, 4, 7], abs=1e-9)

    (found,) = passes.run(passes.priced(cells, edges, price, 1e6)).splines
    least = min(rss + price * len(knots) for knots, (rss, _) in fits.items())
    assert fits[tuple(found)][0] + price * len(found) == pytest.approx(least, abs=1e-9)

    by_count = np.array([min(fits[k][0] for k in fits if len(k) == q) for q in range(8)])
    back = passes.by_count(*lines.mirrored(cells, edges), np.full(8, 1e6), False)
    rough = passes.run(back, margin)
    assert (rough.costs <= by_count + 1e-9).all()
    for guide in (None, rough.nodes):
        apart = passes.run(passes.by_count(cells, edges, np.full(8, 1e6), True), guide=guide)
        best = {(len(k), fits[tuple(k)][1]): fits[tuple(k)][0] for k in apart.splines}
        assert all(best[len(knots), rank] <= rss + 1e-9 for knots, (rss, rank) in fits.items())
    tight = passes.run(passes.by_count(cells, edges, by_count + 1e-8, False), guide=rough.nodes)
    np.testing.assert_allclose(tight.costs, by_count, atol=1e-9)


@given(bent_series(14), precisions, st.integers(0, 2), st.integers(0, 2))
def test_replacements(data, weigh, span, apart_by):
    points = on_unit(data, weigh(len(data[0])))
    (u, y, weights, _), distinct = points, np.unique(points.u)
    knots = ((distinct[:-1] + distinct[1:]) / 2)[1:-1:3]
    if len(knots) < span:
        return
    edges = np.concatenate([[0], knots, [1]])
    found = scan.replacements(points.places(), points.cells(edges), edges, span, apart_by, False)
    tried = np.linspace(distinct[:-1], distinct[1:], 5).ravel()
    for i, (cost, knot, jump, landing) in enumerate(found.T):
        others = [*knots[:i], *knots[i + span :]]
        room = tried[(tried > edges[i]) & (tried < edges[i + span + 1])]
        steps = partial(np.interp, xp=distinct, fp=np.arange(len(distinct)))
        first, last = steps(edges[[i, i + span + 1]]) + np.array([apart_by, -apart_by])
        if apart_by:  # the best place may then be at an end of its room, which is not tried
            room = distinct[(steps(distinct) >= first) & (steps(distinct) <= last)]
        if cost < np.inf:
            assert first - 1e-8 <= steps(knot) <= last + 1e-8
            assert cost == pytest.approx(naive.hinge_rss(u, y, [*others, knot], weights), abs=1e-7)
        for place in room[(room >= distinct[1]) & (room <= distinct[-2])]:
            assert cost <= naive.hinge_rss(u, y, [*others, place], weights) + 1e-7
        parts = [(u < landing, knots[:i]), (u >= landing, knots[i + span :])]
        apart = sum(naive.hinge_rss(u[p], y[p], k, weights[p]) for p, k in parts if p.any())
        assert jump == pytest.approx(apart, abs=1e-7)


@given(bent_series(14), precisions)
def test_running_lines(data, weigh):
    points = on_unit(data, weigh(len(data[0])))
    expected = [line_rss(points, points.u <= u) for u in np.unique(points.u)]
    np.testing.assert_allclose(scan.running_lines(points.places())[lines.RSS], expected, atol=1e-8)
