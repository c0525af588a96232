"""A reduction made from a covariance or correlation matrix, which knows how that was rounded.

How the rounding is told from the entries, and what follows from it, is in "From a covariance
matrix", in docs/variables.md.
"""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import (
    EPS,
    LEAST_PRINTED_DIGITS,
    MOMENT_ROUNDING,
    MOST_PRINTED_DIGITS,
    SINGLE_ROUNDING,
)
from fastgms.options import check_count
from fastgms.storage.state import public
from fastgms.tables.arrays import as_matrix, as_vector, check_finite
from fastgms.tables.census import Census, column_key, mention
from fastgms.tables.encoding import Encoding
from fastgms.tables.labels import row_labels
from fastgms.tables.passes import power_of_two
from fastgms.tables.reduction import Reduced
from fastgms.tables.rows import check_shape
from fastgms.tables.table import is_frame


@public
@dataclass(frozen=True, repr=False, eq=False)
class ReducedMoments(Reduced):
    """What `reduce_moments` returns. It also has all that a `Reduced` has.

    Its ``mean`` is NaN if no means were given.

    Attributes
    ----------
    rounding : ndarray of shape (n_columns + 1, n_columns + 1)
        How far each centred sum of products may be from that of the rows.

    Examples
    --------
    >>> import fastgms as gms
    >>> reduced = gms.reduce_moments([[1.0, 0.62], [0.62, 1.0]], 101)
    >>> float(reduced.rounding[0, 1].round(6))
    0.5
    """

    rounding: Floats = field(kw_only=True)

    def _after_merge(self, other: Reduced, merged: Reduced) -> Reduced:
        fields: dict[str, Any] = dict(
            vars(merged), rounding=self.rounding + getattr(other, "rounding", 0.0)
        )
        return ReducedMoments(**fields)

    def _notes(self) -> tuple[Notice, ...]:
        """How well the matrix is known, and what a fit to it cannot tell."""
        norms = np.linalg.norm(self.factor, axis=0) * self.scale
        variances = (norms**2 / (self.n_samples - 1))[norms > 0]
        norms[norms == 0] = np.inf
        off = (self.rounding / norms / norms[:, None]).max()
        notes = [notice("data.fit_to_moments", rounding=off)]
        if np.allclose(variances, 1, rtol=max(2 * off, 1e-9), atol=0):
            notes.append(notice("data.unit_variances"))
        if np.isnan(self.offset).any():
            notes.append(notice("data.no_means"))
        return tuple(notes)


def reduce_moments(
    covariance: Any,
    n: int,
    means: Any = None,
    *,
    deviations: Any = None,
    rounding: float | None = None,
) -> ReducedMoments:
    """Start from a covariance or correlation matrix, where the rows are not at hand.

    Parameters
    ----------
    covariance : array-like or data frame of shape (N + 1, N + 1)
        Covariances with the divisor ``n - 1``, or correlations. The response is last. A frame's
        names are kept, and a first column of text may label its rows.
    n : int
        The number of rows that the matrix comes from.
    means : array-like of shape (N + 1,), optional
        The mean of each column. Without them a result's ``intercept`` is NaN, and it cannot
        predict.
    deviations : array-like of shape (N + 1,), optional
        The standard deviations that go with a correlation matrix. Without them the coefficients
        are standardised.
    rounding : float, optional
        How far a correlation may be from that of the rows; 0 for a matrix that is exact. By default
        it is told from the entries: half of their last digit, or the precision of their floats.

    Returns
    -------
    ReducedMoments
        It stands in for ``X, y`` as any `Reduced` does. Variance that is below the rounding is
        raised to it, so no fit is perfect. A selection warns if the rounding could change it.

    Raises
    ------
    InputError
        If the matrix is not square and finite, or is not symmetric and positive semidefinite up to
        its rounding. If labels or lengths disagree, or ``n`` is below 2. If a correlation matrix
        comes with means but no ``deviations``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> table = np.column_stack([X, y])
    >>> reduced = gms.reduce_moments(np.cov(table.T), len(table), table.mean(axis=0))
    >>> gms.select_variables(reduced).support
    array([1, 2, 3, 4, 5, 8])
    """
    n = check_count("n", n, 2)
    if rounding is not None and not (isinstance(rounding, numbers.Real) and 0 <= rounding < 1):
        raise refusal("option.rounding", got=repr(rounding))
    matrix, names = _labelled_matrix(covariance)
    correlation, error, spread = _standardised(matrix, names, rounding)
    mean = (
        np.full(len(matrix), np.nan) if means is None else _by_column(means, "means", names, matrix)
    )
    is_correlation = np.allclose(spread, 1, rtol=1e-6, atol=0)
    if deviations is not None:
        spread = _by_column(deviations, "deviations", names, matrix)
        if not is_correlation or (spread <= 0).any():
            raise refusal("option.deviations")
    elif is_correlation and (np.abs(mean) > 1e-6).any():
        raise refusal("data.means_without_deviations")
    root = _root(correlation, error, n)
    if is_correlation:  # its ones were not rounded
        np.fill_diagonal(error, MOMENT_ROUNDING * len(matrix))
    norms, origin = np.sqrt(n - 1) * spread, np.nan_to_num(mean)
    scale = power_of_two(np.maximum(np.abs(origin), spread))
    return ReducedMoments(
        n,
        float(n),
        origin,
        mean - origin,
        scale,
        root * (norms / scale),
        Encoding(names[:-1], {}, True) if names else None,
        _census=Census(n),
        rounding=(error + np.abs(root.T @ root - correlation)) * norms * norms[:, None],
    )


