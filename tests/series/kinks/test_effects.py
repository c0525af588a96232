"""Percent changes and their intervals, against a dense nonlinear regression."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import fastgms as gms
from tests import cases

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
YEAR = np.arange(1980, 2020)
NOISE = np.random.default_rng(0).standard_normal(40)
RATE = 50 * np.exp(0.02 * (YEAR - 1980) - 0.05 * np.maximum(YEAR - 2000, 0) + 0.01 * NOISE)


@given(cases.seeds, st.integers(0, 2), st.booleans(), st.sampled_from([0.5, 0.95]))
def test_intervals_are_those_of_gauss_newton_with_the_knots_as_parameters(seed, k, pinned, level):
    rng, x = np.random.default_rng(seed), np.arange(1.0, 41)
    Z, weights = rng.standard_normal((40, k)), rng.uniform(1, 4, 40)
    y = np.interp(x, [0, 12.5, 27.5, 40], [0, 30, 0, 20]) + Z.sum(axis=1)
    y += 0.1 * (-1) ** x * rng.uniform(1, 2, 40)
    options = {"covariates": Z if k else None, "through": (0, 0) if pinned else None}
    result = gms.select_kinks(y, x, n_kinks=2, sample_weight=weights, **options)

    def slopes(at, others):
        after = at[:, None] - result.knots
        return np.column_stack([1 + 0 * at, at, np.maximum(after, 0), after > 0, others])[
            :, pinned:
        ]

    J = slopes(x, Z)
    freedom = 40 - J.shape[1]
    variance = result.rss / freedom
    covariance = variance * np.linalg.inv(J.T * weights @ J)

    def reach(rows, more=0):
        errors = np.einsum("ij,jk,ik->i", rows, covariance, rows) + more
        return stats.t.ppf((1 + level) / 2, freedom) * errors**0.5

    at, others = np.array([3, 4, 20, 21, 35, 36, 50.0]), rng.standard_normal((7, k))
    table, bare = result.effects(level), slopes(at, 0 * others)
    np.testing.assert_allclose(
        table["high"] - table["slope"], reach(bare[1::2] - bare[:-1:2]), 1e-3
    )
    value, low, _ = result.average_change(3, 36, level)
    assert value - low == pytest.approx(reach(bare[[5]] - bare[[0]])[0] / 33, rel=1e-3)
    for of, more in (("line", 0), ("observation", variance / np.interp(at, x, weights))):
        value, low, _ = result.predict(at, others if k else None, level=level, of=of).T
        np.testing.assert_allclose(value - low, reach(slopes(at, others), more), rtol=1e-3)


def test_rates_are_the_weighted_fit_of_their_logs():
    errors = 0.3 + NOISE**2 / 9
    result = gms.select_kinks(RATE, YEAR, scale="log", standard_errors=errors)
    logs = gms.select_kinks(
        np.log(RATE), YEAR, sample_weight=(RATE / errors) ** 2, free_knots=False
    )
    assert (list(result.knots), result.criterion) == ([2000], pytest.approx(logs.criterion))
    np.testing.assert_allclose(result.fitted, np.exp(logs.fitted))
    ours, theirs = result.effects(), logs.effects()
    assert (ours["start"].to_list(), ours["end"].to_list()) == ([1980, 2000], [2000, 2019])
    np.testing.assert_allclose(ours["percent", "low"], 100 * np.expm1(theirs["slope", "low"]))
    assert theirs["percent"].is_null().all()
    assert result.average_change(2000, 2019) == pytest.approx(ours.row(1)[3:])
    ratio = result.predict(2010) / result.predict(1990)
    assert result.average_change(1990, 2010)[0] == pytest.approx(100 * (ratio**0.05 - 1))
    assert f"{ours['percent'][1]:+.2f}%" in result.summary()
    with pytest.raises(gms.InputError, match="before its end"):
        result.average_change(2010, 1990)


def test_a_knot_leaves_the_years_only_if_that_pays():
    sharp = np.exp(-0.2 * np.abs(YEAR - 2000.5) + 0.001 * NOISE)
    assert gms.select_kinks(sharp, YEAR, scale="log").knots == pytest.approx([2000.5], abs=0.01)
    assert gms.select_kinks(RATE, YEAR, scale="log", free_knots=True).knots[0] % 1


def test_dates_have_percentages_by_the_year():
    days = [datetime.date(year, 1, 1) for year in YEAR]
    dated, numbered = (gms.select_kinks(RATE, x, scale="log") for x in (days, YEAR))
    np.testing.assert_allclose(dated.effects()["percent"], numbered.effects()["percent"], rtol=1e-3)
    assert dated.effects()["end"][0] == datetime.date(2000, 1, 1)
    assert dated.average_change(days[5], days[30]) == pytest.approx(
        numbered.average_change(1985, 2010), abs=0.001
    )


def test_a_count_of_zero_is_a_half_with_half_the_least_weight():
    counts = np.random.default_rng(0).poisson(np.exp(3 - (YEAR - 1980) / 10))
    with pytest.warns(gms.DataWarning, match="taken as 0.5"):
        result = gms.select_kinks(counts, YEAR, scale="log", standard_errors=counts**0.5, n_kinks=0)
    halved = np.maximum(counts, 0.5)
    assert result.slopes[0] == pytest.approx(np.polyfit(YEAR, np.log(halved), 1, w=halved**0.5)[0])


def test_a_slope_that_the_data_leave_open_has_no_finite_interval():
    x = np.repeat(np.arange(6.0), 3)
    y = np.interp(x, [0, 1.5, 2.5, 5], [0, 1.5, 9, 9]) + 1e-3 * NOISE[:18]
    table = gms.select_kinks(y, x, n_kinks=2, grid="dyadic", max_level=4).effects()
    assert np.isinf(table["high"].to_numpy()).tolist() == [False, True, False]


def test_the_plot_has_the_band_of_the_line():
    result = gms.select_kinks(RATE, YEAR, scale="log")
    (band,) = result.plot(Figure().subplots()).collections
    x, y = band.get_paths()[0].vertices.T
    np.testing.assert_allclose(
        [y[x == 1980].min(), y[x == 1980].max()], result.predict(1980, level=0.95, of="line")[1:]
    )


def test_groups_are_fitted_as_they_would_be_alone():
    rates, errors = np.stack([RATE, RATE[::-1]]), np.stack([1 + NOISE**2, 2 + NOISE**2])
    alone = [
        gms.select_kinks(y, YEAR, scale="log", standard_errors=e).to_dict()
        for y, e in zip(rates, errors, strict=True)
    ]
    listed = gms.select_kinks_many(rates, YEAR, scale="log", standard_errors=errors)
    by = np.repeat(["a", "b", "lone"], [40, 40, 1])
    x, y, se = np.r_[YEAR, YEAR, 0], np.append(rates, 1), np.append(errors, 1)
    grouped = gms.select_kinks_many(y, x, by=by, scale="log", standard_errors=se)
    assert isinstance(grouped.pop("lone"), gms.InputError)
    assert [r.to_dict() for r in listed] == [r.to_dict() for r in grouped.values()] == alone
    assert gms.collect_effects(grouped)["group"].to_list() == ["a", "a", "b", "b"]


@pytest.mark.parametrize(
    ("sex", "years"), [("Both", [1985, 1995, 1998]), ("Male", [1986, 1995, 1998])]
)
def test_published_joinpoints(reference, sex, years):
    rows = pd.read_csv(reference / "series" / "nci_joinpoint.csv").query(f"sex == '{sex}'")
    result = gms.select_kinks(rows.rate, rows.year, scale="log", standard_errors=rows.se, n_kinks=3)
    assert list(result.knots) == years
    x, root = rows.year.to_numpy() - 1975.0, (rows.rate / rows.se).to_numpy()
    design = np.column_stack([1 + 0 * x, x, np.maximum(x[:, None] + 1975 - years, 0)])
    coef = np.linalg.lstsq(design * root[:, None], np.log(rows.rate) * root)[0]
    np.testing.assert_allclose(
        result.effects()["percent"], 100 * np.expm1(coef[1:].cumsum()), rtol=0, atol=1e-9
    )
