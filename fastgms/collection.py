"""Selection in any finite collection: of design matrices, or of fits that were made elsewhere."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fastgms.errors import OutOfTime, refusal, warn
from fastgms.notices import Notice
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import eliminate, qr_factor, regress, residual, row_norms
from fastgms.numerics.tolerances import ARITHMETIC_ROUNDING
from fastgms.options import check_count
from fastgms.penalty.criteria import Criterion, Penalty, PenaltyTable, require_finite
from fastgms.penalty.scores import ByDimension, criteria, first_best, scored
from fastgms.penalty.weights import complexity_index
from fastgms.report.text import text_table
from fastgms.result import Result
from fastgms.runtime.control import Control
from fastgms.runtime.threads import thread_map
from fastgms.storage.state import public
from fastgms.tables.arrays import as_vector, check_finite, real_array
from fastgms.tables.series import as_floats, binary_scale

_ABSURD_DIMENSION = 2**62  # larger ones are clipped to fit an integer, and refused like it
_SLICE = 200_000_000  # rows times squared columns between checkpoints; it tunes speed alone


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Listed(Result):
    """The winner of a list, with the criterion and the dimension of each item."""

    index: int
    criteria: Floats
    dimensions: Ints

    def _table(self, header: list[str], row: Callable[[int], list[Any]], align: str) -> list[str]:
        """The items, the best first."""
        order = np.argsort(self.criteria, kind="stable")
        return text_table(header, ([*map(str, row(i))] for i in order), align, len(order))

    def _criteria_by_dimension(self) -> ByDimension:
        reached = self.dimensions >= 0
        return ByDimension.of_models(self.dimensions[reached], self.criteria[reached], self.exact)


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelResult(Listed):
    """The winner of a collection of your own. It also has all that a `Result` has.

    Attributes
    ----------
    index : int
        The winner's place in the collection.
    criteria : ndarray of float
        The criterion of every model; NaN for one that time did not reach.
    dimensions : ndarray of int
        The dimension of every model; -1 for one that time did not reach.
    coef : ndarray of float or None
        The winner's coefficients, with 0 for a dependent column. None from `select_rss`.

    Examples
    --------
    >>> import fastgms as gms
    >>> result = gms.select_rss([90.0, 41.0, 40.5], [1, 2, 3], [1, 2, 3], n_samples=50)
    >>> result.index, result.dimensions
    (1, array([1, 2, 3]))
    >>> result.criteria.round(1)
    array([94.2, 45.9, 49.1])
    """

    coef: Floats | None
    _no_rows_code: ClassVar[str] = "option.rows_not_given"

    def _headline(self) -> str:
        return f"model {self.index} of {len(self.criteria)}"

    def _details(self) -> list[str]:
        return self._table(
            ["model", "dimension", "criterion"],
            lambda i: [i, self.dimensions[i], f"{self.criteria[i]:.10g}"],
            ">>>",
        )

    def _draw(self, ax: Any) -> None:
        if self._fit is not None:
            return super()._draw(ax)
        ax.plot(self.criteria, "o", ms=4)
        ax.set(xlabel="model", ylabel="criterion")

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("index", "coef", "criteria", "dimensions")}


def per_model(values: Any, label: str, count: int) -> Floats:
    """One finite, non-negative number for each of ``count`` models; a single one is repeated."""
    array = real_array(values, label).astype(np.float64)
    if array.shape not in ((), (count,)):
        raise refusal("option.one_for_each_model", argument=label, count=count, shape=array.shape)
    array = np.broadcast_to(array, (count,))
    if not (valid := np.isfinite(array) & (array >= 0)).all():
        i = valid.argmin()
        raise refusal("option.value_of_model", argument=label, index=i, value=array[i])
    return array


class Priced(NamedTuple):
    reached: Ints
    table: PenaltyTable
    name: str
    doubts: Callable[[int], list[Notice]]  # about the penalty, by the winner's dimension


def priced(criterion: Criterion, n: int, dimensions: Ints, weights: Floats) -> Priced:
    """The penalties of the models that were reached. The others have the dimension -1."""
    if (over := dimensions > (most := n - criterion.spare_rows)).any():
        facts = {"index": over.argmax(), "dimension": dimensions[over.argmax()]}
        raise refusal("option.model_too_large", **facts, n=n, most=most)
    index, reached = complexity_index(dimensions), np.flatnonzero(dimensions >= 0)
    criterion = criterion.on_collection(index)
    table = criterion.table(n, dimensions[reached], weights[reached])
    require_finite(table.factor)
    return Priced(reached, table, criterion.name, partial(criterion.overfit_doubts, n, index))


def _choose(
    criterion: Criterion, n: int, rss: Floats, dimensions: Ints, weights: Floats
) -> tuple[dict[str, Any], list[Notice]]:
    """The winner's fields, and doubts."""
    reached, table, name, doubts = priced(criterion, n, dimensions, weights)
    scores = np.full(len(rss), np.nan)
    scores[reached] = criteria(rss[reached], table.factor)
    best = first_best(scores[reached], table.dimension)
    fields = scored(n, float(rss[reached[best]]), table, best)
    fields |= {"index": int(reached[best]), "criteria": scores, "dimensions": dimensions}
    return fields | {"penalty_name": name}, doubts(fields["dimension"])


