import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import fastgms as gms
from tests import cases
from tests.naive import changepoints as naive

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
X, Y = cases.sparse_regression(0, 60, 8)
STEPS = cases.series(1, "steps", 60)
RESULTS = {
    "variables": lambda: gms.select_variables(X, Y, n_best=3),
    "empty": lambda: gms.select_variables(X, np.ones(60)),
    "groups": lambda: gms.select_variables(X, Y, groups=np.arange(8) // 2, order=[0]),
    "wide": lambda: gms.select_variables(*cases.sparse_regression(0, 60, 20_000), max_size=1),
    "ordered": lambda: gms.select_ordered(X, Y),
    "subset": lambda: gms.best_subsets(X, Y)[2],
    "changepoints": lambda: gms.select_changepoints(
        STEPS, np.arange(60).astype("M8[D]"), noise="ar1"
    ),
    "batch": lambda: gms.select_changepoints_many([STEPS])[0],
    "flat": lambda: gms.select_changepoints(np.ones(9)),
    "kinks": lambda: gms.select_kinks(STEPS, np.arange(60).astype("M8[D]")),
    "nonzero": lambda: gms.select_nonzero(Y),
    "signal": lambda: gms.select_signal(STEPS),
    "image": lambda: gms.select_signal(X),
    "scattered": lambda: gms.select_signal(Y, X[:, :3]),
    "model": lambda: gms.select_model(Y, [X[:, :1], X], 1),
    "rss": lambda: gms.select_rss([9, 2, 1.9], [0, 1, 2], 1, 30),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(ax):
    return {line.get_label(): line for line in ax.lines}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_draws_a_truthful_criterion(name):
    result = pickle.loads(pickle.dumps(RESULTS[name]()))
    main, criterion = result.plot().figure.axes[:2]
    main.figure.canvas.draw()
    assert main.has_data()
    dimension, attained = drawn(criterion)["attained"].get_data()
    assert attained[dimension == result.dimension].min() >= result.criterion * (1 - 1e-9)
    if name != "subset":
        assert attained.min() >= result.criterion * (1 - 1e-9)


def test_bounds_are_below_the_truth_and_drawn_differently():
    result = gms.select_changepoints(STEPS, model="mean")
    lines = drawn(result.plot(pyplot.gca(), kind="criterion"))
    assert lines["proved lower bound"].get_marker() != lines["attained"].get_marker()
    cuts = list(naive.best_by_count(STEPS, 14))
    for dimension, bound in zip(*lines["proved lower bound"].get_data(), strict=True):
        best = naive.select(STEPS, lambda *_, d=dimension: [cuts[d - 1]])
        assert bound <= best.criterion * (1 + 1e-9)


def test_a_long_series_is_thinned_but_keeps_its_extremes():
    y = np.random.default_rng(0).standard_normal(1_000_000)
    y[777_777] = 30
    for result in (gms.select_changepoints(y), gms.select_nonzero(y)):
        lines = drawn(result.plot(pyplot.figure().gca()))
        assert max(len(line.get_xdata()) for line in lines.values()) < 5000
        assert lines["data"].get_ydata().max() == pytest.approx(30)


def test_the_curve_of_a_hard_design_passes_through_the_selected_model():
    result = gms.select_variables(*cases.sparse_regression(0, 1000, 70, 0.9, 21, 0.15))
    dimension, attained = drawn(result.plot(pyplot.gca(), kind="criterion"))["attained"].get_data()
    assert attained[dimension == result.dimension] == pytest.approx(result.criterion)
