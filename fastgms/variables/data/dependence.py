"""Rows whose noise is dependent, turned into rows whose noise is not.

The dependence has one parameter, which is estimated by restricted maximum likelihood before any
search. The search is then generalised least squares. See docs/assumptions.md, "Dependent rows".
"""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.inputs.cells import coded, with_nulls
from fastgms.inputs.options import check_choice
from fastgms.inputs.table import columns_named
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.dense import qr_factor
from fastgms.variables.data.census import Census
from fastgms.variables.data.intake import check_length
from fastgms.variables.data.reduction import Reduced, power_of_two, reduce
from fastgms.variables.data.rows import Rows

NOISES = ("iid", "ar1")
_BLOCK_CELLS = 1 << 22
_SAMPLE_CELLS, _SAMPLE_ROWS, _SAMPLE_CLUSTERS = 1_000_000, 20_000, 2000  # that estimate it
_LARGEST_RHO = 0.999
_DEPENDENT = 1e-7  # of a column's norm: with less left, it adds nothing to the estimate


def cluster_codes(X: Any, noise: str, clusters: Any) -> tuple[Any, Ints | None]:
    """X without any column that ``clusters`` names, and a number for each row's cluster."""
    check_choice("noise", noise, NOISES)
    if clusters is None:
        return X, None
    if noise != "iid":
        raise refusal("option.noise_and_clusters")
    from fastgms.inputs import frames

    if isinstance(clusters, str):
        (labels,) = columns_named(X, {clusters: "clusters"}).values()
        X, clusters = frames.without_columns(X, [clusters]), labels
    if (cells := frames.series_cells(clusters)).ndim != 1:
        raise refusal("data.not_vector", argument="clusters", shape=cells.shape)
    codes, seen = coded(with_nulls(cells.astype(object)), len(cells))
    if None in seen:
        raise refusal(
            "data.missing_value", argument="clusters", row=np.argmax(codes == seen.index(None))
        )
    return X, codes.astype(np.int64)


class _Used(NamedTuple):
    """The rows in use: their places, the roots of their weights, and any clusters."""

    rows: Rows
    centre: Floats
    places: Ints
    roots: Floats
    clusters: Ints | None

    def values(self, part: Any) -> Floats:
        """Some of them, as ``[1, X, y]`` less the centre."""
        places = self.places[part]
        values = np.column_stack(
            [np.ones(len(places)), self.rows.X[places], self.rows.y[places]]
        ).astype(np.float64, copy=False)
        values[:, 1:] -= self.centre
        return values


def _filtered(values: Floats, places: Ints, rho: float) -> tuple[Floats, float]:
    """Rows less what the one before foretells, at unit variance; and the log determinant."""
    carried = rho ** np.diff(places)  # a row that was left out makes a longer step
    left = 1 - carried**2
    rest = (values[1:] - carried[:, None] * values[:-1]) / np.sqrt(left)[:, None]
    return np.vstack([values[:1], rest]), float(np.log(left).sum())


def _shares(totals: Array, ratio: float) -> Floats:
    """How much of its mean to take off each cluster, by its weight and the variances' ratio."""
    return 1 - 1 / np.sqrt(1 + ratio * totals)


def _cluster_sums(values: Floats, weights: Floats, clusters: Ints, count: int) -> Floats:
    return np.column_stack([np.bincount(clusters, column * weights, count) for column in values.T])