def _check_labels(label: str, found: Any, names: tuple[str, ...] | None) -> None:
    """Labels that are column names must come in the columns' order."""
    found = () if found is None else tuple(map(str, found))
    if names and set(found) & set(names) and found != names:
        a, b = next(pair for pair in zip(found, names, strict=True) if pair[0] != pair[1])
        raise refusal("data.moments_order", argument=label, label=a, expected=b)


def _labelled_matrix(covariance: Any) -> tuple[Floats, tuple[str, ...] | None]:
    """A finite square matrix, and the names of its columns if it has any."""
    labels = row_labels(covariance)
    if is_frame(covariance):
        from fastgms.tables import frames

        first, *others = frames.named_columns(covariance).values()
        if len(others) == len(first) and frames.may_have_levels(first):
            labels = frames.cells_of(first)
            covariance = frames.without_columns(covariance, [str(first.name)])
    values, names = as_matrix(covariance, "covariance")
    if not 2 <= len(values) == values.shape[1]:
        raise refusal("data.covariance_shape", shape=values.shape)
    check_shape(*values.shape)
    check_finite(values, "covariance", names, hint=notice("part.both_triangles"))
    _check_labels("covariance", labels, names)
    return values.astype(np.float64), names


def _by_column(given: Any, label: str, names: tuple[str, ...] | None, matrix: Floats) -> Floats:
    """One finite number for each column, from a vector or from a frame of one row."""
    labels = row_labels(given)
    if is_frame(given) and len(given) == 1:
        row, labels = as_matrix(given, label)
        given = row[0]
    values = as_vector(given, label).astype(np.float64)
    if len(values) != len(matrix):
        raise refusal(
            "data.moments_length", argument=label, length=len(values), n_columns=len(matrix)
        )
    check_finite(values, label)
    _check_labels(label, labels, names)
    return values


def _last_digits(matrix: Floats, precision: float) -> Floats:
    """Half of each entry's last digit, if all have few decimals or few digits; otherwise 0."""
    size, half = np.abs(matrix), np.zeros(matrix.shape)
    with np.errstate(all="ignore"):
        own = np.ceil(np.log10(size)) - 1  # 1 counts with 0.99, not with 1.01
        for leading in (np.full(size.shape, own.max()), own):
            for digits in range(LEAST_PRINTED_DIGITS, MOST_PRINTED_DIGITS + 1):
                unit = 10.0 ** (leading + 1 - digits)
                if 10.0**digits * precision > 0.2:  # any float would seem to have so few
                    break
                if not (np.abs(size - np.rint(size / unit) * unit) > precision * size).any():
                    half = np.maximum(half, unit / 2)
                    break
    return half


def _standardised(
    matrix: Floats, names: tuple[str, ...] | None, rounding: float | None
) -> tuple[Floats, Floats, Floats]:
    """The correlations, how far each may be off, and the standard deviations.

    A constant column has correlation 1 with itself and 0 with the others.
    """
    if (matrix.diagonal() < 0).any():
        column = mention(column_key(int(matrix.diagonal().argmin()), names))
        raise refusal("data.negative_variance", column=column)
    spread = np.sqrt(matrix.diagonal())
    sizes = np.outer(spread, spread)
    error = (rounding or 0.0) * sizes
    if rounding is None:
        with np.errstate(over="ignore"):
            single = (matrix.astype(np.float32) == matrix).all()
        error = _last_digits(matrix, 2.0**-24 if single else 4 * EPS)
        error = np.maximum(error, SINGLE_ROUNDING * single * sizes)
    error = np.maximum(error, MOMENT_ROUNDING * len(matrix) * sizes)
    reach = np.sqrt(matrix.diagonal() + error.diagonal())
    asymmetric = np.abs(matrix - matrix.T) > (error + error.T) * (1 + 1e-6)
    too_large = np.abs(matrix) > np.outer(reach, reach) + error
    for i, j in np.argwhere(asymmetric if asymmetric.any() else too_large)[:1].tolist():
        raise refusal(
            "data.covariance_entries",
            is_asymmetric=asymmetric.any(),
            first=mention(column_key(i, names)),
            second=mention(column_key(j, names)),
            entry=matrix[i, j],
            mirrored=matrix[j, i],
            first_variance=matrix[i, i],
            second_variance=matrix[j, j],
        )
    sizes[sizes == 0] = np.inf
    correlation, error = (matrix / sizes + matrix.T / sizes) / 2, np.maximum(error, error.T) / sizes
    np.fill_diagonal(correlation, 1.0)
    return correlation, np.maximum(error, MOMENT_ROUNDING * len(matrix)), spread


def _root(correlation: Floats, error: Floats, n: int) -> Floats:
    """A factor of the correlations that leaves no fit closer than the rounding.

    In units that round all columns alike, a direction whose variance is under 1 could have none.
    Raising it to 1 leaves no perfect fit, and no gain from dividing one rounding by another.
    """
    unit = np.sqrt(error.diagonal())
    units = np.outer(unit, unit)
    variance, directions = np.linalg.eigh(correlation / units)
    # No matrix within the rounding can move a direction's variance by more than this.
    slack = (np.abs(directions) * ((error / units) @ np.abs(directions))).sum(axis=0)
    if (variance < -slack).any():
        least = np.linalg.eigvalsh(correlation)[0]
        raise refusal("data.negative_eigenvalue", eigenvalue=least, rounding=error.max())
    if n < len(unit) and (variance <= slack)[: 1 - n].all():
        # Wide rows span n - 1 directions, and the search must see that. Only y needs one more.
        spanned = directions[:, 1 - n :] * np.sqrt(variance[1 - n :].clip(min=1))
        return np.vstack([spanned.T, np.eye(1, len(unit), len(unit) - 1)]) * unit
    low = directions[:, variance < 1]
    return np.linalg.cholesky(correlation + (low * (1 - variance[variance < 1])) @ low.T * units).T
