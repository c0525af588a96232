"""Other programs' answers on real data."""

import csv

import numpy as np
import pytest

import fastgms as gms
from tests.marks import any_noise

pytestmark = any_noise

BEST = ["AirPollution", "Hitters_numeric", "IbkTemperature", "UScrime", "diabetes", "prostate"]


def load(reference, name):
    table = np.genfromtxt(reference / "regression" / f"{name}.csv", delimiter=",", skip_header=1)
    return table[:, :-1], table[:, -1]


@pytest.mark.parametrize("method", ["gray", "bound"])
@pytest.mark.parametrize(
    ("name", "kind", "tolerance"),
    [
        *[(name, "best", 1e-9) for name in [*BEST, "diabetes64"]],
        ("nist_longley", "exact", 1e-9),
        ("nist_filip", "exact", 1e-6),
    ],
)
def test_best_of_each_size(reference, name, kind, tolerance, method):
    X, y = load(reference, name)
    with open(reference / "regression" / f"{name}.{kind}.csv") as file:
        rows = list(csv.DictReader(file))
    if method == "gray" and X.shape[1] > 30:
        rows = rows[:6]
    results = gms.best_subsets(X, y, max_size=len(rows) - 1, method=method, missing="drop")
    for row, result in zip(rows, results, strict=True):
        assert result.exact
        assert result.rss == pytest.approx(float(row["rss"]), rel=tolerance)
        assert list(result.support) == [int(j) for j in row["variables"].split()]


@pytest.mark.parametrize(
    ("name", "size", "criterion"),
    [("IbkTemperature", 15, 15100.795307), ("diabetes64", 7, 1456481.00814)],
)
def test_default_selection(reference, name, size, criterion):
    result = gms.select_variables(*load(reference, name), missing="drop")
    assert (len(result.support), result.exact) == (size, True)
    assert result.criterion == pytest.approx(criterion, rel=1e-10)
