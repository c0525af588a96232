import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import fastgms as gms
from tests.naive import splines as naive
from tests.series.kinks.series import bent_series, precisions

ROW = np.arange(120)
NOISE = np.random.default_rng(0).standard_normal(120)


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@given(bent_series(20), precisions, st.integers(1, 2), st.sampled_from([0.5, 0.95]))
def test_intervals_span_the_places_that_a_test_accepts(data, weigh, count, level):
    (y, x), n = data, len(data[0])
    if min(n - 5, len(set(x)) - 1) < 2 * count:
        return
    y, weights = y + 0.1 * NOISE[:n], weigh(n)
    result = gms.select_kinks(y, x, sample_weight=weights, n_kinks=count, outliers=False)
    weights = np.ones(n) if weights is None else weights
    errors, freedom = result.residuals * weights**0.5, n - 2 * count - 2
    lag = errors[1:] @ errors[:-1] / result.rss
    rise = stats.f.ppf(level, 1, freedom) * result.rss / freedom
    rise *= (1 + lag) / (1 - lag) if lag > 0.1 else 1
    edges = [x[0], *result.knots, x[-1]]
    for i, (first, last) in enumerate(result.intervals(level)):
        low, knot, high = edges[i : i + 3]
        kept = (x >= low) & (x <= high)
        tried = np.append([knot, first, last], np.linspace(low, high, 40)[1:-1])
        costs = np.array([naive.hinge_rss(x[kept], y[kept], [t], weights[kept]) for t in tried])
        excess = (costs - costs[0]) / rise
        assert low <= first <= knot <= last <= high
        assert (excess[(tried < first) | (tried > last)] > 1 - 1e-6).all()
        for end, at_end in zip((first, last), excess[1:3], strict=True):
            stops = [low, high, *x[kept][[0, -1]]]  # the cost jumps at the outermost points
            assert np.isclose(end, stops).any() or at_end == pytest.approx(1, abs=1e-4)


def test_intervals_without_knots_or_with_a_bad_level():
    result = gms.select_kinks(NOISE)
    assert result.intervals().shape == (0, 2)
    assert "interval" not in result.summary()
    with pytest.raises(gms.InputError, match="level"):
        result.intervals(95)


@pytest.mark.parametrize("options", [{}, {"max_level": 7}])
def test_intervals_are_shown(options):
    result = gms.select_kinks(np.abs(ROW - 40.3) + NOISE, **options)
    ((first, last),) = json.loads(json.dumps(result.to_dict()))["intervals"]
    assert first < 40.3 < last < first + 2
    assert f"{np.floor(100 * first) / 100} to {np.ceil(100 * last) / 100}" in result.summary()
    (band,) = result.plot(Figure().subplots()).patches
    corners = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == pytest.approx((first, last))


@pytest.mark.parametrize(
    ("x", "text"),
    [
        (pd.date_range("2021-01-01", periods=120), "2021-02-10"),
        (pd.date_range("2021-01-01 09:30", periods=120), "2021-02-10T09:30"),
        (pd.date_range("2021-01-01", periods=120, freq="h"), "2021-01-02T16:00"),
        (pd.date_range("2021-01-01", periods=120, freq="h", tz="UTC"), "2021-01-02T16:00:00+00:00"),
        (pd.date_range("2021-01-01", periods=120, tz="Europe/Oslo"), "2021-02-10T00:00:00+01:00"),
        (pd.to_timedelta(7 * ROW, unit="s"), "282 s"),
        ((10 * ROW).astype("m8[ns]"), "4.03e-07 s"),
        (ROW, "40.31"),
    ],
)
def test_places_print_at_the_resolution_of_the_data(x, text):
    elapsed = np.asarray((x - x[0]) / (x[1] - x[0]))
    result = gms.select_kinks(np.abs(elapsed - 40.3125), x)
    assert f"1 kink at {text} (" in result.summary()
    assert result.predict(result.knots) == pytest.approx([0], abs=0.02)
    np.testing.assert_array_equal(result.intervals(), [[result.knots[0]] * 2])


def test_doses_are_drawn_on_a_log_scale():
    doses = np.repeat([0, 0.01, 0.1, 1, 10, 100, 1000], 4)
    y = np.minimum(100 * doses, 10) + 0.1 * NOISE[:28]
    for x, scale in ((doses, "symlog"), (doses + 1e-3, "log")):
        assert gms.select_kinks(y, x).plot(Figure().subplots()).get_xscale() == scale


@pytest.mark.parametrize(
    ("y", "options", "doubt"),
    [
        (NOISE.cumsum(), {"noise": "iid"}, "dependent|autocorrelated|jump"),
        (NOISE.cumsum(), {"grid": "dyadic"}, "dependent|autocorrelated|jump"),
        (np.abs(ROW % 40 - 20) + NOISE, {"n_kinks": 1}, "more kinks may be needed"),
        (np.diff(NOISE), {"noise": "iid"}, "may be missed"),
        (9 * (ROW >= 70) + NOISE, {}, "jump at 70"),
        (ROW / 7 + (ROW >= 70), {}, "jump at 70"),
    ],
)
def test_a_misfit_points_to_change_points(y, options, doubt):
    with pytest.warns(gms.ModelWarning, match=f"({doubt}).*select_changepoints"):
        result = gms.select_kinks(y, **options)
    assert result.notices[-1].code.startswith("model.kink")


@pytest.mark.parametrize("noise", [0, 1])
def test_a_broken_line_raises_no_doubt(noise):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        y = np.interp(ROW, [0, 30.5, 60, 90, 119], [0, 20, 0, 9, 9]) + noise * NOISE
        assert len(gms.select_kinks(y).knots) == 3