def select_rss(
    rss: Any, dimensions: Any, weights: Any, n_samples: int, *, penalty: Penalty = "bgh"
) -> ModelResult:
    """Apply the criterion to fits from a search of your own.

    Parameters
    ----------
    rss : array-like of shape (m,)
        The residual sum of squares of each model.
    dimensions : int or array-like of shape (m,)
        The rank of each model, with any intercept, or one for all.
    weights : float or array-like of shape (m,)
        ``L`` for each model, or one for all.
    n_samples : int
        The number of rows that the models were fitted on.
    penalty : str or callable, default="bgh"
        As in `select_variables`.

    Returns
    -------
    ModelResult
        The winner. ``exact`` is about the models given. It has no ``coef``, ``fitted`` or
        ``residuals``.

    Raises
    ------
    InputError
        If there are no models, the lengths differ, or a value is negative or not finite. If a
        dimension is not whole, or is above ``n_samples - 2`` (``n_samples - 5`` under `Kullback`).
        If ``n_samples`` or the penalty is invalid, or the penalty bars every model.

    Warns
    -----
    SelectionWarning
        If the penalty is known to overfit on so many models.

    Examples
    --------
    The third model fits best, but not by enough to pay for its dimension:

    >>> import fastgms as gms
    >>> rss = [90.0, 41.0, 40.5]
    >>> gms.select_rss(rss, dimensions=[1, 2, 3], weights=[1, 2, 3], n_samples=50).index
    1
    """
    criterion, count = Criterion(penalty), len(as_vector(rss, "rss"))
    if not count:
        raise refusal("option.no_models", arguments=["rss"])
    ranks = per_model(dimensions, "dimensions", count)
    if (ranks % 1).any():
        raise refusal("option.dimension_not_whole", index=(ranks % 1).argmax())
    fields, doubts = _choose(
        criterion,
        check_count("n_samples", n_samples, 2),
        per_model(as_vector(rss, "rss"), "rss", count),
        ranks.clip(max=_ABSURD_DIMENSION).astype(np.int64),
        per_model(weights, "weights", count),
    )
    warn(doubts)
    return ModelResult(**fields, exact=True, gap=0.0, notices=tuple(doubts), coef=None)


def _checked_design(model: Any, label: str, n: int) -> Floats:
    values = np.empty((n, 0)) if model is None else real_array(model, label)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != n:
        raise refusal("option.model_shape", argument=label, shape=values.shape, n=n)
    check_finite(values, label)
    return values


def checked_response(y: Any, criterion: Criterion) -> Floats:
    response = as_floats(as_vector(y))
    check_finite(response, "y")
    if (n := len(response)) < criterion.spare_rows:
        raise refusal("data.too_few_points", argument="y", count=n, least=criterion.spare_rows)
    binary_scale(np.abs(response).max())
    return response


def checked_models(models: Any, weights: Any, n: int) -> tuple[list[Floats], Floats]:
    if not isinstance(models, Iterable) or not (listed := list(models)):
        raise refusal("option.models")
    weight = per_model(weights, "weights", len(listed))
    return [_checked_design(model, f"models[{i}]", n) for i, model in enumerate(listed)], weight


