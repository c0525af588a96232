"""Selection from cross-product matrices, one or a stack: arrays in, arrays out."""

from typing import Any, NamedTuple

import numpy as np

from fastgms.errors import refusal, warn
from fastgms.notices import notice
from fastgms.numerics.arrays import Array, Flags, Floats, Ints
from fastgms.numerics.cells import real_numbers
from fastgms.numerics.tolerances import MOMENT_ROUNDING, SINGLE_ROUNDING, WIDEST_TIE
from fastgms.options import check_flag, column_indices
from fastgms.penalty.scores import criteria
from fastgms.regression.spec import PenalisedSpec
from fastgms.runtime.control import Control
from fastgms.runtime.shares import share_time
from fastgms.runtime.threads import thread_map
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.design import Design
from fastgms.subsets.job import Found, Job
from fastgms.subsets.kernels import small
from fastgms.subsets.search.node import NOTHING
from fastgms.tables.reduction import Reduced

_CHUNK = 128  # matrices in one compiled call


class GramSelection(NamedTuple):
    """What `select_gram` returns. Each array starts with the axes of the stack.

    Attributes
    ----------
    selected : ndarray of bool
        Whether each column is in the model, forced ones included.
    coef : ndarray of float
        Each column's coefficient, or 0.
    rss, criterion, gap : ndarray of float
        As in `Result`.
    exact : ndarray of bool
        Whether the model is proved the best, by a lead that the matrix's rounding could not undo.
        A column that the others span to within that rounding counts as dependent.

    Examples
    --------
    >>> import fastgms as gms
    >>> gms.select_gram([[4.0, 6.0], [6.0, 10.0]], 50).coef
    array([1.5])
    """

    selected: Flags
    coef: Floats
    rss: Floats
    criterion: Floats
    exact: Flags
    gap: Floats


class _Stack:
    """The matrices of one call, and what is found for each once it has a diagonal of 1."""

    def __init__(self, grams: Array, n: Ints, spec: PenalisedSpec) -> None:
        self.grams, self.n, self.spec, self.m = grams, n, spec, grams.shape[1] - 1
        self.forced = column_indices("force", spec.force, {}, self.m)
        self.terms = np.array([*dict.fromkeys([*self.forced, *range(self.m)])], np.int64)
        is_single = grams.dtype.kind == "f" and grams.itemsize < 8
        self.rounding = SINGLE_ROUNDING if is_single else MOMENT_ROUNDING * (self.m + 1)
        self.norms, self.gap = np.ones(grams.shape[:2]), np.ones(len(n))
        self.selected, self.coef = np.zeros((len(n), self.m), bool), np.zeros((len(n), self.m))
        self.figures = np.tile([np.nan, np.inf, np.inf, 0.0, 0.0], (len(n), 1))

    def _scaled(self, picked: Ints) -> Floats:
        grams = self.grams[picked].astype(np.float64, "C", copy=False)
        squares = grams.diagonal(0, 1, 2)
        norms = self.norms[picked] = np.sqrt(np.where(squares > 0, squares, 1.0))
        with np.errstate(all="ignore"):
            grams /= norms[:, None] * norms[..., None]
            is_sound = np.abs(grams - grams.mT).max(axis=(1, 2)) <= 2 * self.rounding
        if not (is_sound := is_sound & (squares >= 0).all(axis=1)).all():
            raise refusal("data.not_gram", index=picked[is_sound.argmin()])
        return grams

    def _collection(self, factor: Floats, n: int) -> SubsetCollection:
        zeros, spec = np.zeros(self.m + 1), self.spec
        posed = Reduced(n, n, zeros, zeros, zeros + 1, factor), spec.intercept, self.forced
        design = Design(*posed, np.arange(self.m), precision=self.rounding**0.5)
        return SubsetCollection(design, spec.criterion, "default", spec.max_size, NOTHING)

    def settle(self, control: Control) -> None:
        """Give each matrix a short compiled search. Those of one n share a table of factors."""
        order, m, chunks = np.argsort(self.n, kind="stable"), self.m, []
        edges = np.flatnonzero(np.diff(self.n[order])) + 1
        for alike in np.split(order, edges) if order.size else ():
            problem = self._collection(np.eye(m + 1), int(self.n[alike[0]])).problem()
            factor = np.vstack([np.full((len(self.forced), 1), np.inf), problem.factor])
            whole = problem._replace(factor=factor, starts=np.arange(m + 1), place=np.full(m, m))
            whole = whole._replace(rounding=np.full((m + 1, 1), self.rounding**0.5))
            chunks += [(whole, alike[i : i + _CHUNK]) for i in range(0, len(alike), _CHUNK)]

        def run(chunk: Any) -> None:
            problem, picked = chunk[0]._replace(columns=np.empty((m + 1, m + 1))), chunk[1]
            grams = self._scaled(picked)
            found = (self.selected[picked], self.coef[picked], self.figures[picked])
            budget = self.spec.budgets.quick // (100 if control.expired() else 1)
            small.settle_grams(problem, grams, self.terms, len(self.forced), budget, found)
            if (is_bad := np.isnan(found[2][:, small.ERROR])).any():
                raise refusal("data.not_gram", index=picked[is_bad.argmax()])
            if self.spec.intercept:  # a constant column is no candidate, which changes the weights
                found[2][:, small.SETTLED] *= grams.diagonal(0, 1, 2)[:, :-1].all(axis=1)
            self.selected[picked], self.coef[picked], self.figures[picked] = found

        thread_map(run, chunks, control.n_threads)

    def search(self, k: int, control: Control) -> Found:
        """The full search of one matrix."""
        factor = np.zeros((self.m + 1, self.m + 1))
        error = small.factor_gram(self._scaled(np.array([k]))[0], self.rounding, factor)
        n_best = 1 + (error > WIDEST_TIE * factor[-1, -1] ** 2)
        job = Job(self._collection(factor[factor.any(axis=1)], int(self.n[k])), control)
        return job.ranked(int(n_best))

    def enter(self, k: int, found: Found) -> None:
        scores, (proof, *_) = criteria(found.fits.rss, found.table.factor), found.proofs
        self.selected[k] = found.fits.support[0]
        self.coef[k] = found.fits.coef[0]
        self.gap[k] = proof.gap
        self.figures[k, : small.ERROR] = found.fits.rss[0], *[*scores, np.inf][:2]
        self.figures[k, small.SETTLED] = proof.exact

    @np.errstate(invalid="ignore", divide="ignore")
    def selection(self) -> GramSelection:
        rss, score, rival, error, is_settled = self.figures.T
        doubt = np.where(rss > 0, 2 * error / rss, 0.0)  # relative, between two scores
        is_clear = (doubt <= 2 * WIDEST_TIE) | (rival > score * (1 + doubt))
        gap = np.where(is_settled, 0.0, self.gap) + np.where(is_clear, 0.0, doubt)
        coef, unit = self.coef * self.norms[:, -1:] / self.norms[:, :-1], self.norms[:, -1] ** 2
        exact = (is_settled > 0) & is_clear
        return GramSelection(self.selected, coef, rss * unit, score * unit, exact, gap.clip(max=1))


