"""Time limits, gaps, interrupts and progress in variable selection."""

import threading

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fastgms as gms
from fastgms.runtime.control import Control
from fastgms.subsets import fits
from fastgms.subsets.search.pool import Pool
from tests import cases
from tests.controls import StopsAfter
from tests.naive import variables as naive
from tests.regression.jobs import job, some_groups

pytestmark = pytest.mark.filterwarnings("ignore:.*overfits")
HARD = cases.sparse_regression(0, 300, 150, 0.9, 40, 0.3)


@pytest.mark.parametrize("steps", [0, 3, 10, 30])
@pytest.mark.parametrize("method", ["gray", "bound"])
def test_gap_is_valid_wherever_the_search_stops(steps, method):
    X, y = cases.sparse_regression(steps, 300, 24, 0.95, 10, 0.2)
    best, by_size = gms.select_variables(X, y, penalty="aic"), gms.best_subsets(X, y)
    slow = {
        "method": method,
        "slice": 100,
        "step_share": 0,
        "polish": False,
        "blocks_after": np.inf,
    }
    result, doubts = job(X, y, penalty="aic", control=StopsAfter(steps), **slow).ranked()
    assert "time limit" in doubts[0].text
    assert not result.exact
    assert 0 < result.gap < 1
    assert result.criterion * (1 - result.gap) <= best.criterion <= result.criterion
    assert "not proved" in result.summary()
    results, doubts = job(X, y, per_size=True, control=StopsAfter(steps), **slow).by_size()
    assert "time limit" in doubts[0].text
    for found, least in zip(results, by_size, strict=True):
        assert found.rss * (1 - found.gap) <= least.rss * (1 + 1e-12) <= found.rss * (1 + 1e-11)


def test_wide_data_gets_a_good_model_and_an_honest_gap():
    X, y = cases.sparse_regression(0, 100, 5000, 0.5, 4, 2.0)
    with pytest.warns(gms.SelectionWarning, match="time limit"):
        result = gms.select_variables(X, y, time_limit=0.3)
    assert (list(result.support), result.exact, result.gap) == ([0, 1250, 2500, 3750], False, 1)


def test_wide_data_is_proved_when_models_are_small():
    X, y = cases.sparse_regression(0, 40, 2500, 0.5, 2, 0.7)
    Z, v = X - X.mean(axis=0), y - y.mean()
    Z /= np.linalg.norm(Z, axis=0)
    r, c = Z.T @ Z - np.eye(2500), Z.T @ v
    gain = (c[:, None] ** 2 + c**2 - 2 * r * np.outer(c, c)) / (1 - r**2) * (1 - np.eye(2500))
    pair = gms.best_subsets(X, y, max_size=2)[2]
    assert pair.exact
    assert list(pair.support) == sorted(np.unravel_index(gain.argmax(), gain.shape))


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_interrupt_stops_every_thread(monkeypatch, n_jobs):
    def interrupt(control):
        if threading.current_thread() is threading.main_thread() and control.elapsed() > 0.1:
            raise KeyboardInterrupt
        return False

    monkeypatch.setattr(Control, "wants_report", interrupt)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        gms.select_variables(*HARD, time_limit=None, n_jobs=n_jobs)
    assert threading.active_count() == before


@pytest.mark.parametrize("progress", [True, None])
def test_progress_shows_incumbent_and_gap_only_when_wanted(capsys, progress):
    with pytest.warns(gms.SelectionWarning):
        gms.select_variables(*HARD, time_limit=0.5, progress=progress)
    out, err = capsys.readouterr()
    assert not out
    assert ("best " in err and "gap " in err) if progress else not err


def test_open_nodes_stay_bounded(monkeypatch):
    sizes, push = [], Pool.push
    monkeypatch.setattr(Pool, "push", lambda p, nodes: push(p, nodes) or sizes.append(len(p)))
    control = Control(None, 1, False)
    control.expired = lambda: len(sizes) > 300
    assert not job(*HARD, control=control, pool_cells=0, blocks_after=np.inf).ranked()[0].exact
    assert max(sizes) <= 8 + 100


@pytest.mark.parametrize("N", [200, 600])
def test_hundreds_of_columns_are_proved(N):
    X, y = cases.sparse_regression(1, 12 * N, N, 0.5, 10)
    result = gms.select_variables(X, y)
    assert result.exact
    assert set(range(0, N, N // 10)) <= set(result.support)


@given(cases.regressions(), cases.seeds, st.sampled_from([0, 2, 10**6]), st.booleans())
def test_every_listed_model_has_its_least_squares_fit(data, seed, checks, per_size):
    X, y = data
    options = {"force": [0][: seed % 2], "groups": some_groups(seed // 2, X.shape[1])}
    assume(len(y) > 3 + X.shape[1] * (seed % 2))
    slow = {"method": "bound", "slice": 100, "step_share": 0, "polish": False}
    search = job(X, y, per_size=per_size, control=StopsAfter(checks), **options, **slow)
    if per_size:
        results = search.by_size()[0]
    else:
        results = [best := search.ranked(5)[0], *best.alternatives]
    for result in results:
        rss, rank = naive.least_squares(X, y, result.support)
        assert (result.rss, result.dimension) == (pytest.approx(rss, 1e-8, 1e-12), rank)
        assert np.sum((y - result.predict(X)) ** 2) == pytest.approx(rss, 1e-8, 1e-12)


@pytest.mark.parametrize("per_size", [True, False])
def test_a_stopped_search_leaves_at_most_one_factorisation(monkeypatch, per_size):
    sizes, eliminate = [], fits.eliminate
    monkeypatch.setattr(fits, "eliminate", lambda *a: sizes.append(len(a[0])) or eliminate(*a))
    control = StopsAfter(0)
    control.expired_for = lambda _: True
    X, y = cases.sparse_regression(0, 60, 100)
    search = job(X, y, per_size=per_size, control=control, slice=10**5)
    if per_size:
        results = search.by_size()[0]
        assert [r.dimension for r in results] == list(range(1, 59))
        assert results[-1].rss == pytest.approx(naive.least_squares(X, y, results[-1].support)[0])
    else:
        assert search.ranked(50)[0].alternatives
    assert len(sizes) == per_size
