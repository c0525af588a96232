"""The fit of a segmentation at old and new places."""

import numpy as np
import pandas as pd
import pytest

import fastgms as gms

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
N = 120
RANDOM = np.random.default_rng(0)
T = np.arange(N)
Y = np.where(T < 50, 0.1 * T, 20 - 0.2 * T) + RANDOM.normal(0, 0.1, N)
Z = pd.DataFrame(RANDOM.standard_normal((N, 2)), columns=["a", "b"])
DAYS = pd.date_range("2020-01-01", periods=N, tz="Europe/Paris")
AXES = [None, T * 2.5 + 1900, RANDOM.permutation(N), T // 2, DAYS, [f"r{99 - i}" for i in T]]


@pytest.mark.parametrize("x", AXES)
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y, {}),
        (np.where(T == 0, np.nan, Y), {"model": "trend", "missing": "drop"}),
        (Y + 3 * Z["a"].to_numpy(), {"model": "trend", "covariates": Z}),
        (np.column_stack([Y, -Y]), {}),
        (np.column_stack([Y, -Y]), {"covariates": Z.to_numpy()}),
        (Y + 4 * np.sin(T * np.pi / 3), {"model": "auto"}),
    ],
)
def test_the_rows_of_the_fit_get_their_fitted_values(x, y, options):
    result = gms.select_changepoints(y, x, **options)
    found = result.predict(T if x is None else x, options.get("covariates"))
    if result.period and x is AXES[3]:  # rows at one place share one value of the season
        found, expected = found[1::2], result.fitted[1::2]
    else:
        expected = result.fitted
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_the_last_line_and_the_season_go_on():
    months, later = pd.date_range("2000-01", periods=N + 30, freq="MS"), np.arange(N, N + 30)
    result = gms.select_changepoints(Y + 4 * np.sin(T * np.pi / 6), months[:N], model="auto")
    assert result.period == 12
    truth = 20 - 0.2 * later + 4 * np.sin(later * np.pi / 6)
    np.testing.assert_allclose(result.predict(months[N:]), truth, atol=0.2)


def test_covariates_go_by_name_and_other_input_is_refused():
    result = gms.select_changepoints(Y + 3 * Z["a"].to_numpy(), DAYS, covariates=Z)
    np.testing.assert_allclose(result.predict(DAYS, Z[["b", "a"]]), result.fitted)
    assert result.predict(DAYS[3], Z.to_numpy()[3]) == pytest.approx(result.fitted[3])
    for arguments, message in [
        ((DAYS,), "covariates 'a', 'b'"),
        ((T, Z), "dates"),
        ((DAYS, Z[["a"]]), "'b'"),
    ]:
        with pytest.raises(gms.InputError, match=message):
            result.predict(*arguments)
    with pytest.raises(gms.InputError, match="label 'new'"):
        gms.select_changepoints(Y, AXES[-1]).predict(["new"])


def test_auto_tries_nothing_more_once_time_is_up():
    result = gms.select_changepoints(Y + 4 * np.sin(T * np.pi / 3), model="auto", time_limit=0)
    assert (result.exact, result.period, result.rho) == (False, None, 0)


def test_a_season_that_was_stored_without_its_pattern_still_goes_on():
    result = gms.select_changepoints(Y + 4 * np.sin(T * np.pi / 6), model="auto")
    stored = gms.ChangepointsResult.__new__(gms.ChangepointsResult)
    fields = result.__getstate__()["fields"] | {"notes": result.notes}
    stored.__setstate__({"fastgms_format": 3, "fields": fields})
    assert not stored._treatments
    np.testing.assert_allclose(stored.predict(T + 60), result.predict(T + 60), atol=0.1)
