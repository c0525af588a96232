"""Signs, in the fitted values and the residuals, that the criterion's assumptions fail.

Each asks for an effect that is large, and beyond chance too. A long table is judged on a few
thousand of its rows. The thresholds only decide when to warn; see docs/assumptions.md.
"""

import math

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats, Floats2D, Ints, UserFloats
from fastgms.numerics.dense import add_gram, dot, fill_cholesky, invert_by_tiles, subtract_multiple
from fastgms.numerics.tolerances import TINY
from fastgms.regression.data import Regression
from fastgms.regression.results.linear import LinearFit
from fastgms.runtime.jit import vector_kernel

_FEWEST_ROWS = 25
_RUNS, _RUN_ROWS = 16, 256
_BEYOND_CHANCE = 3.3  # standard errors
_CORRELATED, _PERSISTENT = 0.25, 0.8  # at lag 1
_SPREAD_RATIO = 2.0  # between the thirds of the rows with the highest and the lowest fit
_CARRIED = 0.5  # of a sum of squares
_ROUNDING = 1e-10  # of y: smaller residuals are those of a perfect fit
_SCORED_RUNS, _SCORED_ROWS, _SCORED_CELLS = 48, 25_000, 400_000
_UNEVEN = 2.5  # standard errors, by which a sandwich variance must exceed the usual one
_RIDGE = 1e-9
_REPEATED = 0.1  # of the rows


