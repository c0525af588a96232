"""Selection of the non-zero means of a vector ("How it works" in docs/nonzero.md).

The best model of each size keeps the entries of largest magnitude, so there is nothing to search.
Short vectors are sorted. A long one is counted into buckets, of which only the top few are sorted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fastgms.errors import InputError, refusal, warn
from fastgms.notices import notice
from fastgms.numerics.arrays import Floats, Ints, UserFloats
from fastgms.numerics.tolerances import PAST_TIE, TIE
from fastgms.options import Missing, check_choice, check_count
from fastgms.penalty.criteria import Criterion, Penalty, require_finite
from fastgms.penalty.scores import criteria, scored
from fastgms.penalty.table import DEFAULT_TABLE_BUDGETS, CountTable, TableBudgets
from fastgms.penalty.weights import default_count, nonzero_weights
from fastgms.report.doubts import summarise_doubts, summarise_outcomes
from fastgms.report.plots import draw_selected
from fastgms.report.text import shorten, text_table
from fastgms.result import Result, noting
from fastgms.runtime.control import Control
from fastgms.runtime.jit import kernel
from fastgms.runtime.remote import check_executor, remote_map
from fastgms.runtime.threads import thread_map
from fastgms.storage.state import public
from fastgms.tables.arrays import as_vector, check_finite
from fastgms.tables.series import as_floats, as_series, binary_scale, each_series, group_by_length

_PLOTTED_BEYOND = 11  # the RSS is kept for a plot this far past twice the chosen size

# How the work is divided. These tune speed alone: no answer depends on them.
_SHIFT = 47  # a bucket is the exponent and five more bits: magnitudes within 3% of each other
_BUCKETS = 1 << (63 - _SHIFT)


@dataclass(frozen=True)
class NonzeroBudgets:
    """How the work is divided. All fields but ``table`` are numbers of entries."""

    sort_all_below: int = 1 << 15  # in a vector; a longer one goes through buckets
    sorted_at_once: int = 1 << 17  # of short vectors, on one thread
    chunk: int = 1 << 21  # for one thread or task
    copied_at_once: int = 1 << 15  # few enough to stay in the cache
    table: TableBudgets = DEFAULT_TABLE_BUDGETS


DEFAULT_BUDGETS = NonzeroBudgets()


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NonzeroResult(Result):
    """The entries of a vector whose mean is not zero. It also has all that a `Result` has.

    ``fitted`` is ``y`` on the support and 0 elsewhere. The residual of a missing entry is NaN.

    Attributes
    ----------
    support : ndarray of int
        The sorted positions of the entries whose mean is taken to be non-zero.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> y = np.random.default_rng(0).standard_normal(200)
    >>> y[[7, 42]] = 9.0, -8.0
    >>> result = gms.select_nonzero(y)
    >>> result.fitted[result.support]
    array([ 9., -8.])
    """

    support: Ints

    def _headline(self) -> str:
        listed = f" at {shorten(self.support)}" if len(self.support) else ""
        return f"{len(self.support)} non-zero means of {self.n_samples}{listed}"

    def _details(self) -> list[str]:
        rows = ([str(i), f"{self.fitted[i]:.6g}"] for i in self.support)
        return text_table(["row", "value"], rows, ">>", len(self.support))

    def _draw(self, ax: Any) -> None:
        draw_selected(ax, self.fitted + self.residuals, self.support)

    def _fields(self) -> dict[str, Any]:
        return {"support": self.support, "values": self.fitted[self.support]}


def select_nonzero(
    y: Any,
    *,
    max_size: int | None = None,
    missing: str = "raise",
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> NonzeroResult:
    """Select the entries of ``y`` whose mean is not zero.

    This is one scan and no search, so the answer is always exact.

    Parameters
    ----------
    y : array-like of shape (n,)
        The vector. Its noise must be centred on 0.
    max_size : int, optional
        The most entries to select. Default ``n / log n``.
    missing : {"raise", "drop"}, default="raise"
        ``"drop"`` skips NaN, which then does not count in n. Positions stay those of ``y``.
    penalty, n_jobs
        As in `select_variables`.
    time_limit, progress
        Checked as in `select_variables`, but without effect.

    Returns
    -------
    NonzeroResult
        The selected entries.

    Raises
    ------
    InputError
        If ``y`` is not a vector of finite numbers, or is too short. If an option is invalid, or the
        penalty bars every model.

    Warns
    -----
    SelectionWarning
        If the winner sits on the default ``max_size``, the penalty is known to overfit, or most
        entries are missing.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> y = np.random.default_rng(0).standard_normal(200)
    >>> y[[7, 42]] = 9.0, -8.0
    >>> gms.select_nonzero(y).support
    array([ 7, 42])
    """
    n_threads = Control(time_limit, n_jobs, progress).n_threads
    check_choice("missing", missing, Missing)
    rows = as_floats(as_vector(y))[None]
    (result,) = _select_rows(rows, ["y"], missing, max_size, Criterion(penalty), n_threads)
    warn(result.notices)
    return result


def select_nonzero_many(
    series: Any,
    *,
    max_size: int | None = None,
    missing: str = "raise",
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> list[Any]:
    """Run `select_nonzero` on each of many vectors.

    Parameters
    ----------
    series : 2-D array, list or data frame
        A series in each row of an array, item of a list or column of a frame. Lengths may differ.
    max_size, missing
        As in `select_nonzero`.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`. Every vector is solved exactly, whatever the time limit.
    executor : Dask Client or concurrent.futures.Executor, optional
        Spreads batches of series over its workers.

    Returns
    -------
    list of NonzeroResult
        One for each vector, in order. A vector that `select_nonzero` would refuse has that
        `InputError` in place of its result.

    Raises
    ------
    InputError
        If ``series`` has none of these forms, an option is invalid, or no vector can be fitted.
    ExecutorError
        If tasks on the executor keep failing.

    Warns
    -----
    SelectionWarning
        Once, if any vector has a doubt. Each result has its own in ``notes``. Once for each kind
        of error that left vectors unfitted.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> series = np.random.default_rng(0).standard_normal((3, 100))
    >>> series[1, 60] = 9.0
    >>> [r.support.tolist() for r in gms.select_nonzero_many(series)]
    [[], [60], []]
    """
    control = Control(time_limit, n_jobs, progress)
    check_choice("missing", missing, Missing)
    max_size = None if max_size is None else check_count("max_size", max_size)
    select = partial(_select_batch, missing, max_size, Criterion(penalty))
    check_executor(executor)
    items = each_series(series)
    batches: list[tuple[Floats, Sequence[int]]]
    found: dict[int, NonzeroResult | InputError] = {}
    if isinstance(items, np.ndarray):
        batches = [(items, range(len(items)))]
    else:
        vectors = {}
        for i, item in enumerate(items):
            try:
                vectors[i] = as_vector(item, f"series {i}")
            except InputError as error:
                found[i] = error
        lengths = (len(vectors[i]) if i in vectors else -1 for i in range(len(items)))
        batches = [
            (as_floats(np.array([vectors[i] for i in same])), same)
            for length, same in group_by_length(lengths).items()
            if length >= 0
        ]
    if executor is None:
        parts = [select(batch, control) for batch in batches]
    else:
        batches = [
            (rows[start : start + step], same[start : start + step])
            for rows, same in batches
            for step in [1 + DEFAULT_BUDGETS.chunk // (1 + rows.shape[1])]
            for start in range(0, len(rows), step)
        ]
        parts, doubts = remote_map(select, batches, executor, control)
        warn(doubts)
    found |= {i: result for part in parts for i, result in part.items()}
    results = [found[i] for i in range(len(found))]
    if any(isinstance(one, InputError) for one in results):
        errors = [one if isinstance(one, InputError) else () for one in results]
        warn(summarise_outcomes([(f"series {i}", error) for i, error in enumerate(errors)]))
    warn(summarise_doubts([() if isinstance(one, InputError) else one.notices for one in results]))
    return results


def _select_batch(
    missing: str,
    max_size: int | None,
    criterion: Criterion,
    batch: tuple[Floats, Sequence[int]],
    control: Control,
) -> dict[int, NonzeroResult | InputError]:
    """Select in a batch of vectors of one length, and key the outcomes by series number.

    A batch that is refused is halved until the unfit vectors stand alone.
    """
    rows, indices = batch
    labels, half = [f"series {i}" for i in indices], len(rows) // 2
    try:
        results = _select_rows(rows, labels, missing, max_size, criterion, control.n_threads)
        return dict(zip(indices, results, strict=True))
    except InputError as error:
        if not half:
            return {indices[0]: error.with_traceback(None)}
    again = partial(_select_batch, missing, max_size, criterion, control=control)
    return again((rows[:half], indices[:half])) | again((rows[half:], indices[half:]))


def _select_rows(
    rows: Floats,
    labels: list[str],
    missing: str,
    max_size: int | None,
    criterion: Criterion,
    n_threads: int,
) -> list[NonzeroResult]:
    """`find_nonzero` on what ``missing`` leaves of each row, with the positions of the whole."""
    find = partial(find_nonzero, max_size=max_size, criterion=criterion, n_threads=n_threads)
    if missing == "raise" or not np.isnan(rows).any():
        return find(rows, labels)
    results = []
    for y, label in zip(rows, labels, strict=True):
        series = as_series(y, None, missing, label)
        (result,) = find(as_floats(series.values)[None], [label])
        support, fitted = series.starting_rows(result.support), np.zeros(len(y))
        fitted[support] = y[support]
        result = replace(result, support=support, _fit=(fitted, y - fitted))
        results.append(noting(result, (*series.notes, *series.doubts)))
    return results


def find_nonzero(
    rows: Floats,
    labels: list[str],
    max_size: int | None,
    criterion: Criterion,
    n_threads: int,
    budgets: NonzeroBudgets = DEFAULT_BUDGETS,
) -> list[NonzeroResult]:
    """The result of `select_nonzero` for each row. The caller issues its warnings."""
    if not len(rows):
        return []
    n = rows.shape[1]
    most = n - criterion.spare_rows
    if most < 0:
        raise refusal("data.too_few_points", argument=labels[0], count=n, least=n - most)
    largest = min(most, default_count(n) if max_size is None else check_count("max_size", max_size))
    criterion = criterion.on_collection(math.log(n))
    table = CountTable(criterion, n, 0, largest, partial(nonzero_weights, n), budgets=budgets.table)
    require_finite(table.factor)
    fitted, residuals = np.zeros(rows.shape), np.empty(rows.shape)
    if n < budgets.sort_all_below:
        while table.refine(np.arange(largest + 1)):
            pass
        step = max(1, budgets.sorted_at_once // n)
        parts = [slice(start, start + step) for start in range(0, len(rows), step)]
        scans = thread_map(lambda p: _scan_short(rows[p], labels[p], table), parts, n_threads)
        picks = [pick for scan in scans for pick in scan]
        residuals[:] = rows
    else:
        scan_long = partial(_scan_long, table=table, n_threads=n_threads, budgets=budgets)
        picks = list(map(scan_long, rows, labels, residuals))
    doubt = notice("model.nonzero_on_bound", size=largest)
    results = []
    for i, (support, rss) in enumerate(picks):
        fitted[i, support], residuals[i, support] = rows[i, support], 0.0
        capped = max_size is None and len(support) == largest < most
        doubts = [doubt] * capped + criterion.overfit_doubts(n, math.log(n), len(support))
        results.append(
            NonzeroResult(
                **scored(n, float(rss[len(support)]), *table.row(len(support))),
                penalty_name=criterion.name,
                exact=True,
                gap=0.0,
                notices=tuple(doubts),
                _fit=(fitted[i], residuals[i]),
                support=support,
                _by_dimension=table.by_dimension(rss, rss, len(support), 1.0),
            )
        )
    return results


def _best_sizes(rss: Floats, factor: Floats) -> Ints:
    """Along the last axis, the first size that ties with the least criterion."""
    scores = criteria(rss, factor)
    return np.argmax(scores <= scores.min(axis=-1, keepdims=True) * (1 + TIE), axis=-1)


def _check(y: Floats, label: str, largest: float) -> None:
    """Refuse a vector whose ``largest`` magnitude is not finite, or has a square out of range."""
    if not largest < np.inf:
        check_finite(y, label, can_drop=True)
    binary_scale(largest, label)


def _scan_short(rows: Floats, labels: list[str], table: CountTable) -> list[tuple[Ints, Floats]]:
    """Sort each row. Returns its support, and the RSS of each size up to some way past it."""
    magnitudes = np.abs(rows)
    ranked = np.sort(magnitudes, axis=1)
    for y, label, largest in zip(rows, labels, ranked[:, -1].tolist(), strict=True):
        _check(y, label, largest)
    rss = np.cumsum(ranked**2, axis=1)[:, ::-1][:, : len(table.factor)]  # small squares first
    picks = []
    for i, size in enumerate(_best_sizes(rss, table.factor).tolist()):
        cut = ranked[i, -size] if size else np.inf
        support = (magnitudes[i] >= cut).nonzero()[0]
        if len(support) > size:  # equal magnitudes at the cut go to the first positions
            support = np.sort(support[np.argsort(-magnitudes[i, support], kind="stable")[:size]])
        picks.append((support, rss[i, : 2 * size + _PLOTTED_BEYOND].copy()))
    return picks


@kernel
def bucket_squares(y: UserFloats, counts: Ints, sums: Floats) -> None:
    """Count the entries of ``y`` (n,), and add up their squares, by magnitude. O(n).

    ``counts`` and ``sums`` are (_BUCKETS,), and are added to. A bucket is the leading bits of a
    float after its sign, so buckets are in order of magnitude, and a huge entry swamps no small
    one's sum.
    """
    bits = y.view(np.uint64)
    for i in range(y.size):
        bucket = (bits[i] << np.uint64(1)) >> np.uint64(_SHIFT + 1)
        counts[bucket] += 1
        sums[bucket] += y[i] * y[i]


def _scan_long(
    y: Floats, label: str, copy: Floats, table: CountTable, n_threads: int, budgets: NonzeroBudgets
) -> tuple[Ints, Floats]:
    """The support of one long vector and the RSS by size, sorting only the open buckets.

    It also copies ``y`` into ``copy``, while each part is in the processor's cache.
    """
    chunk, step = budgets.chunk, budgets.copied_at_once

    def histogram(start: int) -> tuple[Ints, Floats]:
        counts, sums = np.zeros(_BUCKETS, np.int64), np.zeros(_BUCKETS)
        bucket_squares(y[start : start + chunk], counts, sums)
        return counts, sums

    parts = thread_map(histogram, range(0, len(y), chunk), n_threads)
    counts, sums = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
    used = np.flatnonzero(counts)[::-1]
    floors = (used << _SHIFT).view(np.float64)
    _check(y, label, floors[0])
    before = np.append(0, counts[used].cumsum())  # entries in the buckets above each
    below = np.append(sums[used][::-1].cumsum()[::-1], 0.0)  # the RSS once those are selected

    # Selecting part of a bucket leaves at least the RSS of selecting all of it.
    edges = before[before < len(table.factor)]
    while table.refine(edges):
        pass
    least = np.minimum.reduceat(np.append(table.factor[1:], np.inf), edges)
    with np.errstate(invalid="ignore"):
        best = np.nanmin(below[: len(edges)] * table.factor[edges], initial=np.inf)
        is_open = below[1 : len(edges) + 1] * least <= best * (1 + PAST_TIE)
    is_open &= (below[: len(edges)] > 0) | (best > 0)
    depth = int(is_open.nonzero()[0].max(initial=-1)) + 1
    cut = floors[depth - 1] if depth else np.inf

    def collect(start: int) -> Ints:
        found = []
        for first in range(start, min(start + chunk, len(y)), step):
            part = copy[first : first + step] = y[first : first + step]
            found.append(first + (np.abs(part) >= cut).nonzero()[0])
        return np.concatenate(found)

    top = np.concatenate(thread_map(collect, range(0, len(y), chunk), n_threads))
    top = top[np.argsort(-np.abs(y[top]), kind="stable")]
    rss = np.append(below[depth], y[top[::-1]] ** 2).cumsum()[::-1][: len(table.factor)]
    table.settle_least(rss)
    size = int(_best_sizes(rss, table.factor[: len(rss)]))
    return np.sort(top[:size]), rss[: 2 * size + _PLOTTED_BEYOND].copy()