def _columns_to_fit(values: Floats, first: int) -> Ints:
    """The constant, the columns that stand for the fit, and y.

    Those are all the independent ones, or if they are too many, those of a forward search.
    """
    n, is_wide = len(values), values.shape[1] > len(values) // 2
    rest, kept = values / (np.linalg.norm(values, axis=0) + 1e-300), []
    if not is_wide:
        rest = qr_factor(rest)
    for turn in range(first, n // 4 if is_wide else values.shape[1] - 1):
        squares = np.vecdot(rest.T, rest.T)
        gains = (rest[:, -1] @ rest[:, :-1]) ** 2 / np.maximum(squares[:-1], _DEPENDENT**2)
        j = int(gains[1:].argmax()) + 1 if is_wide and turn else turn
        if is_wide and turn and gains[j] * n < 2.5 * np.log(len(gains) * n) * squares[-1]:
            break
        if squares[j] > _DEPENDENT**2:
            kept.append(j)
            rest = rest - np.outer(rest[:, j], rest[:, j] @ rest / squares[j])
    return np.array([*kept, values.shape[1] - 1])


def _estimate(used: _Used, intercept: bool) -> float:
    """The autocorrelation, or the clusters' share of the variance, from some of the rows."""
    from scipy.optimize import minimize_scalar

    width = len(used.centre) + 1
    count = max(4 * width, min(_SAMPLE_ROWS, _SAMPLE_CELLS // width))
    part = np.arange(min(count, len(used.places)))
    if used.clusters is not None:
        part = np.flatnonzero(used.clusters % (1 + used.clusters.max() // _SAMPLE_CLUSTERS) == 0)
        part = part[np.argsort(used.clusters[part], kind="stable")][:: 1 + len(part) // count]
    values, roots = used.values(part), used.roots[part] / np.sqrt(np.mean(used.roots**2))
    values /= np.abs(values).max(axis=0) + 1e-300

    def whitened(values: Floats, parameter: float) -> tuple[Floats, float]:
        if used.clusters is None:
            return _filtered(values * roots[:, None], used.places[part], parameter)
        own, ratio = (
            np.unique(used.clusters[part], return_inverse=True)[1],
            parameter / (1 - parameter),
        )
        totals = np.bincount(own, roots**2)
        taken = (
            _cluster_sums(values, roots**2, own, len(totals))
            * (_shares(totals, ratio) / totals)[:, None]
        )
        return (values - taken[own]) * roots[:, None], float(np.log1p(ratio * totals).sum())

    def deviance(columns: Floats, parameter: float) -> float:
        rows, determinant = whitened(columns, parameter)
        logs = np.log(qr_factor(rows).diagonal() ** 2 + 1e-300)
        return float((len(rows) - len(logs) + 1) * logs[-1] + logs[:-1].sum() + determinant)

    bounds, parameter = (-_LARGEST_RHO * (used.clusters is None), _LARGEST_RHO), 0.0
    columns = np.array([0, -1] if intercept else [-1])
    for turn in range(3 if width > len(values) // 2 else 1):  # a wide table starts from y alone
        if turn or width <= len(values) // 2:
            columns = _columns_to_fit(whitened(values, parameter)[0], int(not intercept))
        fit = functools.partial(deviance, values[:, columns])
        parameter = float(minimize_scalar(fit, bounds=bounds, options={"xatol": 1e-3}).x)
    return parameter if fit(parameter) < fit(0.0) else 0.0


def _blocks(used: _Used, parameter: float) -> Any:
    """The transformed rows, whose noise has the variance that one row had."""
    step = max(2 * len(used.centre), _BLOCK_CELLS // len(used.centre))
    parts = [slice(start, start + step) for start in range(0, len(used.places), step)]
    if used.clusters is None:
        for part in parts:
            longer = slice(max(part.start - 1, 0), part.stop)
            values = used.values(longer) * used.roots[longer, None]
            yield _filtered(values, used.places[longer], parameter)[0][part.start - longer.start :]
        return
    weights, ratio = used.roots**2 / np.mean(used.roots**2), parameter / (1 - parameter)
    totals = np.bincount(used.clusters, weights)
    sums = sum(
        _cluster_sums(used.values(p), weights[p], used.clusters[p], len(totals)) for p in parts
    )
    taken = sums * (_shares(totals, ratio) / totals)[:, None]
    for part in parts:
        yield (used.values(part) - taken[used.clusters[part]]) * (
            used.roots[part] * np.sqrt(1 + ratio)
        )[:, None]


def decorrelated(
    rows: Rows, plain: Reduced, clusters: Ints | None, intercept: bool, n_threads: int
) -> tuple[Reduced, Notice]:
    """The reduction of the rows under AR(1) noise, or with ``clusters``; and a note of it.

    Its mean is the generalised one, so an intercept is fitted as to any other reduction.
    """
    places = (
        np.arange(len(rows.y)) if rows.root_weight is None else np.flatnonzero(rows.root_weight)
    )
    roots = np.ones(len(places)) if rows.root_weight is None else rows.root_weight[places]
    if clusters is not None:
        check_length("clusters", len(clusters), len(rows.y))
        clusters = np.unique(clusters[places], return_inverse=True)[1]
        if not 0 < clusters.max() < len(places) - 1:
            raise refusal("data.clusters_count", count=clusters.max() + 1, n_rows=len(places))
    used = _Used(rows, plain.mean * intercept, places, roots, clusters)
    parameter = _estimate(used, intercept)
    parts = (
        reduce(
            Rows(block[:, :-1], block[:, -1], None, None, False, len(block), 0, Census()), n_threads
        )
        for block in _blocks(used, parameter)
    )
    whole = functools.reduce(Reduced.merge, parts)
    stacked = np.vstack([np.sqrt(whole.total_weight) * whole.mean / whole.scale, whole.factor])
    upper = qr_factor(stacked)  # row 0 is that of the transformed constant
    offset = upper[0, 1:] * whole.scale[1:] / (upper[0, 0] * whole.scale[0])
    scale = power_of_two(np.maximum(whole.scale[1:], np.abs(used.centre)))
    reduced = replace(
        plain,
        total_weight=float((upper[0, 0] * whole.scale[0]) ** 2),
        origin=used.centre,
        offset=offset,
        scale=scale,
        factor=upper[1:, 1:] * (whole.scale[1:] / scale),
    )
    if clusters is None:
        return reduced, notice("model.regression_ar1", rho=parameter)
    return reduced, notice("model.regression_clusters", share=parameter, count=clusters.max() + 1)