def _sample(values: Floats) -> Floats:
    """All the rows, or evenly spread runs of them, as an array with a run in each row."""
    if len(values) <= _RUNS * _RUN_ROWS:
        return np.array(values[None], float)
    return values[: len(values) // _RUNS * _RUNS].reshape(_RUNS, -1)[:, :_RUN_ROWS].astype(float)


@vector_kernel
def _lag_one(runs: Floats2D) -> float:
    mean = products = total = 0.0
    for value in runs.flat:  # `runs.mean()` would import 50 ms of Numba at the first call
        mean += float(value) / runs.size
    for run in runs:
        for i in range(run.size):
            products += (run[i] - mean) * (run[i - 1] - mean) * (i > 0)
            total += (run[i] - mean) ** 2
    return products / total if total else 0.0


def _dependence(fitted: Floats, residuals: Floats) -> list[Notice]:
    """Residuals like their neighbours; or a wandering y, of whose steps the fit explains little."""
    rho, y = _lag_one(residuals), fitted + residuals
    if _lag_one(fitted) > _PERSISTENT and _lag_one(y) > _PERSISTENT:
        steps = np.diff(y)  # those of a smooth curve in noise have a correlation near -0.5
        if _lag_one(steps) > -0.25 and np.diff(residuals).var() > 0.9 * steps.var():
            return [notice("model.trending_series", rho=rho)]
    is_clear = abs(rho) > max(_CORRELATED, _BEYOND_CHANCE / math.sqrt(residuals.size))
    return [notice("model.dependent_residuals", rho=rho)] if is_clear else []


def _spread(fitted: Floats, residuals: Floats, is_count: bool) -> list[Notice]:
    third = len(fitted) // 3
    sizes = np.abs(residuals)[fitted.argsort()]
    low, high = sizes[:third].sum(), sizes[-third:].sum()
    if not low or not high or (fitted == fitted[0]).all():
        return []
    # The log of a Gaussian's mean absolute value has the variance (pi / 2 - 1) / rows.
    least = max(math.log(_SPREAD_RATIO), _BEYOND_CHANCE * math.sqrt((math.pi - 2) / third))
    ratio = max(high / low, low / high)
    if not math.log(ratio) > least:
        return []
    is_count = is_count and high > low
    return [notice("model.uneven_spread", ratio=ratio, grows=high > low, is_count=is_count or None)]


@vector_kernel
def _squares(values: UserFloats, centre: float) -> tuple[float, float]:
    """The largest square of the values about a centre, and the sum of them all."""
    largest = total = 0.0
    for value in values:
        largest, total = max(largest, (value - centre) ** 2), total + (value - centre) ** 2
    return largest, total


def _few_rows(values: Floats, centre: float, places: Ints | None, in_fit: bool) -> list[Notice]:
    """Whether a few rows have most of a sum of squares. ``places`` are theirs among all rows."""
    count, (largest, total) = min(5, max(1, len(values) // 50)), _squares(values, centre)
    if not count * largest > _CARRIED * total > 0:
        return []
    values = values - centre
    rows = np.argpartition(-np.abs(values), count)[:count]
    rows = rows[np.argsort(-np.abs(values[rows]))]
    if (shares := (values[rows] ** 2).cumsum() / total)[-1] <= _CARRIED:
        return []
    count = int(np.argmax(shares > _CARRIED)) + 1
    row = rows[0] if places is None else places[rows[0]]
    share = shares[count - 1]
    return [notice("model.few_rows_carry", row=row, count=count, share=share, in_fit=in_fit)]


def _repeats(data: Regression) -> list[Notice]:
    """Whole rows that occur again, unless the columns repeat by themselves, with another y."""
    rows, most = data.rows, _RUNS * _RUN_ROWS
    assert rows is not None
    y, chosen = rows.y, np.arange(min(len(rows.y), most))
    if len(y) > most:  # copies have one y, so a narrow band of its values holds them all
        values = np.sort(y[:: len(y) // 256])
        middle = len(values) // 2
        chosen = np.flatnonzero((y >= values[middle]) & (y <= values[middle + 1]))[: 4 * most]
    if rows.root_weight is not None:
        chosen = chosen[rows.root_weight[chosen] > 0]
    ordered = np.sort(y[chosen])
    if np.count_nonzero(ordered[1:] == ordered[:-1]) <= _REPEATED * len(chosen):
        return []
    probe = np.cos(np.arange(rows.X.shape[1]) ** 2.0) / data.reduced.scale[:-1]

    def shares(picked: Ints) -> tuple[float, float]:
        """The shares of these rows that repeat an earlier one in X, and in X and y."""
        dense, numbers = rows.dense()
        keys = np.einsum("ij,j->i", np.ascontiguousarray(numbers(picked), float), probe[dense])
        if len(dense) < len(probe):
            rows.X.multiplier(probe[None])(picked, keys[None])
        for place, column in enumerate(rows.absorbed.factors.values() if rows.absorbed else ()):
            keys += np.cos(place + column.values[picked])
        order = np.lexsort((y[picked], keys))
        in_X, in_y = (np.diff(values[order].astype(float)) == 0 for values in (keys, y[picked]))
        return in_X.sum() / len(picked), (in_X & in_y).sum() / len(picked)

    chosen = chosen[np.argsort(y[chosen], kind="stable")][:most]
    if (repeated := shares(chosen)[1]) <= _REPEATED:
        return []
    in_X, whole = shares(np.arange(0, len(y), 1 + len(y) // most))
    return [notice("data.repeated_rows", share=repeated)] * bool(in_X - whole < repeated / 20)


@vector_kernel
def _sandwich(vectors: Floats2D, errors: Floats) -> tuple[Floats, Floats]:
    """Compare each coefficient's sandwich variances with the usual one, on `_SCORED_RUNS` runs.

    Returns the ratio of the standard errors under uneven noise, and that of the variances under
    dependence within a run. Where chance explains them, they are 1 and 0.
    """
    k, n = vectors.shape
    gram, upper, inverse = np.zeros((k, k)), np.zeros((k, k)), np.zeros((k, k))
    widening, inflation = np.ones(k), np.zeros(k)
    add_gram(vectors, gram)
    if not fill_cholesky(gram, -_RIDGE * np.diag(gram) - TINY, upper):
        return widening, inflation
    add_gram(invert_by_tiles(upper), inverse)
    for j in range(k):
        pulls = np.zeros(n)  # how far each row's noise moves the coefficient
        for i in range(k):
            subtract_multiple(pulls, -inverse[j, i], vectors[i])
        even = fourths = uneven = joint = spread = 0.0
        for start in range(0, n, n // _SCORED_RUNS):
            total = squares = 0.0
            for i in range(start, start + n // _SCORED_RUNS):
                even, fourths = even + pulls[i] ** 2, fourths + pulls[i] ** 4
                total, squares = total + pulls[i] * errors[i], squares + (pulls[i] * errors[i]) ** 2
            uneven, joint, spread = uneven + squares, joint + total**2, spread + squares**2
        # Each ratio is a chi-squared over its degrees of freedom: the rows or runs it rests on.
        rows, runs = even**2 / fourths, uneven**2 / spread
        ratio = uneven / even * n / dot(errors, errors)
        if ratio > 1 + _UNEVEN * np.sqrt(2 / rows):
            widening[j] = np.sqrt(ratio)
        if joint / uneven > 1 + 4.5 * np.sqrt(2 / runs) + 16 / runs:  # once in a million by chance
            inflation[j] = joint / uneven
    return widening, inflation


def _inflation(data: Regression, columns: Ints, noise: Floats, places: Ints | None) -> list[Notice]:
    """How much the noise inflates the variances of some coefficients, from runs of the rows.

    What uneven noise does goes to ``data.widening``. What dependence does may be a doubt.
    """
    rows = data.rows
    assert rows is not None
    is_array = isinstance(rows.X, np.ndarray)
    width = len(columns) if is_array else rows.X.shape[1]
    length = min(len(noise), _SCORED_ROWS, _SCORED_CELLS // max(width, 1)) // _SCORED_RUNS
    if not 0 < 4 * len(columns) < length * _SCORED_RUNS:
        return []
    starts = np.arange(_SCORED_RUNS) * len(noise) // _SCORED_RUNS
    picked = np.add.outer(starts, np.arange(length)).ravel()
    errors, picked = noise[picked], picked if places is None else places[picked]
    column = columns[:, None]
    values = rows.X[picked, column] if is_array else rows.X[picked].T[columns]
    values = (values - data.reduced.mean[column] * data.intercept) / data.reduced.scale[column]
    if rows.root_weight is not None:
        values *= rows.root_weight[picked]
    data.widening[columns], inflation = _sandwich(np.ascontiguousarray(values, float), errors)
    if not inflation.any():
        return []
    (name,) = data.columns.names_of(columns[[inflation.argmax()]])
    return [notice("model.inflated_variance", variable=name, factor=inflation.max())]


@vector_kernel
def _survey(y: Floats, errors: Floats) -> tuple[float, float, bool, bool, float]:
    """The ends of y, whether it has no other value, whether it counts, and the largest error."""
    low, high, is_binary, is_count, largest = np.inf, -np.inf, True, True, 0.0
    for i, value in enumerate(y):
        low, high, largest = min(low, value), max(high, value), max(largest, abs(errors[i]))
    for value in y:
        is_binary &= value in (low, high)
        is_count &= 0 <= value == np.floor(value)
    return low, high, is_binary, is_count, largest


@np.errstate(all="ignore")
def assumption_doubts(data: Regression, result: LinearFit, dimension: float) -> list[Notice]:
    """The doubts about a result's fit, if the rows are kept."""
    is_long = data.reduced.n_samples >= max(_FEWEST_ROWS, 2 * dimension)
    if not (is_long and data.rows and hasattr(result, "fitted")):
        return []
    fitted, noise, root, y = result.fitted, result.residuals, data.rows.root_weight, data.rows.y
    explained, centre, places = fitted, data.reduced.mean[-1] * data.intercept, None
    if root is not None:
        places, explained, centre = np.flatnonzero(root), (fitted - centre) * root, 0.0
        y, fitted, explained, noise = (v[places] for v in (y, fitted, explained, noise * root))
    some, errors = _sample(y), _sample(noise)
    low, high, is_binary, is_count, largest = _survey(some.ravel(), errors.ravel())
    if not largest > _ROUNDING * max(-low, high):
        return []
    if is_binary and ((y == low) | (y == high)).all():
        return [notice("model.binary_response", low=float(low), high=float(high))]
    doubts = _repeats(data)
    fits = _sample(fitted)
    if data.dependence is None:
        inflated = _inflation(data, result.support, noise, places)
        doubts = doubts or _dependence(fits, errors) or inflated
    carried = _few_rows(noise, 0.0, places, False) or _few_rows(explained, centre, places, True)
    return doubts + (carried or _spread(fits.ravel(), errors.ravel(), is_count))