def each_in_time(
    fit: Callable[..., Any], designs: list[Floats], control: Control
) -> dict[int, Any]:
    """``fit(design, checkpoint)`` for each design that time reaches, and always the smallest."""
    first, *others = np.argsort([design.size for design in designs], kind="stable").tolist()

    def checkpoint() -> None:
        control.checkpoint(lambda: f"{len(found)} of {len(designs)} models")

    def work(i: int) -> None:
        checkpoint()
        found[i] = fit(designs[i], checkpoint)

    with control, contextlib.suppress(OutOfTime):
        found = {first: fit(designs[first], lambda: None)}
        thread_map(work, others, control.n_threads, control.cancel)
    return found


def unit_rows(work: Floats) -> Floats:
    """Give each row that is not zero the norm 1, in place. Returns what each was divided by."""
    scale = np.ldexp(1.0, np.frexp(np.abs(work).max(axis=1))[1] - 1)
    work /= scale[:, None]
    norms = np.maximum(row_norms(work), 1.0)
    work /= norms[:, None]
    return scale * norms


def _reduced(vectors: Floats, checkpoint: Callable[[], None]) -> Floats:
    """Triangular vectors with the same products, from a block of rows at a time."""
    step, triangle = max(len(vectors), _SLICE // len(vectors) ** 2), vectors.T[:0]
    for start in range(0, vectors.shape[1], step):
        checkpoint()
        triangle = qr_factor(np.vstack([triangle, vectors.T[start : start + step]]))
    return np.ascontiguousarray(triangle.T)


def _least_squares(
    y: Floats, design: Floats, checkpoint: Callable[[], None]
) -> tuple[float, int, Floats]:
    """RSS, rank and coefficients. A dependent column has coefficient 0."""
    work: Floats = np.vstack([design.T, y], dtype=np.float64, casting="unsafe").copy()
    size = unit_rows(work)
    if work.size * len(work) > _SLICE:
        work = _reduced(work, checkpoint)
    rounding, kept = np.full((len(work), 1), ARITHMETIC_ROUNDING), np.empty(len(work) - 1, bool)
    rank, coef = eliminate(work, rounding, kept), np.empty(len(kept))
    regress(work, kept, rank, len(kept), coef)
    rss = residual(work, rounding, kept, rank)[0] * size[-1] ** 2
    return rss, rank, coef * size[-1] / size[:-1]


def select_model(
    y: Any,
    models: Iterable[Any],
    weights: Any,
    *,
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> ModelResult:
    """Select among the spans of some design matrices.

    Parameters
    ----------
    y : array-like of shape (n,)
        The response.
    models : iterable of array-like
        Matrices with a row for each value of ``y``. No intercept is added. None, or a matrix
        without columns, is the zero model. The dimension is the rank.
    weights : float or array-like
        ``L`` for each model, or one for all. The risk bound grows with ``sum((D + 1) exp(-L))``.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`.

    Returns
    -------
    ModelResult
        The winner among the models that time reached.

    Raises
    ------
    InputError
        If there are no models, a shape does not match, a value is not finite, or a weight is
        negative. If a rank is above ``n - 2`` (``n - 5`` under `Kullback`). If an option is
        invalid, or the penalty bars every model.

    Warns
    -----
    SelectionWarning
        If time runs out, or the penalty is known to overfit on so many models.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> t = np.linspace(-1, 1, 200)
    >>> y = 1 + 2 * t - 4 * t**2 + 0.1 * np.random.default_rng(0).standard_normal(200)
    >>> polynomials = [np.vander(t, k, increasing=True) for k in range(8)]
    >>> result = gms.select_model(y, polynomials, weights=np.arange(8))
    >>> result.index, result.coef.round()
    (3, array([ 1.,  2., -4.]))
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    n = len(response := checked_response(y, criterion))
    designs, weight = checked_models(models, weights, n)
    found = each_in_time(partial(_least_squares, response), designs, control)
    fits = (found.get(i, (np.nan, -1))[:2] for i in range(len(designs)))
    rss, dimensions = map(np.array, zip(*fits, strict=True))
    fields, doubts = _choose(criterion, n, rss, dimensions, weight)
    exact = bool((dimensions >= 0).all())
    gap = 0.0 if exact or fields["rss"] == 0 else 1.0
    doubts += [] if exact else [control.time_out_note(gap)]
    warn(doubts)
    coef = found[fields["index"]][2]
    fitted = np.asarray(designs[fields["index"]] @ coef, dtype=np.float64)
    fit_rows = (fitted, response - fitted)
    return ModelResult(
        **fields, exact=exact, gap=gap, notices=tuple(doubts), coef=coef, _fit=fit_rows
    )