def select_gram(
    gram: Any,
    n: Any,
    *,
    centred: bool = False,
    penalty: Any = "bgh",
    max_size: int | None = None,
    force: Any = (),
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
) -> GramSelection:
    """Select variables from the cross-products of the columns, for one problem or for many.

    Small problems run in compiled code, with no Python for each. Nothing is checked but the
    matrices, so there are no notes or doubts about the data.

    Parameters
    ----------
    gram : array-like of shape (..., N + 1, N + 1)
        ``Z.T @ Z``, where ``Z`` has the candidate columns and then the response. It may be
        singular. Its entries are taken to be as precise as its type.
    n : int or array-like of shape (...)
        The number of rows of each ``Z``.
    centred : bool, default=False
        Whether the means were taken out of ``Z``. An intercept then counts in the dimension.
    penalty, max_size, force, time_limit, n_jobs
        As in `select_variables`, with columns by position. The time limit is for the whole call.

    Returns
    -------
    GramSelection
        Arrays with the model of each matrix.

    Raises
    ------
    InputError
        If a matrix is not finite, symmetric and positive semidefinite up to its rounding. If the
        shapes disagree, an option is invalid, or the rows are too few.

    Warns
    -----
    SelectionWarning
        Once, if some selections are not proved.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> Z = np.random.default_rng(0).standard_normal((1000, 200, 6))
    >>> Z[..., -1] += 2 * Z[..., 3]
    >>> found = gms.select_gram(Z.mT @ Z, 200)
    >>> found.selected.mean(axis=0).round(), bool(found.exact.all())
    (array([0., 0., 0., 1., 0.]), True)
    """
    options: Any = {"penalty": penalty, "max_size": max_size, "force": force, "n_jobs": n_jobs}
    spec = PenalisedSpec(intercept=check_flag("centred", centred), time_limit=time_limit, **options)
    grams, counts = real_numbers(gram, "gram"), real_numbers(n, "n")
    if grams.ndim < 2 or not 0 < grams.shape[-1] == grams.shape[-2]:
        raise refusal("data.gram_shape", shape=grams.shape)
    shape = grams.shape[:-2]
    is_whole = ((counts >= 1) & (counts < 2**53)).all() and not (counts % 1).any()
    if not is_whole or counts.shape not in ((), shape):
        raise refusal("data.gram_rows", shape=shape)
    counts = np.broadcast_to(counts.astype(np.int64), shape).ravel()
    stack = _Stack(grams.reshape(-1, *grams.shape[-2:]), counts, spec)
    with spec.control() as control:
        stack.settle(control)
        hard = np.flatnonzero(stack.figures[:, small.SETTLED] == 0).tolist()
        searched = share_time(hard.__getitem__, stack.search, _badness, len(hard), control, None)[0]
    for k, found in zip(hard, searched, strict=True):
        if found:
            stack.enter(k, found)
    selection = stack.selection()
    if count := np.count_nonzero(~selection.exact):
        n_open = np.count_nonzero(stack.figures[:, small.SETTLED] == 0)
        kinds: Any = {"n_open": n_open or None, "n_close": count - n_open or None}
        warn([notice("search.grams_unproved", count=count, **kinds)])
    return GramSelection._make(values.reshape(shape + values.shape[1:]) for values in selection)


def _badness(found: Found | None) -> float:
    return found.proofs[0].gap if found else 1.0
