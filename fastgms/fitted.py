"""Choice among fitted vectors from anywhere, against linear spaces that the caller gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastgms.collection import (
    Listed,
    checked_models,
    checked_response,
    each_in_time,
    priced,
    unit_rows,
)
from fastgms.errors import refusal, warn
from fastgms.numerics.arrays import Floats, Ints
from fastgms.numerics.dense import eliminate, residual
from fastgms.numerics.tolerances import ARITHMETIC_ROUNDING, LARGEST_MAGNITUDE
from fastgms.penalty.criteria import Criterion, Penalty
from fastgms.penalty.scores import DISTANCE_SHARE, criteria, first_best, scored
from fastgms.runtime.control import Control
from fastgms.storage.state import public
from fastgms.tables.arrays import as_matrix, as_vector, check_finite, is_frame_like, real_array


@public
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FittedResult(Listed):
    """The best of some fitted vectors. It also has all that a `Result` has.

    ``rss``, ``fitted`` and ``residuals`` are those of the fit. ``dimension``, ``weight``,
    ``penalty`` and ``sigma2`` are those of the space that gave it its ``criterion``.

    Attributes
    ----------
    index : int
        The winner's place among the fits.
    name : str
        Its name.
    space : int
        The place of its space among the models.
    names : tuple of str
        The name of every fit: its key or column, or else its place.
    criteria : ndarray of float
        The criterion of every fit.
    spaces : ndarray of int
        The space that gave each fit its criterion.
    dimensions : ndarray of int
        The dimension of that space.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> y = np.array([4.9, 5.2, 5.0, 4.8, 5.1, 5.0])
    >>> result = gms.select_fitted(y, {"zero": 0 * y, "mean": 0 * y + 5}, [None, np.ones(6)], 1)
    >>> result.name, result.spaces
    ('mean', array([1, 1]))
    """

    names: tuple[str, ...]
    spaces: Ints

    @property
    def name(self) -> str:
        return self.names[self.index]

    @property
    def space(self) -> int:
        return int(self.spaces[self.index])

    def _headline(self) -> str:
        named = f": {self.name}" * (self.name != str(self.index))
        return f"fit {self.index} of {len(self.names)}{named}"

    def _details(self) -> list[str]:
        return self._table(
            ["fit", "criterion", "space", "dimension"],
            lambda i: [
                self.names[i],
                f"{self.criteria[i]:.10g}",
                self.spaces[i],
                self.dimensions[i],
            ],
            "<>>>",
        )

    def _fields(self) -> dict[str, Any]:
        own = ("index", "name", "space", "names", "criteria", "spaces", "dimensions")
        return {name: getattr(self, name) for name in own}


def _named_fits(fits: Any, n: int) -> tuple[tuple[str, ...], Floats]:
    """The names of the fits, and a row for each."""
    names: Any = None
    if isinstance(fits, Mapping):
        names, fits = list(map(str, fits)), list(fits.values())
    elif is_frame_like(fits) or isinstance(fits, np.ndarray):
        values = real_array(fits, "fits")
        names = as_matrix(fits, "fits").names if values.ndim == 2 else None
        by_column = names or (values.ndim == 2 and values.shape[1] != n and len(values) == n)
        fits = values.T if by_column else np.atleast_2d(values)
    fits = list(fits) if isinstance(fits, Iterable) and not isinstance(fits, str) else []
    if not fits:
        raise refusal("option.fits")
    labels = [f"fits[{key!r}]" for key in names or range(len(fits))]
    rows = np.empty((len(fits), n))
    for row, fit, label in zip(rows, fits, labels, strict=True):
        if len(vector := as_vector(fit, label)) != n:
            raise refusal("option.fit_length", argument=label, length=len(vector), n=n)
        check_finite(vector, label)
        row[:] = vector
        if np.abs(row).max() > LARGEST_MAGNITUDE:
            raise refusal("option.fit_too_large", argument=label, most=LARGEST_MAGNITUDE)
    return tuple(names or map(str, range(len(fits)))), rows


def _project(design: Floats, y: Floats, residuals: Floats) -> tuple[float, int, Floats]:
    """A space's RSS and rank, and how far each fit scores above the space's own criterion."""
    count = design.shape[1]
    work = np.vstack([design.T, y, residuals], dtype=np.float64, casting="unsafe").copy()
    own = work[: count + 1]
    size = unit_rows(own)[-1]
    rounding, kept = np.full((count + 1, 1), ARITHMETIC_ROUNDING), np.empty(count, bool)
    rank = eliminate(work, rounding, kept)
    inside, outside = work[count + 1 :, :rank], work[count + 1 :, rank:] - size * own[-1, rank:]
    excess = np.vecdot(inside, inside) + DISTANCE_SHARE * np.vecdot(outside, outside)
    excess[excess <= (size * ARITHMETIC_ROUNDING) ** 2] = 0.0
    return residual(own, rounding, kept, rank)[0] * size**2, rank, excess


def select_fitted(
    y: Any,
    fits: Any,
    models: Iterable[Any],
    weights: Any,
    *,
    penalty: Penalty = "bgh",
    time_limit: float | None = 60.0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> FittedResult:
    """Choose among fitted vectors, however they were made from ``y``.

    With ``P`` the projection on a model of dimension D, a fit ``f`` scores the least, over the
    models, of ``|y - P f|^2 + |f - P f|^2 / 2 + pen |y - P y|^2 / (n - D)``. So a fit does well
    only if some model comes near it.

    Parameters
    ----------
    y : array-like of shape (n,)
        The response.
    fits : sequence, dict, array or data frame
        Vectors of ``n`` fitted values: the items of a list or dict, the columns of a frame, or the
        rows of an array. An array that has ``n`` rows of another length is read by columns.
    models : iterable of array-like
        The spaces, as in `select_model`. For the risk bound they must not depend on ``y``, or must
        be picked from a collection that does not.
    weights : float or array-like
        ``L`` for each model, or one for all. The risk bound grows with ``sum((D + 1) exp(-L))``
        over that whole collection.
    penalty, time_limit, n_jobs, progress
        As in `select_variables`. The risk bound is for `BGH`.

    Returns
    -------
    FittedResult
        The fit with the least criterion. Its ``exact`` says that time reached every model.

    Raises
    ------
    InputError
        If there are no fits or no models, a shape does not match, a value is not finite, or a
        weight is negative. If a rank is above ``n - 2`` (``n - 5`` under `Kullback`). If an option
        is invalid, or the penalty bars every model.

    Warns
    -----
    SelectionWarning
        If time runs out, or the penalty is known to overfit on so many models.

    Examples
    --------
    Choose the width of a kernel smoother, against polynomials:

    >>> import numpy as np
    >>> import fastgms as gms
    >>> t = np.linspace(-1, 1, 200)
    >>> y = np.sin(4 * t) + 0.3 * np.random.default_rng(0).standard_normal(200)
    >>> kernels = {h: np.exp(-(((t[:, None] - t) / h) ** 2)) for h in (0.001, 0.01, 0.1, 1.0)}
    >>> fits = {h: kernel @ y / kernel.sum(axis=1) for h, kernel in kernels.items()}
    >>> polynomials = [np.vander(t, k) for k in range(12)]
    >>> gms.select_fitted(y, fits, polynomials, weights=np.arange(12)).name
    '0.1'
    """
    control, criterion = Control(time_limit, n_jobs, progress), Criterion(penalty)
    n = len(response := checked_response(y, criterion))
    names, fitted = _named_fits(fits, n)
    (designs, weight), residuals = checked_models(models, weights, n), response - fitted
    found = each_in_time(lambda design, _: _project(design, response, residuals), designs, control)
    dimensions = np.array([found[i][1] if i in found else -1 for i in range(len(designs))])
    reached, table, penalty_name, overfit_doubts = priced(criterion, n, dimensions, weight)
    rss, rank, excess = map(np.array, zip(*(found[i] for i in reached), strict=True))
    scores = excess.T + criteria(rss, table.factor)
    where = np.array([first_best(row, rank) for row in scores])
    least = scores[np.arange(len(scores)), where]
    best = first_best(least, rank[where])
    space, exact = where[best], len(found) == len(designs)
    gap = float(not exact and least[best] > 0)
    doubts = overfit_doubts(rank[space])
    doubts += [control.time_out_note(gap)] * (not exact)
    warn(doubts)
    fields = scored(n, float(rss[space]), table, space)  # the space's, and then the fit's own
    fields.update(rss=float(residuals[best] @ residuals[best]), criterion=float(least[best]))
    return FittedResult(
        **fields,
        penalty_name=penalty_name,
        exact=exact,
        gap=gap,
        notices=tuple(doubts),
        index=best,
        names=names,
        criteria=least,
        spaces=reached[where],
        dimensions=rank[where],
        _fit=(fitted[best].copy(), residuals[best].copy()),
    )
