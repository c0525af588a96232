"""The table of what changed, against the textbook's tests."""

import datetime
import zoneinfo

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import fastgms as gms
from fastgms.cli.alarm import wrong_changes
from tests.series.changepoints import paper

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
T = np.arange(400)
NOISE = np.random.default_rng(0).standard_normal(400)
STEP = 100 + 20 * (T >= 250) + NOISE


def only(*data, level=0.95, **options):
    (row,) = paper.select(*data, **options).effects(level).to_dicts()
    return row


@pytest.mark.parametrize("unit", [1, -1e120, 1e-120])
def test_a_step_has_welchs_interval(unit):
    y = 100 + 20 * (T >= 250) + NOISE * (1 + (T >= 250))
    row = only(y * unit, n_changes=1, level=0.9)
    low, high = sorted(
        unit * np.array(stats.ttest_ind(y[250:], y[:250], equal_var=False).confidence_interval(0.9))
    )
    assert (row["last_before"], row["first_after"]) == (249, 250)
    assert row["change"] / ((low + high) / 2) == pytest.approx(1)
    assert (row["high"] - row["low"]) / (high - low) == pytest.approx(1, abs=0.01)
    assert row["percent"] == pytest.approx(
        np.sign(unit) * 100 * (y[250:].mean() / y[:250].mean() - 1)
    )


def test_lines_are_compared_at_the_change():
    x, y = 2.0 * T, STEP + 0.5 * T
    row, weights = only(y, x, model="trend", sample_weight=1 + T % 2), np.sqrt(1 + T % 2)
    fits = [
        np.polyfit(x[part] - 500, y[part], 1, w=weights[part], cov=True)
        for part in (T < 250, T >= 250)
    ]
    found = [row[name] for name in ("slope_before", "before", "slope_after", "after")]
    np.testing.assert_allclose(found, np.concatenate([coef for coef, _ in fits]))
    error = np.sqrt(sum(cov[1, 1] for _, cov in fits))
    assert row["high"] - row["change"] == pytest.approx(1.97 * error, rel=0.01)


@pytest.mark.parametrize("options", [{"noise": "ar1"}, {"n_changes": 1}])
def test_intervals_cover_under_dependent_noise(options):
    noise = lfilter([1], [1, -0.7], np.random.default_rng(1).standard_normal((100, 400)))
    results = paper.select_many(15 * (T >= 250) + noise, **options)
    table = pl.concat(r.effects() for r in results if len(r.changepoints) == 1)
    assert len(table) > 90
    assert 0.88 < ((table["low"] < 15) & (table["high"] > 15)).mean() < 1


def test_labels_span_an_outage_in_any_row_order():
    days, y = np.datetime64("2024-01-01") + T, np.where(abs(T - 250) < 10, np.nan, STEP)
    y[100] += 50
    order = np.random.default_rng(2).permutation(400)
    row = only(y[order], days[order], missing="drop", outliers=True)
    assert [row["last_before"], row["first_after"]] == days[[240, 260]].tolist()
    assert row["before"] == pytest.approx(np.delete(y[:241], 100).mean())
    assert row["high"] - row["low"] < 0.5


@pytest.mark.parametrize(
    "x",
    [
        [f"commit {t}" for t in T],
        [datetime.timedelta(seconds=int(t)) for t in T],
        (np.datetime64("1990-01") + T),
        (np.datetime64("1990-01-01T00") + T),
        [
            datetime.datetime(2024, 1, 1, tzinfo=zoneinfo.ZoneInfo("Asia/Tokyo"))
            + datetime.timedelta(hours=int(t))
            for t in T
        ],
    ],
)
@pytest.mark.parametrize("model", ["mean", "trend"])
def test_labels_are_those_of_x(x, model):
    row = only(STEP, x, model=model)
    assert [row["last_before"], row["first_after"]] == np.asarray(x)[249:251].tolist()
    assert row["low"] < 20 < row["high"]


def test_each_column_has_a_row_at_each_change():
    frame = pl.DataFrame({"a": STEP, "b": NOISE[::-1] - 9 * (T >= 100), "flat": 0.0})
    table = paper.select(frame).effects()
    assert table["column"].to_list() == ["a", "b", "flat"] * 2
    assert table["first_after"].to_list() == [100] * 3 + [250] * 3
    assert table["change"].round().to_list() == [0, -9, 0, 20, 0, 0]


def test_only_a_series_of_one_sign_has_percentages():
    assert only(STEP - 101)["percent"] is None
    counts = np.random.default_rng(0).poisson(np.where(T < 250, 1.1, 5.5))  # zeros are no sign
    assert only(counts, model="auto")["percent"] == pytest.approx(400, rel=0.25)


def test_no_change_no_noise_and_no_base():
    empty, exact = (paper.select(y).effects() for y in (NOISE, 2.0 * (T >= 9)))
    assert empty.is_empty()
    assert empty.schema == exact.schema
    assert exact.rows() == [(8, 9, 0, 2, 2, None, 2, 2, None, None)]
    with pytest.raises(gms.InputError, match="level"):
        paper.select(STEP).effects(95)


@pytest.mark.parametrize("model", ["mean", "trend"])
def test_the_error_of_a_change_is_that_of_generalised_least_squares(model):
    y = lfilter([1], [1, -0.98], NOISE) + 30 * (T >= 250)
    result = paper.select(y, model=model, noise="ar1", n_changes=1)
    covariance = toeplitz(result.rho**T) * result.sigma2 / (1 - result.rho**2)
    contrast = np.zeros(400)
    for sign, part in ((-1, T < 250), (1, T >= 250)):
        X = np.vander(T[part] - 250, 1 + (model == "trend"), increasing=True)
        weighted = np.linalg.solve(covariance[np.ix_(part, part)], X).T
        contrast[part] = sign * np.linalg.solve(weighted @ X, weighted)[0]
    (row,) = result.effects().to_dicts()
    assert row["change"] == pytest.approx(contrast @ y)
    error = (contrast @ covariance @ contrast) ** 0.5
    assert row["high"] - row["change"] == pytest.approx(1.97 * error, rel=0.05)


def test_recent_as_a_duration_of_the_last_date():
    result = paper.select(STEP[::-1], (np.datetime64("2020-01-01") + T)[::-1])
    found = ([*wrong_changes(result, "change", np.timedelta64(days, "D"))] for days in (149, 150))
    assert list(map(len, found)) == [0, 1]
    for x in (None, T):
        with pytest.raises(gms.InputError, match="dates"):
            list(wrong_changes(paper.select(STEP, x), "change", np.timedelta64(1, "D")))
