"""Steps, columns, weights and spacings from 1e-12 to 1e12, against exact brute force.

A result is held to what it would be if each value of ``y`` were off by a few of its own last bits.
Kinks may also round their places, and least squares calls a fit perfect within its stated rounding.
"""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fastgms as gms
from fastgms.nonzero import NonzeroBudgets, find_nonzero
from fastgms.numerics.tolerances import ARITHMETIC_ROUNDING, FIT_ROUNDING
from fastgms.penalty.criteria import Criterion
from tests import cases
from tests.naive import exact

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
few = settings(max_examples=settings().max_examples // 2)
penalties = st.sampled_from(["bgh", "aic", cases.zigzag])
STIFF = 1e-5  # relative error of nearly collinear columns under weights that differ by 1e12
BITS = 16 * np.finfo(float).eps


def scales(rng, size=None):
    """Powers of ten, of which many are 1 or at an end."""
    return 10.0 ** rng.choice([-12, 0, 0, 12, *rng.uniform(-12, 12, 4)], size)


def noise(rng, n):
    """With a unit and an offset, and a scale for the signal that goes with it."""
    unit = scales(rng)
    offset = rng.choice([0, 0, max(scales(rng), 1)])
    return unit * (rng.standard_normal(n) + offset), lambda size=None: unit * scales(rng, size)


def assert_fit(result, model, slack, rel=1e-7):
    assert result.dimension == model.dimension
    assert math.sqrt(result.rss) == pytest.approx(math.sqrt(model.rss), rel=rel, abs=slack)


def allowed(result, slack):
    """For least squares on columns, whose terms can be several times ``y``."""
    return slack if result.rss else 4 * ARITHMETIC_ROUNDING * slack / BITS


def assert_best(result, support, models, slack, rel=1e-7):
    models = {model.support: model for model in models}
    chosen, best = models[tuple(support)], min(models.values())
    assert (result.exact, result.gap) == (True, 0)
    assert_fit(result, chosen, slack, rel)
    factor = 1 + result.penalty / (result.n_samples - result.dimension)
    assert factor * chosen.rss == pytest.approx(chosen.criterion, rel=1e-7, abs=0)
    best_factor = best.criterion / best.rss if best.rss else 1
    assert (
        max(math.sqrt(chosen.rss) - slack, 0) ** 2 * factor
        <= (math.sqrt(best.rss) * (1 + rel) + slack) ** 2 * best_factor
    )


def regression(seed):
    rng = np.random.default_rng(seed)
    n, N = rng.integers(14, 30), rng.integers(1, 7)
    Z = cases.correlated(rng, n, N, rng.choice([0, 0.9, 1 - 1e-8]))
    y, signal = noise(rng, n)
    spread = np.where(rng.random(n) < 0.2, np.sqrt(scales(rng)), 1.0)
    weights = None if seed % 2 else scales(rng) / spread**2
    y = y * (1 if seed % 2 else spread) + Z @ (signal(N) * (rng.random(N) < 0.5))
    slack = BITS * np.linalg.norm(y * np.sqrt(1 if weights is None else weights))
    return Z * scales(rng, N), y, weights, slack


@few
@given(cases.seeds, penalties, st.booleans(), st.sampled_from(["gray", "bound"]))
def test_variables(seed, penalty, intercept, method):
    X, y, weights, slack = regression(seed)
    options = {"sample_weight": weights, "intercept": intercept, "penalty": penalty}
    result = gms.select_variables(X, y, method=method, **options)
    models = exact.subsets(X, y, weights, intercept, penalty)
    assert_best(result, result.support, models, allowed(result, slack), 1e-7 if seed % 2 else STIFF)


@few
@given(cases.seeds, st.booleans(), st.sampled_from(["gray", "bound"]))
def test_best_subsets(seed, intercept, method):
    X, y, weights, slack = regression(seed)
    models = {model.support: model for model in exact.subsets(X, y, weights, intercept, "fpe")}
    results = gms.best_subsets(X, y, sample_weight=weights, intercept=intercept, method=method)
    assert len(results) == X.shape[1] + 1
    rel = 1e-7 if seed % 2 else STIFF
    for size, result in enumerate(results):
        assert result.exact
        assert_fit(result, models[tuple(result.support)], allowed(result, slack), rel)
        best = min(model for model in models.values() if model.size == size)
        assert_fit(result, best, allowed(result, slack), rel)


@few
@given(cases.seeds, penalties)
def test_collections(seed, penalty):
    X, y, *_ = regression(seed | 1)
    n, slack = len(y), BITS * np.linalg.norm(y)
    nested = [X[:, :k] for k in range(X.shape[1] + 1)]
    models = [
        exact.model(penalty, n, *exact.least_squares(design.T, y), k, [k])
        for k, design in enumerate(nested)
    ]
    weights = np.arange(len(nested))
    result = gms.select_model(y, nested, weights, penalty=penalty)
    assert_best(result, [result.index], models, allowed(result, slack))
    result = gms.select_ordered(X, y, intercept=False, penalty=penalty)
    assert_best(result, [len(result.support)], models, allowed(result, slack))
    result = gms.select_rss([model.rss for model in models], weights, weights, n, penalty=penalty)
    assert_best(result, [result.index], models, 0)


@few
@given(cases.seeds, penalties)
def test_nonzero(seed, penalty):
    rng = np.random.default_rng(seed)
    y, signal = noise(rng, n := int(rng.integers(8, 40)))
    y += signal(n) * (rng.random(n) < 0.2)
    order, models = np.argsort(-abs(y), kind="stable"), []
    for k in range(int(n / math.log(n)) + 1):
        rss, L = (
            float(sum(exact.fractions(y[order[k:]]) ** 2)),
            math.comb(n, min(k, n // 2)) * (k + 1) ** 2,
        )
        models.append(exact.model(penalty, n, rss, k, math.log(L), sorted(order[:k])))
    result = gms.select_nonzero(y, penalty=penalty)
    assert_best(result, result.support, models, 0)
    buckets = NonzeroBudgets(sort_all_below=0)
    (result,) = find_nonzero(y[None], ["y"], None, Criterion(penalty), 1, buckets)
    assert_best(result, result.support, models, 0)


def places(rng, n):
    """Sorted, from 0 to 1: even, or in clusters whose spacings differ by up to 1e12."""
    steps = np.ones(n)
    if rng.random() < 0.75:
        tight = rng.random(n) < rng.choice([0.3, 0.9])
        steps = rng.uniform(1, 2, n) * np.where(tight, min(scales(rng), 1 / scales(rng), 1), 1)
        steps[rng.integers(1, n)] = 1
    return (steps.cumsum() - steps[0]) / steps[1:].sum()


@few
@given(cases.seeds, penalties, st.sampled_from([(3, 2), (3, 3), (2, 4)]))
@example(2273, cases.zigzag, (3, 3))
def test_kinks(seed, penalty, caps):
    rng = np.random.default_rng(seed)
    y, signal = noise(rng, n := int(rng.integers(8, 30)))
    # Whole numbers up to a multiple of n - 1, so that the unit interval gets them without rounding.
    x = np.round(places(rng, n) * (n - 1) * 2**46).astype(np.int64)
    u = exact.fractions(x.astype(object)) / (n * 2**46)
    for knot in rng.integers(0, 8, 3) / 8:
        y += signal() * rng.integers(-1, 2) * np.maximum(u.astype(float) - knot, 0)
    result = gms.select_kinks(y, x, max_kinks=caps[0], max_level=caps[1], penalty=penalty)
    knots = np.round(result.knots / (n * 2**46) * 16) / 16
    slack = BITS * np.linalg.norm(y) if result.rss else 2 * FIT_ROUNDING * abs(y).max() * n**0.5
    rel = 1e-7 + BITS * x[-1] / np.diff(x).min()
    assert_best(result, knots, exact.splines(u, y, *caps, penalty), slack, rel)


@few
@given(cases.seeds, penalties, st.sampled_from([(1, 6, 9), (2, 2, 9)]))
def test_signal(seed, penalty, caps):
    (n_axes, degree, cap), rng = caps, np.random.default_rng(seed)
    y, signal = noise(rng, n := int(rng.integers(12, 25)))
    x = 0.01 + 0.97 * np.column_stack([places(rng, n) for _ in range(n_axes)])
    x[:, -1] = x[rng.permutation(n) if seed % 2 else slice(None), -1]
    y += signal() * (x[:, 0] > 0.5) * rng.integers(2) + signal() * x[:, -1] ** rng.integers(3)
    y += signal() * np.sin(np.arange(n) / 4)
    result = gms.select_signal(y, x, max_degree=degree, max_dimension=cap, penalty=penalty)
    slack = BITS * np.linalg.norm(y)
    assert_best(
        result, (result.degree, *result.cells), exact.signals(x, y, degree, cap, penalty), slack
    )
    misfit = np.linalg.norm(y - result.predict(x))
    assert misfit == pytest.approx(math.sqrt(result.rss), rel=1e-6, abs=slack)


SERIES_MODELS = {
    "mean": {},
    "trend": {"model": "trend"},
    "auto": {"model": "auto"},
    "outliers": {"outliers": True},
    "share": {"min_share": 0.01},
    "count": {"n_changes": 2},
    "ar1": {"noise": "ar1"},
    "covariates": {},
    "columns": {},
    "data": {"grid": "data"},
    "dyadic": {"grid": "dyadic"},
}


def scaled_fit(name, y_power=0, weight_power=None, x_power=0):
    """The places that a model finds, and its result, with inputs scaled by these powers of two."""
    rng, t, options = np.random.default_rng(2), np.arange(120.0), dict(SERIES_MODELS[name])
    y = 6 * (t >= 50) + rng.standard_normal(120) + 9 * (t == 20)
    y += 3 * np.sin(t) if name == "auto" else 0
    weights, other = rng.uniform(1, 2, 120), rng.standard_normal(120)
    if weight_power is not None and name != "ar1":
        options["sample_weight"] = np.ldexp(weights, weight_power)
    if name == "covariates":
        options["covariates"] = np.ldexp(other, x_power)
    y = np.ldexp(np.column_stack([y, other]) if name == "columns" else y, y_power)
    if "grid" in options:
        result = gms.select_kinks(y, np.ldexp(t, x_power), **options)
        return np.ldexp(result.knots, -x_power).tolist(), result
    result = gms.select_changepoints(y, np.ldexp(t, x_power), **options)
    return (result.changepoints.tolist(), result.outliers.tolist(), result.rho), result


@pytest.mark.parametrize("name", SERIES_MODELS)
@pytest.mark.parametrize(
    "powers",
    [(476, None, -470), (-480, None, 470), (400, 150, 0), (-400, -150, 0), (-470, 1022, 0)],
)
def test_powers_of_two_change_no_selection_in_a_series(name, powers):
    y_power, weight_power, _ = powers
    expected, plain = scaled_fit(name, 0, weight_power and 0)
    found, result = scaled_fit(name, *powers)
    power = 0 if name == "columns" else 2 * y_power + (weight_power or 0) * (name != "ar1")
    assert (found, result.exact) == (expected, True)
    assert math.ldexp(result.criterion, -power) == pytest.approx(plain.criterion)
    np.testing.assert_allclose(np.ldexp(result.fitted, -y_power), plain.fitted, atol=1e-9)
    assert result.intervals().shape == plain.intervals().shape


@pytest.mark.parametrize("name", sorted(SERIES_MODELS.keys() - {"ar1", "columns"}))
@pytest.mark.parametrize("powers", [(465, 133), (-465, -200), (0, 1022), (0, -1070)])
def test_a_weighted_rss_that_no_float_holds_is_refused(name, powers):
    with pytest.raises(gms.InputError) as caught:
        scaled_fit(name, *powers)
    assert caught.value.code == "data.weighted_squares_overflow"


def test_slopes_that_no_float_holds_are_refused():
    with pytest.raises(gms.InputError, match="slopes"):
        scaled_fit("data", 400, None, -800)


@pytest.mark.parametrize("select", [gms.select_changepoints, gms.select_kinks])
@pytest.mark.parametrize("heavy", [1e40, 1e280])
def test_one_weight_cannot_make_noise_a_perfect_fit(select, heavy):
    y = np.repeat([1.0, 6.0], 30) + np.random.default_rng(2).standard_normal(60)
    with pytest.raises(gms.InputError) as caught:
        select(y, sample_weight=np.where(np.arange(60) == 7, heavy, 1))
    assert (caught.value.code, caught.value.fields["row"]) == ("data.weights_too_uneven", 7)
