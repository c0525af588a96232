"""Rows whose noise is dependent, turned into rows whose noise is not.

The dependence has one parameter, which is estimated by restricted maximum likelihood before any
search. The search is then generalised least squares. See docs/assumptions.md, "Dependent rows".
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Array, Floats, Ints
from fastgms.numerics.dense import qr_factor
from fastgms.runtime.control import Control
from fastgms.tables.intake import check_length
from fastgms.tables.passes import power_of_two
from fastgms.tables.reduction import Reduced, reduce
from fastgms.tables.rows import Rows
from fastgms.tables.table import Column, columns_named

_SAMPLE_CELLS, _SAMPLE_ROWS, _SAMPLE_CLUSTERS = 1_000_000, 20_000, 2000  # that estimate it
_LARGEST_RHO = 0.999
# Of a column's square: with less left it adds nothing to the estimate; and what keeps it positive.
_DEPENDENT, _RIDGE = 1e-8, 1e-10


def cluster_codes(X: Any, clusters: Any, argument: str = "clusters") -> tuple[Any, Ints | None]:
    """X without any column that ``clusters`` names, and a number for each row's cluster."""
    if clusters is None:
        return X, None
    from fastgms.tables import frames

    if isinstance(clusters, str):
        (labels,) = columns_named(X, {clusters: argument}).values()
        X, clusters = frames.without_columns(X, [clusters]), labels
    if (shape := np.shape(clusters))[1:] or not shape:
        raise refusal("data.not_vector", argument=argument, shape=shape)
    column = Column(*frames.codes_of(*frames.label_columns(clusters, argument).values()))
    if column.has_missing:
        raise refusal("data.missing_value", argument=argument, row=column.missing().argmax())
    return X, column.values.astype(np.int64)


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
        columns = np.ones(len(places)), self.rows.X[places], self.rows.y[places]
        values = np.column_stack(columns).astype(np.float64, copy=False)
        values[:, 1:] -= self.centre
        return values


def _filtered(values: Floats, places: Ints, rho: float) -> Floats:
    """Rows less what the one before foretells, at unit variance."""
    carried = rho ** np.diff(places)  # a row that was left out makes a longer step
    left = 1 - carried**2
    rest = (values[1:] - carried[:, None] * values[:-1]) / np.sqrt(left)[:, None]
    return np.vstack([values[:1], rest])


def _shares(totals: Array, ratio: float) -> Floats:
    """How much of its mean to take off each cluster, by its weight and the variances' ratio."""
    return 1 - 1 / np.sqrt(1 + ratio * totals)


def _cluster_sums(values: Floats, weights: Floats, clusters: Ints, count: int) -> Floats:
    return np.column_stack([np.bincount(clusters, column * weights, count) for column in values.T])


def _forward_columns(values: Floats, intercept: bool) -> Ints:
    """Any constant, the columns that a forward search takes to stand for the fit, and y."""
    n, kept = len(values), list[int]()
    values = values / (np.linalg.norm(values, axis=0) + 1e-300)
    basis = np.empty((n // 4 + 1, n))
    squares, products = np.vecdot(values.T, values.T), values[:, -1] @ values  # of what is left
    for turn in range(not intercept, n // 4):
        gains = products[:-1] ** 2 / np.maximum(squares[:-1], _DEPENDENT)
        j = int(gains[1:].argmax()) + 1 if turn else 0
        if turn and gains[j] * n < 2.5 * np.log(len(gains) * n) * max(squares[-1], _RIDGE):
            break
        if squares[j] > _DEPENDENT:
            earlier = basis[: len(kept)]
            basis[len(kept)] = (values[:, j] - earlier @ values[:, j] @ earlier) / squares[j] ** 0.5
            along = basis[len(kept)] @ values
            squares, products = squares - along**2, products - along[-1] * along
            kept.append(j)
    return np.array([*kept, values.shape[1] - 1])


def _factor(gram: Floats) -> Floats:
    """The Cholesky factor of a Gram matrix that may be singular, and is overwritten."""
    from scipy.linalg import cholesky

    gram.flat[:: len(gram) + 1] += _RIDGE * gram.diagonal() + 1e-300
    return cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False)


class _Sample:
    """Some of the used rows, on which a value of the parameter is judged."""

    def __init__(self, used: _Used, part: Ints) -> None:
        self.places, self.roots = used.places[part], used.roots[part]
        self.roots = self.roots / np.sqrt(np.mean(used.roots**2))
        self.clusters = None
        if used.clusters is not None:
            self.clusters = np.unique(used.clusters[part], return_inverse=True)[1]
            self.totals = np.bincount(self.clusters, self.roots**2)

    def _sums(self, values: Floats) -> Floats:
        assert self.clusters is not None
        return _cluster_sums(values, self.roots, self.clusters, len(self.totals))

    def whitened(self, values: Floats, parameter: float) -> Floats:
        """Weighted columns, once the dependence that this parameter stands for is taken out."""
        if self.clusters is None:
            return _filtered(values, self.places, parameter)
        shares = _shares(self.totals, parameter / (1 - parameter)) / self.totals
        return values - (self._sums(values) * shares[:, None])[self.clusters] * self.roots[:, None]

    def deviance(self, values: Floats) -> Callable[[float], float]:
        """The restricted deviance of the last weighted column on the others, by the parameter.

        The rows are summed once, so a value costs one Cholesky factor.
        """
        from scipy.linalg import cho_solve

        gram = values.T @ values
        lower = _factor(gram[:-1, :-1].copy())
        is_new = lower.diagonal() ** 2 > _DEPENDENT * gram.diagonal()[:-1] + 1e-290
        # A residual has the deviance of y itself, and keeps its digits however close the fit is.
        for _ in range(2):
            coef = cho_solve((lower, True), values[:, -1] @ values[:, :-1])
            values[:, -1] -= values[:, :-1] @ coef
        gram[-1] = gram[:, -1] = values[:, -1] @ values
        whitened_gram = (self._serial if self.clusters is None else self._clustered)(values, gram)

        def deviance(parameter: float) -> float:
            products, determinant = whitened_gram(parameter)
            logs = 2 * np.log(_factor(products).diagonal())
            return float((len(values) - is_new.sum()) * logs[-1] + logs[:-1] @ is_new + determinant)

        return deviance

    def _serial(self, values: Floats, gram: Floats) -> Callable[[float], tuple[Floats, float]]:
        """The Gram matrix of the `_filtered` rows, and the log determinant, by the correlation."""
        steps = np.diff(self.places)
        after = np.flatnonzero(steps > 1) + 1  # these rows follow a gap, and are filtered apart
        firsts, lasts = values[np.append(0, after)], values[np.append(after - 1, -1)]
        late, early = gram - firsts.T @ firsts, gram - lasts.T @ lasts
        moves = np.diff(values, axis=0)
        moves[after - 1] = 0.0
        cross = late + early - moves.T @ moves

        def whitened_gram(rho: float) -> tuple[Floats, float]:
            carried = rho ** steps[after - 1, None]
            rest = (firsts[1:] - carried * lasts[:-1]) / np.sqrt(1 - carried**2)
            rest = np.vstack([firsts[:1], rest])
            products = (late + rho * (rho * early - cross)) / (1 - rho**2) + rest.T @ rest
            return products, float(np.log1p(-(rho ** (2 * steps))).sum())

        return whitened_gram

    def _clustered(self, values: Floats, gram: Floats) -> Callable[[float], tuple[Floats, float]]:
        """Likewise, by the clusters' share of the variance."""
        sums = self._sums(values)

        def whitened_gram(share: float) -> tuple[Floats, float]:
            ratio = share / (1 - share)
            taken = sums * np.sqrt(ratio / (1 + ratio * self.totals))[:, None]
            return gram - taken.T @ taken, float(np.log1p(ratio * self.totals).sum())

        return whitened_gram


def _estimate(used: _Used, intercept: bool) -> float:
    """The autocorrelation, or the clusters' share of the variance, from some of the rows."""
    from scipy.optimize import minimize_scalar

    width = len(used.centre) + 1
    count = max(4 * width, min(_SAMPLE_ROWS, _SAMPLE_CELLS // width))
    part = np.arange(min(count, len(used.places)))
    if used.clusters is not None:
        part = np.flatnonzero(used.clusters % (1 + used.clusters.max() // _SAMPLE_CLUSTERS) == 0)
        part = part[np.argsort(used.clusters[part], kind="stable")][:: 1 + len(part) // count]
    values, sample = used.values(part), _Sample(used, part)
    values /= np.abs(values).max(axis=0) + 1e-300
    values *= sample.roots[:, None]
    bounds, parameter = (-_LARGEST_RHO * (used.clusters is None), _LARGEST_RHO), 0.0
    is_wide = width > len(values) // 2
    columns = np.array([0, -1]) if is_wide else np.arange(width)  # a wide table starts from y alone
    columns = columns[int(not intercept) :]
    for turn in range(3 if is_wide else 1):
        if turn:
            columns = _forward_columns(sample.whitened(values, parameter), intercept)
        fit = sample.deviance(values.take(columns, axis=1))
        found = minimize_scalar(fit, bounds=bounds, options={"xatol": 1e-3})
        parameter = float(found.x)
    return parameter if found.fun < fit(0.0) else 0.0


def _blocks(used: _Used, parameter: float, cells: int) -> Any:
    """The transformed rows, whose noise has the variance that one row had."""
    step = max(2 * len(used.centre), cells // len(used.centre))
    parts = [slice(start, start + step) for start in range(0, len(used.places), step)]
    if used.clusters is None:
        for part in parts:
            longer = slice(max(part.start - 1, 0), part.stop)
            values = used.values(longer) * used.roots[longer, None]
            yield _filtered(values, used.places[longer], parameter)[part.start - longer.start :]
        return
    weights, ratio = used.roots**2 / np.mean(used.roots**2), parameter / (1 - parameter)
    totals = np.bincount(used.clusters, weights)
    clusters = used.clusters
    sums = sum(_cluster_sums(used.values(p), weights[p], clusters[p], len(totals)) for p in parts)
    taken = sums * (_shares(totals, ratio) / totals)[:, None]
    for part in parts:
        roots = used.roots[part, None] * np.sqrt(1 + ratio)
        yield (used.values(part) - taken[clusters[part]]) * roots


def decorrelated(
    rows: Rows,
    plain: Reduced,
    clusters: Ints | None,
    intercept: bool,
    control: Control,
    block_cells: int,
) -> tuple[Reduced, Notice]:
    """The reduction of the rows under AR(1) noise, or with ``clusters``; and a note of it.

    Its mean is the generalised one, so an intercept is fitted as to any other reduction.
    """
    places = rows.used()
    roots = np.ones(len(places)) if rows.root_weight is None else rows.root_weight[places]
    if clusters is not None:
        check_length("clusters", len(clusters), len(rows.y))
        clusters = np.unique(clusters[places], return_inverse=True)[1]
        if not 0 < clusters.max() < len(places) - 1:
            raise refusal("data.clusters_count", count=clusters.max() + 1, n_rows=len(places))
    used = _Used(rows, plain.mean * intercept, places, roots, clusters)
    started = control.elapsed()
    parameter, n_threads = _estimate(used, intercept), control.n_threads
    control.spent = control.elapsed() - started
    blocks = _blocks(used, parameter, block_cells)
    parts = (reduce(Rows(b[:, :-1], b[:, -1], len(b)), n_threads) for b in blocks)
    whole = functools.reduce(Reduced.merge, parts)
    stacked = np.vstack([np.sqrt(whole.total_weight) * whole.mean / whole.scale, whole.factor])
    upper = qr_factor(stacked)  # row 0 is that of the transformed constant
    offset = upper[0, 1:] * whole.scale[1:] / (upper[0, 0] * whole.scale[0])
    scale = power_of_two(np.maximum(whole.scale[1:], np.abs(used.centre)))
    total = float((upper[0, 0] * whole.scale[0]) ** 2)
    reduced = replace(plain, total_weight=total, origin=used.centre, offset=offset, scale=scale)
    reduced = replace(reduced, factor=upper[1:, 1:] * (whole.scale[1:] / scale))
    if clusters is None:
        return reduced, notice("model.regression_ar1", rho=parameter)
    return reduced, notice("model.regression_clusters", share=parameter, count=clusters.max() + 1)
